"""The recordings of one decomposition, read, resampled, filtered and laid end to end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dipflow.cleaning.bad_channels import longest_flat
from dipflow.cleaning.filters import Band, band_filter, rate_ratio, resample
from dipflow.cleaning.spans import mask_of, unbroken
from dipflow.errors import UnusableError
from dipflow.study.bids import Recording
from dipflow.study.config.cleaning import Cleaning
from dipflow.study.recordings import Loaded, read_samples

_SHORTEST_STRETCH_S = 3.0


@dataclass(frozen=True)
class Filtered:
    """`data` is [channel, sample] in volts, and zero outside the unbroken `stretches`.

    Each of `recordings` has its `start` and `n_samples` in the data, and its exact `sfreq`.
    `flat` is each channel's longest flat time, and `silent` whether it never changes at all.
    `empty` are the channels that hold NaN for much of a recording.
    """

    data: np.ndarray
    sfreq: float
    stretches: np.ndarray
    recordings: list[dict[str, Any]]
    flat: np.ndarray
    silent: np.ndarray
    empty: set[str]
    band: Band
    notes: list[str]


def _band(settings: Cleaning, opened: Sequence[Loaded], notes: list[str]) -> Band:
    line = settings.line_noise
    if line == "sidecar":
        line = next((o.header.line_frequency for o in opened if o.header.line_frequency), None)
        if line is None:
            notes.append("No sidecar gives the mains frequency, so line noise was not notched.")
    return Band(settings.highpass, settings.lowpass, line, settings.causal)


def read_filtered(
    recordings: Sequence[Recording],
    opened: Sequence[Loaded],
    names: Sequence[str],
    settings: Cleaning,
    boundaries: Mapping[str, Sequence[float]],
) -> Filtered:
    """Read these channels. `boundaries` has each recording's breaks from events.tsv, s."""
    sfreq = min(settings.resample, *(loaded.raw.info["sfreq"] for loaded in opened))
    notes: list[str] = []
    band = _band(settings, opened, notes)
    parts, stretches, placed = [], [], []
    flat, silent = np.zeros(len(names)), np.ones(len(names), dtype=bool)
    empty: set[str] = set()
    offset = 0
    for recording, loaded in zip(recordings, opened, strict=True):
        native = loaded.raw.info["sfreq"]
        ratio = rate_ratio(native, sfreq)
        samples = read_samples(loaded, names)
        notes += [f"{recording.name}: {note}" for note in samples.notes]
        empty |= set(samples.empty)
        n_native = samples.data.shape[1]
        usable = ~mask_of(samples.gaps, n_native) & ~_frozen(samples.data, native)
        breaks = np.r_[loaded.boundaries, boundaries.get(recording.name, [])]
        part = np.zeros((len(names), int(np.ceil(n_native * float(ratio))) + 1))
        end = 0
        for start, stop in unbroken(usable, np.rint(breaks * native).astype(int)):
            if stop - start < _SHORTEST_STRETCH_S * native:
                continue
            piece = samples.data[:, start:stop]
            flat = np.maximum(flat, longest_flat(piece, native))
            silent &= np.ptp(piece, axis=1) == 0
            slow = np.array([resample(row, ratio) for row in piece])
            first = round(start * float(ratio))
            end = min(first + slow.shape[1], round(stop * float(ratio)))
            part[:, first:end] = band_filter(slow, sfreq, band)[:, : end - first]
            stretches.append((offset + first, offset + end))
        n_samples = max(end, round(n_native * float(ratio)))
        parts.append(part[:, :n_samples])
        placed.append(
            {key: getattr(recording, key) for key in ("name", "task", "session", "run")}
            | {"start": offset, "n_samples": n_samples, "sfreq": native * float(ratio)}
        )
        offset += n_samples
        del samples
    if not stretches:
        raise UnusableError(f"No unbroken stretch of signal lasts {_SHORTEST_STRETCH_S:g} s.")
    data = np.concatenate(parts, axis=1)
    return Filtered(data, sfreq, np.array(stretches), placed, flat, silent, empty, band, notes)


def _frozen(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Samples in which no channel changes for over 0.25 s: padding or a lost connection."""
    still = np.ones(data.shape[1] - 1, dtype=bool)
    for row in data:
        still &= row[1:] == row[:-1]
    spans = unbroken(still, [])
    long = spans[spans[:, 1] - spans[:, 0] > 0.25 * sfreq]
    return mask_of(long + np.array([0, 1]), data.shape[1])
