"""Conditions: which stretches of data are trials."""

from typing import Literal, Self

from pydantic import model_validator

from dipflow.study.config.base import Positive, PositiveOrOff, Range, Seconds, Section, Texts


class Split(Section):
    """Divide trials by a continuous channel, such as an urge joystick."""

    channel: str
    """The channel's name."""
    keep: Literal["high", "low"]
    """The half that correlates more, or less, with the subject's mean time course."""


class Condition(Section):
    """One kind of trial: around events, away from another condition's events, or tiled."""

    task: Texts | None = None
    """Only recordings of these tasks."""
    session: Texts | None = None
    """Only recordings of these sessions."""
    run: Texts | None = None
    """Only these runs."""
    where: dict[str, Texts] | None = None
    """Columns of events.tsv, each with the value or values that an event must have."""
    blinks: bool = False
    """Take the blink peaks found in the eye component as the events."""
    window: Range | None = None
    """The epoch around each event, s."""
    merge_within: Seconds = 0
    """Events that follow another within this time join it, s."""
    clear_before: Seconds = 0
    """Drop an event if another lies within this time before it, s."""
    artefact_at: float | None = None
    """When the event's own artefact starts, s. Tests stay out of the stretch that it can reach."""
    away_from: str | None = None
    """Tile epochs over the time that is free of this condition's events, on its time axis."""
    length: Positive | None = None
    """The length of tiled epochs, s. Alone, it tiles whole recordings."""
    after: Seconds = 0
    """With `away_from`: the least time from the end of an event to an epoch, s."""
    before: Seconds = 0
    """With `away_from`: the least time from the end of an epoch to the next event, s."""
    split: Split | None = None
    """Keep half of the trials, by a continuous channel."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum((self.where is not None, self.blinks, self.length is not None)) != 1:
            raise ValueError("Give exactly one of where, blinks and length.")
        if self.length is None:
            if self.window is None:
                raise ValueError("Trials around events need a window, such as [-1, 2].")
            if self.away_from is not None:
                raise ValueError("away_from goes with length, not with events.")
        elif self.window or self.merge_within or self.clear_before:
            raise ValueError("window, merge_within and clear_before go with events, not length.")
        if (self.after or self.before) and self.away_from is None:
            raise ValueError("after and before go with away_from.")
        return self


class Rejection(Section):
    """Rules that drop or repair trials, on the scalp signal without its artefact components."""

    amplitude: PositiveOrOff = None
    """Drop a trial that exceeds this, in microvolts either way."""
    step: tuple[Positive, Positive] | None = None
    """Drop a trial that moves by more than [microvolts] within [seconds]."""
    flat: tuple[Positive, Positive] | None = None
    """Drop a trial that moves by less than [microvolts] for [seconds]."""
    repair: PositiveOrOff = None
    """MADE's rule, at this many microvolts: a frontal channel or over 10% of channels beyond it
    drop the trial; otherwise those channels are interpolated within it."""

    @property
    def active(self) -> bool:
        return any((self.amplitude, self.step, self.flat, self.repair))
