"""The boundary element solution for nested surfaces, by linear collocation.

The integrals are de Munck's (1992). Tests hold the result to MNE's, which takes four times as long.
"""

from collections.abc import Sequence

import numba
import numpy as np
from scipy import linalg

_POOR_SKULL = 0.1  # Of the brain's conductivity. Below it, the plain solution loses its accuracy.


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _add_triangle(
    angles: np.ndarray,
    rays: np.ndarray,
    corners: np.ndarray,
    edges: np.ndarray,
    lengths: np.ndarray,
    normal: np.ndarray,
    inward: np.ndarray,
) -> None:
    """`rays` is [vertex, point, x y z distance]. Edge k lies opposite corner k."""
    square, outline = normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2, np.empty(3)
    for p in range(rays.shape[1]):
        below, volume = 1.0, 0.0
        for k in range(3):
            below *= rays[corners[k], p, 3]
            volume += rays[corners[0], p, k] * normal[k]
            outline[k] = 0
        if below == 0:  # The point is a corner.
            continue
        for k in range(3):
            a, b = corners[k - 1], corners[k - 2]
            ends = rays[a, p, 3] + rays[b, p, 3]
            along = np.log((ends + lengths[k]) / (ends - lengths[k])) / lengths[k]
            for axis in range(3):
                below += rays[corners[k], p, 3] * rays[a, p, axis] * rays[b, p, axis]
                outline[axis] += along * edges[k, axis]
        whole = 2 * np.arctan2(volume, below)
        for k in range(3):
            share = 0.0
            for axis in range(3):
                share += volume * edges[k, axis] * outline[axis]
                share -= whole * inward[k, axis] * rays[corners[k - 1], p, axis]
            angles[corners[k], p] += share / square


def _solid_angles(points: np.ndarray, vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """[vertex, point]: the solid angle of each vertex's linear basis function."""
    rays = vertices[:, None] - points
    rays = np.dstack([rays, np.linalg.norm(rays, axis=2)])
    edges = vertices[np.roll(triangles, 1, axis=1)] - vertices[np.roll(triangles, 2, axis=1)]
    normals = np.cross(edges[:, 0], edges[:, 1])
    shapes = (edges, np.linalg.norm(edges, axis=2), normals, np.cross(normals[:, None], edges))
    angles = np.zeros(rays.shape[:2])
    for triangle in zip(triangles, *shapes, strict=True):
        _add_triangle(angles, rays, *triangle)
    return angles


def _couplings(layers: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """[layer, vertex, layer, vertex]: the solid angles over 2 pi, as seen from the first two."""
    count, size, _ = layers.shape
    seen = [_solid_angles(layers.reshape(-1, 3), layer, triangles) for layer in layers]
    couplings = np.concatenate(seen).T.reshape(count, size, count, size) / (2 * np.pi)
    neighbours = np.zeros((size, size))
    neighbours[triangles, np.roll(triangles, 1, axis=1)] = 1
    # A vertex sees its own surface under 2 pi. What its own triangles should add to that goes half
    # to itself, and half to its neighbours.
    spread = (np.eye(size) + neighbours / neighbours.sum(axis=1, keepdims=True)) / 2
    for layer in range(count):
        own = couplings[layer, :, layer]
        own += (1 - own.sum(axis=1, keepdims=True)) * spread
    return couplings


def _through(rows: np.ndarray, couplings: np.ndarray) -> np.ndarray:
    """`rows` times the inverse of the system, deflated since potentials have no zero."""
    system = np.eye(len(couplings)) + 1 / len(couplings) - couplings
    return linalg.solve(system.T, rows.T).T


def transfer(
    layers: np.ndarray, triangles: np.ndarray, conductivity: Sequence[float]
) -> np.ndarray:
    """[scalp vertex, layer * vertex]: potentials from the r / |r|^3 of a source in the brain.

    `layers` [3, vertex, 3] and `conductivity` run from the scalp inwards.
    """
    size, inner = layers.shape[1], np.array(conductivity)
    outer = np.append(0, inner[:-1])
    couplings = _couplings(layers, triangles)
    jumps = (inner - outer) / (inner + outer)[:, None]
    weighted = (couplings * jumps[:, None, :, None]).reshape(3 * size, 3 * size)
    rows = _through(np.eye(size, 3 * size), weighted)
    if (ratio := inner[1] / inner[2]) <= _POOR_SKULL:
        # The isolated skull approach of Hämäläinen and Sarvas (1989).
        rows[:, -size:] -= 2 * _through(rows[:, -size:], couplings[-1, :, -1])
        rows *= ratio
    return rows * np.repeat(2 / (inner + outer), size) / (4 * np.pi)
