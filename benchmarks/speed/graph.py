"""Graph metrics of one matrix at all densities, with random networks, beside bctpy."""

import bct
import numpy as np

from benchmarks.harness import Timing, interleaved
from dipflow.measures.graph import graph_metrics

SWAPS = 10


def peer_metrics(graph: np.ndarray, random: list[np.ndarray]) -> dict[str, float]:
    """bctpy's whole-graph metrics, normalised by the given random networks."""

    def paths(weights: np.ndarray) -> tuple[float, float]:
        distance = bct.distance_wei(bct.invert(weights))[0]
        return bct.charpath(distance, include_infinite=False)[0], bct.charpath(distance)[1]

    clustering = bct.clustering_coef_wu(graph).mean()
    path_length, efficiency = paths(graph)
    gamma = clustering / np.mean([bct.clustering_coef_wu(other).mean() for other in random])
    lambda_ = path_length / np.mean([paths(other)[0] for other in random])
    return {
        "strength": bct.strengths_und(graph).mean(),
        "clustering": clustering,
        "path_length": path_length,
        "global_efficiency": efficiency,
        "local_efficiency": bct.efficiency_wei(graph, local=True).mean(),
        "gamma": gamma,
        "lambda": lambda_,
        "sigma": gamma / lambda_,
    }


def spatial_matrix(n_nodes: int, seed: int) -> np.ndarray:
    """Weights that fall with distance, as PLV between regions does."""
    rng = np.random.default_rng(seed)
    places = rng.normal(size=(n_nodes, 3))
    distance = np.linalg.norm(places[:, None] - places, axis=-1)
    upper = np.triu(np.exp(-distance / 2) * rng.uniform(0.6, 1, distance.shape), 1)
    return upper + upper.T


def run(n_densities: int = 41, n_random: int = 3) -> list[Timing]:
    """Both sides make `n_random` networks a density; the usual 100 would slow bctpy too much."""
    matrix = spatial_matrix(68, seed=0)
    densities = np.linspace(0.1, 0.5, n_densities)
    found: dict[str, dict[str, np.ndarray]] = {}

    def ours() -> None:
        found["ours"] = graph_metrics(
            matrix, densities, n_random=n_random, swaps=SWAPS, seed=0
        ).whole

    def peer() -> None:
        rng = np.random.RandomState(0)
        rows = []
        for density in densities:
            graph = bct.threshold_proportional(matrix, density)
            random = [bct.randmio_und(graph, SWAPS, seed=rng)[0] for _ in range(n_random)]
            rows.append(peer_metrics(graph, random))
        found["peer"] = {name: np.array([row[name] for row in rows]) for name in rows[0]}

    ours()
    ours_s, peer_s = interleaved(ours, peer, rounds=1)
    for name, expected in found["peer"].items():
        ratio = found["ours"][name] / expected
        # Each side draws its own random networks, so the normalised metrics agree on average.
        drawn = name in ("gamma", "lambda", "sigma")
        error, allowed = (abs(ratio.mean() - 1), 0.05) if drawn else (abs(ratio - 1).max(), 1e-8)
        if not error < allowed:
            raise AssertionError(f"{name} differs from bctpy's by a share of {error:.2g}.")
    return [Timing(f"graph_68x{n_densities}_{n_random}_random", "bctpy", ours_s, peer_s, 30)]
