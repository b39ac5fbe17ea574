"""Can rPDC find a flow in real EEG? `python -m benchmarks.real_flow MOTOR WORK [CASE ...]`

Two cortical sources are added to the motor study's raw recordings, through another head. In 15-25
Hz, a share of the target's power comes from the source's past: a weak share while the
left fist moves, a strong one for the right, and none at rest. In the control, both sources only
gain that much power. Then the whole study runs, with each of the model orders.
"""

import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
import yaml
from scipy import signal

import dipflow
from dipflow.launch.fingerprint import WORKFLOW
from dipflow.simulation import conductor
from dipflow.study.bids import Recording, discover
from dipflow.study.channels import clean_names

PAIRS = {
    "front_to_back": ((-38, 28, 34), (-28, -86, 12)),
    "midline": ((6, -60, 48), (-4, 32, 24)),
    "across": ((46, -58, 36), (-44, -60, 38)),
}
CASES = {**PAIRS, "power_only": PAIRS["front_to_back"], "faint": PAIRS["midline"]}
SCALES = {"faint": 0.1}  # of the shares
SHARES = {"left": ("TASK1T1", 0.05), "right": ("TASK1T2", 0.2)}
ORDERS = ("hq", "auto")
SIZE_UV = 5.0  # each source's RMS over the channels: that of a middling brain component
LAG, BAND, SECONDS = 2, (15, 25), 4


def _sources(
    events: pd.DataFrame, n: int, sfreq: float, case: str, rng: np.random.Generator
) -> np.ndarray:
    """Two signals of unit variance with a 1/f spectrum and a beta peak, that wax and wane."""
    freqs = np.fft.rfftfreq(n, 1 / sfreq)
    shape = (freqs >= 1) * np.sqrt(
        1 / np.maximum(freqs, 1) + 0.2 * np.exp(-(((freqs - 20) / 4) ** 2))
    )
    noise = np.fft.irfft(
        np.fft.rfft(rng.normal(size=(4, n))) * [shape, shape, freqs < 0.5, freqs < 0.5], n
    )
    noise /= noise.std(axis=1, keepdims=True)
    both = noise[:2] * np.exp(0.5 * noise[2:])
    both /= both.std(axis=1, keepdims=True)
    band = signal.butter(2, BAND, "bandpass", fs=sfreq, output="sos")
    beta = signal.sosfiltfilt(band, both)
    share = np.zeros(n)
    for label, value in SHARES.values():
        for onset in events.loc[events["value"] == label, "onset"]:
            share[round(onset * sfreq) : round((onset + SECONDS) * sfreq)] = value
    share *= SCALES.get(case, 1)
    if case == "power_only":
        return both + (np.sqrt(1 + 2 * share) - 1) * beta
    # A zero-phase filter would hand the target some of the source's future: a flow the other way.
    sent = np.roll(signal.sosfilt(band, both[0]), LAG)
    both[1] += (np.sqrt(1 - share) - 1) * beta[1] + np.sqrt(share) * sent
    return both


def _plant(theirs: list[Recording], case: str, bids: Path, rng: np.random.Generator) -> None:
    raws = [mne.io.read_raw(recording.path, preload=True) for recording in theirs]
    names = clean_names(raws[0].ch_names)
    places = np.array(CASES[case]) + rng.normal(0, 3, (2, 3))
    fields = conductor.lead_field(conductor.place_cap(names, rng), places)
    moments = conductor.unit(places - conductor.CENTRE) + rng.normal(0, 0.3, (2, 3))
    maps = np.einsum("cpk,pk->cp", fields - fields.mean(axis=0), moments)
    for recording, raw in zip(theirs, raws, strict=True):
        events = pd.read_csv(recording.events, sep="\t")
        added = _sources(events, raw.n_times, raw.info["sfreq"], case, rng)
        data = raw.get_data() + 1e-6 * SIZE_UV * maps / maps.std(axis=0) @ added
        folder = bids / f"sub-{recording.subject}" / "eeg"
        folder.mkdir(parents=True, exist_ok=True)
        info = mne.create_info(names, raw.info["sfreq"], "eeg")
        mne.io.RawArray(data, info).save(folder / f"{recording.name}_eeg.fif", overwrite=True)
        shutil.copy(recording.events, folder)


def _study() -> dict[str, Any]:
    study = yaml.safe_load((WORKFLOW / "config/studies/motor.yaml").read_text(encoding="utf-8"))
    flow = {"kind": "rpdc", "conditions": [*SHARES, "rest"], "step": 0.5, "freqs": [2, 40]}
    test = {"times": [0.5, 3], "threshold_p": 0.01, "permutations": 2000}
    return study | {
        "measures": {f"order_{order}": flow | {"order": order} for order in ORDERS},
        "contrasts": {
            f"{name}_{order}": test | {"measure": f"order_{order}", "paired": [name, "rest"]}
            for name, order in product(SHARES, ORDERS)
        },
        "classifiers": {},
    }


def _scored(case: str, out: Path) -> Iterator[dict[str, Any]]:
    """Of the bundles that are an increase within the band: the strongest, against the truth."""
    results, truth = dipflow.open(out), np.array(CASES[case])
    for (name, (_, share)), order in product(SHARES.items(), ORDERS):
        bundles, arrays = (
            results.table(f"{name}_{order}", "bundles"),
            results.arrays(f"{name}_{order}"),
        )
        rises = (
            bundles.query(f"mass > 0 and fmax >= {BAND[0]} and fmin <= {BAND[1]}")
            if len(bundles)
            else bundles
        )
        share *= SCALES.get(case, 1)
        row = {"case": case, "share": share, "order": order, "bundles": len(rises)}
        for first in rises.head(1).itertuples():
            edge = arrays.sel(place=f"{first.source} -> {first.target}")
            ends = np.array(
                [[edge[f"{end}_{axis}"] for axis in "xyz"] for end in ("source", "target")]
            )
            errors, turned = (np.linalg.norm(ends - each, axis=1) for each in (truth, truth[::-1]))
            row |= {
                "p": first.p,
                "source_mm": errors[0],
                "target_mm": errors[1],
                "right_way": errors.sum() < turned.sum(),
            }
        yield row


def main(motor: Path, work: Path, cases: Sequence[str]) -> None:
    mne.set_log_level("error")
    recordings, rows = [r for r in discover(motor) if r.run and int(r.run) in (3, 7, 11)], []
    for case in cases or CASES:
        folder, rng = work / case, np.random.default_rng(list(CASES).index(case))
        if not (folder / "study.yaml").exists():
            for subject in list(dict.fromkeys(r.subject for r in recordings))[:20]:
                _plant([r for r in recordings if r.subject == subject], case, folder / "bids", rng)
        study = _study() | {"bids": "bids", "out": "out", "cleaning": {"line_noise": 60}}
        (folder / "study.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
        command = [Path(sys.executable).with_name("dipflow"), "run", folder / "study.yaml"]
        subprocess.run([*command, "--until", "manifest"], check=True, capture_output=True)
        rows += _scored(case, folder / "out")
        print(pd.DataFrame(rows).to_string(index=False, float_format="%.3g"), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
