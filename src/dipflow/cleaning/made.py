"""The rejection steps of the MADE pipeline (Debnath and others 2020)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dipflow.cleaning.splines import interpolation_matrix
from dipflow.errors import ConfigError, UnusableError

if TYPE_CHECKING:
    from mne.io import BaseRaw

_MUSCLE_HZ = (20.0, 40.0)


@dataclass(frozen=True)
class TrainingRejection:
    """What ICA must not learn from.

    `spans` [n, 2] are the bad seconds as (first sample, one past the last). `bad_channels` and
    `bad_share`, the share of seconds in which each channel was bad, are [channel].
    """

    spans: np.ndarray
    bad_channels: np.ndarray
    bad_share: np.ndarray


@dataclass(frozen=True)
class Repaired:
    """All epochs in their order. Those with a reason are to be dropped, and are unchanged."""

    epochs: np.ndarray
    reasons: list[str]
    n_interpolated: np.ndarray


def faster_bad_channels(raw: "BaseRaw", *, threshold: float = 3.0) -> dict[str, str]:
    """Bad EEG channels with their reasons, by FASTER's three z-scores across channels.

    Channels already marked bad and stretches annotated as bad take no part. Drop an all-zero
    online reference first, or it is reported as flat.
    """
    from mne import pick_types
    from mne_faster.faster import hurst

    picks = pick_types(raw.info, eeg=True, exclude="bads")
    data = raw.get_data(picks, reject_by_annotation="omit", verbose="error")
    if data.shape[1] < raw.info["sfreq"]:
        raise UnusableError("Less than a second of data is left for finding bad channels.")
    names = np.array(raw.ch_names)[picks]
    # One such channel would make every z-score NaN, and so hide all the others.
    finite = np.isfinite(data).all(axis=1)
    live = finite & (data != data[:, :1]).any(axis=1)
    bad = {
        str(names[i]): "flat" if finite[i] else "samples that are not finite"
        for i in np.flatnonzero(~live)
    }
    data, names = data[live], names[live]
    if len(data) < 3:
        raise UnusableError("Fewer than three EEG channels hold a signal.")
    scores = {
        "variance": data.var(axis=1),
        "correlation": (np.abs(np.corrcoef(data)).sum(axis=1) - 1) / (len(data) - 1),
        "Hurst exponent": hurst(data),
    }
    for metric, score in scores.items():
        z = (score - score.mean()) / (score.std(ddof=1) or np.inf)
        for i in np.flatnonzero(np.abs(z) > threshold):
            bad.setdefault(str(names[i]), f"outlying {metric} (z = {z[i]:.1f})")
    return bad


def ica_training_rejection(
    data: np.ndarray,
    sfreq: float,
    *,
    amplitude: float = 1000e-6,
    muscle_db: tuple[float, float] = (-100.0, 30.0),
    max_share: float = 0.2,
) -> TrainingRejection:
    """Judge high-passed data [channel, sample], in volts, second by second.

    A channel is bad in a second if it passes `amplitude`, or if its power at any frequency of
    20-40 Hz leaves `muscle_db` around its own median there. Channels bad in over `max_share` of
    the seconds go first; then the seconds that are bad in any other channel.
    """
    width, n_samples = round(sfreq), data.shape[1]
    if n_samples < width:
        raise UnusableError("Less than a second of data is left for ICA.")
    freqs = np.fft.rfftfreq(width, 1 / sfreq)
    band = (freqs >= _MUSCLE_HZ[0]) & (freqs <= _MUSCLE_HZ[1])
    if not band.any():
        raise ConfigError(
            f"Muscle activity at 20-40 Hz cannot be seen at a sampling rate of {sfreq:g} Hz.",
            "Use a higher rate or another cleaning method.",
        )
    starts = np.arange(0, n_samples, width)
    # A last, partial second is judged together with the samples before it.
    samples = np.minimum(starts, n_samples - width)[:, None] + np.arange(width)
    bad = np.empty((len(data), len(starts)), dtype=bool)
    for channel, series in enumerate(data):
        seconds = series[samples].astype(float)
        too_large = ~(np.abs(seconds) <= amplitude).all(axis=1)
        seconds = np.nan_to_num(seconds, posinf=0, neginf=0)
        power = np.abs(np.fft.rfft(seconds * np.hanning(width))[:, band]) ** 2
        level = 10 * np.log10(np.maximum(power, np.finfo(float).tiny))
        level -= np.median(level, axis=0)
        bad[channel] = too_large | ((level < muscle_db[0]) | (level > muscle_db[1])).any(axis=1)
    share = bad.mean(axis=1)
    bad_channels = share > max_share
    bad_seconds = bad[~bad_channels].any(axis=0)
    if bad_channels.all() or bad_seconds.all():
        raise UnusableError("Large amplitudes or muscle activity leave no data for ICA.")
    spans = np.column_stack([starts, np.minimum(starts + width, n_samples)])
    return TrainingRejection(spans[bad_seconds], bad_channels, share)


def frontal_channels(positions: np.ndarray) -> np.ndarray:
    """Which of positions [channel, 3], in MNI mm, lie on the forehead or around the eyes."""
    return (positions[:, 1] > 55) & (positions[:, 2] < 15)


def repair_epochs(
    epochs: np.ndarray,
    positions: np.ndarray,
    frontal: np.ndarray,
    *,
    limit: float = 100e-6,
    max_share: float = 0.1,
) -> Repaired:
    """Drop or mend epochs [trial, channel, sample] in which channels pass `limit` volts.

    An epoch is dropped if a `frontal` channel passes it, or over `max_share` of all channels do.
    Otherwise those channels are interpolated from the rest, within that epoch.
    """
    repaired = np.array(epochs, dtype=float)
    reasons = [""] * len(repaired)
    n_interpolated = np.zeros(len(repaired), dtype=int)
    for trial, epoch in enumerate(repaired):
        over = ~(np.abs(epoch) <= limit).all(axis=1)
        if (over & frontal).any():
            reasons[trial] = f"a frontal channel over {limit * 1e6:g} µV"
        elif over.mean() > max_share or over.all():
            reasons[trial] = f"more than {max_share:.0%} of channels over {limit * 1e6:g} µV"
        elif over.any():
            epoch[over] = interpolation_matrix(positions[~over], positions[over]) @ epoch[~over]
            n_interpolated[trial] = over.sum()
    return Repaired(repaired, reasons, n_interpolated)
