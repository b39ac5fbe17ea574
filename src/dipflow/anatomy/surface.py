"""Closed triangle meshes, and the points on them that lie nearest to others."""

from dataclasses import dataclass

import numba
import numpy as np


@dataclass(frozen=True)
class Projection:
    """For each of n points, the nearest point of a surface."""

    points: np.ndarray  # [n, 3]
    corners: np.ndarray  # [n, 3] vertices of the triangle that holds it
    weights: np.ndarray  # [n, 3] its barycentric coordinates there
    depth: np.ndarray  # [n] distance, positive for a point inside the surface
    outward: np.ndarray  # [n, 3] unit direction in which depth falls fastest


@dataclass(frozen=True)
class Surface:
    """Vertices [v, 3] and triangles [t, 3], anticlockwise as seen from outside."""

    vertices: np.ndarray
    triangles: np.ndarray

    def face_normals(self) -> np.ndarray:
        """Outward normals [t, 3], each as long as twice its triangle's area."""
        a, b, c = self.vertices[self.triangles.T]
        return np.cross(b - a, c - a)

    def vertex_normals(self) -> np.ndarray:
        """Outward unit normals [v, 3]."""
        total = np.zeros_like(self.vertices)
        np.add.at(total, self.triangles, self.face_normals()[:, None])
        return total / np.linalg.norm(total, axis=1, keepdims=True)

    def project(self, points: np.ndarray) -> Projection:
        """The exact nearest surface points to `points` [n, 3]."""
        points = np.ascontiguousarray(points, dtype=float).reshape(-1, 3)
        if not np.isfinite(points).all():
            raise ValueError("Positions must be finite.")
        faces = np.ascontiguousarray(self.vertices[self.triangles], dtype=float)
        face, weights = _nearest(points, faces)
        nearest = np.einsum("nk,nkd->nd", weights, faces[face])
        normal = np.cross(faces[face, 1] - faces[face, 0], faces[face, 2] - faces[face, 0])
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        offset = nearest - points
        depth = np.copysign(np.linalg.norm(offset, axis=1), np.sum(offset * normal, axis=1))
        outward = np.divide(offset, depth[:, None], out=normal, where=np.abs(depth[:, None]) > 1e-6)
        return Projection(nearest, self.triangles[face], weights, depth, outward)

    def reach(self, centre: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Distance from `centre` to the first crossing along each unit direction [n, 3]."""
        to_corners = np.linalg.inv((self.vertices[self.triangles] - centre).transpose(0, 2, 1))
        shares = (to_corners.reshape(-1, 3) @ directions.T).reshape(len(to_corners), 3, -1)
        crossed = shares.min(axis=1) >= -1e-12
        return 1 / np.where(crossed, shares.sum(axis=1), 0).max(axis=0)


@numba.njit(cache=True, inline="always")
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@numba.njit(cache=True, error_model="numpy")
def _nearest(points: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest triangle of `faces` [t, 3, 3] to each point, and the weights within it."""
    count = len(faces)
    middle, radius = np.zeros((3, count)), np.zeros(count)
    u, v, w = np.empty(3), np.empty(3), np.empty(3)
    for t in range(count):
        for d in range(3):
            middle[d, t] = (faces[t, 0, d] + faces[t, 1, d] + faces[t, 2, d]) / 3
        for k in range(3):
            for d in range(3):
                w[d] = faces[t, k, d] - middle[d, t]
            radius[t] = max(radius[t], np.sqrt(_dot(w, w)))

    face, weights = np.zeros(len(points), np.int64), np.zeros((len(points), 3))
    apart = np.empty(count)
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for t in range(count):
            dx, dy, dz = x - middle[0, t], y - middle[1, t], z - middle[2, t]
            apart[t] = np.sqrt(dx * dx + dy * dy + dz * dz)
        bound, best = apart.min(), np.inf
        for t in range(count):
            if apart[t] - radius[t] > bound:
                continue
            for d in range(3):
                u[d] = faces[t, 1, d] - faces[t, 0, d]
                v[d] = faces[t, 2, d] - faces[t, 0, d]
                w[d] = points[i, d] - faces[t, 0, d]
            uu, uv, vv, uw, vw = _dot(u, u), _dot(u, v), _dot(v, v), _dot(u, w), _dot(v, w)
            area = uu * vv - uv * uv
            along = min(max((vw - uw + uu - uv) / (uu - 2 * uv + vv), 0.0), 1.0)
            # The nearest point is the foot of the perpendicular, or lies on one of three edges.
            for a, b in (
                ((vv * uw - uv * vw) / area, (uu * vw - uv * uw) / area),
                (min(max(uw / uu, 0.0), 1.0), 0.0),
                (0.0, min(max(vw / vv, 0.0), 1.0)),
                (1 - along, along),
            ):
                squared = _dot(w, w) + a * a * uu + b * b * vv + 2 * (a * b * uv - a * uw - b * vw)
                if a >= 0 and b >= 0 and a + b <= 1 + 1e-12 and squared < best:
                    best, face[i] = squared, t
                    weights[i, 0], weights[i, 1], weights[i, 2] = 1 - a - b, a, b
    return face, weights
