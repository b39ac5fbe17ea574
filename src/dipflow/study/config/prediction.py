"""Classifiers and the event detector."""

from typing import Annotated

from pydantic import Field

from dipflow.study.config.base import Count, Positive, Seconds, Section, Texts


class Classifier(Section):
    """Kernel naive Bayes on the clusters of contrasts."""

    contrasts: Annotated[Texts, Field(min_length=1)]
    """Contrasts of the same two conditions or groups. Their clusters, found again inside each
    training fold, are the features."""
    folds: Annotated[int, Field(ge=2)] = 10
    """Folds of whole subjects."""
    selection_permutations: Annotated[int, Field(ge=0)] = 200
    """For each cluster test inside a fold; 0 always takes the largest clusters."""
    fallback: Count = 3
    """How many of the largest clusters serve when none is significant."""
    permutations: Annotated[int, Field(ge=0)] = 0
    """Repeats of the whole procedure on shuffled labels, for a p-value."""
    single_trials: bool = True
    """Also score the single trials of held-out subjects, on the power features."""


class Detector(Section):
    """A causal detector of events, trained for each subject. A research tool only."""

    where: dict[str, Texts]
    """Columns of events.tsv with the values that mark the events."""
    duration: Positive | None = None
    """The length of events that have none in events.tsv, s."""
    kind: str | None = None
    """A column that sorts events into kinds, each scored apart."""
    movement: dict[str, Texts] | None = None
    """The events that mark voluntary movement."""
    channels: Texts | None = None
    """The channels to use; by default all good brain channels."""
    train_seconds: Positive = 30
    """How much baseline, and how much event time, it is trained on."""
    band_width: Positive = 10
    """Of each band, Hz."""
    top_frequency: Positive = 100
    """The upper edge of the last band, Hz. Bands above Nyquist are dropped and reported."""
    features: Count = 3
    """How many bands are kept, by r squared."""
    tolerance: Seconds = 0.5
    """A detection this close to an onset is a hit, s."""
