"""Files of electrode positions, from digitisers and cap makers."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from dipflow.errors import InputError
from dipflow.study.electrodes import Electrodes, from_points, read_electrodes
from dipflow.study.text import read_text

_TABLES = (".tsv", ".csv", ".xlsx")
_MEASURED = (".sfp", ".elc")
_ANGLES = (".elp", ".loc", ".locs", ".eloc", ".bvef")
_HEAD_RADIUS = 0.095  # metres, for files that give only directions


def read_digitised(path: Path) -> Electrodes:
    """The positions and fiducials in a file, in metres. The unit is told by the head's size."""
    extension = path.suffix.lower()
    if extension in _TABLES:
        found = read_electrodes(path)
    elif extension in (*_MEASURED, *_ANGLES):
        text = read_text(path)
        try:
            points = _polhemus(text) if "%N" in text else _through_mne(text, extension)
        except (ValueError, IndexError, RuntimeError, SyntaxError, TypeError) as error:
            raise InputError(
                f"It is no whole {extension} file ({error}).",
                "Export it again, or save a table with the columns name, x, y and z.",
                file=path,
            ) from error
        found = from_points(points)
    else:
        raise InputError(
            f"dipflow cannot read positions from {extension} files.",
            f"Export them as one of {', '.join((*_MEASURED, *_ANGLES, *_TABLES))}.",
            file=path,
        )
    if not found.positions:
        raise InputError("It holds no position.", "Check that it is the right file.", file=path)
    width = np.ptp(list(found.positions.values()), axis=0).max()
    scale = 1.0 if width < 0.5 else _HEAD_RADIUS if width < 5 else 0.01 if width < 50 else 0.001
    return replace(
        found,
        positions={name: scale * xyz for name, xyz in found.positions.items()},
        fiducials=found.fiducials and {name: scale * xyz for name, xyz in found.fiducials.items()},
        units="m",
    )


def _through_mne(text: str, extension: str) -> dict[str, Any]:
    if extension != ".bvef":
        text = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text)
        text = "".join(line + "\n" for line in text.split("\n") if line.strip())
    with tempfile.TemporaryDirectory() as folder, mne.use_log_level("error"):
        tidy = Path(folder, f"positions{extension}")
        tidy.write_text(text, encoding="utf-8")
        size = None if extension in _MEASURED else _HEAD_RADIUS
        found = mne.channels.read_custom_montage(tidy, head_size=size).get_positions()
    landmarks = {key: found[key] for key in ("nasion", "lpa", "rpa") if found[key] is not None}
    return dict(found["ch_pos"]) | landmarks


def _polhemus(text: str) -> dict[str, Any]:
    """Polhemus's .elp, which shares its ending with BESA's: three fiducials, then named points."""
    triple = r"\s+([-+.0-9]\S*)[ \t]+(\S+)[ \t]+(\S+)"
    text = re.sub(r"(?m)^\s*//.*", "", text)
    landmarks = re.findall(rf"(?m)^%F{triple}", text)
    # The first %N names the probe, and has no coordinates after it.
    sensors = re.findall(rf"(?m)^%N[ \t]+(\S.*?)[ \t]*${triple}", text)
    points = dict(zip(("nasion", "lpa", "rpa"), landmarks, strict=False))
    points |= {name: xyz for name, *xyz in sensors}
    return {name: np.array(xyz, float) for name, xyz in points.items()}
