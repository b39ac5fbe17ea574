"""A three-layer boundary element model (BEM) of the template head, and its lead field."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from scipy.spatial import ConvexHull

from dipflow.anatomy import bem, template
from dipflow.anatomy.surface import Surface
from dipflow.errors import ConfigError

CONDUCTIVITY = (0.33, 0.0041, 0.33)
# Nearer than this to the inner skull, in mm, the mesh is too coarse for a dipole's field.
CLEARANCE = 5.0
SKULL_THICKNESS = 7.0
_VERTICES = 642
_MESH_CENTRE = np.array([0.0, -18.0, 12.0])
_BLOCK = 64


@dataclass(frozen=True)
class HeadModel:
    """The solved model. Positions are MNI millimetres."""

    vertices: np.ndarray  # [layer, v, 3]: scalp, outer skull, inner skull
    triangles: np.ndarray  # [t, 3], the same for each layer
    transfer: np.ndarray  # [v, layer * v]: scalp potentials from infinite-medium potentials
    conductivity: np.ndarray  # brain, skull, scalp in S/m

    @property
    def scalp(self) -> Surface:
        return Surface(self.vertices[0], self.triangles)

    @property
    def inner_skull(self) -> Surface:
        return Surface(self.vertices[2], self.triangles)

    def depth(self, points: np.ndarray) -> np.ndarray:
        """Millimetres from `points` [n, 3] to the inner skull; negative outside it."""
        return self.inner_skull.project(points).depth

    def lead_field(self, electrodes: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """Average-referenced volts per ampere-metre, [electrode, source, 3].

        Sources must lie inside the inner skull, best by `CLEARANCE` or more.
        """
        return np.ascontiguousarray(self.forward(electrodes)(sources).transpose(2, 0, 1))

    def forward(self, electrodes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """For repeated use: a function from sources [m, 3] to fields [m, 3, electrode]."""
        contact = self.scalp.project(electrodes)
        rows = np.einsum("nk,nkv->nv", contact.weights, self.transfer[contact.corners])
        rows -= rows.mean(axis=0)
        nodes = np.ascontiguousarray(self.vertices.reshape(-1, 3).T)

        def fields(sources: np.ndarray) -> np.ndarray:
            sources = np.ascontiguousarray(sources, dtype=float).reshape(-1, 3)
            out = np.empty((3 * len(sources), len(rows)))
            for start in range(0, len(sources), _BLOCK):
                free = _infinite_medium(sources[start : start + _BLOCK], nodes)
                np.matmul(free, rows.T, out=out[3 * start : 3 * (start + _BLOCK)])
            return out.reshape(len(sources), 3, len(rows))

        return fields

    def to_arrays(self) -> dict[str, np.ndarray]:
        return dict(vars(self))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "HeadModel":
        return cls(**{name: np.asarray(arrays[name]) for name in cls.__dataclass_fields__})


def build_head(conductivity: Sequence[float] = CONDUCTIVITY) -> HeadModel:
    """Solve the BEM for the conductivities of brain, skull and scalp, in S/m."""
    if len(conductivity) != 3 or not all(0 < value < np.inf for value in conductivity):
        raise ConfigError(
            f"The conductivities {list(conductivity)} are not three positive numbers.",
            "Give those of brain, skull and scalp, in S/m.",
        )
    layers = _layers()
    vertices, triangles = np.stack([layer.vertices for layer in layers]), layers[0].triangles
    transfer = bem.transfer(vertices, triangles, conductivity[::-1])
    return HeadModel(vertices, triangles, transfer, np.array(conductivity, dtype=float))


@lru_cache(maxsize=2)
def solve_bem(conductivity: tuple[float, ...]) -> Any:
    """The same model as MNE's `ConductorModel`, whose MRI frame is MNI152 in metres."""
    import mne
    from mne.io.constants import FIFF

    kinds = (
        FIFF.FIFFV_BEM_SURF_ID_HEAD,
        FIFF.FIFFV_BEM_SURF_ID_SKULL,
        FIFF.FIFFV_BEM_SURF_ID_BRAIN,
    )
    surfaces = [
        {
            "id": kind,
            "sigma": sigma,
            "coord_frame": FIFF.FIFFV_COORD_MRI,
            "rr": layer.vertices / 1000.0,
            "nn": layer.vertex_normals(),
            "tris": layer.triangles,
            "np": len(layer.vertices),
            "ntri": len(layer.triangles),
        }
        for kind, sigma, layer in zip(kinds, conductivity[::-1], _layers(), strict=True)
    ]
    return mne.make_bem_solution(surfaces, verbose="error")


def _layers() -> list[Surface]:
    """Scalp, outer and inner skull, sampled along the same rays so that they cannot cross."""
    sphere = _sphere(_VERTICES)
    skin = template.scalp().reach(_MESH_CENTRE, sphere.vertices)
    inner = template.inner_skull().reach(_MESH_CENTRE, sphere.vertices)
    outer = np.minimum(inner + SKULL_THICKNESS, (inner + skin) / 2)
    return [
        Surface(_MESH_CENTRE + radius[:, None] * sphere.vertices, sphere.triangles)
        for radius in (skin, outer, inner)
    ]


def _sphere(count: int) -> Surface:
    """An even mesh of the unit sphere, from a Fibonacci spiral."""
    z = 1 - (2 * np.arange(count) + 1) / count
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    ring = np.sqrt(1 - z**2)
    vertices = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z])
    triangles = ConvexHull(vertices).simplices.astype(np.int64)
    clockwise = np.linalg.det(vertices[triangles]) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    return Surface(vertices, triangles)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _infinite_medium(sources: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """r / |r|^3 in 1/m^2, [source * 3, node], from sources [m, 3] and nodes [3, v] in mm."""
    out = np.empty((3 * len(sources), nodes.shape[1]))
    for s in range(len(sources)):
        x, y, z = sources[s, 0], sources[s, 1], sources[s, 2]
        for v in range(nodes.shape[1]):
            dx, dy, dz = nodes[0, v] - x, nodes[1, v] - y, nodes[2, v] - z
            squared = dx * dx + dy * dy + dz * dz
            scale = 1e6 / (squared * np.sqrt(squared))
            out[3 * s, v] = dx * scale
            out[3 * s + 1, v] = dy * scale
            out[3 * s + 2, v] = dz * scale
    return out
