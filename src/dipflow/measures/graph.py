"""Weighted graph metrics of a connectivity matrix, over densities or inside a subnetwork."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dipflow.errors import ConfigError, UnusableError
from dipflow.measures import graph_kernels as kernels


@dataclass(frozen=True)
class GraphMetrics:
    """Metrics by name: `whole` holds [density] and `nodal` [density, node].

    Both have strength, clustering, path_length, global_efficiency and local_efficiency; `whole`
    also has gamma, lambda and sigma. Where `connected` [density] is false, path length covers
    only the pairs that a path joins, and is NaN for a node with no edge.
    """

    densities: np.ndarray
    whole: dict[str, np.ndarray]
    nodal: dict[str, np.ndarray]
    connected: np.ndarray


@dataclass(frozen=True)
class Hubs:
    """Each node's z-score among the nodes, and whether it is a hub."""

    z: np.ndarray
    is_hub: np.ndarray


def graph_metrics(
    matrix: np.ndarray,
    densities: Sequence[float] | np.ndarray,
    *,
    n_random: int = 100,
    swaps: int = 10,
    seed: int,
) -> GraphMetrics:
    """Measure a symmetric matrix [node, node] at each density (a share of all node pairs).

    Gamma, lambda and sigma compare with `random_networks` of each thresholded graph. They are
    NaN if `n_random` is 0; gamma and sigma also if no random network has a triangle.
    """
    densities = np.asarray(densities, dtype=float)
    if densities.size == 0:
        raise ConfigError("No graph density is given.", "Name at least one, such as 0.2.")
    graphs = [keep_strongest(matrix, density) for density in densities]
    nodal, whole, connected = zip(
        *(_measure(graph, n_random, swaps, seed) for graph in graphs), strict=True
    )
    return GraphMetrics(densities, _stack(whole), _stack(nodal), np.array(connected))


def subnetwork_metrics(
    matrix: np.ndarray, edges: np.ndarray, *, n_random: int = 100, swaps: int = 10, seed: int = 0
) -> dict[str, float]:
    """The whole-graph metrics of `edges` [edge, 2] alone, over the nodes that they touch."""
    inside = _edge_mask(edges, len(matrix))
    nodes = np.flatnonzero(inside.any(axis=0))
    graph = (_checked(matrix) * inside)[np.ix_(nodes, nodes)]
    return _measure(graph, n_random, swaps, seed)[1]


def hubs(values: np.ndarray, *, threshold: float = 1.0) -> Hubs:
    """Nodes whose value [node] is over `threshold` standard deviations above the nodes' mean.

    Nodes with NaN take no part.
    """
    values = np.asarray(values, dtype=float)
    known = values[~np.isnan(values)]
    varies = known.size > 1 and np.ptp(known) > 0
    z = (values - known.mean()) / known.std(ddof=1) if varies else values * 0
    return Hubs(z, z > threshold)


def area_under(values: np.ndarray, densities: Sequence[float] | np.ndarray) -> np.ndarray:
    """The trapezoid area of values [density, ...] over density. Any NaN gives NaN."""
    if len(densities) < 2 or (np.diff(densities) <= 0).any():
        raise ConfigError(
            "An area under the curve needs two or more rising densities.",
            "List the densities from lowest to highest, each once.",
        )
    return np.asarray(np.trapezoid(values, densities, axis=0))


def keep_strongest(matrix: np.ndarray, density: float) -> np.ndarray:
    """The matrix with all but the strongest share of its pairs zeroed; ties go in index order."""
    matrix = _checked(matrix)
    pairs = np.column_stack(np.triu_indices(len(matrix), 1))
    if not 0 < density <= 1 or density * len(pairs) < 0.5:
        raise ConfigError(
            f"A density of {density:g} does not fit a graph of {len(matrix)} nodes.",
            "Give a share between 0 and 1 that keeps at least one edge.",
        )
    weights = matrix[pairs[:, 0], pairs[:, 1]]
    # Halves round up, whichever way the product's last bit fell.
    keep = np.argsort(-weights, kind="stable")[: int(density * len(pairs) + 0.5 + 1e-9)]
    return kernels.to_matrix(pairs[keep], weights[keep], len(matrix))


def random_networks(graph: np.ndarray, count: int, swaps: int, seed: int) -> Iterator[np.ndarray]:
    """Graphs with each node's degree and the same set of weights, but rewired at random."""
    if count < 0 or swaps < 1:
        raise ConfigError(
            f"{count} random networks with {swaps} swaps an edge cannot be made.",
            "Ask for zero or more networks and at least one swap.",
        )
    edges = np.ascontiguousarray(np.argwhere(np.triu(graph, 1)))
    weights = graph[edges[:, 0], edges[:, 1]]
    for state in np.random.SeedSequence(seed).generate_state(count, np.uint64):
        ends = kernels.rewire(edges, len(graph), swaps, state)
        yield kernels.to_matrix(ends, weights, len(graph))


def _measure(
    graph: np.ndarray, n_random: int, swaps: int, seed: int
) -> tuple[dict[str, np.ndarray], dict[str, float], bool]:
    """Nodal metrics, whole-graph metrics and connectedness."""
    roots = np.cbrt(graph)
    distance = kernels.distances(graph)
    joined = np.isfinite(distance) & (distance > 0)
    reached = joined.sum(axis=1)
    nodal = {
        "strength": graph.sum(axis=1),
        "clustering": kernels.clustering(roots),
        "path_length": distance.sum(axis=1, where=joined) / np.where(reached, reached, np.nan),
        "global_efficiency": (1 / np.where(joined, distance, np.inf)).sum(1) / (len(graph) - 1),
        "local_efficiency": kernels.local_efficiency(roots),
    }
    whole = {name: float(values.mean()) for name, values in nodal.items()}
    whole["path_length"] = kernels.mean_distance(distance)
    clustering = path_length = 0.0
    # Rewiring ignores the weights, and cubing is far cheaper than taking roots again.
    for rewired in random_networks(roots, n_random, swaps, seed):
        clustering += kernels.clustering(rewired).mean() / n_random
        distance = kernels.distances(rewired * rewired * rewired)
        path_length += kernels.mean_distance(distance) / n_random
    whole["gamma"] = float(whole["clustering"] / clustering) if clustering else np.nan
    whole["lambda"] = whole["path_length"] / path_length if path_length else np.nan
    whole["sigma"] = whole["gamma"] / whole["lambda"]
    return nodal, whole, bool((reached == len(graph) - 1).all())


def _stack(rows: Sequence[dict]) -> dict[str, np.ndarray]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _checked(matrix: np.ndarray) -> np.ndarray:
    matrix = np.array(matrix, dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"A connectivity matrix must be square, not {matrix.shape}.")
    np.fill_diagonal(matrix, 0)
    if not np.isfinite(matrix).all() or (matrix < 0).any():
        raise UnusableError("Graph metrics need finite weights that are not negative.")
    if not np.allclose(matrix, matrix.T, rtol=1e-6, atol=0):
        raise UnusableError("Graph metrics need a symmetric matrix, and this one is directed.")
    upper = np.triu(matrix)
    return upper + upper.T


def _edge_mask(edges: np.ndarray, n_nodes: int) -> np.ndarray:
    edges = np.asarray(edges, dtype=int).reshape(-1, 2)
    if edges.size == 0:
        raise UnusableError("The subnetwork has no edges.")
    if edges.min() < 0 or edges.max() >= n_nodes or (edges[:, 0] == edges[:, 1]).any():
        raise ValueError(f"Each edge must join two different nodes below {n_nodes}.")
    mask = np.zeros((n_nodes, n_nodes), dtype=bool)
    mask[edges[:, 0], edges[:, 1]] = True
    return mask | mask.T
