"""Signed r squared: the share of a feature's variance that task against baseline explains."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from dipflow.errors import UnusableError
from dipflow.prediction import intervals
from dipflow.prediction.band_power import check_finite


@dataclass(frozen=True)
class SignedR2:
    """r2 and its uncorrected p [channel, freq]."""

    freqs: np.ndarray
    r2: np.ndarray
    p: np.ndarray


def signed_share(task: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Signed r squared of observations [row, ...]; positive where the task is higher."""
    pooled = np.concatenate([task, baseline])
    difference = task.mean(axis=0) - baseline.mean(axis=0)
    between = difference * np.abs(difference) * len(task) * len(baseline) / len(pooled) ** 2
    varies = np.ptp(pooled, axis=0) > 0
    return np.divide(between, pooled.var(axis=0), out=np.zeros_like(between), where=varies)


def _windows(starts: np.ndarray, stops: np.ndarray, sfreq: float, size: int, n: int) -> np.ndarray:
    """The first samples of windows laid end to end inside each stretch."""
    first = np.ceil(starts * sfreq - 1e-6).clip(0, n).astype(int)
    last = np.floor(stops * sfreq + 1e-6).clip(0, n).astype(int)
    found = [k for a, b in zip(first, last, strict=True) for k in range(a, b - size + 1, size)]
    return np.array(found, dtype=int)


def signed_r2(
    data: np.ndarray,
    sfreq: float,
    events: np.ndarray,
    *,
    window: float = 0.5,
    margin: float = 0.5,
    top_frequency: float = 100.0,
    exclude: np.ndarray | None = None,
) -> SignedR2:
    """Compare log power of data [channel, sample] in events [n, 2] and baseline, with an F test.

    Windows last `window` seconds and do not overlap. The baseline is all that lies at least
    `margin` seconds from the events and from the stretches in `exclude`.
    """
    check_finite(data)
    events = intervals.as_intervals(events)
    size, n = max(2, round(window * sfreq)), data.shape[1]
    starts, stops = intervals.merged(np.vstack([events, intervals.as_intervals(exclude)]), margin)
    task = _windows(*intervals.merged(events), sfreq, size, n)
    baseline = _windows(np.r_[0, stops], np.r_[starts, n / sfreq], sfreq, size, n)
    if min(len(task), len(baseline)) < 2:
        raise UnusableError(
            f"{len(task)} windows of {window:g} s fit in the events and {len(baseline)} in the "
            "baseline, but r squared needs two of each.",
            "Shorten the window, or check that the events have durations.",
        )
    freqs = np.fft.rfftfreq(size, 1 / sfreq)
    kept = (freqs > 0) & (freqs <= top_frequency)
    samples = np.r_[task, baseline][:, None] + np.arange(size)
    r2 = np.empty((len(data), kept.sum()))
    for index, channel in enumerate(data):
        power = signal.periodogram(channel[samples].astype(float), sfreq, "hann")[1][:, kept]
        logs = np.log(np.maximum(power, np.finfo(float).tiny))
        r2[index] = signed_share(logs[: len(task)], logs[len(task) :])
    p = special.betainc(len(samples) / 2 - 1, 0.5, np.clip(1 - np.abs(r2), 0, 1))
    return SignedR2(freqs[kept], r2, p)
