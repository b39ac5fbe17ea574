"""Phase-amplitude coupling, by the modulation index of Tort and others (2010)."""

from collections.abc import Sequence

import numpy as np
from scipy import signal, special

from dipflow.errors import ConfigError, UnusableError

_CYCLES = 3  # The filters' length, in cycles of the lowest phase frequency.
_HAMMING_TRANSITION = 3.3  # A Hamming filter's transition width in Hz, times its seconds.


def phase_amplitude(
    epochs: np.ndarray,
    sfreq: float,
    phase_band: tuple[float, float],
    amplitude_freqs: Sequence[float] | np.ndarray,
    *,
    n_bins: int = 18,
) -> np.ndarray:
    """The modulation index (0 to 1) of epochs [trial, unit, sample], as [unit, amplitude_freq].

    Each amplitude filter is wide enough to pass the side bands that the modulation makes. Only
    samples that the filters cover fully are used, so 1.5 cycles of the lowest phase frequency go
    from each end. Trials are pooled. The index rises as data get fewer: compare equal amounts.
    """
    low, high = phase_band
    if not 0 < low < high:
        raise ConfigError(
            f"The phase band {low:g}-{high:g} Hz is not a band.", "Give two rising frequencies."
        )
    transition = _HAMMING_TRANSITION * low / _CYCLES
    lowest, highest = 2 * high + transition, sfreq / 2 - high - transition
    if len(amplitude_freqs) == 0 or not all(lowest <= f <= highest for f in amplitude_freqs):
        raise ConfigError(
            f"With phase from {low:g}-{high:g} Hz, amplitude frequencies must be at least "
            f"{lowest:g} Hz, to stay clear of that band, and at most {highest:g} Hz, to stay "
            "under half the sampling rate.",
            "Change the amplitude frequencies or lower the phase band.",
        )
    n_taps = int(_CYCLES * sfreq / low) | 1
    if epochs.shape[-1] < n_taps + sfreq / low:
        raise ConfigError(
            f"Epochs of {epochs.shape[-1] / sfreq:g} s are too short for phase at {low:g} Hz.",
            f"Use epochs of over {(_CYCLES + 1) / low:.3g} s, or a higher phase band.",
        )
    if len(epochs) == 0 or not np.isfinite(epochs).all():
        raise UnusableError("Coupling needs at least one epoch, and finite samples.")

    def analytic(trials: np.ndarray, centre: float, half_width: float) -> np.ndarray:
        carrier = np.exp(2j * np.pi * centre * (np.arange(n_taps) - n_taps // 2) / sfreq)
        kernel = signal.firwin(n_taps, half_width, fs=sfreq) * carrier
        return signal.fftconvolve(trials, kernel[None], mode="valid", axes=-1).ravel()

    index = np.empty((epochs.shape[1], len(amplitude_freqs)))
    for unit in range(len(index)):
        trials = epochs[:, unit] - epochs[:, unit].mean(axis=-1, keepdims=True, dtype=float)
        phase = np.angle(analytic(trials, (low + high) / 2, (high - low) / 2))
        bins = np.floor(phase / (2 * np.pi) * n_bins).astype(int) % n_bins
        counts = np.bincount(bins, minlength=n_bins)
        if not counts.all():
            raise UnusableError(
                f"Signal {unit + 1} is flat, or too short to fill all {n_bins} phase bins."
            )
        for column, freq in enumerate(amplitude_freqs):
            amplitude = np.abs(analytic(trials, freq, high + transition / 2))
            profile = np.bincount(bins, amplitude, n_bins) / counts
            index[unit, column] = 1 - special.entr(profile / profile.sum()).sum() / np.log(n_bins)
    return index
