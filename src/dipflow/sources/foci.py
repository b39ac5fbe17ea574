"""Where a blurred effect is strongest: its separate local extremes, and how sure each place is."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np

from dipflow.anatomy.grid import Grid

APART_MM = 20.0
CONFIDENCE = 0.95
_TOP = 0.2  # the share of its height that places a focus

_STEPS = np.array(list(product((0, -1, 1), repeat=3)))  # the voxel itself first


@dataclass(frozen=True)
class Focus:
    """`voxel` indexes the grid, and `position` [3] is the centre of its top, in MNI mm."""

    voxel: int
    position: np.ndarray
    height: float
    radius: float  # mm; NaN without resamples


def find_foci(
    height: np.ndarray, inside: np.ndarray, grid: Grid, resampled: Iterable[np.ndarray] = ()
) -> list[Focus]:
    """The local maxima of `height` [voxel] among the voxels marked `inside`, the highest first.

    A maximum has no higher voxel among its 26 neighbours, and lies `APART_MM` from every higher
    focus. The highest voxel inside is always a focus. NaN marks a voxel without a value.

    `resampled` yields the same map for each bootstrap sample of subjects. There, a focus is looked
    for anew: at the highest of the voxels that drain to it, and uphill from that. Its radius holds
    `CONFIDENCE` of those places, so it is large for a focus that comes and goes.
    """
    around = _neighbours(grid)
    height = _padded(height)
    candidates = np.flatnonzero(inside & np.isfinite(height[:-1]))
    if not len(candidates):
        return []
    candidates = candidates[np.argsort(-height[candidates], stable=True)]
    summit = _summits(height, around)
    voxels = [int(candidates[0])]
    for voxel in candidates[(summit[candidates] == candidates) & (height[candidates] > 0)]:
        if np.linalg.norm(grid.points[voxels] - grid.points[voxel], axis=1).min() >= APART_MM:
            voxels.append(int(voxel))
    positions = _centres(np.array(voxels), height, summit, grid)

    basins = [np.flatnonzero(summit == summit[voxel]) for voxel in voxels]
    distances = []
    for other in map(_padded, resampled):
        theirs = _summits(other, around)
        tops = theirs[[basin[other[basin].argmax()] for basin in basins]]
        moved = _centres(tops, other, theirs, grid)
        distances.append(np.linalg.norm(moved - positions, axis=1))
    radii = np.quantile(distances, CONFIDENCE, axis=0) if distances else [np.nan] * len(voxels)
    return [
        Focus(voxel, position, float(height[voxel]), float(radius))
        for voxel, position, radius in zip(voxels, positions, radii, strict=True)
    ]


def _padded(height: np.ndarray) -> np.ndarray:
    """The map with -inf for a missing value, and one more at index -1 for outside the brain."""
    return np.append(np.where(np.isnan(height), -np.inf, height), -np.inf)


def _neighbours(grid: Grid) -> np.ndarray:
    """[voxel, 27]: the voxel at each of `_STEPS`, or -1."""
    volume = np.pad(grid.volume(np.arange(len(grid.index)), fill=-1), 1, constant_values=-1)
    return volume[tuple((grid.index[:, None] + _STEPS + 1).transpose(2, 0, 1))]


def _summits(height: np.ndarray, around: np.ndarray) -> np.ndarray:
    """Where the steepest way up from each voxel ends."""
    voxels = np.arange(len(around))
    while True:
        higher = around[voxels, height[around[voxels]].argmax(axis=1)]
        if np.array_equal(higher, voxels):
            return voxels
        voxels = higher


def _centres(voxels: np.ndarray, height: np.ndarray, summit: np.ndarray, grid: Grid) -> np.ndarray:
    """Positions [n, 3]: the centre of mass of the top of each voxel's hill, or the voxel itself if
    it lies on a slope. A blurred hill is so flat that its highest voxel wanders, mostly
    outwards."""
    with np.errstate(invalid="ignore"):
        floors = height[voxels, None] - _TOP * np.abs(height[voxels, None])
        weights = np.fmax(height[:-1] - floors, 0) * (summit == voxels[:, None])
    weights[np.arange(len(voxels)), voxels] += 1e-30
    return weights @ grid.points / weights.sum(axis=1, keepdims=True)
