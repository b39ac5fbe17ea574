"""Directed flow between the components of one subject and condition, in a sliding window."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dipflow.errors import ConfigError, UnusableError
from dipflow.measures import mvar, rpdc, wavelets
from dipflow.measures.mvar_checks import ModelChecks, check_models
from dipflow.measures.mvar_stationary import implied_lag_covariance

Metric = Literal["rpdc", "pdc", "ddtf"]

_SIFT_SHIFT_HZ = 5.0
# A spread below this share of the data's own size is rounding error.
_FLAT = 1e-10


@dataclass(frozen=True)
class Flow:
    """The flow of one subject and condition."""

    values: np.ndarray
    """[to, from, freq, window], finite, with a zero diagonal."""
    n_obs: int
    """Observations behind each model: trials x (window - order)."""
    checks: ModelChecks | None
    n_unstable: int = 0
    """Windows with no usable stationary covariance. Their rPDC uses the data's own instead."""


def window_samples(sfreq: float, seconds: float) -> int:
    """A window or step in whole samples, rounded down."""
    samples = math.floor(seconds * sfreq + 1e-9)
    if samples < 1:
        raise ConfigError(
            f"A window or step of {seconds:g} s is less than one sample at {sfreq:g} Hz.",
            f"Use at least {1 / sfreq:.3g} s.",
        )
    return samples


def window_starts(n_samples: int, sfreq: float, window_s: float, step_s: float) -> np.ndarray:
    """The first sample of each window. Its time is tmin + (start + window / 2) / sfreq."""
    window = window_samples(sfreq, window_s)
    if window > n_samples:
        raise ConfigError(
            f"The window of {window_s:g} s is longer than the epoch of {n_samples / sfreq:g} s.",
            "Shorten the window or lengthen the epoch.",
        )
    return np.arange(0, n_samples - window + 1, window_samples(sfreq, step_s))


def sift_frequencies(low: float, high: float, n: int) -> np.ndarray:
    """groupSIFT's "log" grid in Hz, which is geometric only after adding 5 Hz."""
    shifted = wavelets.frequencies(low + _SIFT_SHIFT_HZ, high + _SIFT_SHIFT_HZ, n) - _SIFT_SHIFT_HZ
    return np.clip(shifted, low, high)


def _z_score(x: np.ndarray, axis: int, size: np.ndarray | float) -> np.ndarray:
    sd = x.std(axis=axis, ddof=1, keepdims=True)
    if not (sd > _FLAT * size).all():
        raise UnusableError(
            "A component is flat within a trial, or the same in all trials, so it cannot be "
            "normalised.",
            "Check the recording for flat stretches and the events for duplicates.",
        )
    return (x - x.mean(axis=axis, keepdims=True)) / sd


def _line(x: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The least-squares line through x [..., sample], at the sample positions `at`."""
    centre = (x.shape[-1] - 1) / 2
    ramp = np.arange(x.shape[-1]) - centre
    return x.mean(axis=-1, keepdims=True) + (x @ ramp)[..., None] / (ramp @ ramp) * (at - centre)


def prepare(epochs: np.ndarray) -> np.ndarray:
    """Detrend each trial, z-score it over time, then z-score over trials, which removes the ERP."""
    if len(epochs) < mvar.MIN_TRIALS:
        raise UnusableError(
            f"{len(epochs)} trials are too few for connectivity: it takes at least "
            f"{mvar.MIN_TRIALS}.",
            "Check the condition's events, or cut long stretches into several epochs.",
        )
    x = np.asarray(epochs, dtype=np.float64)
    if not np.isfinite(x).all():
        raise UnusableError(
            "The epochs hold values that are not finite.", "Check the recording for gaps."
        )
    size = np.abs(x).max(axis=2, keepdims=True)
    return _z_score(_z_score(x - _line(x, np.arange(x.shape[2])), 2, size), 0, 1.0)


def _prepare_as_batch(prepared: np.ndarray, window: int, starts: np.ndarray) -> np.ndarray:
    """What groupSIFT's batch adds: z-scores within each window in turn, then a running line."""
    steps = np.unique(np.diff(starts)) if len(starts) > 1 else np.array([window - 1])
    if starts[0] != 0 or len(steps) != 1 or not 0 < steps[0] < window:
        raise ConfigError(
            "SIFT's preparation needs evenly spaced, overlapping windows from the epoch's start.",
            "Use a step shorter than the window.",
        )
    x, step, n_samples = prepared.copy(), int(steps[0]), prepared.shape[2]
    for start in range(0, n_samples - window + 1, step):
        part = x[:, :, start : start + window]
        part[:] = _z_score(_z_score(part, 2, 1.0), 0, 1.0)

    inside = np.arange(window)
    weight = (1 - np.abs(2 * (inside + 1) / window - 1) ** 3) ** 3
    trend, total = np.zeros_like(x), np.zeros(n_samples)
    for start in range(0, max(n_samples - window, 1), step):
        part = x[:, :, start : start + window]
        trend[:, :, start : start + window] += weight * _line(part, inside)
        total[start : start + window] += weight
    tail = start + window - 2
    trend[:, :, :tail] /= total[:tail]
    trend[:, :, tail:] = _line(part, window + np.arange(n_samples - tail))
    return x - trend


def choose_order(
    conditions: Sequence[np.ndarray],
    window: int,
    starts: np.ndarray,
    criterion: str = "hq",
    max_order: int = 20,
) -> int:
    """One order for all of a subject's conditions, each given as prepared epochs.

    It is the mean over windows and conditions of the order that minimises the criterion, rounded
    up. Orders that the smallest condition cannot carry are not tried.
    """
    limits = [mvar.highest_order(len(epochs), epochs.shape[1], window) for epochs in conditions]
    highest = min(max_order, max(1, min(limits)))
    best = [
        mvar.criterion_values(
            mvar.fit(epochs, highest, window, starts), len(epochs), window, criterion
        ).argmin(axis=1)
        for epochs in conditions
    ]
    return math.ceil(np.mean(best)) + 1


def _window_rpdc(
    coefs: np.ndarray,
    noise: np.ndarray,
    implied: np.ndarray | None,
    part: np.ndarray,
    freqs: np.ndarray,
    sift: bool,
) -> tuple[np.ndarray, bool]:
    """rPDC, and whether the implied lag covariance served. If not, that of the data did."""
    if implied is not None:
        with suppress(np.linalg.LinAlgError):
            return rpdc.rpdc(coefs, noise, implied, freqs, sift=sift), True
    try:
        observed = mvar.sample_lag_covariance(part, len(coefs))
        return rpdc.rpdc(coefs, noise, observed, freqs, sift=sift), False
    except np.linalg.LinAlgError as error:
        raise UnusableError(
            "In at least one window the lagged components are mixtures of each other.",
            "Use fewer components, a lower order or a lower sampling rate.",
        ) from error


def sliding_flow(
    epochs: np.ndarray,
    sfreq: float,
    freqs: np.ndarray,
    *,
    order: int,
    window: int,
    starts: np.ndarray,
    metric: Metric = "rpdc",
    compatible: Literal["sift"] | None = None,
    taper: bool = False,
    validate: bool = False,
    seed: int = 0,
) -> Flow:
    """The flow in raw epochs [trial, unit, sample] at `freqs` (Hz), in windows of samples.

    `compatible="sift"` repeats groupSIFT's batch: its preparation, its Hamming taper and its
    faulty rPDC formula. `seed` drives the consistency check alone.
    """
    if metric not in ("rpdc", "pdc", "ddtf"):
        raise ConfigError(f"The metric {metric!r} is unknown.", "Use rpdc, pdc or ddtf.")
    if compatible not in (None, "sift"):
        raise ConfigError(f"There is no compatibility with {compatible!r}.", "Use sift, or none.")
    n_trials, n_units, _ = epochs.shape
    if n_units < 2:
        raise UnusableError(
            f"Connectivity takes at least 2 components, but there are {n_units}.",
            "Loosen the rules by which components are kept.",
        )
    wavelets.check_frequencies(freqs, sfreq)
    mvar.check_size(epochs.shape, order, window, starts)
    sift = compatible == "sift"
    taper = taper or sift
    prepared = _prepare_as_batch(prepare(epochs), window, starts) if sift else prepare(epochs)
    models = mvar.fit(prepared, order, window, starts, taper=taper)

    per_sample = np.asarray(freqs) / sfreq
    values = np.empty((len(starts), n_units, n_units, len(freqs)))
    stable = np.empty(len(starts), dtype=bool)
    for index, (coefs, noise) in enumerate(zip(models.coefs, models.noise, strict=True)):
        implied = implied_lag_covariance(coefs, noise)
        stable[index] = implied is not None
        if metric == "rpdc":
            part = mvar.segment(prepared, starts[index], window, taper=taper)
            values[index], stable[index] = _window_rpdc(
                coefs, noise, implied, part, per_sample, sift
            )
        elif metric == "pdc":
            values[index] = rpdc.pdc(coefs, per_sample)
        else:
            values[index] = rpdc.ddtf(coefs, noise, per_sample)
    values[:, np.arange(n_units), np.arange(n_units)] = 0
    return Flow(
        values=np.ascontiguousarray(np.moveaxis(values, 0, -1)),
        n_obs=n_trials * (window - order),
        checks=check_models(prepared, models, window, starts, stable, seed) if validate else None,
        n_unstable=int((~stable).sum()),
    )
