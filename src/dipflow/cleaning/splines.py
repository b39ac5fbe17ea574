"""Spherical-spline interpolation of scalp potentials (Perrin and others, 1989)."""

import numpy as np
from numpy.polynomial.legendre import legval

_STIFFNESS = 4
_TERMS = 50
_RIDGE = 1e-5


def _directions(positions: np.ndarray) -> np.ndarray:
    """Unit vectors from the centre of the sphere that fits the positions best."""
    system = np.column_stack([2 * positions, np.ones(len(positions))])
    centre = np.linalg.lstsq(system, (positions**2).sum(axis=1), rcond=None)[0][:3]
    offsets = positions - centre
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)


def _kernel(positions: np.ndarray, stiffness: int = _STIFFNESS) -> np.ndarray:
    directions = _directions(np.asarray(positions, dtype=float))
    n = np.arange(1, _TERMS + 1, dtype=float)
    series = np.r_[0, (2 * n + 1) / (n * (n + 1)) ** stiffness / (4 * np.pi)]
    return legval(np.clip(directions @ directions.T, -1, 1), series)


def _inverse(kernel: np.ndarray) -> np.ndarray:
    """The inverse of the spline system, whose last row and column carry the constant."""
    n = len(kernel)
    system = np.ones((n + 1, n + 1))
    system[:n, :n] = kernel + _RIDGE * np.eye(n)
    system[n, n] = 0
    return np.linalg.inv(system)


def interpolation_matrix(from_positions: np.ndarray, to_positions: np.ndarray) -> np.ndarray:
    """The matrix [to, from] that interpolates. Positions may have any one unit and origin."""
    n = len(from_positions)
    kernel = _kernel(np.vstack([from_positions, to_positions]))
    rows = np.column_stack([kernel[n:, :n], np.ones(len(to_positions))])
    return rows @ _inverse(kernel[:n, :n])[:, :n]


def laplacian_matrix(positions: np.ndarray) -> np.ndarray:
    """The matrix [channel, channel] of the current source density, on a sphere of unit radius."""
    n = len(positions)
    return _kernel(positions, _STIFFNESS - 1) @ _inverse(_kernel(positions))[:n, :n]
