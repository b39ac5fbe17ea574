"""One iteration's data: where the source lies, the two conditions, and their ERSPs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from dipflow.anatomy.grid import Grid
from dipflow.benchmark.pool import EPOCH, Pool
from dipflow.errors import UnusableError
from dipflow.measures import wavelets
from dipflow.measures.ersp import baseline_mask, decibels, time_frequency
from dipflow.sources.spaces import enough

BURST_HZ = (8.0, 12.0)
BURST_S = (0.5, 1.0)
_BURST_SD_S = 0.1
_BASELINE_S = (-0.5, 0.0)
# Cycles for each Hz of wavelets that all last 1 s: they are cut at 3.5 SD of their envelope.
_CYCLES_PER_HZ = 2 * np.pi * 0.5 / 3.5


@dataclass(frozen=True)
class Protocol:
    """The settings of one series of iterations; the config's `benchmark` explains them."""

    trials: int = 50
    split: Literal["random", "alternate"] = "random"
    radius: float = 25
    amplitude: float = 1
    fading: bool = False
    subjects: int | None = None  # draw so many in each iteration
    min_subjects: float = 0.5
    fwhm: float = 20
    freqs: Sequence[float] = (3, 50)
    n_freqs: int = 50
    step: float = 0.02
    times: Sequence[float] = (0, 1.5)
    ks: Sequence[int] = tuple(range(5, 16))
    threshold_p: float = 0.001
    alpha: float = 0.001
    permutations: int = 1000


def candidate_voxels(pool: Pool, grid: Grid, protocol: Protocol) -> np.ndarray:
    """The positions [voxel, 3] at which enough subjects have a dipole within the radius."""
    near = [cdist(grid.points, own).min(axis=1) <= protocol.radius for own in pool.positions]
    covered = enough(np.array(near), float(protocol.min_subjects))
    if not covered.any():
        raise UnusableError(
            f"No voxel has dipoles of {protocol.min_subjects:.0%} of the subjects within "
            f"{protocol.radius:g} mm.",
            "Lower benchmark.min_subjects, or keep more components.",
        )
    return grid.points[covered]


def amplitudes(distance: np.ndarray, protocol: Protocol) -> np.ndarray:
    """The burst's amplitude at each distance (mm) from the source."""
    if protocol.fading:
        return protocol.amplitude * 0.5 ** ((distance / protocol.radius) ** 2)
    return protocol.amplitude * (distance <= protocol.radius)


def draw_trials(n: int, protocol: Protocol, rng: np.random.Generator) -> list[np.ndarray]:
    """Signal's and Control's epochs, drawn with replacement from two halves of `n`."""
    order = rng.permutation(n) if protocol.split == "random" else np.arange(n)
    return [rng.choice(order[first::2], protocol.trials) for first in (0, 1)]


def with_bursts(
    epochs: np.ndarray, sizes: np.ndarray, sfreq: float, rng: np.random.Generator
) -> np.ndarray:
    """Epochs [trial, component, sample] plus bursts whose envelope peaks at `sizes` [component]
    times the trial's RMS. Each burst has a frequency of its own."""
    times = EPOCH[0] + np.arange(epochs.shape[2]) / sfreq
    during = slice(*np.searchsorted(times, np.array(BURST_S) - 1e-9))
    freqs = rng.uniform(*BURST_HZ, (*epochs.shape[:2], 1))
    envelope = np.exp(-0.5 * ((times[during] - np.mean(BURST_S)) / _BURST_SD_S) ** 2)
    bursts = envelope * np.sin(2 * np.pi * freqs * (times[during] - BURST_S[0]))
    rms = np.sqrt(np.mean(epochs**2, axis=2, keepdims=True))
    planted = epochs.copy()
    planted[..., during] += rms * sizes[:, None] * bursts
    return planted


@dataclass(frozen=True, eq=False)
class Transform:
    """The ERSP of the protocol. `times` holds the baseline's and the `tested` ones."""

    sfreq: float
    freqs: np.ndarray
    times: np.ndarray
    tested: np.ndarray

    @classmethod
    def of(cls, protocol: Protocol, sfreq: float) -> "Transform":
        freqs = wavelets.frequencies(protocol.freqs[0], protocol.freqs[1], protocol.n_freqs)
        half = wavelets.half_length(freqs, _CYCLES_PER_HZ * freqs, sfreq)
        first, last = EPOCH[0] + half / sfreq, EPOCH[1] - (half + 1) / sfreq
        steps = np.arange(np.ceil(first / protocol.step), np.floor(last / protocol.step + 1e-9) + 1)
        times = np.round(steps * protocol.step, 6)
        tested = (times >= protocol.times[0]) & (times <= protocol.times[1])
        needed = tested | baseline_mask(times, _BASELINE_S)
        return cls(sfreq, freqs, times[needed], tested[needed])

    def __call__(self, epochs: np.ndarray) -> np.ndarray:
        """[component, freq, tested time] in dB over the baseline."""
        samples = np.rint((self.times - EPOCH[0]) * self.sfreq).astype(int)
        cycles = _CYCLES_PER_HZ * self.freqs
        power = time_frequency(epochs, self.sfreq, self.freqs, cycles, samples, itc=False).power
        return decibels(power, self.times, _BASELINE_S)[..., self.tested]


def differences(
    pool: Pool, source: np.ndarray, protocol: Protocol, rng: np.random.Generator
) -> np.ndarray:
    """Signal minus Control [component, freq, time] in dB, for a source at `source` [3] mm."""
    ersp, parts = Transform.of(protocol, pool.sfreq), []
    for epochs, positions in zip(pool.epochs, pool.positions, strict=True):
        signal, control = (epochs[drawn] for drawn in draw_trials(len(epochs), protocol, rng))
        sizes = amplitudes(np.linalg.norm(positions - source, axis=1), protocol)
        parts.append(ersp(with_bursts(signal, sizes, pool.sfreq, rng)) - ersp(control))
    return np.concatenate(parts)
