"""Blinks of one session, found in the eye component of the data from before ASR."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dipflow.errors import InputError
from dipflow.measures.blinks import choose_eye_component, find_blinks
from dipflow.pipeline.reading import read_filtered
from dipflow.study.bids import Recording
from dipflow.study.columns import numbers
from dipflow.study.config.base import nearest
from dipflow.study.config.cleaning import Cleaning
from dipflow.study.recordings import load_recording
from dipflow.study.tables import read_table

COLUMNS = ["onset", "duration", "trial_type", "recording"]


def eye_activity(
    recordings: Sequence[Recording],
    settings: Cleaning,
    boundaries: Mapping[str, Sequence[float]],
    cleaning: Mapping[str, Any],
    components: xr.Dataset,
) -> xr.Dataset:
    """The eye component with blinks pointing up. ASR removes blinks, so it is not applied."""
    weights = components["unmixing"]
    if cleaning["average_reference"]:
        weights = weights - weights.mean("channel")
    names = [name for name in weights["channel"].values.tolist() if name != cleaning["reference"]]
    opened = [load_recording(recording) for recording in recordings]
    found = read_filtered(recordings, opened, names, settings, boundaries)
    activations = 1e6 * weights.sel(channel=names).values @ found.data
    eye = choose_eye_component(
        components["probabilities"].sel(label="eye").values,
        components["maps"].values.T,
        components["electrodes"].values,
        activations=activations,
        sfreq=found.sfreq,
    )
    activity = eye.sign * activations[eye.index]
    return xr.Dataset(
        {"activity": ("sample", activity.astype(np.float32), {"units": "uV"})},
        attrs={"sfreq": found.sfreq, "component": eye.index},
    )


def blink_table(eye: xr.Dataset, cleaning: Mapping[str, Any]) -> pd.DataFrame:
    """An events table of the blink peaks, with onsets from the start of each recording."""
    peaks = find_blinks(eye["activity"].values.astype(float), eye.attrs["sfreq"]).samples
    rows = [
        ((peak - placed["start"]) / placed["sfreq"], 0.0, "blink", placed["name"])
        for placed in cleaning["recordings"]
        for peak in peaks[
            (peaks >= placed["start"]) & (peaks < placed["start"] + placed["n_samples"])
        ]
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def corrected_table(path: Path, cleaning: Mapping[str, Any]) -> pd.DataFrame:
    """The user's own version of that table."""
    table = read_table(path, ("onset", "recording"))
    names = [placed["name"] for placed in cleaning["recordings"]]
    onsets = numbers(table, "onset", path)
    for line, name, onset in zip(table.attrs["lines"], table["recording"], onsets, strict=True):
        if name not in names:
            raise InputError(
                f"Line {line}: no recording '{name}'.", nearest(name, names), file=path
            )
        if np.isnan(onset):
            raise InputError(f"Line {line} has no onset.", "Give one, or delete it.", file=path)
    columns = (onsets, 0.0, "blink", table["recording"])
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))).sort_values(
        ["recording", "onset"]
    )
