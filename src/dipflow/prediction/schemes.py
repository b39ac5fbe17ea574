"""Who a classifier learns from and who it is scored on, for one labelling of a cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dipflow.prediction.features import Feature, FeatureSource, feature_values, select_features
from dipflow.prediction.naive_bayes import KernelNaiveBayes
from dipflow.stats.maps import SubjectMaps

_PUBLISHED_FOLDS = 10


@dataclass(frozen=True, eq=False)
class Rows:
    """Observations: whose they are, their class, and a number for each feature [row, feature]."""

    subject: np.ndarray
    is_first: np.ndarray
    values: np.ndarray

    def take(self, rows: np.ndarray) -> "Rows":
        return Rows(self.subject[rows], self.is_first[rows], self.values[rows])


@dataclass(frozen=True, eq=False)
class Fold:
    """Features, and the scored rows with each feature's log likelihood ratio (NaN if missing)."""

    features: list[Feature]
    scored: Rows


def fit(rows: Rows) -> KernelNaiveBayes | None:
    """A model with even priors, or None if there is no feature or only one class."""
    if not rows.values.shape[1] or len(np.unique(rows.is_first)) < 2:
        return None
    return KernelNaiveBayes("uniform").fit(rows.values, rows.is_first)


def apply(model: KernelNaiveBayes | None, rows: Rows) -> Rows:
    """The rows with log likelihood ratios in place of their values."""
    ratios = model.contributions(rows.values) if model is not None and len(rows.values) else 0.0
    return replace(rows, values=np.where(np.isnan(rows.values), np.nan, ratios))


def hold_out(rows: Rows, held: np.ndarray) -> Rows:
    """Learn from the other rows, and score those marked in `held`."""
    return apply(fit(rows.take(~held)), rows.take(held))


def deal(classes: np.ndarray, folds: int, seed: int) -> np.ndarray:
    """A fold for each item, with each class spread evenly."""
    order = np.random.default_rng(seed).permutation(len(classes))
    return np.argsort(order[np.argsort(classes[order], stable=True)]) % folds


@dataclass(frozen=True, eq=False)
class Cohort:
    """Labelled subjects, with the settings by which features are chosen among them."""

    sources: Sequence[FeatureSource]
    first: np.ndarray | None
    fallback: int
    max_features: int
    seed: int
    threads: int

    @property
    def n(self) -> int:
        return self.sources[0].maps.shape[0]

    def take(self, subjects: np.ndarray) -> Self:
        """The cohort of the subjects in a mask."""
        sources = [replace(source, maps=source.maps.take(subjects)) for source in self.sources]
        first = None if self.first is None else self.first[subjects]
        return replace(self, sources=sources, first=first)

    def relabelled(self, shuffle: np.ndarray) -> Self:
        """The cohort with `shuffle` as its groups, or with those subjects' conditions swapped."""
        if self.first is not None:
            return replace(self, first=shuffle)
        sources = []
        for source in self.sources:
            pairs = zip(source.maps.values, shuffle, strict=True)
            values = [cells[::-1] if swap else cells for cells, swap in pairs]
            sources.append(replace(source, maps=SubjectMaps(values, source.maps.weights)))
        return replace(self, sources=sources)

    def shuffle(self, rng: np.random.Generator) -> np.ndarray:
        """A random argument for `relabelled`."""
        return rng.random(self.n) < 0.5 if self.first is None else rng.permutation(self.first)

    def select(self, subjects: np.ndarray) -> list[Feature]:
        """Features from the subjects in a mask."""
        return select_features(
            self.sources,
            subjects,
            self.first,
            self.fallback,
            self.max_features,
            seed=self.seed,
            threads=self.threads,
        )

    def rows(self, features: Sequence[Feature]) -> Rows:
        """A row for each subject and cell."""
        values = feature_values(features, {source.name: source.maps for source in self.sources})
        cells = values.shape[1]
        return Rows(
            np.repeat(np.arange(self.n), cells),
            np.tile([True, False], self.n) if self.first is None else self.first,
            values.reshape(self.n * cells, len(features)),
        )

    def nested(self, folds: int) -> list[Fold]:
        """Hold out whole subjects, and find the clusters again without them."""
        groups = np.zeros(self.n, bool) if self.first is None else self.first
        fold_of = deal(groups, folds, self.seed)
        found = []
        for fold in np.unique(fold_of):
            features = self.select(fold_of != fold)
            rows = self.rows(features)
            found.append(Fold(features, hold_out(rows, fold_of[rows.subject] == fold)))
        return found

    def published(self) -> Fold:
        """Find the clusters on everyone, then cross-validate rows. This is optimistic."""
        features = self.select(np.ones(self.n, bool))
        rows = self.rows(features)
        fold_of = deal(rows.is_first, _PUBLISHED_FOLDS, self.seed)
        ratios = np.empty_like(rows.values)
        for fold in np.unique(fold_of):
            ratios[fold_of == fold] = hold_out(rows, fold_of == fold).values
        return Fold(features, replace(rows, values=ratios))
