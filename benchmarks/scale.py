"""How the workflow scales: a study of the published size, a long recording, and many subjects.

    python -m benchmarks.scale published FOLDER
    python -m benchmarks.scale subject FOLDER
    python -m benchmarks.scale dry FOLDER STUDY.yaml BIDS
    python -m benchmarks.scale group FOLDER STUDY.yaml BIDS RESULTS CONTRAST

FOLDER is new, and on the disk of BIDS and RESULTS: their subjects are repeated as hard links.
"""

import itertools
import json
import subprocess
import sys
import time
from pathlib import Path

import mne
import numpy as np
from scipy import signal

from dipflow.launch.fingerprint import WORKFLOW
from dipflow.simulation.cohort import simulate
from dipflow.simulation.scenario import load_scenario

_DIPFLOW = Path(sys.executable).with_name("dipflow")
_MINUTES, _SFREQ, _SOURCES = 35, 1000, 100
_STUDY = """bids: bids
out: out
electrodes: {montage: biosemi128}
components: {classes: [brain, muscle, other], max_residual_variance: off, inside_brain: false}
conditions: {beep: {where: {trial_type: beep}, window: [-2, 2]}}
measures: {power: {kind: ersp}, flow: {kind: rpdc, components: 15}}
"""


def _run(*words: object) -> None:
    began = time.monotonic()
    subprocess.run([_DIPFLOW, "run", *map(str, words)], stdout=subprocess.DEVNULL, check=True)
    print(f"The command took {time.monotonic() - began:.0f} s.")


def _print_usage(out: Path) -> None:
    for log in sorted(out.glob("logs/**/*.log")):
        if log.stem != "snakemake":
            print(f"{log.stem}: {log.read_text().splitlines()[-1]}")


def _write_recording(stem: Path) -> None:
    """Radial dipoles with heavy-tailed, low-passed activity, and a burst every minute."""
    rng = np.random.default_rng(0)
    places = mne.channels.make_standard_montage("biosemi128").get_positions()["ch_pos"]
    electrodes = np.array(list(places.values()))
    dipoles = electrodes[rng.permutation(128)[:_SOURCES]] * rng.uniform(0.4, 0.7, (_SOURCES, 1))
    away = electrodes[:, None] - dipoles
    maps = (away * dipoles).sum(axis=2) / np.linalg.norm(away, axis=2) ** 3
    maps /= np.linalg.norm(maps, axis=0)
    with Path(f"{stem}_eeg.eeg").open("wb") as file:
        for _ in range(_MINUTES):
            drive = rng.laplace(size=(_SOURCES, 60 * _SFREQ))
            sources = signal.lfilter([3.0], [1, -0.97], drive)
            sources[rng.integers(_SOURCES), 30_000:30_500] *= 100
            microvolts = maps @ sources + rng.standard_normal((128, 60 * _SFREQ), np.float32)
            microvolts.T.astype("<f4").tofile(file)
    channels = "".join(f"Ch{i}={name},,1,uV\n" for i, name in enumerate(places, 1))
    Path(f"{stem}_eeg.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile={stem.name}_eeg.eeg\nMarkerFile={stem.name}_eeg.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels=128\nSamplingInterval={10**6 // _SFREQ}\n"
        f"[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n{channels}"
    )
    Path(f"{stem}_eeg.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
    )
    sidecar = {"SamplingFrequency": _SFREQ, "PowerLineFrequency": 60}
    Path(f"{stem}_eeg.json").write_text(json.dumps(sidecar))
    rows = "".join(f"{onset}\t0\tbeep\n" for onset in range(5, 60 * _MINUTES - 5, 5))
    Path(f"{stem}_events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")


def published(folder: Path) -> None:
    """The blink study at its paper's size: 33 subjects, 128 channels, 7.6 minutes at 250 Hz."""
    scenario = load_scenario("blink").model_copy(update={"channels": 128, "sfreq": 250})
    simulate(scenario, folder / "bids", subjects=33)
    study = WORKFLOW / "config/studies/blink.yaml"
    _run(study, "--bids", folder / "bids", "--out", folder / "out", "--cores", 2)
    _print_usage(folder / "out")


def subject(folder: Path) -> None:
    """128 channels, 35 minutes at 1000 Hz."""
    (folder / "bids/sub-01/eeg").mkdir(parents=True)
    _write_recording(folder / "bids/sub-01/eeg/sub-01_task-rest")
    (folder / "study.yaml").write_text(_STUDY)
    _run(folder / "study.yaml", "--cores", 1, "--until", "measure")
    _print_usage(folder / "out")


def _repeat(source: Path, target: Path, count: int) -> None:
    """Link the subjects' folders in turn under new names, and what all of them share."""
    people = itertools.cycle(sorted(source.glob("sub-*/")))
    for number, person in zip(range(count), people, strict=False):
        for file in filter(Path.is_file, person.rglob("*")):
            name = str(file.relative_to(source)).replace(person.name, f"sub-{number:04d}")
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (target / name).hardlink_to(file)
    for file in (*source.glob("task-*"), *source.glob("template/*")):
        (target / file.relative_to(source)).parent.mkdir(exist_ok=True)
        (target / file.relative_to(source)).hardlink_to(file)


def dry(folder: Path, study: Path, bids: Path) -> None:
    _repeat(bids, folder / "bids", 1000)
    _run(study, "--bids", folder / "bids", "--out", folder / "out", "-n")


def group(folder: Path, study: Path, bids: Path, results: Path, contrast: Path) -> None:
    for count in (20, 200):
        own = folder / str(count)
        _repeat(bids, own / "bids", count)
        _repeat(results, own / "out", count)
        print(f"{count} subjects")
        _run(
            *(study, f"group/{contrast}/clusters.tsv", "--cores", 1),
            *("--bids", own / "bids", "--out", own / "out"),
            *("--allowed-rules", "cohort", "contrast", "voxel_contrast"),
        )
        _print_usage(own / "out")


if __name__ == "__main__":
    cases = {case.__name__: case for case in (published, subject, dry, group)}
    cases[sys.argv[1]](*map(Path, sys.argv[2:]))
