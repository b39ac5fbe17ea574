"""The three ways to compare subjects' components, as places and the weights that lead there."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from dipflow.anatomy.atlas import Atlas
from dipflow.anatomy.grid import Grid
from dipflow.benchmark.planting import Protocol
from dipflow.benchmark.pool import Pool
from dipflow.errors import UnusableError
from dipflow.sources.clustering import cluster_components
from dipflow.sources.density import densities
from dipflow.sources.spaces import enough, region_density, weighted_means

_CLUSTER_REACH = 0.9  # a k-means cluster fills the sphere that holds this share of its dipoles


@dataclass(frozen=True, eq=False)
class Method:
    """The places that enough subjects cover."""

    name: str
    weights: list[sparse.csr_array]  # for each subject, [place, component]
    centres: np.ndarray  # [place, 3] mm
    volumes: sparse.csr_array  # [place, grid point], true where the place lies
    adjacency: sparse.csr_array | None


def methods_for(
    pool: Pool, grid: Grid, atlas: Atlas, protocol: Protocol, seed: int
) -> list[Method]:
    """`voxel`, `roi`, and `kmeans_K` for each k that the components are enough for."""
    positions, owners = np.vstack(pool.positions), pool.owners

    def method(
        name: str,
        mass: np.ndarray,
        centres: np.ndarray,
        volumes: np.ndarray | sparse.sparray,
        adjacency: sparse.csr_array | None = None,
    ) -> Method:
        own = [mass[:, owners == subject] for subject in range(len(pool.positions))]
        present = np.array([part.any(axis=1) for part in own])
        rows = np.flatnonzero(enough(present, float(protocol.min_subjects)))
        weights = [weighted_means(part[rows]) for part in own]
        joined = None if adjacency is None else adjacency[rows][:, rows]
        return Method(name, weights, centres[rows], sparse.csr_array(volumes)[rows], joined)

    density = densities(positions, grid, protocol.fwhm)
    each_voxel = sparse.eye_array(len(grid.points), dtype=bool)
    regions = atlas.labels == np.arange(len(atlas.names))[:, None]
    methods = [
        method("voxel", density.toarray(), grid.points, each_voxel, grid.adjacency()),
        method("roi", region_density(density, atlas), atlas.centres, regions),
    ]
    for k in protocol.ks:
        try:
            labels = cluster_components(
                {"position": positions}, {"position": 3}, {"position": 1}, k=k, seed=seed
            ).labels
        except UnusableError:
            continue
        members = labels == np.arange(k)[:, None]
        centres = weighted_means(members) @ positions
        spreads = zip(cdist(centres, positions), members, strict=True)
        reach = np.array([np.quantile(far[own], _CLUSTER_REACH) for far, own in spreads])
        volumes = cdist(centres, grid.points) <= reach[:, None]
        methods.append(method(f"kmeans_{k}", members, centres, volumes))
    return methods
