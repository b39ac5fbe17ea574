"""Measures and tests, against the epochs and sampling rates that they will meet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from dipflow.errors import ConfigError
from dipflow.launch.checks.problem import Problem, raised, warning
from dipflow.launch.survey import Survey
from dipflow.measures import wavelets
from dipflow.pipeline.measure import compute, output_times, wavelet_grid
from dipflow.pipeline.session import Epochs
from dipflow.study.config import measures as config
from dipflow.study.config.contrasts import Contrast
from dipflow.study.config.links import conditions_of, window_of
from dipflow.study.config.study import Study
from dipflow.study.config.tables import Table
from dipflow.study.limits import MAX_RESULT_VALUES, MAX_SAMPLES
from dipflow.study.text import name_some
from dipflow.study.trials import epoch_samples

_SLACK = 1e-6


@dataclass(frozen=True)
class Axes:
    """The frequencies (Hz) and times (s) of a measure's output."""

    freqs: np.ndarray
    times: np.ndarray


def _within(axis: np.ndarray, limits: Sequence[float]) -> np.ndarray:
    return axis[(axis >= limits[0] - _SLACK) & (axis <= limits[1] + _SLACK)]


def _stationary(measure: config.Stationary, window: Sequence[float], sfreq: float) -> Axes:
    """Found by running the measure's first step on noise, so that its own refusals are met."""
    simpler = {"aperiodic": "spectrum", "graph": "phase"}
    kind = getattr(measure, "kind")  # noqa: B009
    step = measure.model_copy(update={"kind": simpler.get(kind, kind)})
    first, length = epoch_samples(window, sfreq)
    noise = np.random.default_rng(0).normal(size=(8, 2, length))
    found = compute(step, {"noise": Epochs(noise, sfreq, first / sfreq)}, [0, 1], 0)  # type: ignore[arg-type]
    freqs = found["freq"].values
    if isinstance(measure, config.Aperiodic):
        if len(freqs) < 3 or freqs[0] <= 0:
            raise ConfigError("An aperiodic fit needs at least three frequencies above 0 Hz.")
        freqs = np.mean(measure.freqs, keepdims=True)
    return Axes(freqs, np.zeros(1))


def output_axes(measure: config.Measure, window: Sequence[float], sfreq: float) -> Axes:
    """What a measure gives for epochs of this window and rate; a ConfigError if nothing."""
    if isinstance(measure, config.Stationary):
        return _stationary(measure, window, sfreq)
    first, length = epoch_samples(window, sfreq)
    start, last = first / sfreq, (first + length - 1) / sfreq
    freqs, margin = np.zeros(1), 0.0
    if isinstance(measure, config.Ersp):
        freqs, cycles = wavelet_grid(measure)
        wavelets.check_frequencies(freqs, sfreq)
        margin = wavelets.half_length(freqs, cycles, sfreq) / sfreq
    elif isinstance(measure, config.Rpdc):
        freqs, margin = wavelets.frequencies(*measure.freqs, measure.n_freqs), measure.window / 2
        last = start + (np.ceil(length * measure.sfreq / sfreq - _SLACK) - 1) / measure.sfreq
        if isinstance(measure.order, int) and measure.order >= measure.window * measure.sfreq:
            raise ConfigError(
                f"A window of {measure.window:g} s has no more samples than the order.",
                "Lengthen the window or lower the order.",
            )
    times = output_times(start + margin, last - margin, measure.step)
    if not len(times):
        raise ConfigError(
            f"The epochs last {window[1] - window[0]:g} s, but one wavelet or window needs "
            f"{2 * margin:.2f} s.",
            "Lengthen the condition, raise the lowest frequency or shorten the window.",
        )
    if measure.baseline and not len(_within(times, measure.baseline)):
        raise ConfigError(
            f"The baseline {list(measure.baseline)} s holds none of the output times, which run "
            f"from {times[0]:g} to {times[-1]:g} s: half a wavelet or window is lost at each end.",
            "Move or widen the baseline, or lengthen the epoch.",
        )
    return Axes(freqs, times)


def _filtered_out(key: str, measure: config.Measure, study: Study) -> Iterator[Problem]:
    bands = [getattr(measure, name, ()) for name in ("freqs", "phase")]
    edges = [edge for band in (*bands, *getattr(measure, "bands", {}).values()) for edge in band]
    low, high = study.cleaning.highpass, study.cleaning.lowpass
    if edges and high and max(edges) > high:
        yield warning(key, f"It reaches {max(edges):g} Hz, above the low-pass of {high:g} Hz.")
    if edges and low and min(edges) < low:
        yield warning(key, f"It starts at {min(edges):g} Hz, below the high-pass of {low:g} Hz.")


def _measure(
    name: str, study: Study, rates: dict[float, list[str]], axes: dict[tuple[str, str], Axes]
) -> Iterator[Problem]:
    """Also fills `axes`, by measure and condition, with what all the rates share."""
    key, measure = f"measures.{name}", study.measures[name]
    yield from _filtered_out(key, measure, study)
    if isinstance(measure, config.Rpdc):
        slow = [who for rate, own in rates.items() if rate < measure.sfreq for who in own]
        rates = {rate: own for rate, own in rates.items() if rate >= measure.sfreq}
        if slow:
            text = f"Its sfreq of {measure.sfreq:g} Hz is above the rate of {name_some(slow, 4)}."
            yield Problem(key, f"{text} Lower it, or they have no models.", stops=not rates)
    windows = {cell: window_of(study, cell) for cell in conditions_of(study, measure)}
    for window in dict.fromkeys(windows.values()):
        if (window[1] - window[0]) * max(rates, default=0) * 64 > MAX_SAMPLES:
            continue  # no recording holds such an epoch, which the condition's check reports
        found, failed = [], {}
        for rate, own in rates.items():
            try:
                found.append(output_axes(measure, window, rate))
            except ConfigError as error:
                failed[raised(error, key).text] = own
        for text, own in failed.items():
            yield Problem(key, f"For {name_some(own, 4)}: {text}" if found else text)
        if found:
            shared = Axes(found[0].freqs, reduce(np.intersect1d, (one.times for one in found)))
            axes |= {(name, cell): shared for cell in windows if windows[cell] == window}


def _tested(key: str, item: Contrast | Table, own: list[Axes], study: Study) -> Iterator[Problem]:
    measure = study.measures[str(item.measure)]
    freqs, times = own[0].freqs, reduce(np.intersect1d, (one.times for one in own))
    onsets = [study.conditions[cell].artefact_at for cell in item.cells]
    artefact_at = min((onset for onset in onsets if onset is not None), default=None)
    guarded = getattr(item, "guard", True) and not isinstance(measure, config.Stationary)
    if guarded and artefact_at is not None and len(times):
        times = times[times < artefact_at]
        if not len(times):
            yield Problem(key, f"No output time lies before the artefact at {artefact_at:g} s.")
            return
    if not len(times):
        yield Problem(key, "The conditions' epochs share no time. Give them the same window.")
        return
    if isinstance(item, Contrast):
        bands, windows = [item.freqs], [item.times]
    else:
        bands, windows = list(item.bands.values()), list(item.windows.values())
    for what, axis, unit, spans in (
        ("frequencies", freqs, "Hz", bands),
        ("times", times, "s", windows),
    ):
        for limits in spans:
            if limits and not len(_within(axis, limits)):
                yield Problem(
                    key,
                    f"{list(limits)} {unit} holds none of the {what} that can be tested, which run "
                    f"from {axis[0]:.4g} to {axis[-1]:.4g} {unit}.",
                )


def _too_large(key: str, measure: config.Measure, own: list[Axes]) -> Iterator[Problem]:
    units = measure.components**2 if isinstance(measure, config.Rpdc) else 1
    if units * sum(len(one.freqs) * len(one.times) for one in own) > MAX_RESULT_VALUES:
        yield Problem(
            key,
            f"One subject's result would hold over {MAX_RESULT_VALUES:,} values. "
            "Use fewer frequencies or a longer step.",
        )


def measure_problems(survey: Survey) -> Iterator[Problem]:
    study = survey.study
    rates: dict[float, list[str]] = {}
    for stem in survey.usable:
        rates.setdefault(survey.rate(stem), []).append(stem.rpartition("/")[2])
    if study.cleaning.highpass and rates and study.cleaning.highpass >= min(rates) / 2:
        text = f"It is not below {min(rates) / 2:g} Hz, half of the lowest sampling rate."
        yield Problem("cleaning.highpass", text)
    axes: dict[tuple[str, str], Axes] = {}
    for name, measure in study.measures.items():
        yield from _measure(name, study, rates, axes)
        own = [found for (key, _), found in axes.items() if key == name]
        yield from _too_large(f"measures.{name}", measure, own)
    for section in ("contrasts", "tables"):
        for name, item in getattr(study, section).items():
            if item.measure and all((item.measure, cell) in axes for cell in item.cells):
                own = [axes[item.measure, cell] for cell in item.cells]
                yield from _tested(f"{section}.{name}", item, own, study)
