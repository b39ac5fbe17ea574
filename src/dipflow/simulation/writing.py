"""Simulated recordings as BIDS files. Nothing written depends on the date or the folder."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from dipflow.simulation.recording import Recording
from dipflow.simulation.scenario import Columns, Scenario

_SPACE = "MNI152Lin"


def write_json(file: Path, content: dict[str, Any]) -> None:
    file.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8", newline="\n")


def _write_table(file: Path, rows: list[Columns]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([row.get(name, "n/a") for name in names] for row in rows)]
    text = "".join("\t".join(line) + "\n" for line in lines)
    file.write_text(text, encoding="utf-8", newline="\n")


def write_study(folder: Path, scenario: Scenario, participants: list[Columns]) -> None:
    """The files at the top of the data set."""
    description = {
        "Name": f"Simulated cohort: {scenario.name}",
        "BIDSVersion": "1.10.0",
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "dipflow simulate"}],
    }
    write_json(folder / "dataset_description.json", description)
    readme = (
        f"{scenario.description}\n\nEvery recording and participant here is simulated, by "
        "`dipflow simulate`. truth.json lists what was planted, if anything.\n"
    )
    (folder / "README").write_text(readme, encoding="utf-8", newline="\n")
    (folder / ".bidsignore").write_text("truth.json\n", encoding="utf-8", newline="\n")
    _write_table(folder / "participants.tsv", participants)


def _signal(name: str, kind: str, values: np.ndarray, sfreq: int) -> edfio.EdfSignal:
    limit = float(np.ceil(np.abs(values).max()))
    return edfio.EdfSignal(
        values,
        sfreq,
        label=name,
        physical_dimension="" if kind == "MISC" else "uV",
        physical_range=(-limit, limit),
    )


def write_recording(stem: Path, recording: Recording, scenario: Scenario, task: str) -> Path:
    """Write one run and its sidecars, whose names start with `stem`. Returns the EDF file."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    datatype, types = scenario.datatype, recording.types
    file = Path(f"{stem}_{datatype}.edf")
    pairs = zip(types.items(), recording.data, strict=True)
    edfio.Edf([_signal(*channel, values, recording.sfreq) for channel, values in pairs]).write(file)
    counts = Counter(types.values())
    sidecar = {
        "TaskName": task,
        "SamplingFrequency": recording.sfreq,
        "PowerLineFrequency": scenario.line_freq,
        "SoftwareFilters": "n/a",
        "RecordingType": "continuous",
    }
    if datatype == "eeg":
        sidecar |= {"EEGReference": "linked mastoids", "EEGChannelCount": counts["EEG"]}
    else:
        sidecar |= {"iEEGReference": "bipolar", "ECOGChannelCount": counts["ECOG"]}
    write_json(file.with_suffix(".json"), sidecar)
    cutoffs = {"low_cutoff": "n/a", "high_cutoff": "n/a"}
    channels = [
        {"name": name, "type": kind, "units": "n/a" if kind == "MISC" else "uV", **cutoffs}
        for name, kind in types.items()
    ]
    _write_table(Path(f"{stem}_channels.tsv"), channels)
    if recording.events:
        rows = [
            {"onset": f"{event.onset:.6f}", "duration": f"{event.duration:.3f}", **event.columns}
            for event in recording.events
        ]
        _write_table(Path(f"{stem}_events.tsv"), rows)
    return file


def write_contacts(stem: Path, scenario: Scenario) -> None:
    """The electrode files that BIDS requires of iEEG, for one subject and session."""
    rows = [
        {"name": name, **dict(zip("xyz", map(str, source.position), strict=True)), "size": "n/a"}
        for name, source in scenario.sources.items()
    ]
    _write_table(Path(f"{stem}_space-{_SPACE}_electrodes.tsv"), rows)
    system = {"iEEGCoordinateSystem": _SPACE, "iEEGCoordinateUnits": "mm"}
    write_json(Path(f"{stem}_space-{_SPACE}_coordsystem.json"), system)
