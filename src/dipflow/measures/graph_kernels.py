"""Compiled loops for weighted undirected graphs, held as symmetric matrices or edge lists."""

import numpy as np
from numba import njit

# Some graphs (a star, a full graph) allow no swap, so the attempts need an end.
_ATTEMPTS_PER_SWAP = 50


@njit(cache=True, nogil=True, fastmath={"nnan", "nsz"})
def _relax(row: np.ndarray, via: np.ndarray, step: float) -> None:
    for j in range(row.size):
        row[j] = min(row[j], step + via[j])


@njit(cache=True, nogil=True)
def distances(weights: np.ndarray) -> np.ndarray:
    """Shortest paths with length 1 / weight (Floyd-Warshall); infinite where there is none."""
    n = len(weights)
    # Rows are padded to whole vectors.
    result = np.full((n, (n + 15) // 16 * 16), np.inf)
    for i in range(n):
        for j in range(n):
            if weights[i, j] > 0:
                result[i, j] = 1 / weights[i, j]
        result[i, i] = 0
    for k in range(n):
        via = result[k].copy()
        for i in range(n):
            if via[i] < np.inf:
                _relax(result[i], via, via[i])
    return result[:, :n]


@njit(cache=True, nogil=True)
def mean_distance(distance: np.ndarray) -> float:
    """The mean over the pairs that a path joins, or NaN if there are none."""
    total, pairs = 0.0, 0
    for i in range(len(distance)):
        for j in range(i):
            if distance[i, j] < np.inf:
                total += distance[i, j]
                pairs += 1
    return total / pairs if pairs else np.nan


@njit(cache=True, nogil=True)
def clustering(roots: np.ndarray) -> np.ndarray:
    """Onnela's coefficient of each node, from the cube roots of the weights."""
    degree = (roots > 0).sum(axis=1)
    triangles = ((roots @ roots) * roots).sum(axis=1)
    return triangles / np.maximum(degree * (degree - 1), 1)


@njit(cache=True, nogil=True)
def local_efficiency(roots: np.ndarray) -> np.ndarray:
    """The local efficiency of Wang and others (2016), from the cube roots of the weights."""
    result = np.zeros(len(roots))
    for node in range(len(roots)):
        near = np.flatnonzero(roots[node])
        k = near.size
        among = np.empty((k, k))
        for i in range(k):
            for j in range(k):
                among[i, j] = roots[near[i], near[j]]
        distance = distances(among)
        for i in range(k):
            for j in range(i):
                pair = roots[node, near[i]] * roots[node, near[j]] / distance[i, j]
                result[node] += 2 * pair / (k * (k - 1))
    return result


@njit(cache=True, nogil=True)
def to_matrix(edges: np.ndarray, values: np.ndarray, n: int) -> np.ndarray:
    """The symmetric [n, n] matrix with `values` on `edges` [edge, 2]."""
    matrix = np.zeros((n, n))
    for e in range(len(edges)):
        matrix[edges[e, 0], edges[e, 1]] = matrix[edges[e, 1], edges[e, 0]] = values[e]
    return matrix


@njit(cache=True, nogil=True)
def rewire(edges: np.ndarray, n: int, swaps: int, seed: np.uint64) -> np.ndarray:
    """New ends [edge, 2] after `swaps` successful degree-preserving swaps for each edge."""
    ends = edges.astype(np.uint32).ravel()
    taken = np.eye(n, dtype=np.uint8)  # The diagonal counts as taken, which rules out loops.
    for e in range(len(edges)):
        taken[edges[e, 0], edges[e, 1]] = taken[edges[e, 1], edges[e, 0]] = 1
    size, half, one = np.uint64(ends.size), np.uint64(32), np.uint64(1)
    state = seed
    wanted = swaps * len(edges)
    for _ in range(wanted * _ATTEMPTS_PER_SWAP):
        # SplitMix64. Each half of its output picks one end of one edge.
        state += np.uint64(0x9E3779B97F4A7C15)
        bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        p = ((bits >> half) * size) >> half
        q = ((bits & np.uint64(0xFFFFFFFF)) * size) >> half
        a, b, c, d = ends[p ^ one], ends[p], ends[q ^ one], ends[q]
        if taken[a, d] | taken[c, b]:
            continue
        taken[a, b] = taken[b, a] = taken[c, d] = taken[d, c] = 0
        taken[a, d] = taken[d, a] = taken[c, b] = taken[b, c] = 1
        ends[p], ends[q] = d, b
        wanted -= 1
        if wanted == 0:
            break
    return ends.reshape(-1, 2)
