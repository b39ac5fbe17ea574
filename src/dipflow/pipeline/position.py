"""The fitted position of each significant voxel cluster's source."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dipflow.pipeline.cohort import Cohort
from dipflow.pipeline.gather import Sample
from dipflow.pipeline.places import XYZ
from dipflow.pipeline.session import Session
from dipflow.sources.position_fit import voxel_fit
from dipflow.stats.designs import Design
from dipflow.stats.engine import Outcome
from dipflow.study.config.measures import parse_measure

COLUMNS = ["fit_x", "fit_y", "fit_z", "fit_radius", "fit_error"]


def _components(
    sample: Sample, design: Design, job: Mapping[str, Any], cohort: Cohort
) -> tuple[np.ndarray, np.ndarray]:
    """The dipoles [component, 3] and effects [component, freq, time] of the kept components.

    Subjects with several sessions are left out: their components' values are shares of one mean.
    """
    (maps,), measure = sample.maps.values(), parse_measure(job["measure"])
    table = cohort.components.set_index(["stem", "component"]).sort_index()
    positions, effects = [np.empty((0, 3))], [np.empty((0, *maps.shape[3:]))]
    for sets, values in zip(sample.trials.values(), maps.values, strict=True):
        if len(sets) == 1:
            rows = table.loc[sets[0].stem].loc[Session(sets[0].stem, cohort.root).units(measure)]
            used = rows["kept"].to_numpy() & values.any(axis=(0, 2, 3))
            positions.append(rows[XYZ].to_numpy(dtype=float)[used])
            effects.append(np.tensordot(design.contrasts[0], values[:, used], 1))
    return np.vstack(positions), np.concatenate(effects)


def with_fits(
    clusters: pd.DataFrame,
    sample: Sample,
    outcome: Outcome,
    design: Design,
    job: Mapping[str, Any],
    seed: int,
) -> pd.DataFrame:
    """A voxel contrast's clusters with `COLUMNS` (mm), which are filled where the fit is good.

    Only a mean effect within subjects is fitted, since only that is an effect of each component.
    """
    if job["space"] != "voxel":
        return clusters
    fits = np.full((len(clusters), len(COLUMNS)), np.nan)
    if design.predictor is None and not design.omnibus and outcome.significant.any():
        positions, effects = _components(sample, design, job, Cohort())
        for row in np.flatnonzero(clusters["significant"]) if len(positions) else ():
            inside = outcome.labels == clusters["cluster"].iloc[row]
            places = inside.any(axis=(1, 2))
            statistic = np.where(inside[places], outcome.statistic[places], 0)
            voxels = sample.places[XYZ].to_numpy()[places]
            fit = voxel_fit(positions, effects, voxels, statistic, job["fwhm"], seed)
            if fit.good:
                fits[row] = *fit.position, fit.radius, fit.error
    return clusters.assign(**dict(zip(COLUMNS, fits.round(1).T, strict=True)))
