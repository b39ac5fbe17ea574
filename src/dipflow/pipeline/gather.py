"""Bring every subject's measure into one space, on one grid of frequencies and times."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from dipflow import layout, store
from dipflow.errors import ConfigError, UnusableError
from dipflow.measures.ersp import baseline_mask
from dipflow.pipeline.cohort import Cohort
from dipflow.pipeline.places import edges_between, open_space, weights_of
from dipflow.pipeline.trial_sets import TrialSet, choose_trials, measure_on
from dipflow.sources.spaces import enough
from dipflow.stats.maps import SubjectMaps
from dipflow.study.columns import matches
from dipflow.study.config.base import nearest
from dipflow.study.config.cleaning import Cleaning
from dipflow.study.config.contrasts import Sampled
from dipflow.study.config.measures import Measure, Stationary, parse_measure
from dipflow.study.limits import MAX_RESULT_VALUES

_SLACK = 1e-6


@dataclass(frozen=True)
class Request:
    """What to gather. `reasons` is `Cohort.eligible`'s, and gains those left out on the way."""

    settings: Sampled
    cells: Sequence[str]
    quantities: Sequence[str]
    reasons: dict[str, str]
    across_subjects: bool
    freqs: tuple[float, float] | None = None
    times: tuple[float, float] | None = None
    guard: bool = True
    against_baseline: bool = False
    regions: Collection[str] | None = None
    held_out: Collection[str] = ()


@dataclass(frozen=True)
class Sample:
    """`maps` has each quantity at `places`. `coverage` counts the subjects at every candidate."""

    trials: dict[str, list[TrialSet]]
    maps: dict[str, SubjectMaps]
    places: pd.DataFrame
    coverage: pd.DataFrame
    adjacency: sparse.csr_array | None
    freqs: np.ndarray
    times: np.ndarray
    guarded_from: float | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def subjects(self) -> list[str]:
        return list(self.trials)

    def counts(self, cell: str) -> list[int]:
        """The trials that each subject brings."""
        return [sum(len(s.picks.get(cell, ())) for s in sets) for sets in self.trials.values()]


def between(axis: np.ndarray, limits: Sequence[float] | None, what: str) -> np.ndarray:
    """The points of an axis within the limits, ends included."""
    if limits is None:
        return np.ones(len(axis), dtype=bool)
    inside = (axis >= limits[0] - _SLACK) & (axis <= limits[1] + _SLACK)
    if not inside.any():
        raise ConfigError(
            f"The {what} {limits[0]:g} to {limits[1]:g} hold none of the usable {what}, "
            f"which run from {axis[0]:g} to {axis[-1]:g}.",
            "Change them, or the measure's settings.",
        )
    return inside


def _guarded_from(job: Mapping[str, Any], measure: Measure, stems: Sequence[str]) -> float:
    from dipflow.pipeline.guard import reach_of

    records = (store.read_record(layout.CLEANING.format(stem=stem)) for stem in stems)
    setups = {(record["sfreq"], record["line_noise"]) for record in records}
    cleaning = Cleaning(**job["cleaning"])
    return job["artefact_at"] - max(reach_of(measure, cleaning, *setup) for setup in setups)


def _prepared(found: xr.Dataset, measure: Measure, request: Request) -> xr.Dataset:
    """The quantities at the times that all the conditions have."""
    found = found[list(request.quantities)]
    if isinstance(measure, Stationary):
        return found
    found = found.dropna("time")
    if request.against_baseline and measure.baseline:
        # The log of a mean exceeds the mean of logs, and ITC is never 0. Only the mean of the
        # baseline's own values has the bias of the points that are tested.
        inside = baseline_mask(found["time"].values, measure.baseline)
        found = found - found.isel(time=inside).mean("time")
    return found


def _units(found: xr.Dataset) -> list[Any]:
    return found["unit" if "unit" in found.dims else "source"].values.tolist()


def _joined(
    parts: Sequence[tuple[TrialSet, xr.DataArray, sparse.csr_array]], cells: Sequence[str]
) -> tuple[np.ndarray, sparse.csr_array]:
    """One subject's values [cell, unit, freq, time] and weights, over all sessions.

    Sessions have different components, so their units stand side by side, each scaled by its
    session's share of a cell's trials. The subject is present where every session is.
    """
    totals = {
        cell: sum(len(trials.picks.get(cell, ())) for trials, _, _ in parts) for cell in cells
    }
    values, weights = [], []
    for trials, array, weight in parts:
        share = np.array([len(trials.picks.get(cell, ())) / totals[cell] for cell in cells])
        own = array.reindex(condition=list(cells), fill_value=0).values
        own = own.reshape(len(cells), -1, *own.shape[-2:]) * share[:, None, None, None].astype("f4")
        valid = np.isfinite(own).all(axis=(0, 2, 3))
        if not valid.all():
            before, weight = weight.sum(axis=1), sparse.csr_array(weight * valid)
            after = weight.sum(axis=1)
            weight = weight * np.divide(before, after, out=0 * after, where=after > 0)[:, None]
            own[:, ~valid] = 0
        values.append(own)
        weights.append(sparse.csr_array(weight))
    everywhere = np.all([weight.sum(axis=1) > 0 for weight in weights], axis=0)
    joined = sparse.csr_array(sparse.hstack(weights) * everywhere[:, None].astype(float))
    joined.eliminate_zeros()
    return np.concatenate(values, axis=1), joined


def _uneven_sessions(trials: Mapping[str, list[TrialSet]], request: Request) -> list[str]:
    """A measure is biased by each session's own trial count, which matching the totals misses."""
    counts = np.array(
        [[sum(cell in s.picks for s in sets) for cell in request.cells] for sets in trials.values()]
    )
    if not np.ptp(counts, axis=None if request.across_subjects else 1).any():
        return []
    return [
        "What is compared comes from unequal numbers of sessions. Each session is measured on its "
        "own trials, and fewer trials alone can make an effect. Name a session in each condition."
    ]


def _wanted(places: pd.DataFrame, request: Request) -> np.ndarray:
    """The places that the user's list and a follow-up allow. An edge needs one such end."""
    keys = [key for key in places if key in ("place", "source", "target") or key.endswith("region")]
    allowed = np.ones(len(places), dtype=bool)
    for names in (request.settings.places, request.regions):
        if names is not None:
            allowed &= np.any([matches(places[key], list(names)) for key in keys], axis=0)
    return allowed


def gather(job: Mapping[str, Any], request: Request, cohort: Cohort) -> Sample:
    settings, measure, reasons = request.settings, parse_measure(job["measure"]), request.reasons
    chosen = choose_trials(
        job, settings, request.cells, cohort, reasons, request.across_subjects, request.held_out
    )
    measured = {}
    for subject, sets in chosen.items():
        try:
            measured[subject] = [
                _prepared(measure_on(s, job, measure), measure, request) for s in sets
            ]
        except UnusableError as reason:
            reasons[subject] = str(reason)
    trials = {subject: chosen[subject] for subject in measured}
    deciding = np.array([subject not in request.held_out for subject in trials], dtype=bool)
    if not deciding.any():
        raise UnusableError("No subject has the data for it.")
    stems = [s.stem for sets in trials.values() for s in sets]

    every = [found for sessions in measured.values() for found in sessions]
    times = reduce(np.intersect1d, (found["time"].values for found in every))
    if not len(times):
        raise ConfigError("The conditions' epochs share no time.", "Give them the same window.")
    guarded_from, notes = None, _uneven_sessions(trials, request)
    if request.guard and job["artefact_at"] is not None:
        guarded_from = _guarded_from(job, measure, stems)
        if not isinstance(measure, Stationary):
            times = times[between(times, (-np.inf, guarded_from - 2 * _SLACK), "times")]
        elif measure.times is None or measure.times[1] > guarded_from:
            notes.append(
                f"The artefact can reach back to {guarded_from:.2f} s. This measure has no time "
                "axis to cut, so end its `times` before that."
            )
    times = times[between(times, request.times, "times")]
    freqs = every[0]["freq"].values
    freqs = freqs[between(freqs, request.freqs, "frequencies")]
    del every

    space = open_space(job, cohort, stems)
    for name in settings.places or []:
        known = [*space.places["place"], *space.places["region"]]
        if not matches(pd.Series(known), [name]).any():
            raise ConfigError(f"There is no place '{name}'.", nearest(name, known[::-1]))
    masses = {
        subject: [
            space.mass(s.stem, _units(f)) for s, f in zip(sets, measured[subject], strict=True)
        ]
        for subject, sets in trials.items()
    }
    minimum = settings.min_subjects if settings.min_subjects <= 1 else int(settings.min_subjects)
    places, adjacency = space.places, space.adjacency
    if measure.kind in ("rpdc", "phase"):
        at_nodes = [np.all([m.sum(axis=1) > 0 for m in own], axis=0) for own in masses.values()]
        covered = enough(np.array(at_nodes)[deciding], minimum)
        places = edges_between(space.places, covered, directed=measure.kind == "rpdc")
        if places.empty:
            raise UnusableError("Fewer than two regions are covered by enough subjects.")

    joined: dict[str, list[tuple[np.ndarray, sparse.csr_array]]] = {
        q: [] for q in request.quantities
    }
    for subject, sets in trials.items():
        weights = [weights_of(mass, places, job["self_pairs"]) for mass in masses[subject]]
        cropped = [found.sel(freq=freqs, time=times) for found in measured.pop(subject)]
        for quantity, own in joined.items():
            arrays = [found[quantity] for found in cropped]
            own.append(_joined(list(zip(sets, arrays, weights, strict=True)), request.cells))
    present = np.any([[w.sum(axis=1) > 0 for _, w in own] for own in joined.values()], axis=0)
    tested = enough(present[deciding], minimum) & _wanted(places, request)
    coverage = places.assign(n_subjects=present[deciding].sum(axis=0), tested=tested)
    if not tested.any():
        raise UnusableError(
            f"No place that it may use is covered by enough subjects; the best has "
            f"{coverage['n_subjects'].max()} of {deciding.sum()}."
        )
    if tested.sum() * len(freqs) * len(times) > MAX_RESULT_VALUES:
        raise ConfigError(
            f"The result would hold over {MAX_RESULT_VALUES:,} values.",
            "Use fewer frequencies or a longer step.",
        )
    rows = np.flatnonzero(tested)
    if measure.kind == "phase":
        from dipflow.stats.engine import edge_adjacency

        adjacency = edge_adjacency(places[["to", "from"]].to_numpy()[rows])
    elif adjacency is not None:
        adjacency = adjacency[rows][:, rows]
    maps = {
        quantity: SubjectMaps([values for values, _ in own], [weight[rows] for _, weight in own])
        for quantity, own in joined.items()
    }
    places = coverage[tested].drop(columns="tested")
    return Sample(trials, maps, places, coverage, adjacency, freqs, times, guarded_from, notes)
