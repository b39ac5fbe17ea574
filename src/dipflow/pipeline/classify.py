"""A classifier on the clusters of a study's contrasts: validated and saved, or applied."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dipflow.errors import ConfigError
from dipflow.pipeline.cohort import ID, Cohort
from dipflow.pipeline.contrast import in_first_group, request_for
from dipflow.pipeline.gather import Sample, gather
from dipflow.pipeline.measure import trial_power
from dipflow.pipeline.session import Session
from dipflow.prediction.features import Feature, FeatureSource, feature_values
from dipflow.prediction.naive_bayes import KernelNaiveBayes
from dipflow.prediction.scores import roc_points, summarise
from dipflow.prediction.validation import Trials, evaluate
from dipflow.stats.maps import SubjectMaps
from dipflow.study.config.contrasts import Contrast
from dipflow.study.config.measures import Ersp, parse_measure
from dipflow.study.config.prediction import Classifier

SCORE_COLUMNS = ["scheme", "accuracy", "sensitivity", "specificity", "auc", "p"]
TABLES = ("scores", "roc", "predictions", "contributions", "features")


@dataclass(frozen=True)
class Inputs:
    """The contrasts' samples, and the subjects who are in at least one."""

    jobs: Mapping[str, Any]
    contrasts: dict[str, Contrast]
    samples: dict[str, Sample]
    subjects: list[str]
    first: np.ndarray | None
    held_out: np.ndarray
    left_out: dict[str, str]

    @property
    def classes(self) -> tuple[str, str]:
        contrast = next(iter(self.contrasts.values()))
        return contrast.groups.levels if contrast.groups else (contrast.cells[0], contrast.cells[1])

    def maps(self, name: str) -> SubjectMaps:
        """A contrast's maps for all the subjects; those that it lacks are missing everywhere."""
        sample = self.samples[name]
        (maps,) = sample.maps.values()
        own = dict(zip(sample.subjects, zip(maps.values, maps.weights, strict=True), strict=True))
        absent = np.zeros_like(maps.values[0][:, :1]), sparse.csr_array((len(sample.places), 1))
        pairs = [own.get(subject, absent) for subject in self.subjects]
        return SubjectMaps([values for values, _ in pairs], [weights for _, weights in pairs])


def collect(jobs: Mapping[str, Any], cohort: Cohort, anywhere: bool) -> Inputs:
    """With `anywhere`, a place counts if any subject covers it, as a saved model needs."""
    loosened = {"min_subjects": 1e-9} if anywhere else {}
    contrasts = {name: Contrast(**job["settings"] | loosened) for name, job in jobs.items()}
    requests = {
        n: request_for(c, jobs[n], cohort, with_held_out=True) for n, c in contrasts.items()
    }
    samples = {name: gather(jobs[name], request, cohort) for name, request in requests.items()}
    request = next(iter(requests.values()))
    subjects = [s for s in request.reasons if any(s in found.trials for found in samples.values())]
    return Inputs(
        jobs,
        contrasts,
        samples,
        subjects,
        in_first_group(next(iter(contrasts.values())), cohort, subjects),
        np.array([subject in request.held_out for subject in subjects]),
        {subject: why for subject, why in request.reasons.items() if subject not in subjects},
    )


def _single_trials(inputs: Inputs) -> Trials | None:
    """Features of single trials, from the first contrast of power between two conditions."""
    measures = {name: parse_measure(job["measure"]) for name, job in inputs.jobs.items()}
    usable = [
        (name, measure)
        for name, measure in measures.items()
        if isinstance(measure, Ersp) and "power" in inputs.samples[name].maps
    ]
    if inputs.first is not None or not usable:
        return None
    name, measure = usable[0]
    sample, weights = inputs.samples[name], inputs.maps(name).weights

    @cache
    def power(subject: str) -> tuple[np.ndarray, np.ndarray] | None:
        sets = sample.trials.get(subject, [])
        if len(sets) != 1:
            return None
        epochs = Session(sets[0].stem).epochs(measure, sets[0].picks)
        values = trial_power(measure, list(epochs.values()), sample.freqs, sample.times)
        labels = [[cell == inputs.classes[0]] * len(own.data) for cell, own in epochs.items()]
        return values.astype(np.float16), np.concatenate(labels)

    def trials(index: int, features: Sequence[Feature]) -> tuple[np.ndarray, np.ndarray]:
        found = power(inputs.subjects[index])
        if found is None:
            return np.zeros((0, len(features))), np.zeros(0, dtype=bool)
        if not features:
            return np.zeros((len(found[1]), 0)), found[1]
        maps = SubjectMaps([found[0].astype(np.float32)], [weights[index]])
        return feature_values(features, {name: maps})[0], found[1]

    return trials


def _described(features: Sequence[Feature], samples: Mapping[str, Sample]) -> pd.DataFrame:
    rows = []
    for number, feature in enumerate(features):
        sample = samples[feature.source]
        place = sample.places.iloc[np.bincount(feature.places).argmax()]
        freqs, times = sample.freqs[feature.freq], sample.times[feature.time]
        where = (number, feature.source, place.get("region", place["place"]))
        extent = (freqs.min(), freqs.max(), times.min(), times.max())
        rows.append((*where, *extent, feature.mass, feature.p, feature.significant))
    columns = "feature contrast region fmin fmax tmin tmax mass p significant"
    return pd.DataFrame(rows, columns=columns.split())


def _axes(sample: Sample) -> dict[str, Any]:
    return {"places": list(sample.places["place"]), "freqs": sample.freqs, "times": sample.times}


def train(
    inputs: Inputs, settings: Classifier, seed: int, threads: int
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables of the validation, and the model fitted to all who are not held out."""
    sources = [
        FeatureSource(
            name,
            inputs.maps(name),
            inputs.samples[name].adjacency,
            contrast.threshold_p,
            contrast.alpha,
            settings.selection_permutations,
        )
        for name, contrast in inputs.contrasts.items()
    ]
    found = evaluate(
        sources,
        first=inputs.first,
        held_out=inputs.held_out,
        folds=settings.folds,
        permutations=settings.permutations,
        fallback=settings.fallback,
        seed=seed,
        threads=threads,
        trials=_single_trials(inputs) if settings.single_trials else None,
    )
    tables = {name: getattr(found, name) for name in TABLES[:-1]}
    named = np.array(inputs.subjects)[found.predictions["subject"].to_numpy(dtype=int)]
    tables["predictions"] = found.predictions.assign(subject=named).rename(columns={"subject": ID})
    tables["features"] = _described(found.features, inputs.samples)
    return tables, {
        "classes": inputs.classes,
        "measures": {name: job["measure"] for name, job in inputs.jobs.items()},
        "axes": {name: _axes(sample) for name, sample in inputs.samples.items()},
        "features": [feature.to_dict() for feature in found.features],
        "model": found.model.to_dict() if found.model else None,
    }


def _at_saved_places(inputs: Inputs, name: str, saved: Mapping[str, Any]) -> SubjectMaps:
    axes, sample = saved["axes"][name], inputs.samples.get(name)
    if (
        sample is None
        or saved["measures"][name] != inputs.jobs[name]["measure"]
        or [axes["freqs"], axes["times"]] != [sample.freqs.tolist(), sample.times.tolist()]
    ):
        raise ConfigError(
            f"The saved model needs a contrast '{name}' with the measure, frequencies and times "
            "that it was trained on.",
            "Copy them from the study that made it.",
        )
    rows = pd.Index(sample.places["place"]).get_indexer(axes["places"])
    known = np.flatnonzero(rows >= 0)
    shape = (len(rows), len(sample.places))
    pick = sparse.csr_array((np.ones(len(known)), (known, rows[known])), shape=shape)
    maps = inputs.maps(name)
    return SubjectMaps(maps.values, [pick @ weights for weights in maps.weights])


def apply(inputs: Inputs, saved: Mapping[str, Any], seed: int) -> dict[str, pd.DataFrame]:
    """Score every subject with a model from another study, as the scheme `test`."""
    if not saved.get("model") or tuple(saved["classes"]) != inputs.classes:
        raise ConfigError(f"The saved model does not tell {' from '.join(inputs.classes)}.")
    features = [Feature.from_dict(feature) for feature in saved["features"]]
    maps = {name: _at_saved_places(inputs, name, saved) for name in saved["axes"]}
    values = feature_values(features, maps)
    n, cells, _ = values.shape
    subject = np.repeat(np.arange(n), cells)
    is_first = np.tile([True, False], n) if inputs.first is None else inputs.first
    model = KernelNaiveBayes.from_dict(saved["model"])
    log_odds = np.nansum(model.contributions(values.reshape(n * cells, -1)), axis=1)
    columns = {ID: np.array(inputs.subjects)[subject], "is_first": is_first, "log_odds": log_odds}
    tables = {"predictions": pd.DataFrame(columns)}
    if 0 < is_first.sum() < len(is_first):
        tables["scores"] = pd.DataFrame(
            [summarise(subject, is_first, log_odds, seed) | {"p": np.nan}]
        )
        tables["roc"] = roc_points(is_first, log_odds)
    return {name: table.assign(scheme="test")[["scheme", *table]] for name, table in tables.items()}
