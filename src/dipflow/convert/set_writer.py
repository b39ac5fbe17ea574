"""An EEGLAB data set with its ICA, dipoles, ICLabel classes and events."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dipflow.convert.external import ICLABEL_CLASSES, External
from dipflow.errors import InputError
from dipflow.study.channels import VOLTAGE_TYPES, join_names
from dipflow.study.events import is_boundary
from dipflow.study.text import name_some

if TYPE_CHECKING:
    from mne.io import BaseRaw

_EMPTY = np.empty((0, 0))
_EMPTY_FIELDS = (
    *("session", "run", "icaact", "urchanlocs", "urevent", "epoch", "stats"),
    *("specdata", "specicaact"),
)
_TEXT_FIELDS = (
    *("filepath", "subject", "group", "condition", "comments", "splinefile", "icasplinefile"),
    *("history", "datfile"),
)
_PLACE_FIELDS = (
    *("X", "Y", "Z", "sph_theta", "sph_phi", "sph_radius", "theta", "radius"),
    *("sph_theta_besa", "sph_phi_besa"),
)
_MOST_BYTES = 2**31 - 2**20  # of one variable in a MATLAB file of version 5


def write_set(
    path: Path | str, raw: BaseRaw, external: External, events: pd.DataFrame | None = None
) -> None:
    """Write a recording and its decomposition as one .set file, with a .fdt only past 2 GB.

    `events` has onset and duration in seconds from the first sample, and trial_type. The
    recording's annotations become events too, and its breaks `boundary` events.
    """
    from scipy.io import savemat

    path = Path(path)
    places = join_names(external.channels, raw.ch_names)
    if absent := [name for name in external.channels if name not in places]:
        raise InputError(
            f"The decomposition has channels that the recording lacks: {name_some(absent)}.",
            "Export it with the recording that it was made from.",
            file=path,
        )
    sfreq = float(raw.info["sfreq"])
    scales = [1e6 if kind in VOLTAGE_TYPES else 1.0 for kind in raw.get_channel_types()]
    data = (raw.get_data(verbose="error") * np.array(scales)[:, None]).astype(np.float32)
    count = len(external.unmixing)
    eeg: dict[str, Any] = dict.fromkeys(_EMPTY_FIELDS, _EMPTY) | dict.fromkeys(_TEXT_FIELDS, "")
    eeg |= {
        "setname": path.stem,
        "filename": path.name,
        "nbchan": float(len(data)),
        "trials": 1.0,
        "pnts": float(raw.n_times),
        "srate": sfreq,
        "xmin": 0.0,
        "xmax": (raw.n_times - 1) / sfreq,
        "times": raw.times * 1000,
        "data": data,
        "ref": "average" if raw.info["custom_ref_applied"] else "common",
        "chanlocs": _chanlocs(raw),
        "chaninfo": {"nosedir": "+X"},
        "icaweights": external.unmixing * 1e-6,
        "icasphere": np.eye(len(external.channels)),
        "icawinv": external.mixing * 1e6,
        "icachansind": np.array([places[name] + 1.0 for name in external.channels]),
        "reject": {"gcompreject": np.isin(np.arange(count), external.rejected).astype(float)},
        "dipfit": _dipfit(external, [places[name] for name in external.channels]),
        "etc": _etc(external),
        "event": _events(raw, events),
        "eventdescription": np.empty((0, 0), object),
        "epochdescription": np.empty((0, 0), object),
        "saved": "yes",
    }
    if data.nbytes > _MOST_BYTES:
        data.T.astype("<f4").tofile(path.with_suffix(".fdt"))
        eeg["data"] = eeg["datfile"] = path.with_suffix(".fdt").name
    savemat(str(path), eeg, appendmat=False, long_field_names=True, oned_as="row")


def _struct_array(rows: Sequence[dict[str, Any]]) -> np.ndarray:
    if not rows:
        return _EMPTY
    fields = list(dict.fromkeys(key for row in rows for key in row))
    array = np.empty((1, len(rows)), [(name, object) for name in fields])
    for i, row in enumerate(rows):
        array[0, i] = tuple(row.get(name, _EMPTY) for name in fields)
    return array


def _chanlocs(raw: BaseRaw) -> np.ndarray:
    from eeglabio.utils import cart_to_eeglab

    rows = []
    for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        row = {"labels": channel["ch_name"], "type": kind.upper(), "ref": "", "urchan": _EMPTY}
        row |= dict.fromkeys(_PLACE_FIELDS, _EMPTY)
        right, forward, up = 1000 * channel["loc"][:3]
        if np.isfinite([right, forward, up]).all() and any((right, forward, up)):
            place = cart_to_eeglab(np.array([[forward, -right, up]]))[0]
            row |= dict(zip(_PLACE_FIELDS, place, strict=True))
        rows.append(row)
    return _struct_array(rows)


def _dipfit(external: External, used: list[int]) -> Any:
    if external.positions is None:
        return _EMPTY
    models = []
    for i, first in enumerate(external.positions):
        points = np.array([first])
        if external.second_positions is not None:
            points = np.array([first, external.second_positions[i]])
        points = points[np.isfinite(points).all(axis=1)]
        numbers = np.arange(1.0, len(points) + 1)
        variance = np.nan if external.residual_variance is None else external.residual_variance[i]
        model = {"posxyz": points, "momxyz": np.zeros_like(points), "rv": float(variance)}
        models.append(model | {"active": numbers, "select": numbers})
    return {
        "hdmfile": "standard_vol.mat",
        "mrifile": "standard_mri.mat",
        "chanfile": "standard_1005.elc",
        "chansel": np.array(used) + 1.0,
        "coordformat": "MNI",
        "coord_transform": _EMPTY,
        "model": _struct_array(models),
    }


def _etc(external: External) -> Any:
    if external.probabilities is None:
        return _EMPTY
    iclabel = {
        "classes": np.array(ICLABEL_CLASSES, object),
        "classifications": np.asarray(external.probabilities, float),
        "version": "default",
    }
    return {"ic_classification": {"ICLabel": iclabel}}


def _events(raw: BaseRaw, table: pd.DataFrame | None) -> np.ndarray:
    """Latencies count samples from 1, and a boundary lies half way between two."""
    sfreq = raw.info["sfreq"]
    given = [] if table is None else table.to_dict("records")
    given += [
        {
            "onset": mark["onset"] - raw.first_time,
            "duration": mark["duration"],
            "trial_type": str(mark["description"]),
        }
        for mark in raw.annotations
    ]
    rows, breaks = [], set()
    for event in given:
        label = event.pop("trial_type", None)
        latency = event.pop("onset") * sfreq + 1
        duration = float(np.nan_to_num(event.pop("duration", 0.0))) * sfreq
        if is_boundary(label):
            breaks.add(round(latency) - 0.5)
            continue
        row = {_field_name(str(key)): str(value) for key, value in event.items() if pd.notna(value)}
        label = str(label) if pd.notna(label) else "event"
        rows.append({"type": label, "latency": float(latency), "duration": duration} | row)
    rows += [{"type": "boundary", "latency": at, "duration": np.nan} for at in sorted(breaks)]
    return _struct_array(sorted(rows, key=lambda row: row["latency"]))


def _field_name(column: str) -> str:
    """A MATLAB field name that is none of EEGLAB's own."""
    name = re.sub("[^A-Za-z0-9_]", "_", column)[:55]
    taken = name in ("type", "latency", "urevent", "epoch") or not name[:1].isalpha()
    return f"event_{name}" if taken else name
