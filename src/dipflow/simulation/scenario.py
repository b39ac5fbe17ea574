"""What a synthetic cohort holds, as data: people, tasks, events, sources and planted effects."""

from importlib.resources import files
from typing import Annotated, Literal, Self

import yaml
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PositiveFloat, model_validator

from dipflow.errors import ConfigError

Position = tuple[float, float, float]
Columns = dict[str, str]


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("The lower limit must come first.")
    return span


Span = Annotated[tuple[float, float], AfterValidator(_ordered)]
PositiveSpan = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ordered)]
Label = Annotated[str, Field(pattern=r"^[A-Za-z0-9]+$")]
Share = Annotated[float, Field(ge=0, le=1)]


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Score(_Model):
    """A whole-number column of participants.tsv: normal, and kept within `limits`."""

    mean: float
    sd: PositiveFloat
    limits: Span


class Group(_Model):
    """People who share the text `columns`. Their `scores` add to the scenario's."""

    count: int = Field(ge=1)
    columns: Columns = {}
    scores: dict[str, Score] = {}


class EventKind(_Model):
    """One sort of row in events.tsv, dealt `weight` times in each shuffled round."""

    columns: Columns
    weight: int = Field(default=1, ge=1)
    duration: PositiveSpan = (0.25, 0.25)
    response_time: PositiveFloat | None = None
    accuracy: Share = 1.0
    muscle: bool = False
    urge: bool = False


class Stream(_Model):
    """A train of events, `gap` seconds from the end of one to the onset of the next.

    A share `repeats` of the events comes again under a second after its onset.
    """

    kinds: list[EventKind] = Field(min_length=1)
    gap: PositiveSpan
    start: float = Field(default=4.0, ge=0)
    stop: PositiveFloat | None = None
    repeats: Share = 0.0


_BLINKS = Stream(kinds=[EventKind(columns={"trial_type": "blink"})], gap=(2, 9), start=2)


class Task(_Model):
    """A recording of `duration` seconds a run. Its `blinks` never appear in events.tsv."""

    duration: int = Field(ge=10)
    runs: int = Field(default=1, ge=1)
    events: list[Stream] = []
    blinks: Stream = _BLINKS


class Source(_Model):
    """A dipole at an MNI152 position (mm) with a 1/f spectrum and a peak at `rhythm` Hz.

    In an iEEG scenario it is recorded directly, as a channel of type `contact`.
    """

    position: Position
    rhythm: PositiveFloat = 10.0
    contact: Literal["ECOG", "DBS"] | None = None


class _Effect(_Model):
    """Whom and when an effect concerns.

    `who` selects on participants.tsv and `where` on event columns. `time` is in seconds from
    each selected event's onset; with `lasting` its end counts from the event's end. Without
    `time` the effect fills the recording. `scales_with` names a score that its size follows.
    """

    who: Columns = {}
    tasks: list[str] = []
    where: Columns = {}
    time: Span | None = None
    lasting: bool = False
    scales_with: str | None = None


class Power(_Effect):
    """A source's power in `band` changes by `size` dB, with no fixed phase."""

    kind: Literal["power"] = "power"
    source: str
    band: PositiveSpan
    size: float


class Slope(_Effect):
    """The log-log spectral slope of `sources` changes by `size`; positive is flatter."""

    kind: Literal["slope"] = "slope"
    sources: list[str] = Field(min_length=1)
    size: float


class Flow(_Effect):
    """A share `size` of the target's power in `band` comes from the source, `lag` s later."""

    kind: Literal["flow"] = "flow"
    source: str
    target: str
    band: PositiveSpan
    lag: PositiveFloat = 0.01
    size: Share


class Coupling(_Effect):
    """A share `size` of each source's power in `band` is one rhythm, `lag` s later in each."""

    kind: Literal["coupling"] = "coupling"
    sources: list[str] = Field(min_length=2)
    band: PositiveSpan
    lag: PositiveFloat
    size: Share


class Modulation(_Effect):
    """A source's amplitude in `band` follows its own phase in `phase`, to a depth of `size`."""

    kind: Literal["modulation"] = "modulation"
    source: str
    phase: PositiveSpan
    band: PositiveSpan
    size: Share


class Evoked(_Effect):
    """A half sine fills `time` after each event, `size` times the source's usual deviation.

    It grows by `per_second` of that deviation for each second of the event's response time.
    """

    kind: Literal["evoked"] = "evoked"
    source: str
    time: Span
    size: float
    per_second: float = 0.0


class Behaviour(_Effect):
    """Responses take `size` seconds longer, and the chance of a correct one moves by `accuracy`.

    With `scales_with`, `size` is for each standard deviation of that score.
    """

    kind: Literal["behaviour"] = "behaviour"
    size: float
    accuracy: float = 0.0


Effect = Annotated[
    Power | Slope | Flow | Coupling | Modulation | Evoked | Behaviour, Field(discriminator="kind")
]


class Session(_Model):
    """A visit. `drift` is the SD of each source's log gain at that visit."""

    name: Label
    sfreq: int = Field(ge=128)
    drift: float = Field(default=0.0, ge=0)


_SOURCES = {
    "cingulate": Source(position=(-4, 32, 24), rhythm=6),
    "supplementary_motor": Source(position=(6, -2, 60), rhythm=7),
    "precuneus": Source(position=(6, -60, 48)),
    "frontal_left": Source(position=(-38, 28, 34), rhythm=7),
    "frontal_right": Source(position=(38, 28, 34), rhythm=9),
    "motor_left": Source(position=(-38, -20, 54), rhythm=11),
    "motor_right": Source(position=(38, -20, 54), rhythm=11),
    "parietal_left": Source(position=(-44, -60, 38)),
    "parietal_right": Source(position=(46, -58, 36)),
    "temporal_left": Source(position=(-52, -30, 10), rhythm=9),
    "occipital_left": Source(position=(-28, -86, 12)),
    "occipital_right": Source(position=(30, -84, 12)),
}


class Scenario(_Model):
    """A whole cohort. `strong` sources are the largest at the scalp, with or without effects."""

    name: str
    description: str
    datatype: Literal["eeg", "ieeg"] = "eeg"
    channels: Literal[32, 64, 128] = 32
    sfreq: int = Field(200, ge=128)
    line_freq: Literal[50, 60] = 60
    sessions: list[Session] = []
    groups: list[Group] = Field(min_length=1)
    scores: dict[str, Score] = {}
    tasks: dict[Label, Task] = Field(min_length=1)
    sources: dict[str, Source] = Field(default=_SOURCES, min_length=1)
    strong: list[str] = []
    effects: list[Effect] = []

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        contacts = {source.contact is not None for source in self.sources.values()}
        if contacts != {self.datatype == "ieeg"}:
            raise ValueError("Every source needs a contact in iEEG, and none has one in EEG.")
        _known("source", self.strong, list(self.sources))
        for effect in self.effects:
            self._check(effect)
        return self

    def _check(self, effect: Effect) -> None:
        """Refuse an effect that would be listed as true but never planted."""
        names = source_names(effect)
        _known("source", names, list(self.sources))
        if len(set(names)) < len(names):
            raise ValueError(f"A {effect.kind} effect names one source twice.")
        _known("task", effect.tasks, list(self.tasks))
        groups = [group for group in self.groups if matches(effect.who, group.columns)]
        if not groups:
            raise ValueError(f"No group has the columns {effect.who}.")
        if effect.scales_with:
            for group in groups:
                _known("score", [effect.scales_with], list(self.scores | group.scores))
        if isinstance(effect, Power | Flow | Coupling | Modulation):
            nyquist = min([visit.sfreq for visit in self.sessions] or [self.sfreq]) / 2
            if not effect.band[0] < effect.band[1] < nyquist:
                raise ValueError(f"A band must have a width and end below {nyquist:g} Hz.")
        if effect.time is None and not isinstance(effect, Behaviour):
            if effect.where or effect.lasting:
                raise ValueError("An effect that selects events needs a time.")
            return
        tasks = [self.tasks[name] for name in effect.tasks or self.tasks]
        kinds = [kind for task in tasks for s in (*task.events, task.blinks) for kind in s.kinds]
        if isinstance(effect, Behaviour):
            kinds = [kind for kind in kinds if kind.response_time]
        rows = [kind.columns for kind in kinds]
        if not isinstance(effect, Behaviour):
            rows += [k.columns | {"correct": c} for k in kinds if k.response_time for c in "01"]
        if not effect.where or not any(matches(effect.where, row) for row in rows):
            raise ValueError(f"`where` must select some event, and {effect.where} does not.")

    def moved(self, source: str, position: Position) -> Self:
        """A copy with one source, and so its effects, at another MNI position (mm)."""
        if source not in self.sources:
            raise ConfigError(f"There is no source {source!r}.", _choose(list(self.sources)))
        place = tuple(float(value) for value in position)
        changed = self.sources[source].model_copy(update={"position": place})
        return self.model_copy(update={"sources": self.sources | {source: changed}})


def matches(wanted: Columns, columns: Columns) -> bool:
    """Whether `columns` holds every wanted value."""
    return wanted.items() <= columns.items()


def source_names(effect: Effect) -> list[str]:
    """The sources that an effect involves; for a flow, its source and then its target."""
    if isinstance(effect, Power | Modulation | Evoked):
        return [effect.source]
    if isinstance(effect, Flow):
        return [effect.source, effect.target]
    return [] if isinstance(effect, Behaviour) else effect.sources


def _choose(names: list[str]) -> str:
    return f"Choose from {', '.join(names)}."


def _known(what: str, names: list[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"There is no {what} {name!r}. {_choose(known)}")


def scenario_names() -> list[str]:
    """The scenarios that come with dipflow."""
    names = (file.name for file in (files("dipflow.simulation") / "scenarios").iterdir())
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))


def load_scenario(name: str) -> Scenario:
    """Read one of `scenario_names()`."""
    if name not in scenario_names():
        raise ConfigError(f"There is no scenario {name!r}.", _choose(scenario_names()))
    text = (files("dipflow.simulation") / "scenarios" / f"{name}.yaml").read_text("utf-8")
    return Scenario.model_validate({"name": name, **yaml.safe_load(text)})
