"""Channels that are flat, or that their neighbours cannot predict."""

from collections.abc import Sequence

import numpy as np

from dipflow.cleaning.spans import spans_of
from dipflow.cleaning.splines import interpolation_matrix

_WINDOW_S = 5.0
_MOST_WINDOWS = 40
_SUBSETS = 51
_SMALLEST_SUBSET = 8


def longest_flat(data: np.ndarray, sfreq: float) -> np.ndarray:
    """For unfiltered data [channel, sample], the longest time in seconds without a change."""
    longest = [np.diff(spans_of(np.diff(row) == 0)).max(initial=0) for row in data]
    return np.array(longest) / sfreq


def _predictors(positions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[channel, subset, channel]: each channel interpolated from each random subset."""
    n = len(positions)
    predictors = np.zeros((n, _SUBSETS, n), dtype=np.float32)
    for subset in range(_SUBSETS):
        chosen = rng.choice(n, min(n, max(_SMALLEST_SUBSET, round(n / 4))), replace=False)
        predictors[:, subset, chosen] = interpolation_matrix(positions[chosen], positions)
    return predictors


def _window_correlations(window: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    centred = (window - window.mean(axis=1, keepdims=True)) / (window.std() or 1)
    guesses = centred.T.astype(np.float32) @ predictors.reshape(-1, len(window)).T
    guesses = np.sort(guesses.reshape(-1, len(window), _SUBSETS), axis=2)
    predicted = guesses[:, :, _SUBSETS // 2].T
    predicted = predicted - predicted.mean(axis=1, keepdims=True)
    scale = np.linalg.norm(centred, axis=1) * np.linalg.norm(predicted, axis=1)
    return (centred * predicted).sum(axis=1) / np.maximum(scale, np.finfo(float).tiny)


def neighbour_correlation(
    recordings: Sequence[np.ndarray], positions: np.ndarray, sfreq: float, seed: int
) -> np.ndarray:
    """Each channel's median correlation with its prediction, in the recording where it is worst.

    The prediction is the median of spherical-spline interpolations from random quarters of the
    channels, which a few bad ones cannot spoil. It is judged in 5 s windows, up to 40 of them
    spread evenly over each recording [channel, sample].
    """
    predictors = _predictors(positions, np.random.default_rng(seed))
    medians = []
    for data in recordings:
        length = min(round(_WINDOW_S * sfreq), data.shape[1])
        count = min(data.shape[1] // length, _MOST_WINDOWS)
        starts = np.linspace(0, data.shape[1] - length, count).astype(int)
        windows = (data[:, start : start + length] for start in starts)
        medians.append(np.median([_window_correlations(w, predictors) for w in windows], axis=0))
    return np.min(medians, axis=0)
