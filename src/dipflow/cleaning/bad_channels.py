"""Channels that are flat, or that their neighbours cannot predict."""

from collections.abc import Sequence

import numpy as np

from dipflow.cleaning.spans import spans_of
from dipflow.cleaning.splines import leave_one_out_matrix

_WINDOW_S = 5.0
_FEWEST_CHANNELS = 8


def longest_flat(data: np.ndarray, sfreq: float) -> np.ndarray:
    """For unfiltered data [channel, sample], the longest time in seconds without a change."""
    longest = [np.diff(spans_of(np.diff(row) == 0)).max(initial=0) for row in data]
    return np.array(longest) / sfreq


def _covariances(data: np.ndarray, sfreq: float) -> np.ndarray:
    length = min(round(_WINDOW_S * sfreq), data.shape[1])
    starts = range(0, data.shape[1] - length + 1, length)
    return np.array([np.cov(data[:, start : start + length]) for start in starts])


def poorly_correlated(
    recordings: Sequence[np.ndarray], positions: np.ndarray, sfreq: float, minimum: float
) -> dict[int, float]:
    """Channels whose median correlation with their prediction is low in any recording.

    Each channel is predicted from all others by a spherical spline, in 5 s windows. A bad
    channel spoils the predictions around it, so only the worst offender goes at a time: of those
    under the minimum, the one whose error is largest for its place in the cap.
    """
    covariances = [_covariances(data, sfreq) for data in recordings]
    good = np.arange(len(positions))
    found: dict[int, float] = {}
    while len(good) > _FEWEST_CHANNELS:
        predict = leave_one_out_matrix(positions[good])
        noise_gain = 1 + (predict**2).sum(axis=1)
        correlation, error = [], []
        for windows in covariances:
            covariance = windows[:, good][:, :, good]
            cross = predict @ covariance
            shared = np.einsum("wcc->wc", cross)
            own = np.einsum("wcc->wc", covariance)
            predicted = (cross * predict).sum(axis=2)
            scale = np.sqrt(np.maximum(own * predicted, np.finfo(float).tiny))
            correlation.append(np.median(shared / scale, axis=0))
            error.append(np.median(own + predicted - 2 * shared, axis=0) / noise_gain)
        failing = np.array(correlation) < minimum
        if not failing.any():
            break
        worst = np.where(failing, error, -np.inf).max(axis=0).argmax()
        found[int(good[worst])] = float(np.min(correlation, axis=0)[worst])
        good = np.delete(good, worst)
    return found
