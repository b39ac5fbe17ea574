"""The separate spatial maxima of each significant cluster."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dipflow.stats.clusters import make_lattice
from dipflow.stats.engine import Outcome


@dataclass(frozen=True)
class Peak:
    """`cluster` is the label in `Outcome.labels`, from 1; place, freq and time are indices."""

    cluster: int
    statistic: float
    place: int
    freq: int
    time: int


def find_peaks(
    outcome: Outcome,
    positions: np.ndarray | None,
    adjacency: sparse.sparray | None,
    min_distance: float = 20.0,
) -> list[Peak]:
    """Peaks by cluster, the strongest of each first.

    A place's height is its part of the cluster's mass: its single largest statistic is noisy, and
    favours places with few subjects. A peak is a place with no higher neighbour, and at least
    `min_distance` mm from every stronger peak of its cluster if `positions` [place, 3] are given.
    Of neighbours with equal heights the first counts as higher. The peak's statistic, frequency
    and time are those of that place's most extreme point.
    """
    lattice = make_lattice(adjacency, outcome.labels.shape)
    peaks = []
    for cluster in np.flatnonzero(outcome.significant) + 1:
        points = np.flatnonzero(outcome.labels == cluster)
        points = points[np.argsort(-np.abs(outcome.statistic.ravel()[points]), stable=True)]
        places = points // (lattice.freqs * lattice.times)
        used, extreme = np.unique(places, return_index=True)
        heights = np.bincount(places, np.abs(outcome.equivalent.ravel()[points]))[used]
        higher = np.zeros(len(outcome.labels), bool)
        kept: list[int] = []
        for point in points[extreme[np.argsort(-heights, stable=True)]]:
            place, freq, time = map(int, np.unravel_index(point, outcome.labels.shape))
            higher[place] = True
            if higher[lattice.neighbours[lattice.starts[place] : lattice.starts[place + 1]]].any():
                continue
            if positions is not None and kept:
                nearest = np.linalg.norm(positions[kept] - positions[place], axis=1).min()
                if nearest < min_distance:
                    continue
            kept.append(place)
            statistic = float(outcome.statistic[place, freq, time])
            peaks.append(Peak(int(cluster), statistic, place, freq, time))
    return peaks
