"""Faults in the samples themselves: a wrong unit, and values that are not numbers."""

from dataclasses import dataclass

import numpy as np

from dipflow.study.text import name_some

# The typical standard deviation within a second, in volts. Unreferenced data with much mains
# noise reach millivolts, so only an error of a million can be told for certain, and mended.
_PLAUSIBLE = (2e-7, 5e-3)
# A channel that alone lacks more than this share is given up, to save the others' samples.
_MOST_MISSING = 0.1


@dataclass(frozen=True)
class Samples:
    """Finite samples of some channels."""

    data: np.ndarray  # [channel, sample], volts
    gaps: np.ndarray  # [n, 2] first and one past the last sample of each zero-filled span
    notes: tuple[str, ...]
    empty: tuple[str, ...] = ()  # channels that are mostly missing, and all zeros here


def unit_factor(windows: np.ndarray) -> tuple[float, list[str]]:
    """The factor that makes brain signals [window, channel, sample] volts, and notes on it."""
    with np.errstate(invalid="ignore", over="ignore"):
        spreads = windows.std(axis=2)
    spreads = spreads[np.isfinite(spreads) & (spreads > 1e-9 * np.abs(windows[..., 0]))]
    if spreads.size == 0:
        return 1.0, []
    size = float(np.median(spreads))
    low, high = _PLAUSIBLE
    if low <= size <= high:
        return 1.0, []
    seen = f"As the file states its unit, the signal is about {size * 1e6:.2g} µV"
    for factor, fault in ((1e-6, "microvolts saved as volts"), (1e6, "volts saved as microvolts")):
        if low <= size * factor <= high:
            return factor, [f"{seen}. It is taken for {fault}, and multiplied by {factor:g}."]
    return 1.0, [f"{seen}, which is implausible. It was not rescaled: check the unit and gain."]


def fill_missing(data: np.ndarray, names: list[str], sfreq: float, notes: list[str]) -> Samples:
    """Zero, in place, every sample at which a channel is NaN or infinite."""
    missing = ~np.isfinite(data)
    if not missing.any():
        return Samples(data, np.empty((0, 2), int), tuple(notes))
    shared = missing.mean(axis=0) > 0.5
    given_up = (missing & ~shared).mean(axis=1) > _MOST_MISSING
    empty = [name for name, lost in zip(names, given_up, strict=True) if lost]
    if empty:
        notes.append(f"{name_some(empty)}: over {_MOST_MISSING:.0%} of the samples are missing.")
    holes = missing[~given_up].any(axis=0) | shared
    data[given_up] = 0
    data[:, holes] = 0
    gaps = np.flatnonzero(np.diff(holes, prepend=False, append=False)).reshape(-1, 2)
    if len(gaps):
        notes.append(f"{holes.sum() / sfreq:.3g} s in {len(gaps)} stretches hold NaN, not samples.")
    return Samples(data, gaps, tuple(notes), tuple(empty))
