"""Bring a cloud of electrodes, in any unit and frame, onto the template head."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from dipflow.anatomy import template
from dipflow.anatomy.surface import Projection
from dipflow.errors import UnusableError

# Nasion, left and right preauricular points of the 10-05 template (Colin27), in MNI mm.
_FIDUCIALS = np.array([[0.0, 86.8, -40.0], [-86.1, -20.0, -48.0], [85.8, -20.0, -48.0]])
_HEAD_RADIUS = 95.0
# How strongly unequal stretching of the three axes is resisted, in mm per unit of log scale.
_STIFFNESS = 30.0
# Misfits beyond this many mm count linearly, so that one stray electrode cannot turn the cap.
_STRAY = 10.0


def similarity(source: np.ndarray, target: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Move `points` by the rotation, scale and shift that best take `source` to `target`."""
    a, b = source - source.mean(axis=0), target - target.mean(axis=0)
    u, _, vt = np.linalg.svd(a.T @ b)
    u[:, 2] *= np.sign(np.linalg.det(u @ vt))
    scale = np.median(np.linalg.norm(b, axis=1)) / np.median(np.linalg.norm(a, axis=1))
    return scale * (points - source.mean(axis=0)) @ u @ vt + target.mean(axis=0)


def by_labels(points: np.ndarray, known: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Fit `points[known]` to `targets`, the template's positions of the same names."""
    start = similarity(points[known], targets, points)
    return _warp(
        _robust_fit(lambda p: (_warp(p, start[known]) - targets).ravel(), np.zeros(9)), start
    )


def by_fiducials(points: np.ndarray, fiducials: np.ndarray) -> np.ndarray:
    """Match nasion, left and right ear [3, 3], then stretch the cap onto the scalp."""
    sides = np.linalg.norm(fiducials - np.roll(fiducials, 1, axis=0), axis=1)
    if not 0 < sides.max() < min(2 * sides.min(), 0.9 * (sides.sum() - sides.max())):
        raise UnusableError(
            "The nasion and the two ear points do not form the triangle of a head.",
            "Correct the fiducials, or remove them.",
        )
    moved = similarity(fiducials, _FIDUCIALS, np.vstack([fiducials, points]))
    radius = np.median(np.linalg.norm(moved[3:] - template.CENTRE, axis=1))
    if np.median(moved[3:, 2]) < _FIDUCIALS[:, 2].mean():
        raise UnusableError(
            "The electrodes are mirrored: with the ears as named, the cap lies below them.",
            "Check whether left and right are swapped, or one axis has the wrong sign.",
        )
    if not 0.6 < radius / _HEAD_RADIUS < 1.6:
        raise UnusableError(
            "The fiducials and the electrodes do not lie on the same head.",
            "Give both in the same unit and frame.",
        )
    return _onto_scalp(moved[3:], moved[:3], template.scalp().project(_FIDUCIALS).points)


def by_shape(points: np.ndarray) -> np.ndarray:
    """Orient a cap by its form: open below, alike left and right, and lower at the back."""
    centre, radius = fit_sphere(points)
    unit = (points - centre) / radius
    # Coordinate frames of heads run along the head's axes, so only those need be tried.
    up = np.eye(3)[np.abs(unit.mean(axis=0)).argmax()] * np.sign(unit.mean(axis=0))
    across = np.eye(3)[up == 0]
    asymmetry = [np.mean(KDTree(unit).query(unit * (1 - 2 * axis))[0]) for axis in across]
    front = across[np.argmax(asymmetry)]
    ends = [
        (unit @ up)[(side * unit @ front > 0.3) & (np.abs(unit @ np.cross(front, up)) < 0.4)]
        for side in (1, -1)
    ]
    drop = ends[0].min() - ends[1].min() if min(map(len, ends)) else 0.0
    if max(asymmetry) < 1.5 * min(asymmetry) + 0.005 or abs(drop) < 0.15:
        raise UnusableError(
            "The electrodes have no fiducials and no known names, and the cap's shape does not "
            "show where the nose is.",
            "Add the nasion and both ear points, or name the montage.",
        )
    front = front * np.sign(drop)
    start = _HEAD_RADIUS * unit @ np.array([np.cross(front, up), front, up]).T + template.CENTRE
    # A head is too round for its surface alone to hold the cap's tilt.
    axes = template.CENTRE + _HEAD_RADIUS * np.vstack([np.eye(3)[:2], -np.eye(3)[:2]])
    return _onto_scalp(start, axes, template.scalp().project(axes).points)


def fit_sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """The centre and radius of the least-squares sphere."""
    middle = points.mean(axis=0)
    design = np.column_stack([2 * (points - middle), np.ones(len(points))])
    solution = np.linalg.lstsq(design, np.sum((points - middle) ** 2, axis=1))[0]
    return middle + solution[:3], float(np.sqrt(solution[3] + solution[:3] @ solution[:3]))


def _onto_scalp(points: np.ndarray, anchors: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Iterated closest points, while `anchors` are drawn to `targets`."""
    parameters = np.zeros(9)
    pull = np.sqrt(len(points) / len(anchors)) / 2
    for _ in range(6):
        near = template.scalp().project(_warp(parameters, points))

        def misfit(p: np.ndarray, near: Projection = near) -> np.ndarray:
            height = np.sum((_warp(p, points) - near.points) * near.outward, axis=1)
            return np.concatenate([height, pull * (_warp(p, anchors) - targets).ravel()])

        parameters = _robust_fit(misfit, parameters)
    return _warp(parameters, points)


def _robust_fit(misfit: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
    def penalised(p: np.ndarray) -> np.ndarray:
        return np.concatenate([misfit(p), _STIFFNESS * (p[3:6] - p[3:6].mean())])

    return least_squares(penalised, start, loss="soft_l1", f_scale=_STRAY, x_scale="jac").x


def _warp(parameters: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Rotate about the head's centre, stretch along its axes, and shift."""
    turn, stretch, shift = parameters.reshape(3, 3)
    turned = (points - template.CENTRE) @ Rotation.from_rotvec(turn).as_matrix().T
    return turned * np.exp(stretch) + shift + template.CENTRE
