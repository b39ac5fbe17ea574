"""Measures: what is computed on each condition's trials."""

from typing import Annotated, Literal, Self

from pydantic import Field, TypeAdapter, model_validator

from dipflow.study.config.base import Count, Positive, Range, RangeOrOff, Section, Share, Texts

Signal = Literal["components", "channels", "regions"]


class Base(Section):
    """Keys that every measure has."""

    on: Signal = "components"
    """The signals: kept components, scalp channels, or the 68 cortical regions by minimum norm."""
    conditions: Texts | None = None
    """Compute it for these conditions only."""
    csd: bool = False
    """On channels: take the current source density first."""
    inverse: Literal["eLORETA", "MNE", "dSPM", "sLORETA"] = "eLORETA"
    """On regions: the minimum-norm method."""

    @model_validator(mode="after")
    def _csd(self) -> Self:
        if self.csd and self.on != "channels":
            raise ValueError("csd needs on: channels.")
        return self


class Ersp(Base):
    """Event-related spectral perturbation. Quantities: `power` (dB) and `itc`."""

    kind: Literal["ersp"]
    freqs: Range = (3, 50)
    """The lowest and highest frequency, Hz."""
    n_freqs: Annotated[Count, Field(le=1000)] = 50
    """How many frequencies."""
    scale: Literal["log", "linear"] = "log"
    """Their spacing."""
    cycles: Positive | tuple[Positive, Annotated[float, Field(ge=0)]] = (3, 0.5)
    """Wavelet cycles as in EEGLAB: a constant, [lowest, highest], or [lowest, factor under 1]."""
    step: Annotated[float, Field(ge=0.001)] = 0.025
    """Between output times, s."""
    baseline: RangeOrOff = None
    """The time that power is divided by, s. Without it, dB are re 1 square microvolt per Hz."""


class Erp(Base):
    """The average over trials. Quantity: `erp` (microvolts). A component has the polarity of the
    electrode where its map is largest, so neighbouring tangential sources can cancel."""

    kind: Literal["erp"]
    step: Annotated[float, Field(ge=0.001)] = 0.008
    """Between output times, s."""
    baseline: RangeOrOff = None
    """The time whose mean is subtracted, s."""


class Rpdc(Base):
    """Directed connectivity between components, from sliding MVAR models. Quantity: `flow`."""

    kind: Literal["rpdc"]
    on: Literal["components"] = "components"
    """Models are always fitted to components."""
    metric: Literal["rpdc", "pdc", "ddtf"] = "rpdc"
    """What is read from the models."""
    components: Annotated[int, Field(ge=2, le=64)] = 10
    """How many kept components, by variance explained."""
    sfreq: Positive = 100
    """The rate that the models are fitted at, Hz."""
    window: Positive = 1
    """The sliding window, s."""
    step: Annotated[float, Field(ge=0.001)] = 0.025
    """Between windows, s."""
    order: Annotated[int, Field(ge=3, le=50)] | Literal["hq", "aic", "sbc"] = "hq"
    """The model order, or the criterion that picks one for all of a subject's conditions."""
    freqs: Range = (2, 45)
    """The lowest and highest frequency, Hz; log-spaced between."""
    n_freqs: Annotated[Count, Field(le=1000)] = 30
    """How many frequencies."""
    baseline: RangeOrOff = None
    """The time whose mean is subtracted, s."""
    taper: bool = False
    """Taper each window, as published. It breaks the chi-square law."""
    compatible: Literal["sift"] | None = None
    """`sift` gives SIFT's values, with its sign error, for comparison with old results."""

    @model_validator(mode="after")
    def _below_nyquist(self) -> Self:
        if self.freqs[1] >= self.sfreq / 2:
            raise ValueError(f"freqs must end below half of sfreq, {self.sfreq / 2:g} Hz.")
        return self


class Stationary(Base):
    """Keys of the measures that have no time axis."""

    times: Range | None = None
    """The part of each epoch to use, s. By default all of it."""


class Spectrum(Stationary):
    """Welch's power spectrum. Quantity: `power` (dB re 1 square microvolt per Hz)."""

    kind: Literal["spectrum"]
    freqs: Range = (2, 40)
    """The lowest and highest frequency, Hz."""
    window: Positive = 1
    """The Hamming window, s."""
    overlap: Annotated[Share, Field(lt=1)] = 0.5
    """The share by which windows overlap."""
    resolution: Positive = 1
    """Between frequencies, Hz; 1 / `window` if that is finer."""


class Aperiodic(Spectrum):
    """The spectrum's 1/f part. Quantities: `slope`, and FOOOF's `exponent` and `offset`."""

    kind: Literal["aperiodic"]  # type: ignore[assignment]
    min_r_squared: Share = 0.95
    """FOOOF fits that explain less are flagged."""


class Pac(Stationary):
    """Phase-amplitude coupling by Tort's index. Quantity: `pac`."""

    kind: Literal["pac"]
    phase: Range = (4, 8)
    """The band that gives the phase, Hz."""
    freqs: Range = (20, 40)
    """The lowest and highest amplitude frequency, Hz."""
    n_freqs: Annotated[Count, Field(le=200)] = 5
    """How many amplitude frequencies."""


class Phase(Stationary):
    """Undirected phase connectivity. Quantity: `connectivity`."""

    kind: Literal["phase"]
    on: Literal["channels", "regions"] = "regions"
    """The signals: scalp channels, or the 68 cortical regions by minimum norm."""
    metric: Literal["plv", "ciplv", "wpli"] = "plv"
    """Leakage between sources inflates `plv`; the other two ignore zero-lag coupling."""
    bands: dict[str, Range] = {"theta": (4, 7), "alpha": (8, 13), "beta": (14, 30)}
    """Named bands, Hz, ends included. Bands that share an end share its effects."""


class Graph(Phase):
    """Areas under the curve of weighted graph metrics of phase connectivity, for each node and
    the place `whole`. Quantities: `strength`, `clustering`, `path_length`, `global_efficiency`,
    `local_efficiency`, `gamma`, `lambda`, `sigma`."""

    kind: Literal["graph"]  # type: ignore[assignment]
    densities: Range = (0.1, 0.5)
    """The lowest and highest share of edges kept."""
    n_densities: Annotated[int, Field(ge=2, le=200)] = 41
    """How many densities."""
    random_networks: Count = 100
    """Degree-preserving random networks for each density."""
    swaps: Count = 10
    """Swaps for each edge of a random network."""


Measure = Annotated[
    Ersp | Erp | Rpdc | Spectrum | Aperiodic | Pac | Phase | Graph, Field(discriminator="kind")
]

QUANTITIES = {
    "ersp": ("power", "itc"),
    "erp": ("erp",),
    "rpdc": ("flow",),
    "spectrum": ("power",),
    "aperiodic": ("slope", "exponent", "offset"),
    "pac": ("pac",),
    "phase": ("connectivity",),
    "graph": (
        *("strength", "clustering", "path_length", "global_efficiency", "local_efficiency"),
        *("gamma", "lambda", "sigma"),
    ),
}


def parse_measure(settings: object) -> Measure:
    return TypeAdapter(Measure).validate_python(settings)
