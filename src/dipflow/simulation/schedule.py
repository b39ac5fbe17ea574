"""When things happen in a simulated recording, and how the participant responds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dipflow.simulation.people import Person
from dipflow.simulation.scenario import Behaviour, Columns, EventKind, Stream, matches

_END_MARGIN = 3.0


@dataclass(frozen=True)
class Event:
    """`onset` and `duration` are seconds. A blink's onset is its peak."""

    onset: float
    duration: float
    columns: Columns
    kind: EventKind


def _deal(kinds: list[EventKind], rng: np.random.Generator) -> Iterator[EventKind]:
    deck = [kind for kind in kinds for _ in range(kind.weight)]
    while True:
        yield from (deck[index] for index in rng.permutation(len(deck)))


def _respond(
    kind: EventKind, person: Person, effects: list[Behaviour], rng: np.random.Generator
) -> Columns:
    if kind.response_time is None:
        return {}
    acting = [effect for effect in effects if matches(effect.where, kind.columns)]
    mean = kind.response_time + person.slowness + sum(effect.size for effect in acting)
    correct = rng.random() < kind.accuracy + sum(effect.accuracy for effect in acting)
    time = mean * rng.lognormal(-0.01, 0.15)
    return {"response_time": f"{time:.3f}", "correct": str(int(correct))}


def draw_events(
    stream: Stream,
    seconds: float,
    sfreq: float,
    person: Person,
    effects: list[Behaviour],
    rng: np.random.Generator,
) -> list[Event]:
    """The events of one stream in a recording of `seconds`, each starting on a sample."""
    stop = min(stream.stop or seconds, seconds - _END_MARGIN)
    kinds, time = _deal(stream.kinds, rng), stream.start
    events: list[Event] = []
    while True:
        kind = next(kinds)
        onsets = [time, time + rng.uniform(0.6, 0.9)] if rng.random() < stream.repeats else [time]
        duration = round(rng.uniform(*kind.duration), 3)
        if onsets[-1] + duration > stop:
            return events
        for onset in onsets:
            columns = kind.columns | _respond(kind, person, effects, rng)
            events.append(Event(round(onset * sfreq) / sfreq, duration, columns, kind))
        time = onsets[-1] + duration + person.pace * rng.uniform(*stream.gap)
