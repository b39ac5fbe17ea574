"""Compare what a method found with what was planted."""

from dataclasses import dataclass

import numpy as np

from dipflow.anatomy.atlas import Atlas
from dipflow.anatomy.grid import Grid

SCORES = ("error_mm", "region_match", "region_match_overlap", "tf_overlap")
SCORES += ("attenuation_true_mask", "attenuation_detected_mask")  # type: ignore[assignment]


@dataclass(frozen=True, eq=False)
class Effect:
    """A planted or a detected effect."""

    position: np.ndarray  # [3] mm
    volume: np.ndarray  # bool [grid point]
    power: np.ndarray  # [freq, time], the group's Signal minus Control there, dB
    mask: np.ndarray  # bool [freq, time], its cluster there


def _region_at(position: np.ndarray, grid: Grid, atlas: Atlas) -> int:
    labelled = atlas.labels >= 0
    distance = np.linalg.norm(grid.points[labelled] - position, axis=1)
    return int(atlas.labels[labelled][distance.argmin()])


def _main_region(effect: Effect, grid: Grid, atlas: Atlas) -> int:
    """The region that holds most of the volume, or the nearest if none holds any."""
    labels = atlas.labels[effect.volume & (atlas.labels >= 0)]
    if not len(labels):
        return _region_at(effect.position, grid, atlas)
    return int(np.bincount(labels).argmax())


def _attenuation(truth: Effect, found: Effect, mask: np.ndarray) -> float:
    """The share of the true power under the mask that is lost; NaN if there is none to lose."""
    true_power = truth.power[mask].sum(dtype=float)
    return 1 - found.power[mask].sum(dtype=float) / true_power if true_power > 0 else np.nan


def score(truth: Effect, found: Effect, grid: Grid, atlas: Atlas) -> dict[str, float]:
    """The `SCORES`. Those that need the true mask are NaN if the truth itself shows no cluster."""
    at_truth, at_found = (_region_at(each.position, grid, atlas) for each in (truth, found))
    main_truth, main_found = (_main_region(each, grid, atlas) for each in (truth, found))
    return {
        "error_mm": float(np.linalg.norm(found.position - truth.position)),
        "region_match": float(at_truth == at_found),
        "region_match_overlap": float(main_truth == main_found),
        "tf_overlap": found.mask[truth.mask].mean() if truth.mask.any() else np.nan,
        "attenuation_true_mask": _attenuation(truth, found, truth.mask),
        "attenuation_detected_mask": _attenuation(truth, found, found.mask),
    }
