"""Which trials of which sessions each subject brings to an analysis, and the measure on them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dipflow import layout, store
from dipflow.errors import UnusableError
from dipflow.pipeline.cohort import ID, Cohort
from dipflow.pipeline.measure import FEWEST_TRIALS, compute
from dipflow.pipeline.session import Session
from dipflow.seeds import derive
from dipflow.study.config.contrasts import Sampled
from dipflow.study.config.measures import QUANTITIES, Measure
from dipflow.study.matching import common_counts, pick_trials


@dataclass(frozen=True)
class TrialSet:
    """One session's share: for each condition, the indices among its kept trials."""

    stem: str
    picks: dict[str, np.ndarray]
    whole: bool


def _stored(stem: str, name: str, *without: str) -> xr.Dataset:
    return store.read_arrays(layout.MEASURE.format(stem=stem, measure=name), without=without)


def _shares(available: np.ndarray, wanted: int) -> np.ndarray:
    """`wanted` trials from sessions that have `available`, in proportion."""
    return np.diff(np.rint(np.r_[0, np.cumsum(available)] * wanted / available.sum())).astype(int)


def choose_trials(
    job: Mapping[str, Any],
    settings: Sampled,
    cells: Sequence[str],
    cohort: Cohort,
    reasons: dict[str, str],
    across_subjects: bool,
    held_out: Collection[str],
) -> dict[str, list[TrialSet]]:
    """The trials of each subject without a reason; those with too few get one, in place.

    Subjects in `held_out` have no say in the count that everyone is matched to.
    """
    kind = job["measure"]["kind"]
    fewest = FEWEST_TRIALS.get(kind, 1)
    needed = max(settings.min_trials, fewest)
    available: dict[str, pd.DataFrame] = {}
    for subject, rows in cohort.sessions[cohort.sessions["included"]].groupby(ID, sort=False):
        if reasons[str(subject)]:
            continue
        counts = rows.set_index("stem")[[f"trials_{cell}" for cell in cells]].set_axis(
            cells, axis=1
        )
        counts = counts.where(counts >= fewest, 0)
        failure = None
        for stem in counts.index[counts.any(axis=1)]:
            if why := _stored(stem, job["measure_name"], *QUANTITIES[kind]).attrs.get("reason"):
                counts.loc[stem], failure = 0, why
        totals = counts.sum()
        if totals.min() >= needed:
            available[str(subject)] = counts
        else:
            found = rows[f"trials_{totals.idxmin()}"].sum()
            short = f"{found} trials of {totals.idxmin()}; {needed} are needed"
            reasons[str(subject)] = failure or short
    deciding = np.array([subject not in held_out for subject in available], dtype=bool)
    if not deciding.any():
        raise UnusableError("No subject has the data for it.")
    wanted = np.array([counts.sum() for counts in available.values()])
    if settings.match_trials:
        wanted = common_counts(wanted, False)
        if across_subjects:
            wanted = np.minimum(wanted, common_counts(wanted[deciding], True)[0])
    chosen = {}
    for (subject, counts), totals in zip(available.items(), wanted, strict=True):
        if settings.match_trials and across_subjects and totals[0] < wanted[deciding].min():
            reasons[subject] = f"{totals[0]} trials, fewer than the others are matched to"
            continue
        used = {c: _shares(counts[c].to_numpy(), n) for c, n in zip(cells, totals, strict=True)}
        sets = []
        for row, stem in enumerate(counts.index):
            picks = {
                cell: pick_trials(
                    counts.loc[stem, cell],
                    used[cell][row],
                    np.random.default_rng(derive(job["seed"], "trials", stem, cell)),
                )
                for cell in cells
                if used[cell][row]
            }
            if picks:
                whole = all(len(p) == counts.loc[stem, cell] for cell, p in picks.items())
                sets.append(TrialSet(stem, picks, whole))
        chosen[subject] = sets
    return chosen


def measure_on(trials: TrialSet, job: Mapping[str, Any], measure: Measure) -> xr.Dataset:
    """The stored measure if every trial is used, or else the measure computed again."""
    if trials.whole:
        return _stored(trials.stem, job["measure_name"]).sel(condition=list(trials.picks))
    session = Session(trials.stem)
    seed = derive(job["seed"], "measure", job["measure_name"], trials.stem)
    return compute(measure, session.epochs(measure, trials.picks), session.units(measure), seed)
