"""What a contrast compared: each group in each condition, as maps or as curves."""

import textwrap
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from dipflow import wording as say
from dipflow.kinds.base import within
from dipflow.report import drawing as draw
from dipflow.report.contrast_plots import Tested, draw_map
from dipflow.report.drawing import Plot
from dipflow.spaces.base import XYZ

_MOST_SCALPS = 6


def _cells(means: xr.DataArray) -> dict[str, xr.DataArray]:
    """By a name that says what sets each apart."""
    cells = {}
    for group, condition in product(means["group"].values, means["condition"].values):
        words = [group] * (means.sizes["group"] > 1)
        words += [condition] * (means.sizes["condition"] > 1 or not words)
        cells[", ".join(words)] = means.sel(group=group, condition=condition)
    return cells


def _level_label(tested: Tested, unit: str) -> str:
    name = tested.contrast.measure.quantity_name(tested.contrast.measure.first_quantity)
    return name if unit == "1" else f"{name} ({unit.replace('uV', 'µV')})"


def cell_maps(tested: Tested) -> Iterator[Plot]:
    """At the places of the strongest cluster, or else of the largest that is not significant."""
    if "mean" not in tested.arrays or min(tested["effect"].shape[1:]) < 2:
        return
    cells, weights = _cells(tested.arrays["mean"]), (tested["cluster"] == 1).sum(axis=(1, 2))
    if len(cells) < 2 or not weights.any():
        return
    used = weights > 0
    maps = {name: cell.values[used] for name, cell in cells.items()}
    means = {name: np.average(np.nan_to_num(m), 0, weights[used]) for name, m in maps.items()}
    levels, marked = np.array(list(means.values())), (tested.labels == 1).any(axis=0)
    scale = draw.centred(levels)
    if not levels.min() < 0 < levels.max() or not tested.contrast.measure.baseline_span:
        scale = ScalarMappable(Normalize(levels.min(), levels.max()), "viridis")
    figure, panels = draw.panels(len(means) + 1, max(3, min(len(means) + 1, 5)), 2.0)
    for axes, (name, values) in zip(panels, means.items(), strict=False):
        draw_map(axes, tested, values, np.zeros_like(marked), scale)
        axes.set_title(name)
    effect = np.average(tested["effect"][used], 0, weights[used])
    draw_map(panels[-1], tested, effect, marked, effects := draw.centred(effect))
    panels[-1].set_title(
        "their spread" if tested.contrast.record["statistic"] == "F" else "the effect"
    )
    for axes in panels[1:]:
        axes.set_ylabel("")
    unit = tested.arrays["mean"].attrs["units"]
    draw.colour_bar(scale, panels[:-1], tested.contrast.quantity + f" ({unit})" * (unit != "1"))
    draw.colour_bar(effects, panels[-1:], tested.effect_label)
    numbers = {
        name: tested.long(values, marked) for name, values in (means | {"effect": effect}).items()
    }
    caption = (
        f"Each mean that was compared, at the {tested.contrast.place_noun}s of the largest "
        "cluster. Those were chosen for their difference."
    )
    yield Plot("cells", figure, pd.concat(numbers, names=["panel"]).reset_index(level=0), caption)


def _band(
    axes: Axes, x: np.ndarray, mean: xr.DataArray, sem: xr.DataArray, **look: Any
) -> pd.DataFrame:
    middle, error = mean.values.ravel(), sem.values.ravel()
    (line,) = axes.plot(x, middle, **look)
    axes.fill_between(x, middle - error, middle + error, color=line.get_color(), alpha=0.2, lw=0)
    return pd.DataFrame({"at": x, "mean": middle, "sem": error})


def _leading_wave(curves: xr.Dataset) -> tuple[xr.DataArray, str]:
    """[place, freq, time]: the contrast's own difference, or else the mean of everyone."""
    paired = "difference" in curves
    waves = curves["difference"] if paired else curves["mean"].mean("condition")
    words = "the difference of the conditions" if paired else "the grand average"
    if waves.sizes["group"] == 2:
        first, second = waves["group"].values
        return waves.isel(group=0) - waves.isel(group=1), f"{words}, {first} minus {second}"
    return waves.mean("group"), words


def curve_plots(tested: Tested) -> Iterator[Plot]:
    """ERPs or spectra over their whole axis: each cell, the difference, and every place."""
    curves, contrast = tested.contrast.curves(), tested.contrast
    if "mean" not in curves:
        return
    timed, label = contrast.measure.timed, _level_label(tested, curves["mean"].attrs["units"])
    x, span = (
        curves["time" if timed else "freq"].values,
        contrast.settings.times if timed else contrast.settings.freqs,
    )
    figure, panels = draw.panels(2 + ("difference" in curves), 3, 2.5)
    errors, numbers = _cells(curves["over_tested_sem"]), {}
    for name, mean in _cells(curves["over_tested"]).items():
        numbers[name] = _band(panels[0], x, mean, errors[name], label=name)
    places = say.listed(contrast.settings.places or [f"the tested {contrast.place_noun}s"])
    title, chosen = f"mean of {places}", curves["place"].values[curves["tested"].values]
    if len(chosen) == 1:
        title = f"at {chosen[0]}" + ", where the effect is largest" * (not contrast.settings.places)
    panels[0].set(title=textwrap.shorten(title, 50), ylabel=label)
    panels[0].legend()
    for group in curves["group"].values if "difference" in curves else ():
        own = curves.sel(group=group)
        wave = own["difference_over_tested"], own["difference_over_tested_sem"]
        numbers[f"difference, {group}"] = _band(panels[1], x, *wave, label=group)
        panels[1].set_title(" minus ".join(contrast.settings.condition_names))
    waves, words = _leading_wave(curves)
    lines = waves.values.reshape(len(waves), -1)
    panels[-1].plot(x, lines[:: -(-len(lines) // 150)].T, color=draw.GREY, lw=0.4, alpha=0.6)
    panels[-1].set_title(
        f"each {contrast.place_noun}"
        if len(lines) <= 150
        else f"a sample of the {contrast.place_noun}s"
    )
    compares = "difference" in curves or curves.sizes["group"] == 2
    panels[-1].set_ylabel("difference" if compares else "")
    for axes in panels:
        axes.set(xlabel="time (s)" if timed else "frequency (Hz)", xlim=(x[0], x[-1]))
        if timed or axes is not panels[0]:
            axes.axhline(0, color=draw.PALE, lw=0.8, zorder=0)
        if span:
            axes.axvspan(*span, color="#eceef1", lw=0, zorder=-1)
    caption = (
        "Means over subjects, with one standard error each way. The last panel shows "
        f"{words}.{' Only the grey stretch was tested.' * bool(span)}"
    )
    yield Plot("curves", figure, pd.concat(numbers, names=["line"]).reset_index(level=0), caption)
    if contrast.space.geometry == "scalp" and len(lines) >= 8:
        positions = np.column_stack([curves[axis] for axis in XYZ])
        yield _scalp_series(lines, x, span, positions, "s" if timed else "Hz", label, words)


def _scalp_series(
    lines: np.ndarray,
    x: np.ndarray,
    span: Any,
    positions: np.ndarray,
    unit: str,
    label: str,
    words: str,
) -> Plot:
    inside = np.flatnonzero(within(x, span or (0, np.inf)))
    parts = np.array_split(inside, min(_MOST_SCALPS, len(inside)))
    maps = {say.span(x[p[0]], x[p[-1]], unit): lines[:, p].mean(axis=1) for p in parts}
    figure, panels = draw.panels(len(maps), _MOST_SCALPS, 1.5)
    scale = draw.centred(list(maps.values()))
    for axes, (title, values) in zip(panels, maps.items(), strict=True):
        draw.scalp(axes, positions, values, scale)
        axes.set_title(title)
    draw.colour_bar(scale, panels, label)
    numbers = pd.DataFrame(positions, columns=XYZ).assign(**maps)
    return Plot("scalps", figure, numbers, f"Scalp maps of {words}.")
