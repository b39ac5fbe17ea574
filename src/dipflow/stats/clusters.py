"""Neighbourhoods, connected points and threshold-free cluster enhancement of whole maps."""

from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import sparse

_kernel = njit(cache=True, nogil=True)


class Lattice(NamedTuple):
    """Which points touch: along freq and time at a place, and the same point at its neighbours."""

    starts: np.ndarray  # [place + 1] into `neighbours`
    neighbours: np.ndarray
    freqs: int
    times: int
    corners: bool


def make_lattice(
    adjacency: sparse.sparray | None, shape: tuple[int, ...], corners: bool = False
) -> Lattice:
    """The lattice of maps [place, freq, time]. A link given in one direction holds in both."""
    places, freqs, times = shape
    links = np.empty(0, np.int64)
    if adjacency is not None:
        if adjacency.shape != (places, places):
            raise ValueError(f"The adjacency is {adjacency.shape}, for {places} places.")
        a, b = (ends.astype(np.int64) for ends in adjacency.nonzero())
        links = np.unique(np.concatenate([(a * places + b)[a != b], (b * places + a)[a != b]]))
    starts = np.searchsorted(links, np.arange(places + 1) * places)
    return Lattice(starts, links % max(places, 1), freqs, times, bool(corners))


@_kernel
def _touching(lattice: Lattice, point: int, out: np.ndarray) -> int:
    """Write the flat indices of a point's neighbours to `out`, and return their number."""
    freqs, times = lattice.freqs, lattice.times
    place, within = divmod(point, freqs * times)
    freq, time = divmod(within, times)
    count = 0
    for f in range(max(freq - 1, 0), min(freq + 2, freqs)):
        for t in range(max(time - 1, 0), min(time + 2, times)):
            steps = (f != freq) + (t != time)
            if steps == 1 or (steps == 2 and lattice.corners):
                out[count] = (place * freqs + f) * times + t
                count += 1
    for link in range(lattice.starts[place], lattice.starts[place + 1]):
        out[count] = lattice.neighbours[link] * freqs * times + within
        count += 1
    return count


@_kernel
def label(signs: np.ndarray, lattice: Lattice) -> np.ndarray:
    """Number from 1 the connected points of equal non-zero sign, in a flat int8 map."""
    labels = np.zeros(len(signs), np.int32)
    waiting = np.empty(np.count_nonzero(signs), np.int64)
    near = np.empty(len(lattice.starts) + 8, np.int64)
    count = 0
    for seed in range(len(signs)):
        if signs[seed] == 0 or labels[seed]:
            continue
        count += 1
        labels[seed], waiting[0], depth = count, seed, 1
        while depth:
            depth -= 1
            for i in range(_touching(lattice, waiting[depth], near)):
                if signs[near[i]] == signs[seed] and labels[near[i]] == 0:
                    labels[near[i]], waiting[depth] = count, near[i]
                    depth += 1
    return labels


def enhance(scores: np.ndarray, lattice: Lattice, omnibus: bool) -> np.ndarray:
    """TFCE (Smith and Nichols 2009) of a flat map of t, or of the root of F if `omnibus`.

    The integral of extent^0.5 height^2 over height is exact, with no step size. The result is
    unsigned, and points of opposite sign do not support each other.
    """
    roots = np.sqrt(scores) if omnibus else scores
    return _integrate(roots, np.argsort(-np.abs(roots)), lattice)


@_kernel
def _integrate(roots: np.ndarray, order: np.ndarray, lattice: Lattice) -> np.ndarray:
    """Add points from the highest down; each becomes the parent of the clusters that it touches."""
    parent = np.full(len(roots), -1)
    lowest = np.full(len(roots), -1)  # leads to the lowest point so far of a point's cluster
    extent = np.ones(len(roots))
    near = np.empty(len(lattice.starts) + 8, np.int64)
    order = order[: np.count_nonzero(roots)]
    for point in order:
        lowest[point] = point
        for i in range(_touching(lattice, point, near)):
            other = near[i]
            if lowest[other] < 0 or (roots[other] > 0) != (roots[point] > 0):
                continue
            while lowest[other] != other:
                lowest[other] = lowest[lowest[other]]
                other = lowest[other]
            if other != point:
                parent[other] = lowest[other] = point
                extent[point] += extent[other]
    enhanced = np.zeros(len(roots))
    for point in order[::-1]:
        below = parent[point]
        floor, base = (abs(roots[below]), enhanced[below]) if below >= 0 else (0.0, 0.0)
        enhanced[point] = base + np.sqrt(extent[point]) * (abs(roots[point]) ** 3 - floor**3) / 3
    return enhanced
