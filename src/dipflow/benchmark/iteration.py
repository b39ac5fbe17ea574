"""One iteration of the benchmark: plant a source, let each method look for it, and score them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dipflow.anatomy.atlas import Atlas
from dipflow.anatomy.grid import Grid
from dipflow.benchmark.methods import Method, methods_for
from dipflow.benchmark.planting import Protocol, candidate_voxels, differences
from dipflow.benchmark.pool import Pool
from dipflow.benchmark.scoring import Effect, score
from dipflow.errors import UnusableError
from dipflow.sources.position_fit import voxel_fit
from dipflow.sources.spaces import weighted_means
from dipflow.stats.designs import one_sample
from dipflow.stats.engine import Outcome, permutation_test
from dipflow.stats.maps import SubjectMaps


def _within(centre: np.ndarray, radius: float, points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points - centre, axis=1) <= radius


@dataclass(frozen=True, eq=False)
class Experiment:
    """A protocol on a pool. `clustering_seed` gives all iterations the same k-means clusters."""

    pool: Pool
    grid: Grid
    atlas: Atlas
    protocol: Protocol
    clustering_seed: int

    @cached_property
    def methods(self) -> list[Method]:
        return methods_for(self.pool, self.grid, self.atlas, self.protocol, self.clustering_seed)

    @cached_property
    def candidates(self) -> np.ndarray:
        return candidate_voxels(self.pool, self.grid, self.protocol)

    def run(self, seed: int) -> list[dict[str, Any]]:
        """A row for each method; one that detects nothing has no scores."""
        rng, size, everyone = np.random.default_rng(seed), self.protocol.subjects, self.pool.epochs
        if size is None:
            return self._rows(rng)
        if size >= len(everyone):
            raise UnusableError(f"The sweep's {size} subjects are no fewer than the whole cohort.")
        pool = self.pool.take(np.sort(rng.choice(len(everyone), size, replace=False)))
        return Experiment(pool, self.grid, self.atlas, self.protocol, seed)._rows(rng)

    def _rows(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        source = rng.choice(self.candidates)
        values = differences(self.pool, source, self.protocol, rng)
        truth, seed = self._truth(source, values), int(rng.integers(2**31))
        shared = {"subjects": len(self.pool.epochs), "amplitude": self.protocol.amplitude}
        shared |= {f"true_{axis}": value for axis, value in zip("xyz", source, strict=True)}
        rows = []
        for method in self.methods:
            outcome = self._test(values, method.weights, method.adjacency, seed)
            detected = bool(outcome.significant.any())
            row = shared | {"detected": detected, "p": outcome.p.min(initial=1)}
            estimates: dict[str, dict[str, Any]] = {method.name: {}}
            if method.name == "voxel":
                estimates["voxel_fit"] = {}
            if detected:
                estimates = self._estimates(method, outcome, values, truth, seed)
            rows += [{"method": name} | row | scores for name, scores in estimates.items()]
        return rows

    def _test(
        self,
        values: np.ndarray,
        weights: list[sparse.csr_array],
        adjacency: sparse.csr_array | None,
        seed: int | None,
    ) -> Outcome:
        """The paired test, as a test of the differences. With no seed, nothing is permuted."""
        owners = self.pool.owners
        return permutation_test(
            SubjectMaps([values[None, owners == n] for n in range(len(weights))], weights),
            one_sample(len(weights)),
            adjacency,
            threshold_p=self.protocol.threshold_p,
            alpha=self.protocol.alpha,
            permutations=0 if seed is None else self.protocol.permutations,
            seed=seed or 0,
        )

    def _truth(self, source: np.ndarray, values: np.ndarray) -> Effect:
        """The largest rise in power of the components within the radius, averaged by subject."""
        radius = self.protocol.radius
        inside = [_within(source, radius, own)[None] for own in self.pool.positions]
        outcome = self._test(values, [weighted_means(own) for own in inside], None, None)
        mask = np.zeros(values.shape[1:], dtype=bool)
        if outcome.mass.max(initial=0) > 0:
            mask = outcome.labels[0] == outcome.mass.argmax() + 1
        volume = _within(source, radius, self.grid.points)
        return Effect(source, volume, outcome.effect[0], mask)

    def _estimates(
        self, method: Method, outcome: Outcome, values: np.ndarray, truth: Effect, seed: int
    ) -> dict[str, dict[str, Any]]:
        """The scores of the largest cluster, read at its place nearest to the estimate."""
        places = np.flatnonzero((outcome.labels == 1).any(axis=(1, 2)))
        centres, masks = method.centres[places], outcome.labels[places] == 1

        def scored(position: np.ndarray, volume: np.ndarray) -> dict[str, Any]:
            at = np.linalg.norm(centres - position, axis=1).argmin()
            found = Effect(position, volume, outcome.effect[places[at]], masks[at])
            return dict(zip("xyz", position, strict=True)) | score(
                truth, found, self.grid, self.atlas
            )

        volume = method.volumes[places].sum(axis=0) > 0
        estimates = {method.name: scored(centres.mean(axis=0), volume)}
        if method.name == "voxel":
            statistic = np.where(masks, outcome.statistic[places], 0)
            positions = np.vstack(self.pool.positions)
            fit = voxel_fit(positions, values, centres, statistic, self.protocol.fwhm, seed)
            volume = _within(fit.position, fit.radius, self.grid.points)
            estimates["voxel_fit"] = scored(fit.position, volume) | {"fit_good": fit.good}
        return estimates
