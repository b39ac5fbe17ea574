"""Stretches of samples, as rows of [start, stop)."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np


def spans_of(mask: np.ndarray) -> np.ndarray:
    """The runs of True in a mask."""
    return np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)


def mask_of(spans: Iterable[Iterable[int]], n_samples: int) -> np.ndarray:
    """True inside the spans."""
    mask = np.zeros(n_samples, dtype=bool)
    for start, stop in spans:
        mask[max(start, 0) : max(stop, 0)] = True
    return mask


def unbroken(usable: np.ndarray, cuts: Iterable[int]) -> np.ndarray:
    """The runs of usable samples, split before each sample in `cuts`."""
    ordered = np.unique(np.fromiter(cuts, dtype=int))
    pieces: list[tuple[int, int]] = []
    for start, stop in spans_of(usable):
        edges = np.r_[start, ordered[(ordered > start) & (ordered < stop)], stop]
        pieces.extend(pairwise(edges))
    return np.array(pieces, dtype=int).reshape(-1, 2)
