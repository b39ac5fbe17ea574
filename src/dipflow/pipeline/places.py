"""The places of a space, and the weights that take one session's units there."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dipflow import layout, store
from dipflow.anatomy.atlas import Atlas
from dipflow.anatomy.grid import Grid
from dipflow.pipeline.cohort import Cohort
from dipflow.pipeline.job import require
from dipflow.sources.density import densities
from dipflow.sources.spaces import edge_weights, region_density, weighted_means

XYZ = ["x", "y", "z"]


@dataclass(frozen=True)
class Space:
    """`places` has the columns place, x, y, z and region.

    `mass(stem, units)` is [place, unit]: how much of each unit lies at each place.
    """

    places: pd.DataFrame
    mass: Callable[[str, Sequence[Any]], sparse.csr_array]
    adjacency: sparse.csr_array | None = None


def _places(names: Sequence[Any], positions: Any, regions: Sequence[Any]) -> pd.DataFrame:
    table = pd.DataFrame(np.asarray(positions, dtype=float).reshape(-1, 3), columns=XYZ)
    return table.assign(place=list(names), region=list(regions))[["place", *XYZ, "region"]]


@cache
def stored_grid() -> Grid:
    return Grid.from_arrays(store.read_bundle(layout.GRID))


@cache
def stored_atlas() -> Atlas:
    return Atlas.from_arrays(store.read_bundle(layout.ATLAS))


def _atlas_names(points: np.ndarray) -> list[str]:
    """The nearest region of the study's atlas to each point."""
    from scipy.spatial import KDTree

    atlas = stored_atlas()
    labelled = atlas.labels >= 0
    nearest = KDTree(stored_grid().points[labelled]).query(points)[1]
    return [atlas.names[label] for label in atlas.labels[labelled][nearest]]


def _by_name(places: pd.DataFrame, adjacency: sparse.csr_array | None = None) -> Space:
    names = places["place"].to_numpy(dtype=str)

    def mass(_: str, units: Sequence[Any]) -> sparse.csr_array:
        return sparse.csr_array((names[:, None] == np.array(units, dtype=str)).astype(float))

    return Space(places, mass, adjacency)


def _of_dipoles(kind: str, cohort: Cohort, fwhm: float) -> Space:
    grid, atlas = stored_grid(), stored_atlas()
    components = cohort.components.set_index(["stem", "component"]).sort_index()

    def mass(stem: str, units: Sequence[Any]) -> sparse.csr_array:
        rows = components.loc[stem].loc[list(units)]
        density = densities(rows[XYZ].to_numpy(), grid, fwhm) * rows["kept"].to_numpy(dtype=float)
        density = sparse.csr_array(density)
        return density if kind == "voxel" else sparse.csr_array(region_density(density, atlas))

    if kind == "roi":
        return Space(_places(atlas.names, atlas.centres, atlas.names), mass)
    names = [f"{x:g},{y:g},{z:g}" for x, y, z in grid.points]
    return Space(_places(names, grid.points, _atlas_names(grid.points)), mass, grid.adjacency())


def _of_clusters() -> Space:
    clusters = pd.DataFrame(require(store.read_record(layout.CLUSTERING))["clusters"])
    table = store.read_table(layout.CLUSTERED)
    member = dict(
        zip(zip(table["stem"], table["component"], strict=True), table["cluster"], strict=True)
    )

    def mass(stem: str, units: Sequence[Any]) -> sparse.csr_array:
        labels = np.array([member.get((stem, unit), 0) for unit in units])
        return sparse.csr_array((clusters["cluster"].to_numpy()[:, None] == labels).astype(float))

    centres = clusters[XYZ].to_numpy()
    names = [f"cluster {number}" for number in clusters["cluster"]]
    return Space(_places(names, centres, _atlas_names(centres)), mass)


def _of_sensors(stems: Collection[str]) -> Space:
    from dipflow.anatomy.electrodes import sensor_adjacency

    caps = [store.read_arrays(layout.SCALP.format(stem=s), without=("signal",)) for s in stems]
    rows = [pd.DataFrame(cap["electrodes"].values, cap["channel"].values) for cap in caps]
    mean = pd.concat(rows).groupby(level=0).mean()
    return _by_name(_places(mean.index, mean, mean.index), sensor_adjacency(mean.to_numpy()))


def _of_cortex() -> Space:
    from dipflow.anatomy.cortex import cortex

    surface = cortex()
    return _by_name(_places(surface.names, surface.centres, surface.names))


def open_space(job: Mapping[str, Any], cohort: Cohort, stems: Collection[str]) -> Space:
    kind = job["space"]
    if kind in ("voxel", "roi"):
        return _of_dipoles(kind, cohort, job["fwhm"])
    if kind == "cluster":
        return _of_clusters()
    space = _of_sensors(stems) if kind == "sensor" else _of_cortex()
    if job["measure"]["kind"] != "graph":
        return space
    whole = _places(["whole"], np.full(3, np.nan), ["whole"])
    return _by_name(pd.concat([space.places, whole], ignore_index=True))


def edges_between(nodes: pd.DataFrame, usable: np.ndarray, directed: bool) -> pd.DataFrame:
    """The places that join two usable nodes. `to` and `from` are the nodes' rows."""
    to, origin = np.nonzero(np.outer(usable, usable) & ~np.eye(len(nodes), dtype=bool))
    if not directed:
        to, origin = to[to > origin], origin[to > origin]
    ends = {"source": nodes.iloc[origin], "target": nodes.iloc[to]}
    columns: dict[str, Any] = {"to": to, "from": origin}
    for end, rows in ends.items():
        columns[end] = rows["place"].to_numpy()
        columns |= {f"{end}_{key}": rows[key].to_numpy() for key in (*XYZ, "region")}
    link = " -> " if directed else " -- "
    names = [f"{a}{link}{b}" for a, b in zip(columns["source"], columns["target"], strict=True)]
    return pd.DataFrame({"place": names, **columns})


def weights_of(mass: sparse.csr_array, places: pd.DataFrame, self_pairs: bool) -> sparse.csr_array:
    """[place, unit], from the mass at every node. For edges, units are pairs."""
    if "to" in places:
        return edge_weights(mass.toarray(), places[["to", "from"]].to_numpy(), self_pairs)
    return weighted_means(mass[places.index.to_numpy()])
