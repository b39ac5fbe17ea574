"""Morlet power and ITC beside MNE's transform, at the same output times."""

import numpy as np
from mne.time_frequency import tfr_array_morlet

from benchmarks.harness import Timing, interleaved
from dipflow.measures import ersp, wavelets

SFREQ, N_SAMPLES = 250.0, 1000
# MNE cuts wavelets at 5 standard deviations and we at 3.5, as EEGLAB does.
DB_TOLERANCE, ITC_TOLERANCE = 0.05, 0.002


def run(n_units: int = 15, n_trials: int = 100) -> list[Timing]:
    epochs = np.random.default_rng(0).standard_normal((n_trials, n_units, N_SAMPLES), np.float32)
    freqs = wavelets.frequencies(3, 50, 100)
    cycles = wavelets.cycle_counts(freqs, (3, 0.5))
    half = wavelets.half_length(freqs, cycles, SFREQ)
    # An even grid, so that MNE can decimate to it.
    times = slice(half, N_SAMPLES - half, 4)
    samples = np.arange(N_SAMPLES)[times]

    def ours() -> ersp.TimeFrequency:
        return ersp.time_frequency(epochs, SFREQ, freqs, cycles, samples)

    def peer() -> np.ndarray:
        return tfr_array_morlet(
            epochs, SFREQ, freqs, cycles, decim=times, output="avg_power_itc", verbose="error"
        )

    mine, theirs = ours(), peer()
    # MNE scales a wavelet to an energy of 2, EEGLAB to 1.
    db_gap = np.abs(10 * np.log10(2 * mine.power / theirs.real)).max()
    # The mean, since the phase of a coefficient near zero can turn right round.
    itc_gap = np.abs(mine.itc - theirs.imag).mean()
    if not (db_gap < DB_TOLERANCE and itc_gap < ITC_TOLERANCE):
        raise RuntimeError(f"MNE differs by {db_gap:.3g} dB in power and {itc_gap:.3g} in ITC.")
    case = f"ersp {n_units} components x {n_trials} trials x {len(freqs)} frequencies"
    return [Timing(case, "mne tfr_array_morlet", *interleaved(ours, peer), target=3)]
