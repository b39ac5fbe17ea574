"""Detrending and normalising epochs [trial, unit, sample] for autoregressive models."""

import numpy as np

from dipflow.errors import ConfigError, UnusableError
from dipflow.measures import mvar

# A spread below this share of the data's own size is rounding error.
_FLAT = 1e-10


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
    x = x - _line(x, np.arange(x.shape[2]))
    prepared = _z_score(_z_score(x, 2, size), 0, 1.0)
    # Each component is scaled on its own, which would hide a lack of rank from the fit.
    covariance = (x @ x.mT).sum(axis=0)
    mvar.require_regular(covariance, np.diag(covariance), 0)
    return prepared


def prepare_as_batch(prepared: np.ndarray, window: int, starts: np.ndarray) -> np.ndarray:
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
