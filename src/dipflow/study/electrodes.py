"""electrodes.tsv and coordsystem.json: positions in the file's own frame and unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from dipflow.errors import InputError
from dipflow.study.channels import check_unique, clean_names, join_names
from dipflow.study.columns import numbers
from dipflow.study.tables import read_table
from dipflow.study.text import name_some, once_per_content, read_json

# Nz, T9 and T10 are electrode sites too, so only Nz is taken for a landmark, and stays a site.
_FIDUCIALS = {
    "nasion": ("nas", "nasion", "fidnz", "nz"),
    "lpa": ("lpa", "fidt9", "leftear", "lhj"),
    "rpa": ("rpa", "fidt10", "rightear", "rhj"),
}
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}


@dataclass(frozen=True)
class Electrodes:
    """Named points in one frame. What the file claims of that frame may be wrong."""

    positions: dict[str, np.ndarray]
    fiducials: dict[str, np.ndarray] | None = None  # nasion, lpa and rpa, or None
    system: str | None = None
    units: str | None = None


def field(sidecar: Mapping[str, Any], *keys: str) -> Any:
    """The first of these keys that a JSON sidecar gives a value, in any case; else None."""
    lowered = {key.lower(): value for key, value in sidecar.items()}
    for key in keys:
        value = lowered.get(key.lower())
        value = value.strip() if isinstance(value, str) else value
        if value is not None and str(value).lower() not in ("", "n/a", "na", "nan", "[]"):
            return value
    return None


def from_points(points: Mapping[str, Any]) -> Electrodes:
    """Sort named points into electrodes and fiducials. NaN or all zeros is no position."""
    arrays = {name: np.asarray(point, float) for name, point in points.items()}
    every = np.array(list(arrays.values())).reshape(-1, 3)
    finite = dict(compress(arrays.items(), np.isfinite(every).all(axis=1) & every.any(axis=1)))
    lowered = {re.sub(r"[\s_]", "", name.lower()): name for name in finite}
    found = {
        landmark: next((lowered[name] for name in names if name in lowered), None)
        for landmark, names in _FIDUCIALS.items()
    }
    fiducials = {landmark: finite[name] for landmark, name in found.items() if name}
    sites = [name for name in finite if name not in found.values() or name.lower() == "nz"]
    positions = {new: finite[old] for new, old in zip(clean_names(sites), sites, strict=True)}
    return Electrodes(positions, fiducials if len(fiducials) == 3 else None)


@once_per_content
def _read_points(path: Path) -> Electrodes:
    table = read_table(path, ["name", "x", "y"], ["z"]).dropna(subset="name").drop_duplicates()
    check_unique(list(table["name"]), path)
    xyz = np.column_stack([numbers(table, axis, path) for axis in "xyz"])
    xyz.flags.writeable = False
    return from_points(dict(zip(table["name"], xyz, strict=True)))


def read_electrodes(path: Path, coordsystem: Path | None = None) -> Electrodes:
    """The positions in an electrodes.tsv, with the landmarks that share their frame."""
    electrodes = _read_points(path)
    if coordsystem is None:
        return electrodes
    sidecar = read_json(coordsystem)
    system = field(sidecar, "EEGCoordinateSystem", "iEEGCoordinateSystem")
    units = field(sidecar, "EEGCoordinateUnits", "iEEGCoordinateUnits")
    fiducials = electrodes.fiducials
    for kind in ("AnatomicalLandmark", "Fiducials"):
        points = field(sidecar, f"{kind}Coordinates")
        own_system = field(sidecar, f"{kind}CoordinateSystem") or system
        if fiducials or not isinstance(points, dict) or own_system != system:
            continue
        own_units = field(sidecar, f"{kind}CoordinateUnits")
        scale = 1.0
        if str(own_units) in _METRES and str(units) in _METRES:
            scale = _METRES[own_units] / _METRES[units]
        try:
            scaled = {name: scale * np.array(at, float).reshape(3) for name, at in points.items()}
        except (TypeError, ValueError):
            raise InputError(
                f"{kind}Coordinates does not give three numbers for each point.",
                'Write it like {"NAS": [0, 0.1, 0]}, or remove it.',
                file=coordsystem,
            ) from None
        fiducials = from_points(scaled).fiducials
    return Electrodes(electrodes.positions, fiducials, system and str(system), units and str(units))


def name_as_channels(
    electrodes: Electrodes, channels: Sequence[str], source: str, notes: list[str]
) -> Electrodes | None:
    """Spell the electrodes as the channels are spelt; None if no channel has a position.

    Electrodes that are no channel stay, since the online reference is often one.
    """
    listed = list(electrodes.positions)
    spelling = {listed[i]: name for name, i in join_names(channels, listed).items()}
    if extra := [name for name in listed if name not in spelling]:
        notes.append(f"{source} has positions for {name_some(extra)}, which are not channels.")
    if not spelling:
        return None
    positions = {spelling.get(name, name): xyz for name, xyz in electrodes.positions.items()}
    return replace(electrodes, positions=positions)
