"""Compute a measure on one session's epochs, as arrays with named axes.

Every quantity has the axes (condition, unit, freq, time), or (condition, target, source, freq,
time) for connectivity. Output times are multiples of the measure's step, so that subjects with
different sampling rates share one grid.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from dipflow.errors import ConfigError, UnusableError
from dipflow.pipeline.session import Epochs
from dipflow.study.config import measures as config

FEWEST_TRIALS = {"rpdc": 5, "phase": 2, "graph": 2}
UNITS = {"power": "dB", "erp": "uV", "offset": "log10 uV^2/Hz"}
_UNIT_AXES = {3: ("unit", "freq", "time"), 4: ("target", "source", "freq", "time")}


def _dataset(quantities: Mapping[str, np.ndarray], freqs: Any, times: Any) -> xr.Dataset:
    variables = {
        name: (_UNIT_AXES[values.ndim], values.astype(np.float32), {"units": UNITS.get(name, "1")})
        for name, values in quantities.items()
    }
    return xr.Dataset(variables, coords={"freq": np.asarray(freqs, float), "time": times})


def output_times(first: float, last: float, step: float) -> np.ndarray:
    """The multiples of `step` from `first` to `last` s, ends included."""
    steps = np.arange(np.ceil(first / step - 1e-6), np.floor(last / step + 1e-6) + 1)
    return np.round(steps * step, 6) + 0.0


def _time_grid(epochs: Epochs, step: float, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """The multiples of `step` at least `margin` s inside the epoch, and their samples."""
    last = epochs.tmin + (epochs.data.shape[2] - 1) / epochs.sfreq
    times = output_times(epochs.tmin + margin, last - margin, step)
    if not len(times):
        raise ConfigError(
            f"The epochs last {last - epochs.tmin:.2f} s, but one window needs {2 * margin:.2f} s.",
            "Lengthen the condition, raise the lowest frequency or shorten the window.",
        )
    return times, (times - epochs.tmin) * epochs.sfreq


def _less_baseline(values: np.ndarray, times: np.ndarray, baseline: Any) -> np.ndarray:
    from dipflow.measures.ersp import baseline_mask

    if baseline is None:
        return values
    return values - values[..., baseline_mask(times, baseline)].mean(axis=-1, keepdims=True)


def wavelet_grid(measure: config.Ersp) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and their cycle counts."""
    from dipflow.measures import wavelets

    freqs = wavelets.frequencies(*measure.freqs, measure.n_freqs, measure.scale)
    return freqs, wavelets.cycle_counts(freqs, measure.cycles, measure.scale)


def _ersp(measure: config.Ersp, epochs: Epochs) -> xr.Dataset:
    from dipflow.measures.ersp import decibels, time_frequency
    from dipflow.measures.wavelets import half_length

    freqs, cycles = wavelet_grid(measure)
    margin = half_length(freqs, cycles, epochs.sfreq) / epochs.sfreq
    times, samples = _time_grid(epochs, measure.step, margin)
    found = time_frequency(epochs.data, epochs.sfreq, freqs, cycles, np.rint(samples).astype(int))
    # Wavelets of unit energy give power per sample; this makes it per Hz, at any sampling rate.
    power = decibels(found.power * (2 / epochs.sfreq), times, measure.baseline)
    return _dataset({"power": power, "itc": np.asarray(found.itc)}, freqs, times)


def trial_power(
    measure: config.Ersp, conditions: Sequence[Epochs], freqs: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Power in dB of each trial [trial, unit, freq, time], at some of the measure's points.

    The baseline is the mean over all the conditions, so that it says nothing of a trial's own.
    """
    from dipflow.measures.ersp import baseline_mask
    from dipflow.measures.wavelets import coefficients, half_length

    every, cycles = wavelet_grid(measure)
    margin = half_length(every, cycles, conditions[0].sfreq) / conditions[0].sfreq
    cycles = cycles[np.isin(every, freqs)]

    def power(epochs: Epochs, at: np.ndarray) -> np.ndarray:
        samples = np.rint((at - epochs.tmin) * epochs.sfreq).astype(int)
        return np.abs(coefficients(epochs.data, epochs.sfreq, freqs, cycles, samples)) ** 2

    values = np.concatenate([power(epochs, times) for epochs in conditions])
    if measure.baseline:
        grids = [_time_grid(epochs, measure.step, margin)[0] for epochs in conditions]
        quiet = [
            power(epochs, grid[baseline_mask(grid, measure.baseline)]).mean(axis=-1)
            for epochs, grid in zip(conditions, grids, strict=True)
        ]
        values /= np.concatenate(quiet).mean(axis=0)[..., None]
    return 10 * np.log10(values)


def _erp(measure: config.Erp, epochs: Epochs) -> xr.Dataset:
    times, samples = _time_grid(epochs, measure.step, 0)
    mean = epochs.data.mean(axis=0, dtype=float)
    values = np.array([np.interp(samples, np.arange(len(row)), row) for row in mean])
    return _dataset({"erp": _less_baseline(values, times, measure.baseline)[:, None]}, [0], times)


def _rpdc(
    measure: config.Rpdc, conditions: Mapping[str, Epochs], seed: int, validate: bool
) -> list[xr.Dataset]:
    from dipflow.cleaning.filters import rate_ratio, resample
    from dipflow.measures import flow

    sfreq, half = measure.sfreq, measure.window / 2
    window = flow.window_samples(sfreq, measure.window)
    spacing = flow.sift_frequencies if measure.compatible else np.geomspace
    freqs = spacing(*measure.freqs, measure.n_freqs)
    slow = []
    for epochs in conditions.values():
        if epochs.data.shape[1] < 2:
            raise UnusableError("Connectivity needs at least two kept components.")
        if epochs.sfreq < sfreq:
            raise UnusableError(f"Sampled at {epochs.sfreq:g} Hz, under the models' {sfreq:g} Hz.")
        data = resample(epochs.data.astype(float), rate_ratio(epochs.sfreq, sfreq))
        times, centres = _time_grid(Epochs(data, sfreq, epochs.tmin), measure.step, half)
        starts = np.rint(centres - window / 2).astype(int)
        if measure.compatible:  # SIFT steps by whole samples, from the first
            starts = flow.window_starts(data.shape[2], sfreq, measure.window, measure.step)
            times = np.round((round(epochs.tmin * sfreq) + starts + window / 2) / sfreq, 6)
        slow.append((data, times, starts))
    order = measure.order
    if isinstance(order, str):
        shortest = min((starts for _, _, starts in slow), key=np.max)
        prepared = [flow.prepare(data) for data, _, _ in slow]
        # Below order 3, rPDC is the same at every frequency.
        order = max(3, flow.choose_order(prepared, window, shortest, order))
    found = []
    for data, times, starts in slow:
        fit = flow.sliding_flow(
            *(data, sfreq, freqs),
            order=order,
            window=window,
            starts=starts,
            metric=measure.metric,
            compatible=measure.compatible,
            taper=measure.taper,
            validate=validate,
            seed=seed,
        )
        values = _less_baseline(fit.values, times, measure.baseline)
        checks = {"order": order, "unstable_windows": fit.n_unstable}
        checks |= asdict(fit.checks) if fit.checks else {}
        found.append(_dataset({"flow": values}, freqs, times).assign(checks))
    return found


def _cropped(measure: config.Stationary, epochs: Epochs) -> np.ndarray:
    if measure.times is None:
        return epochs.data
    first, last = (round((time - epochs.tmin) * epochs.sfreq) for time in measure.times)
    return epochs.data[:, :, max(first, 0) : last]


def _welch(measure: config.Spectrum, epochs: Epochs) -> tuple[np.ndarray, np.ndarray]:
    from dipflow.measures.spectrum import power_spectrum

    step = min(measure.resolution, 1 / measure.window)
    found = power_spectrum(
        _cropped(measure, epochs),
        epochs.sfreq,
        window_s=measure.window,
        overlap=measure.overlap,
        freq_range=measure.freqs,
        resolution=step,
    )
    low, high = measure.freqs
    freqs = step * np.arange(np.ceil(low / step - 1e-6), np.floor(high / step + 1e-6) + 1)
    return freqs, np.array([np.interp(freqs, found.freqs, row) for row in found.power])


def _spectrum(measure: config.Spectrum, epochs: Epochs) -> xr.Dataset:
    freqs, power = _welch(measure, epochs)
    return _dataset({"power": 10 * np.log10(power)[..., None]}, freqs, [0.0])


def _aperiodic(measure: config.Aperiodic, epochs: Epochs) -> xr.Dataset:
    from dipflow.measures.aperiodic import fit_aperiodic, loglog_slope

    freqs, power = _welch(measure, epochs)
    fit = fit_aperiodic(freqs, power)
    values = {"slope": loglog_slope(freqs, power), **asdict(fit)}
    found = _dataset(
        {k: v[:, None, None] for k, v in values.items()}, [np.mean(measure.freqs)], [0.0]
    )
    return found.assign(poor_fits=int((~(fit.r_squared >= measure.min_r_squared)).sum()))


def _pac(measure: config.Pac, epochs: Epochs) -> xr.Dataset:
    from dipflow.measures.coupling import phase_amplitude

    freqs = np.linspace(*measure.freqs, measure.n_freqs)
    index = phase_amplitude(_cropped(measure, epochs), epochs.sfreq, measure.phase, freqs)
    return _dataset({"pac": index[..., None]}, freqs, [0.0])


def _phase(measure: config.Phase, epochs: Epochs) -> xr.Dataset:
    from dipflow.measures.phase import phase_connectivity

    bands = sorted(measure.bands.values(), key=sum)
    values = phase_connectivity(_cropped(measure, epochs), epochs.sfreq, bands, measure.metric)
    return _dataset({"connectivity": values[..., None]}, np.mean(bands, axis=1), [0.0])


def _graph(measure: config.Graph, epochs: Epochs, seed: int) -> xr.Dataset:
    from dipflow.measures.graph import area_under, graph_metrics

    phase = _phase(measure, epochs)
    matrices = phase["connectivity"].values[..., 0].astype(float)
    densities = np.linspace(*measure.densities, measure.n_densities)
    shape = (len(matrices) + 1, matrices.shape[2], 1)
    values = {name: np.full(shape, np.nan) for name in config.QUANTITIES["graph"]}
    broken = 0
    for band in range(matrices.shape[2]):
        found = graph_metrics(
            matrices[..., band],
            densities,
            n_random=measure.random_networks,
            swaps=measure.swaps,
            seed=seed,
        )
        broken += int((~found.connected).sum())
        for name, curve in found.whole.items():
            values[name][-1, band] = area_under(curve, densities)
        for name, curves in found.nodal.items():
            values[name][:-1, band, 0] = area_under(curves, densities)
    return _dataset(values, phase["freq"], [0.0]).assign(disconnected_graphs=broken)


_PER_CONDITION: dict[str, Callable[[Any, Epochs], xr.Dataset]] = {
    "ersp": _ersp,
    "erp": _erp,
    "spectrum": _spectrum,
    "aperiodic": _aperiodic,
    "pac": _pac,
    "phase": _phase,
}


def compute(
    measure: config.Measure,
    conditions: Mapping[str, Epochs],
    units: Sequence[Any],
    seed: int,
    validate: bool = False,
) -> xr.Dataset:
    """The measure in each condition. Times that a condition's epoch lacks are NaN."""
    if not len(units):
        raise UnusableError("No component was kept.")
    if measure.kind == "rpdc":
        parts = _rpdc(measure, conditions, seed, validate)
    elif measure.kind == "graph":
        parts = [_graph(measure, epochs, seed) for epochs in conditions.values()]
        units = [*units, "whole"]
    else:
        parts = [_PER_CONDITION[measure.kind](measure, epochs) for epochs in conditions.values()]
    found = xr.concat(parts, "condition", data_vars="all", join="outer")
    found = found.assign_coords(
        {axis: list(units) for axis in ("unit", "target", "source") if axis in found.dims}
        | {"condition": list(conditions)}
    )
    found["n_trials"] = "condition", [len(epochs.data) for epochs in conditions.values()]
    found["freq"].attrs["units"], found["time"].attrs["units"] = "Hz", "s"
    return found.assign_attrs(kind=measure.kind, on=measure.on)
