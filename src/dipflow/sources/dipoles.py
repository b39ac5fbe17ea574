"""Equivalent dipoles for scalp maps: a grid scan, then a continuous fit of all maps at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from dipflow.anatomy.head import CLEARANCE, SKULL_THICKNESS, HeadModel
from dipflow.errors import UnusableError

_MIN_CHANNELS = 8
_SCAN_SPACING = 10.0
_SECOND_START_APART = 30.0
_MIRROR = np.array([-1.0, 1.0, 1.0])
_MAX_STEPS = 60
_LONGEST_STEP = 15.0
_CONVERGED = 0.01
_NUDGE = 1e-3

# What a mirrored pair must achieve to replace a single dipole.
_PAIR_RESIDUAL_RATIO = 0.5
_PAIR_GAIN = 0.02
_PAIR_P = 0.001
_PAIR_APART = 30.0
_PAIR_BALANCE = 1 / 3
_PAIR_CORRELATION = -0.5

# Where the skull has eyes behind it, and the height above which it carries no muscle. MNI mm.
_RIGHT_EYE = np.array([32.0, 58.0, -38.0])
_ORBIT_RADIUS = 40.0
_VAULT_HEIGHT = 30.0
_HELD = CLEARANCE + 0.5


@dataclass(frozen=True)
class Dipoles:
    """One dipole, or a mirrored pair, for each of c maps. Positions are MNI millimetres."""

    position: np.ndarray  # [c, 3]; of a pair, the one with the larger moment
    moment: np.ndarray  # [c, 3] ampere-metres, for maps in volts
    residual_variance: np.ndarray  # [c] from 0 to 1
    paired: np.ndarray  # [c] bool
    second_position: np.ndarray  # [c, 3]; NaN for a single dipole
    second_moment: np.ndarray  # [c, 3]; NaN for a single dipole
    inside: np.ndarray  # [c] bool: the map is that of a source within the skull
    free_depth: np.ndarray  # [c] mm inside the inner skull, had nothing held the fit back


@dataclass(frozen=True)
class _Model:
    """A single dipole, or a pair that is mirrored in x, at each position."""

    head: HeadModel
    forward: Callable[[np.ndarray], np.ndarray]
    mirrored: bool

    def fields(self, positions: np.ndarray) -> np.ndarray:
        """[position, 3 or 6, channel]"""
        fields = self.forward(positions)
        if self.mirrored:
            return np.concatenate([fields, self.forward(positions * _MIRROR)], axis=1)
        return fields

    def boundary(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Depth of the shallower dipole, and the direction of `positions` that lessens it."""
        near = self.head.inner_skull.project(positions)
        if not self.mirrored:
            return near.depth, near.outward
        twin = self.head.inner_skull.project(positions * _MIRROR)
        outward = np.where((twin.depth < near.depth)[:, None], twin.outward * _MIRROR, near.outward)
        return np.minimum(near.depth, twin.depth), outward

    def confine(self, positions: np.ndarray) -> np.ndarray:
        for _ in range(4):
            depth, outward = self.boundary(positions)
            if depth.min() > CLEARANCE - 1e-3:
                break
            positions = positions - np.maximum(CLEARANCE - depth, 0)[:, None] * outward
        return positions

    def residuals(self, positions: np.ndarray, maps: np.ndarray) -> np.ndarray:
        fields = self.fields(positions)
        return maps - np.einsum("ck,ckn->cn", _moments(fields, maps), fields)

    def linearise(
        self, positions: np.ndarray, maps: np.ndarray, residuals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Newton curvature [c, 3, 3] and downhill gradient [c, 3] of the residual."""
        moved = [self.residuals(positions + _NUDGE * axis, maps) for axis in np.eye(3)]
        slopes = (np.stack(moved, axis=1) - residuals[:, None]) / _NUDGE
        return slopes @ slopes.transpose(0, 2, 1), -np.einsum("ckn,cn->ck", slopes, residuals)


@dataclass(frozen=True)
class _Fit:
    position: np.ndarray
    residual_variance: np.ndarray
    free_depth: np.ndarray
    moments: np.ndarray  # [c, dipole, 3]
    parts: np.ndarray  # [c, dipole, channel]: what each dipole adds to the map


def fit_dipoles(
    maps: np.ndarray, electrodes: np.ndarray, head: HeadModel, *, bilateral: bool = True
) -> Dipoles:
    """Fit `maps` [channel, component], in any reference, at `electrodes` [channel, 3].

    With `bilateral`, a mirrored pair replaces the single dipole where it is clearly better.
    """
    maps, size = _unit_maps(maps, len(electrodes))
    forward = head.forward(electrodes)
    points = _scan_points(head)
    fields = forward(points)
    single = _fit(_Model(head, forward, mirrored=False), maps, points, fields)

    position, variance, free_depth = single.position, single.residual_variance, single.free_depth
    moment = single.moments[:, 0]
    second_position, second_moment = np.full((2, len(maps), 3), np.nan)
    paired = np.zeros(len(maps), dtype=bool)
    (tried,) = np.nonzero(variance > _PAIR_GAIN)
    # Ten numbers are taken by the reference, the position and the two moments.
    if bilateral and len(tried) and len(electrodes) > 10:
        model = _Model(head, forward, mirrored=True)
        right = points[:, 0] >= _PAIR_APART / 2
        right &= head.depth(points * _MIRROR) >= CLEARANCE
        both = np.concatenate([fields[right], forward(points[right] * _MIRROR)], axis=1)
        pair = _fit(model, maps[tried], points[right], both)
        (better,) = np.nonzero(_pair_is_better(pair, variance[tried], len(electrodes)))
        chosen = tried[better]
        stronger = np.linalg.norm(pair.moments[better], axis=2).argmax(axis=1)
        paired[chosen] = True
        position[chosen] = pair.position[better] * np.where(stronger[:, None], _MIRROR, 1.0)
        second_position[chosen] = position[chosen] * _MIRROR
        moment[chosen] = pair.moments[better, stronger]
        second_moment[chosen] = pair.moments[better, 1 - stronger]
        variance[chosen] = pair.residual_variance[better]
        free_depth[chosen] = pair.free_depth[better]
    inside = _is_inside(position, free_depth, head)
    return Dipoles(
        position,
        moment * size,
        variance,
        paired,
        second_position,
        second_moment * size,
        inside,
        free_depth,
    )


def _is_inside(position: np.ndarray, free_depth: np.ndarray, head: HeadModel) -> np.ndarray:
    """Judge a fit that the boundary holds back by how far it would go, and by what lies there.

    Superficial cortex is held back too, since most skulls conduct better than the model's. It
    may reach through the skull, or to the skin where there is no muscle, but not into an orbit.
    """
    to_skin = head.scalp.project(position).depth - head.depth(position)
    allowance = np.where(position[:, 2] > _VAULT_HEIGHT, to_skin, SKULL_THICKNESS)
    to_eye = np.linalg.norm([position - _RIGHT_EYE, position * _MIRROR - _RIGHT_EYE], axis=2)
    return free_depth > np.where(to_eye.min(axis=0) < _ORBIT_RADIUS, _HELD, -allowance)


def _unit_maps(maps: np.ndarray, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """Average-referenced maps of unit length [component, channel], and their lengths."""
    maps = np.asarray(maps, dtype=float)
    if maps.ndim != 2 or len(maps) != channels or not maps.size:
        raise ValueError(f"Maps of shape {maps.shape} do not belong to {channels} electrodes.")
    if channels < _MIN_CHANNELS:
        raise UnusableError(
            f"A dipole has six parameters, which {channels} channels cannot settle.",
            f"Fitting needs at least {_MIN_CHANNELS} channels, and 32 or more to be of much use.",
        )
    centred = (maps - maps.mean(axis=0)).T
    size = np.linalg.norm(centred, axis=1, keepdims=True)
    if not np.all(size[:, 0] > 1e-12 * np.abs(maps).max(axis=0)):
        raise UnusableError(
            "A component's scalp map is flat or has missing values, so no dipole fits it.",
            "Decompose the data again.",
        )
    return centred / size, size


def _scan_points(head: HeadModel) -> np.ndarray:
    corners = head.inner_skull.vertices
    low, high = corners.min(axis=0) // _SCAN_SPACING, corners.max(axis=0) // _SCAN_SPACING
    points = (np.indices((high - low + 1).astype(int)).reshape(3, -1).T + low) * _SCAN_SPACING
    depth = head.depth(points)
    # Shallow points are moved in rather than dropped, so that the boundary is scanned too.
    near = head.inner_skull.project(points[depth > 0])
    return points[depth > 0] - np.maximum(CLEARANCE - near.depth, 0)[:, None] * near.outward


def _moments(fields: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """Least-squares moments [c, k] of fields [c, k, channel] for maps [c, channel]."""
    return _solve(fields @ fields.transpose(0, 2, 1), np.einsum("ckn,cn->ck", fields, maps), 1e-12)


def _solve(matrices: np.ndarray, vectors: np.ndarray, ridge: float | np.ndarray) -> np.ndarray:
    """Solve each symmetric system, with `ridge` times its mean eigenvalue on the diagonal."""
    size = vectors.shape[1]
    load = ridge * np.trace(matrices, axis1=1, axis2=2) / size + 1e-300
    return np.linalg.solve(matrices + load[:, None, None] * np.eye(size), vectors[..., None])[
        ..., 0
    ]


def _fit(model: _Model, maps: np.ndarray, points: np.ndarray, fields: np.ndarray) -> _Fit:
    """Descend from the best scan point and the best one far from it, and keep the better."""
    basis = np.linalg.qr(fields.transpose(0, 2, 1)).Q.transpose(0, 2, 1)
    loadings = basis.reshape(-1, maps.shape[1]) @ maps.T
    explained = np.sum(loadings.reshape(len(points), -1, len(maps)) ** 2, axis=1)
    first = points[explained.argmax(axis=0)]
    explained[np.linalg.norm(points[:, None] - first, axis=2) < _SECOND_START_APART] = 0
    starts = np.concatenate([first, points[explained.argmax(axis=0)]])
    ends, residuals = _descend(model, np.tile(maps, (2, 1)), starts)
    variance = np.sum(residuals**2, axis=1)
    best = variance.reshape(2, -1).argmin(axis=0) * len(maps) + np.arange(len(maps))

    position = ends[best]
    depth, outward = model.boundary(position)
    free_step = _solve(*model.linearise(position, maps, residuals[best]), 1e-9)
    overshoot = np.maximum(np.sum(free_step * outward, axis=1), 0)
    free_depth = depth - np.where(depth < _HELD, overshoot, 0)
    final = model.fields(position)
    moments = _moments(final, maps)
    parts = (moments[..., None] * final).reshape(len(maps), -1, 3, maps.shape[1]).sum(axis=2)
    return _Fit(position, variance[best], free_depth, moments.reshape(len(maps), -1, 3), parts)


def _descend(model: _Model, maps: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Levenberg-Marquardt on position, sliding along the boundary. Gives ends and residuals."""
    positions = model.confine(starts).copy()
    residuals = model.residuals(positions, maps)
    damping = np.full(len(maps), 1e-3)
    active = np.arange(len(maps))
    for _ in range(_MAX_STEPS):
        here = positions[active]
        curvature, downhill = model.linearise(here, maps[active], residuals[active])
        step = _solve(curvature, downhill, damping[active])
        depth, outward = model.boundary(here)
        excess = np.maximum(np.sum(step * outward, axis=1) - (depth - CLEARANCE), 0)
        cheapest_retreat = _solve(curvature, outward, damping[active])
        step -= cheapest_retreat * (excess / np.sum(cheapest_retreat * outward, axis=1))[:, None]
        length = np.linalg.norm(step, axis=1)
        step *= (_LONGEST_STEP / np.maximum(length, _LONGEST_STEP))[:, None]

        trial = model.confine(here + step)
        left = model.residuals(trial, maps[active])
        gained = np.sum(left**2, axis=1) < np.sum(residuals[active] ** 2, axis=1)
        positions[active[gained]], residuals[active[gained]] = trial[gained], left[gained]
        damping[active] = np.where(gained, damping[active] / 3, damping[active] * 10 + 0.1)
        active = active[length > _CONVERGED]
        if not len(active):
            break
    return positions, residuals


def _pair_is_better(pair: _Fit, single: np.ndarray, channels: int) -> np.ndarray:
    """A pair always fits better. It counts only as two distinct sources, both of them needed."""
    ratio = np.clip(pair.residual_variance / single, 0, 1)
    # The F test for three more parameters, written in terms of the ratio of residuals.
    p = special.betainc((channels - 10) / 2, 3 / 2, ratio)
    strength = np.linalg.norm(pair.parts, axis=2)
    overlap = np.sum(pair.parts[:, 0] * pair.parts[:, 1], axis=1)
    return (
        (ratio <= _PAIR_RESIDUAL_RATIO)
        & (single - pair.residual_variance >= _PAIR_GAIN)
        & (p < _PAIR_P)
        & (2 * np.abs(pair.position[:, 0]) >= _PAIR_APART)
        & (strength.min(axis=1) >= _PAIR_BALANCE * strength.max(axis=1))
        & (overlap > _PAIR_CORRELATION * strength.prod(axis=1))
    )
