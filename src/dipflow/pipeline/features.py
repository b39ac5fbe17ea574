"""Tidy tables: one row for each subject, condition, place, band, window and quantity."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dipflow import layout, store
from dipflow.errors import ConfigError
from dipflow.pipeline.cohort import ID, Cohort
from dipflow.pipeline.gather import Sample, between
from dipflow.pipeline.session import Session
from dipflow.pipeline.trials import EVENT_PREFIX, MERGED
from dipflow.stats.maps import SubjectMaps
from dipflow.study.columns import numbers
from dipflow.study.config.base import nearest
from dipflow.study.config.tables import Behaviour, Table
from dipflow.study.trials import select

KEYS = ["condition", "place", "band", "window", "quantity"]
COLUMNS = [ID, *KEYS, "value", "n_trials"]


def measured_features(table: Table, sample: Sample, measure: Mapping[str, Any]) -> pd.DataFrame:
    own: dict[str, Any] = {
        name: (np.mean(band),) * 2 for name, band in measure.get("bands", {}).items()
    }
    bands: Mapping[str, Any] = table.bands or own or {"all": None}
    windows: Mapping[str, Any] = table.windows or {"all": None}
    in_band = np.array([between(sample.freqs, b, "frequencies") for b in bands.values()], float)
    in_window = np.array([between(sample.times, w, "times") for w in windows.values()], float)
    in_band /= in_band.sum(axis=1, keepdims=True)
    in_window /= in_window.sum(axis=1, keepdims=True)
    counts = pd.DataFrame({cell: sample.counts(cell) for cell in table.cells}, sample.subjects)
    parts = []
    for quantity, maps in sample.maps.items():
        means = [in_band @ values @ in_window.T for values in maps.values]
        projected = SubjectMaps(means, maps.weights).project(slice(None))
        axes = [sample.subjects, table.cells, sample.places["place"], list(bands), list(windows)]
        index = pd.MultiIndex.from_product(axes, names=[ID, *KEYS[:-1]])
        part = pd.Series(projected.ravel(), index, name="value").dropna().reset_index()
        parts.append(part.assign(quantity=quantity))
    found = pd.concat(parts, ignore_index=True)
    if table.average_places:
        found = found.assign(place="mean").groupby([ID, *KEYS], sort=False).mean().reset_index()
    found["n_trials"] = [
        counts.at[pair] for pair in zip(found[ID], found["condition"], strict=True)
    ]
    return found[COLUMNS]


def with_hubs(features: pd.DataFrame) -> pd.DataFrame:
    """Mark the nodes whose mean over subjects is over one deviation above the nodes' mean."""
    from dipflow.measures.graph import hubs

    means = features[features["place"] != "whole"].groupby(KEYS)["value"].mean()
    by_graph = means.groupby(level=[key for key in KEYS if key != "place"])
    marks = by_graph.transform(lambda nodes: hubs(nodes.to_numpy()).is_hub).astype(bool)
    return features.join(marks.rename("hub"), on=KEYS) if len(means) else features


def cautions(table: Table, job: Mapping[str, Any]) -> list[str]:
    notes = []
    if job["space"] == "cluster" and table.measure in job["clustered_on"]:
        notes.append("This measure also formed the clusters, so its tests are circular.")
    if not table.match_trials:
        notes.append("Trial counts are not matched, and unequal counts alone can make an effect.")
    return notes


def _behaviour(rule: Behaviour, events: pd.DataFrame, summaries: list[dict[str, Any]]) -> float:
    if rule.statistic in ("peak_time", "elbow_time"):
        times = [(summary["curve"] or {}).get(rule.statistic) for summary in summaries]
        return float(pd.Series(times, dtype=float).mean())
    chosen = select(events, rule.where)
    if rule.statistic == "per_minute":
        minutes = sum(summary["minutes"] for summary in summaries)
        return chosen.sum() / minutes if minutes else np.nan
    if rule.statistic == "share":
        return float(pd.Series(chosen).mean())
    values = pd.Series(numbers(events[chosen], str(rule.column)) if rule.column in events else [])
    return float(values.astype(float).agg("std" if rule.statistic == "sd" else "mean"))


def behaviour_features(table: Table, cohort: Cohort, reasons: Mapping[str, str]) -> pd.DataFrame:
    """From all of a condition's events, whether or not their EEG could be used."""
    rows, seen = [], set()
    for subject, own in cohort.sessions[cohort.sessions["included"]].groupby(ID, sort=False):
        if reasons[str(subject)]:
            continue
        sessions = [Session(stem) for stem in own["stem"]]
        trials = pd.concat(store.read_table(s.path(layout.TRIALS), text=True) for s in sessions)
        trials = trials[trials["reason"].fillna("") != MERGED]
        events = trials.filter(regex=f"^{EVENT_PREFIX}")
        events = events.rename(columns=lambda name: name.removeprefix(EVENT_PREFIX))
        seen |= set(events)
        for cell in table.cells:
            summaries = [session.summary["conditions"][cell] for session in sessions]
            chosen = events[(trials["condition"] == cell).to_numpy()]
            for name, rule in table.behaviour.items():
                value = _behaviour(rule, chosen, summaries)
                rows.append((subject, cell, "all", "all", "all", name, value, len(chosen)))
    for rule in table.behaviour.values():
        for column in [*rule.where, *([rule.column] if rule.column else [])]:
            if rows and column not in seen:
                raise ConfigError(f"The events have no column '{column}'.", nearest(column, seen))
    return pd.DataFrame(rows, columns=COLUMNS).dropna(subset="value")


def with_columns(features: pd.DataFrame, table: Table, cohort: Cohort) -> pd.DataFrame:
    """Add the conditions' factors and the participants' columns, for tests and for R or SPSS."""
    factors = pd.DataFrame.from_dict(table.factors, orient="index")
    added = {name: features["condition"].map(factors[name]) for name in factors}
    for name in cohort.participants:
        taken = name in features or name in added
        added[f"participant_{name}" if taken else name] = features[ID].map(cohort.column(name))
    for name in table.variables:
        if name in features or name in factors:
            raise ConfigError(f"The column '{name}' has the name of one of the table's own.")
        added[name] = features[ID].map(cohort.variable(name))
    return pd.concat([features, pd.DataFrame(added)], axis=1)
