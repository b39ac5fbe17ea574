"""Clean the recordings of one decomposition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from dipflow.anatomy.electrodes import Registration, to_montage
from dipflow.cleaning.bad_channels import neighbour_correlation
from dipflow.cleaning.overview import mean_spectra
from dipflow.cleaning.spans import mask_of, spans_of
from dipflow.cleaning.variance import variance_accounted_for
from dipflow.errors import ConfigError, UnusableError
from dipflow.pipeline.cap import FEWEST_CHANNELS, Cap, choose_cap
from dipflow.pipeline.reading import Filtered, read_filtered
from dipflow.study.bids import Recording
from dipflow.study.channels import VOLTAGE_TYPES, join_names
from dipflow.study.config.base import nearest
from dipflow.study.config.cleaning import Cleaning, Electrodes
from dipflow.study.headers import Header
from dipflow.study.recordings import load_recording

Overrides = Sequence[Mapping[str, str]]


@dataclass(frozen=True)
class Required:
    """What a decomposition made elsewhere fixes: its channels, and whether they were averaged."""

    channels: Sequence[str]
    average: bool


def _placed(registration: Registration, names: Sequence[str]) -> Registration:
    rows = [registration.names.index(name) for name in names]
    return replace(registration, names=tuple(names), positions=registration.positions[rows])


def _as_raw(data: np.ndarray, sfreq: float, placed: Registration) -> mne.io.RawArray:
    raw = mne.io.RawArray(data, mne.create_info(list(placed.names), sfreq, "eeg"))
    return raw.set_montage(to_montage(placed))


def _decided(overrides: Overrides, cap: Cap, action: str) -> dict[str, str]:
    """The channels that the user drops or keeps, with the reason."""
    known = [*cap.recorded, *cap.left_out]
    found = {}
    for row in overrides:
        if row["kind"] == "channel" and row["action"] == action:
            name = next(iter(join_names(known, [row["name"]])), None)
            if name is None:
                raise ConfigError(
                    f"The overrides name a channel '{row['name']}' that sub-{row['subject']} "
                    "does not have.",
                    nearest(row["name"], known),
                )
            found[name] = f"override: {row['reason']}"
    return found


def _find_bad(
    found: Filtered, cap: Cap, settings: Cleaning, bad: dict[str, str], spared: set[str], seed: int
) -> dict[str, str]:
    """Add the channels that fail a test to those known to be `bad`."""
    names, usable = cap.recorded, mask_of(found.stretches, found.data.shape[1])
    bad |= {name: "holds NaN" for name in names if name in found.empty - spared}
    for name, seconds, silent in zip(names, found.flat, found.silent, strict=True):
        too_flat = settings.flat_seconds and seconds > settings.flat_seconds
        if (silent or too_flat) and name not in spared:
            bad.setdefault(name, f"flat for {seconds:.0f} s")

    def remaining() -> tuple[list[int], Registration]:
        rows = [i for i, name in enumerate(names) if name not in bad and not found.silent[i]]
        if len(rows) < FEWEST_CHANNELS:
            raise UnusableError(f"Only {len(rows)} good channels; {FEWEST_CHANNELS} are needed.")
        return rows, _placed(cap.registration, [names[row] for row in rows])

    rows, placed = remaining()
    failed: dict[str, str] = {}
    if settings.method == "made":
        from dipflow.cleaning.made import faster_bad_channels

        failed = faster_bad_channels(_as_raw(found.data[rows][:, usable], found.sfreq, placed))
    elif settings.method == "asr" and settings.correlation:
        spans = [slice(r["start"], r["start"] + r["n_samples"]) for r in found.recordings]
        runs = [found.data[rows, span][:, usable[span]] for span in spans if usable[span].any()]
        correlations = neighbour_correlation(runs, placed.positions, found.sfreq, seed)
        failed = {
            name: f"correlation {r:.2f} with neighbours"
            for name, r in zip(placed.names, correlations, strict=True)
            if r < settings.correlation
        }
    bad |= {name: reason for name, reason in failed.items() if name not in spared}
    remaining()
    return bad


def _repair(
    data: np.ndarray, found: Filtered, usable: np.ndarray, settings: Cleaning
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ASR and bad windows: the data, the samples changed, and the samples removed."""
    changed, removed = np.zeros_like(usable), np.zeros_like(usable)
    if settings.method == "asr":
        from dipflow.cleaning import asr

        if settings.asr_cutoff:
            calibration = usable.copy()
            calibration[usable] = asr.calibration_samples(data[:, usable], found.sfreq)
            done = asr.repair(data, found.sfreq, settings.asr_cutoff, calibration, found.stretches)
            data, changed = done.data, done.changed
        if settings.bad_window_share:
            share = settings.bad_window_share
            removed[usable] = asr.bad_windows(data[:, usable], found.sfreq, share)
    return data, changed, removed


def _spectrum(data: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean over channels of the power in dB re 1 square microvolt per Hz."""
    freqs, power = mean_spectra(data, sfreq)
    return freqs, 10 * np.log10(np.maximum(1e12 * power.mean(axis=0), 1e-12))


def _require_seconds(mask: np.ndarray, sfreq: float, needed: float) -> None:
    if mask.sum() < needed * sfreq:
        raise UnusableError(
            f"Only {mask.sum() / sfreq:.0f} s of clean data are left; {needed:g} s are needed."
        )


def _annotate(raw: mne.io.BaseRaw, spans: Mapping[str, np.ndarray]) -> None:
    sfreq = raw.info["sfreq"]
    for description, rows in spans.items():
        for start, stop in rows:
            raw.annotations.append(start / sfreq, (stop - start) / sfreq, description)


def clean(
    recordings: Sequence[Recording],
    electrodes: Electrodes,
    settings: Cleaning,
    boundaries: Mapping[str, Sequence[float]],
    seed: int,
    overrides: Overrides = (),
    required: Required | None = None,
) -> tuple[mne.io.RawArray, dict[str, Any]]:
    """The cleaned, average-referenced recordings end to end, and the record of what was done.

    Removed windows stay in the data under `BAD_window`, so that no event time shifts.
    """
    opened = [load_recording(recording) for recording in recordings]
    cap = choose_cap([loaded.header for loaded in opened], electrodes)
    beside = _beside_scalp(required, cap, [loaded.header for loaded in opened]) if required else {}
    cap = replace(cap, recorded=[*cap.recorded, *beside])
    found = read_filtered(recordings, opened, cap.recorded, settings, boundaries)
    sfreq, usable = found.sfreq, mask_of(found.stretches, found.data.shape[1])
    waived = any(row["kind"] == "subject" and row["action"] == "keep" for row in overrides)
    needed = 1 if waived else settings.min_seconds
    _require_seconds(usable, sfreq, needed)

    silent = {name for name, still in zip(cap.recorded, found.silent, strict=True) if still}
    # Unless a sidecar says otherwise, a Cz that holds nothing but zeros is the reference.
    reference = cap.reference or ("Cz" if "Cz" in silent - found.empty else None)
    averaged = found.data.mean(axis=0).std() < 1e-3 * np.median(found.data.std(axis=1))
    if averaged or reference in set(cap.recorded) - silent:
        reference = None
    if required:
        bad = _outside(required, cap, reference)
    else:
        kept = set(_decided(overrides, cap, "keep")) - silent
        marked = {n: "marked bad in channels.tsv" for o in opened for n in o.header.bad}
        spared = kept | ({reference} if reference else set())
        known = {n: why for n, why in marked.items() if n in cap.recorded and n not in spared}
        known |= _decided(overrides, cap, "drop")
        bad = _find_bad(found, cap, settings, known, spared, seed)
    names = [name for name in cap.recorded if name not in bad and name != reference]
    before = found.data[[cap.recorded.index(name) for name in names]]

    not_for_ica = np.zeros_like(usable)
    if settings.method == "made":
        from dipflow.cleaning.made import ica_training_rejection

        screened = ica_training_rejection(before[:, usable], sfreq)
        not_for_ica[usable] = mask_of(screened.spans, usable.sum())
        if not required:
            noisy = {names[row] for row in np.flatnonzero(screened.bad_channels)} - kept
            bad |= dict.fromkeys(sorted(noisy), "bad in over 20% of 1 s epochs")
            before = before[[name not in bad for name in names]]
            names = [name for name in names if name not in bad]
    data, changed, removed = _repair(before, found, usable, settings)
    good = usable & ~removed
    _require_seconds(good & ~not_for_ica, sfreq, needed)

    freqs, spectrum_before = _spectrum(before[:, usable], sfreq)
    spectra = {"freqs": freqs, "before": spectrum_before}
    spectra["after"] = _spectrum(data[:, good], sfreq)[1]
    variance = {
        "asr": variance_accounted_for(before[:, usable], data[:, usable]),
        "windows": variance_accounted_for(before[:, usable], data[:, good]),
    }
    if reference and reference not in bad:
        data, names = np.vstack([data, np.zeros(data.shape[1])]), [*names, reference]
    average = required.average if required else True
    if average:
        data -= data.mean(axis=0)

    placed = _placed(cap.registration, [name for name in names if name not in beside])
    info = mne.create_info(names, sfreq, [beside.get(name, "eeg") for name in names])
    raw = mne.io.RawArray(data, info).set_montage(to_montage(placed), on_missing="ignore")
    with raw.info._unlock():
        raw.info["highpass"] = settings.highpass or 0.0
        raw.info["lowpass"] = min(settings.lowpass or sfreq, sfreq / 2)
    if average:
        raw.set_eeg_reference([])
    joins = np.repeat(found.stretches[1:, :1], 2, axis=1)
    _annotate(
        raw,
        {
            "BAD_window": spans_of(removed),
            "BAD_gap": spans_of(~usable),
            "BAD_for_ica": spans_of(not_for_ica),
            "BAD boundary": joins,
            "EDGE boundary": joins,
        },
    )
    positioned = [name for name in bad if name in cap.registration.names]
    return raw, {
        "usable": True,
        "sfreq": sfreq,
        "line_noise": found.band.line,
        "recordings": found.recordings,
        "stretches": found.stretches,
        "removed": spans_of(removed),
        "channels": list(placed.names),
        "positions": placed.positions,
        "reference": reference if reference in names else None,
        "average_reference": average,
        "bad_channels": bad,
        "bad_positions": dict(
            zip(positioned, _placed(cap.registration, positioned).positions, strict=True)
        ),
        "other_channels": cap.left_out,
        "registration": {"method": placed.method, "error_mm": placed.error_mm},
        "seconds": {"recorded": len(usable) / sfreq, "clean": good.sum() / sfreq},
        "share_repaired": changed[usable].mean(),
        "share_removed": 1 - good.mean(),
        "percent_variance_removed": variance,
        "spectra": spectra,
        "notes": list(
            dict.fromkeys([*(n for o in opened for n in o.header.notes), *cap.notes, *found.notes])
        ),
    }


def _beside_scalp(required: Required, cap: Cap, headers: Sequence[Header]) -> dict[str, str]:
    """The types of the channels, such as EOG, that are no scalp EEG here but were decomposed."""
    kinds = dict(zip(headers[0].channels, headers[0].types, strict=True))
    return {
        name: kinds[name] if kinds[name] in VOLTAGE_TYPES else "eeg"
        for name in join_names(list(kinds), required.channels)
        if name not in cap.recorded and all(name in header.channels for header in headers)
    }


def _outside(required: Required, cap: Cap, reference: str | None) -> dict[str, str]:
    """The channels that an existing decomposition lacks. It must lack none of its own."""
    available = list(dict.fromkeys([*cap.recorded, *([reference] if reference else [])]))
    shared = join_names(available, required.channels)
    missing = [name for i, name in enumerate(required.channels) if i not in shared.values()]
    if missing:
        raise UnusableError(
            f"The existing decomposition uses {', '.join(missing)}, which the recordings lack."
        )
    return {name: "not in the existing decomposition" for name in available if name not in shared}
