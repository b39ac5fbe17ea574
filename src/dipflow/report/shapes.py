"""The outlines of the brain and head, and where a position falls in each view."""

import json
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.interpolate import RBFInterpolator

from dipflow.anatomy.template import CENTRE, package_file


@dataclass(frozen=True)
class View:
    """A projection of the brain: its MNI axes, its limits in mm, and what lies left and right."""

    name: str
    axes: tuple[int, int]
    limits: tuple[float, float, float, float]
    sides: str
    # From the units of nilearn's drawing to MNI mm.
    scale: tuple[float, float]
    offset: tuple[float, float]


VIEWS = (
    View("side", (1, 2), (-114, 84, -76, 92), "PA", (0.38, 0.38), (-108, -70)),
    View("back", (0, 2), (-82, 82, -76, 92), "LR", (0.39, 0.39), (-73, -73)),
    View("top", (0, 1), (-82, 82, -112, 80), "LR", (0.36, 0.37), (-71, -107)),
)
_GAP = np.full((1, 2), np.nan)


@cache
def outline(view: View, sulci: bool = False) -> np.ndarray:
    """Lines [point, 2] in mm, parted by NaN: the glass brain's edges, or its fainter folds."""
    name = f"brain_schematics_{view.name}.json"
    drawing = json.loads(
        package_file("nilearn", "plotting", "glass_brain_files", name).read_bytes()
    )
    t = np.array([[0.5], [1.0]])
    lines = []
    for path in drawing["paths"]:
        if (path["edgecolor"] != "#000000") != sulci:
            continue
        end = _GAP[0]
        for item in path["items"]:
            points = np.array(item["pts"], dtype=float)
            if not np.abs(points[0] - end).max() < 0.01:
                lines += [_GAP, points[:1]]
            end, steps = points[-1], list(points)
            while len(steps) > 1:
                steps = [(1 - t) * a + t * b for a, b in pairwise(steps)]
            lines.append(steps[0] if len(points) > 2 else points[1:])
    return np.vstack(lines) * view.scale + view.offset


def svg_path(lines: np.ndarray, digits: int = 1) -> str:
    """Lines parted by NaN as the `d` of an SVG path."""
    parts, pen = [], "M"
    for x, y in lines.round(digits).tolist():
        if x != x:
            pen = "M"
        else:
            parts.append(f"{pen}{x:g},{y:g}")
            pen = " "
    return "".join(parts)


def flatten(positions: np.ndarray) -> np.ndarray:
    """Electrodes [n, 3] seen from above, nose up. The ring Fpz, T8, Oz, T7 has a radius of 1."""
    x, y, z = (np.asarray(positions, dtype=float) - CENTRE).T
    radius = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    angle = np.arctan2(y, x)
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def cap_radius(flat: np.ndarray) -> float:
    return max(1.0, float(np.hypot(*flat.T).max())) * 1.04


def head(radius: float) -> np.ndarray:
    """A circle with a nose, as lines parted by NaN."""
    angle = np.linspace(0, 2 * np.pi, 61)
    nose = [[-0.12, 0.993], [0, 1.13], [0.12, 0.993]]
    return radius * np.vstack([np.column_stack([np.cos(angle), np.sin(angle)]), _GAP, nose])


def scalp_images(flat: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Values [map, electrode] as images [map, row, column] over `cap_radius`, nose in row 0."""
    axis = cap_radius(flat) * ((np.arange(size) + 0.5) * 2 / size - 1)
    pixels = np.stack(np.meshgrid(axis, axis[::-1]), axis=-1).reshape(-1, 2)
    return RBFInterpolator(flat, values.T, smoothing=1e-6)(pixels).T.reshape(-1, size, size)
