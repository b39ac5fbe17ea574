"""Score a classifier of two conditions or groups under each validation scheme."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dipflow.errors import ConfigError, UnusableError
from dipflow.prediction import schemes, scores
from dipflow.prediction.features import Feature, FeatureSource
from dipflow.prediction.naive_bayes import KernelNaiveBayes
from dipflow.prediction.schemes import Cohort, Fold, Rows

Trials = Callable[[int, Sequence[Feature]], tuple[np.ndarray, np.ndarray]]

# Labellings whose features are measured in one pass over the single trials.
_BLOCK = 20
_FEWEST = 3


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Four tables, each with a `scheme` column, and the classifier fitted to all who may train.

    `scores`: a row a scheme. `roc`: the curves' points. `predictions`: a row an observation, with
    `subject` as an index into the sources. `contributions`: a row for each feature of each fold;
    in `published` and `test`, `feature` is an index into `features`.
    `model` gives the log odds of the first class, and is None if no cluster formed.
    """

    scores: pd.DataFrame
    roc: pd.DataFrame
    predictions: pd.DataFrame
    contributions: pd.DataFrame
    features: list[Feature]
    model: KernelNaiveBayes | None


def _pooled(folds: Sequence[Fold]) -> tuple[np.ndarray, np.ndarray]:
    """The class and the log odds of every scored row."""
    is_first = np.concatenate([fold.scored.is_first for fold in folds])
    return is_first, np.concatenate([np.nansum(fold.scored.values, axis=1) for fold in folds])


def _read_trials(trials: Trials, subjects: np.ndarray, features: list[Feature]) -> Rows:
    values, classes = zip(*(trials(int(subject), features) for subject in subjects), strict=True)
    owner = np.repeat(np.arange(len(subjects)), [len(part) for part in classes])
    rows = Rows(owner, np.concatenate(classes).astype(bool), np.concatenate(values))
    if len(np.unique(rows.is_first)) < 2:
        raise UnusableError("One class has no single trial.", "Check the conditions' events.")
    return rows


def _trial_folds(nested: list[Fold], rows: Rows) -> list[Fold]:
    """The nested folds again on single trials, whose columns are the folds' features in turn."""
    ends = np.cumsum([len(fold.features) for fold in nested])
    return [
        Fold(
            fold.features,
            schemes.hold_out(replace(rows, values=own), np.isin(rows.subject, fold.scored.subject)),
        )
        for fold, own in zip(nested, np.split(rows.values, ends[:-1], axis=1), strict=True)
    ]


def _labels(cohort: Cohort, rows: Rows, shuffle: np.ndarray | None) -> np.ndarray:
    """The classes of the cohort's rows under a relabelling."""
    if shuffle is None:
        return rows.is_first
    return shuffle[rows.subject] ^ (rows.is_first if cohort.first is None else False)


def _cross_validations(
    cohort: Cohort, subjects: np.ndarray, folds: int, permutations: int, trials: Trials | None
) -> Iterator[dict[str, list[Fold]]]:
    """Each scheme's folds under the true labels, and then under each permutation of them."""
    rng = np.random.default_rng([cohort.seed, 1])
    shuffles = [None, *(cohort.shuffle(rng) for _ in range(permutations))]
    for start in range(0, len(shuffles), _BLOCK):
        block = shuffles[start : start + _BLOCK]
        cohorts = [cohort if shuffle is None else cohort.relabelled(shuffle) for shuffle in block]
        runs = [{"nested": each.nested(folds), "published": [each.published()]} for each in cohorts]
        if trials is not None:
            features = [[f for fold in run["nested"] for f in fold.features] for run in runs]
            rows = _read_trials(trials, subjects, [f for own in features for f in own])
            parts = np.split(rows.values, np.cumsum([len(own) for own in features])[:-1], axis=1)
            for run, shuffle, values in zip(runs, block, parts, strict=True):
                own = Rows(rows.subject, _labels(cohort, rows, shuffle), values)
                run["nested_trials"] = _trial_folds(run["nested"], own)
        yield from runs


def _predictions(name: str, folds: list[Fold], subjects: np.ndarray) -> pd.DataFrame:
    is_first, log_odds = _pooled(folds)
    return pd.DataFrame(
        {
            "scheme": name,
            "subject": subjects[np.concatenate([fold.scored.subject for fold in folds])],
            "fold": np.repeat(np.arange(len(folds)), [len(fold.scored.subject) for fold in folds]),
            "is_first": is_first,
            "log_odds": log_odds,
            "correct": scores.credit(is_first, log_odds),
        }
    ).sort_values("subject", kind="stable")


def _contributions(found: dict[str, list[Fold]]) -> pd.DataFrame:
    """`evidence` is the mean log likelihood ratio for the true class, over the rows present."""
    rows = []
    for name, folds in found.items():
        for number, fold in enumerate(folds):
            signed = fold.scored.values * np.where(fold.scored.is_first, 1, -1)[:, None]
            for index, (feature, column) in enumerate(zip(fold.features, signed.T, strict=True)):
                known = column[~np.isnan(column)]
                evidence = known.mean() if len(known) else np.nan
                about = (feature.source, feature.mass, feature.p, feature.significant)
                rows.append((name, number, index, *about, evidence, len(known)))
    columns = ["scheme", "fold", "feature", "source", "mass", "p", "significant", "evidence", "n"]
    return pd.DataFrame(rows, columns=columns)


def _score_row(table: pd.DataFrame, null: list[float], seed: int) -> dict:
    columns = (table[name].to_numpy() for name in ("subject", "is_first", "log_odds"))
    subject, is_first, log_odds = columns
    summary = scores.summarise(subject, is_first, log_odds, seed)
    reached = np.count_nonzero(np.array(null) >= summary["balanced_accuracy"] - 1e-12)
    return {
        "scheme": table["scheme"].iloc[0],
        **{name: summary.pop(name) for name in ("accuracy", "sensitivity", "specificity", "auc")},
        "p": (1 + reached) / (1 + len(null)) if null else np.nan,
        **summary,
        "n_subjects": len(np.unique(subject)),
        "n_rows": len(table),
        "n_undecided": np.count_nonzero(log_odds == 0),
    }


def _check(cohort: Cohort, held_out: np.ndarray, folds: int, permutations: int) -> None:
    names, first = [source.name for source in cohort.sources], cohort.first
    if not names or len(set(names)) < len(names):
        raise ConfigError("The classifier needs sources of features.", "Name each of them once.")
    shape = (len(held_out), 2 if first is None else 1)
    if any(source.maps.shape[:2] != shape for source in cohort.sources):
        raise ValueError(f"Every source must hold {shape[0]} subjects and {shape[1]} cells.")
    if folds < 2 or permutations < 0:
        raise ConfigError(
            f"A classifier cannot have {folds} folds and {permutations} permutations.",
            "Use at least 2 folds, and 0 or more permutations.",
        )
    for group in [np.ones_like(held_out)] if first is None else [first, ~first]:
        size = np.count_nonzero(group & ~held_out)
        if size - math.ceil(size / folds) < _FEWEST:
            raise UnusableError(
                f"A class has {size} training subjects, but {_FEWEST} must remain when one of "
                f"{folds} folds is held out.",
                "Include more subjects, or use more folds.",
            )
        if held_out.any() and not (group & held_out).any():
            raise UnusableError(
                "The test cohort holds only one of the two groups.", "Give it subjects of both."
            )


def evaluate(
    sources: Sequence[FeatureSource],
    *,
    first: np.ndarray | None,
    held_out: np.ndarray | None = None,
    folds: int = 10,
    permutations: int = 0,
    seed: int = 0,
    threads: int = 1,
    trials: Trials | None = None,
    fallback: int = 3,
    max_features: int = 20,
) -> Evaluation:
    """Tell the group marked in `first` from the rest or, if that is None, cell 0 from cell 1.

    Subjects in the mask `held_out` make the scheme `test`, and nothing else sees them.
    `trials(subject, features)` gives a subject's values [trial, feature] and whether each trial is
    of the first class, and adds the scheme `nested_trials`; `features` may be empty.
    Each permutation repeats the whole selection; for `test` it relabels the test cohort alone.
    """
    first = None if first is None else np.asarray(first, bool)
    everyone = Cohort(sources, first, fallback, max_features, seed, threads)
    held_out = np.zeros(everyone.n, bool) if held_out is None else np.asarray(held_out, bool)
    _check(everyone, held_out, folds, permutations)
    training, subjects = everyone.take(~held_out), np.flatnonzero(~held_out)

    runs = _cross_validations(training, subjects, folds, permutations, trials)
    found = next(runs)
    nulls: dict[str, list[float]] = {name: [] for name in found}
    for run in runs:
        for name, null in nulls.items():
            null.append(scores.balanced_accuracy(*_pooled(run[name])))
    tables = {name: _predictions(name, found[name], subjects) for name in found}

    features = found["published"][0].features
    model = schemes.fit(training.rows(features))
    if held_out.any():
        test, rng = everyone.take(held_out), np.random.default_rng([seed, 2])
        scored = schemes.apply(model, test.rows(features))
        found["test"] = [Fold(features, scored)]
        tables["test"] = _predictions("test", found["test"], np.flatnonzero(held_out))
        log_odds = _pooled(found["test"])[1]
        nulls["test"] = [
            scores.balanced_accuracy(_labels(test, scored, test.shuffle(rng)), log_odds)
            for _ in range(permutations)
        ]

    curves = {name: scores.roc_points(*_pooled(found[name])) for name in found}
    return Evaluation(
        scores=pd.DataFrame([_score_row(tables[name], nulls[name], seed) for name in found]),
        roc=pd.concat(curves, names=["scheme"]).reset_index(level=0).reset_index(drop=True),
        predictions=pd.concat(tables.values(), ignore_index=True),
        contributions=_contributions(found),
        features=features,
        model=model,
    )
