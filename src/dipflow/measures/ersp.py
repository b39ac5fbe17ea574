"""Event-related spectral power (ERSP) and inter-trial coherence (ITC)."""

from dataclasses import dataclass

import numba
import numpy as np
from scipy import fft

from dipflow.errors import ConfigError, UnusableError
from dipflow.measures import wavelets

# Wavelets go through the matrix products in bands of this many, each band cut to its own length.
_BAND = 12
# Trials at a time: the folded window of a block stays in the processor's cache.
_BLOCK = 128
# Slack in seconds for a baseline limit that falls on an output time.
_TIME_SLACK = 1e-9


@dataclass(frozen=True)
class TimeFrequency:
    """Linear power averaged over trials, and ITC from 0 to 1; both [unit, freq, time]."""

    power: np.ndarray
    itc: np.ndarray | None


def _as_float(epochs: np.ndarray) -> np.ndarray:
    if len(epochs) == 0:
        raise UnusableError(
            "There is no trial to compute power from.", "Check the condition's events."
        )
    return epochs if epochs.dtype == np.float32 else epochs.astype(np.float64, copy=False)


def _checked(power: np.ndarray, itc: np.ndarray | None) -> TimeFrequency:
    if not np.isfinite(power).all():
        raise UnusableError(
            "The epochs hold values that are not finite.", "Check the recording for gaps."
        )
    return TimeFrequency(power, itc)


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract", "arcp"}, error_model="numpy")
def _add_block(
    block: np.ndarray,
    samples: np.ndarray,
    packed: np.ndarray,
    lengths: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the trials of block [sample, trial] to sums [1 or 3, time, freq].

    The sums are power and, if there are three, the real and imaginary parts of the unit phasors.
    A wavelet's real part is even and its imaginary part odd, so folding the window about its
    centre halves the products.
    """
    n_trials, n_freqs, longest = block.shape[1], sums.shape[2], lengths.max()
    even = np.empty((longest, n_trials), block.dtype)
    odd = np.empty_like(even)
    real = np.empty((_BAND, n_trials), block.dtype)
    imag = np.empty_like(real)
    zero, one = block.dtype.type(0), block.dtype.type(1)
    tiny = np.finfo(block.dtype).tiny
    for time, sample in enumerate(samples):
        for lag in range(longest):
            after, before, plus, minus = (
                block[sample + lag],
                block[sample - lag],
                even[lag],
                odd[lag],
            )
            for trial in range(n_trials):
                plus[trial] = after[trial] + before[trial]
            for trial in range(n_trials):
                minus[trial] = after[trial] - before[trial]
        for band, length in enumerate(lengths):
            first = band * _BAND
            size = min(_BAND, n_freqs - first)
            np.dot(
                packed[0, band, : size * length].reshape(size, length), even[:length], real[:size]
            )
            np.dot(
                packed[1, band, : size * length].reshape(size, length), odd[:length], imag[:size]
            )
            for row in range(size):
                re, im = real[row], imag[row]
                power = cosine = sine = zero
                if len(sums) == 1:
                    for trial in range(n_trials):
                        power += re[trial] * re[trial] + im[trial] * im[trial]
                else:
                    for trial in range(n_trials):
                        square = re[trial] * re[trial] + im[trial] * im[trial]
                        scale = one / np.sqrt(square + tiny)
                        power += square
                        cosine += re[trial] * scale
                        sine += im[trial] * scale
                    sums[1, time, first + row] += cosine
                    sums[2, time, first + row] += sine
                sums[0, time, first + row] += power


def _pack(bank: np.ndarray, halves: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """The right halves of the wavelets as [real or imaginary, band, freq * lag], and band lengths."""
    right = bank[:, bank.shape[1] // 2 :].copy()
    right[:, 0] /= 2  # Folding counts the centre twice.
    firsts = np.arange(0, len(bank), _BAND)
    lengths = np.maximum.reduceat(halves, firsts) + 1
    packed = np.zeros((2, len(firsts), _BAND * right.shape[1]), dtype)
    for band, (first, length) in enumerate(zip(firsts, lengths, strict=True)):
        part = right[first : first + _BAND, :length].ravel()
        packed[:, band, : part.size] = part.real, part.imag
    return packed, lengths


def time_frequency(
    epochs: np.ndarray,
    sfreq: float,
    freqs: np.ndarray,
    cycles: np.ndarray,
    samples: np.ndarray,
    *,
    itc: bool = True,
) -> TimeFrequency:
    """Morlet power and ITC of epochs [trial, unit, sample] at the given samples.

    `cycles` holds one count for each frequency. Single-trial coefficients are never stored.
    Float32 input is computed and returned in float32.
    """
    epochs = _as_float(epochs)
    n_trials, n_units, n_samples = epochs.shape
    samples = np.array(samples, dtype=np.int64)
    bank = wavelets.wavelet_bank(sfreq, freqs, cycles)
    halves = wavelets.half_lengths(freqs, cycles, sfreq)
    wavelets.check_reach(samples, halves.max(), halves.max(), n_samples)
    packed, lengths = _pack(bank, halves, epochs.dtype)

    power = np.empty((n_units, len(bank), len(samples)), epochs.dtype)
    coherence = np.empty_like(power) if itc else None
    for unit in range(n_units):
        sums = np.zeros((3 if itc else 1, len(samples), len(bank)), epochs.dtype)
        for first in range(0, n_trials, _BLOCK):
            trials = epochs[first : first + _BLOCK, unit]
            # Wavelets have zero mean, so taking the offset out changes only the rounding.
            block = np.ascontiguousarray((trials - trials.mean(axis=1, keepdims=True)).T)
            _add_block(block, samples, packed, lengths, sums)
        sums /= n_trials
        power[unit] = sums[0].T
        if coherence is not None:
            coherence[unit] = np.sqrt(sums[1] ** 2 + sums[2] ** 2).T
    return _checked(power, coherence)


def fft_frequencies(
    low: float, high: float, sfreq: float, window: int, pad_ratio: int = 2
) -> np.ndarray:
    """Every FFT bin in Hz from the one nearest `low` to the one nearest `high`."""
    first, last = _nearest_bins(np.array([low, high]), sfreq, window * pad_ratio)
    return np.arange(first, last + 1) * sfreq / (window * pad_ratio)


def _nearest_bins(freqs: np.ndarray, sfreq: float, n_fft: int) -> np.ndarray:
    wavelets.check_frequencies(freqs, sfreq)
    return np.clip(np.rint(np.asarray(freqs) * n_fft / sfreq).astype(int), 1, n_fft // 2)


def fft_time_frequency(
    epochs: np.ndarray,
    sfreq: float,
    freqs: np.ndarray,
    window: int,
    samples: np.ndarray,
    *,
    pad_ratio: int = 2,
    itc: bool = True,
) -> TimeFrequency:
    """Power and ITC from Hann-tapered FFTs of `window` samples: EEGLAB's `cycles = 0`.

    Each frequency takes its nearest bin; `fft_frequencies` gives the bins themselves.
    """
    epochs = _as_float(epochs)
    before = (window - 1) // 2
    wavelets.check_reach(samples, before, window // 2, epochs.shape[-1])
    bins = _nearest_bins(freqs, sfreq, window * pad_ratio)
    taper = (np.hanning(window + 2)[1:-1] * 2 / (0.375 * window)).astype(epochs.dtype)
    spans = np.asarray(samples)[:, None] - before + np.arange(window)

    power = np.empty((epochs.shape[1], len(bins), len(samples)), epochs.dtype)
    coherence = np.empty_like(power) if itc else None
    for unit in range(epochs.shape[1]):
        segments = epochs[:, unit][:, spans]
        segments -= segments.mean(axis=-1, keepdims=True)
        spectra = fft.rfft(segments * taper, window * pad_ratio)[..., bins]
        size = np.abs(spectra)
        power[unit] = (size**2).mean(axis=0).T
        if coherence is not None:
            coherence[unit] = np.abs((spectra / np.where(size > 0, size, 1)).mean(axis=0)).T
    return _checked(power, coherence)


def baseline_mask(times: np.ndarray, baseline: tuple[float, float]) -> np.ndarray:
    """Which output times (s) lie in the baseline, ends included."""
    start, stop = baseline
    inside = (times >= start - _TIME_SLACK) & (times <= stop + _TIME_SLACK)
    if not inside.any():
        raise ConfigError(
            f"The baseline {start:g} to {stop:g} s holds none of the output times, which run from "
            f"{times[0]:.3g} to {times[-1]:.3g} s: half a window is lost at each end of the epoch.",
            "Move or widen the baseline, or lengthen the epoch.",
        )
    return inside


def decibels(
    power: np.ndarray, times: np.ndarray, baseline: tuple[float, float] | None
) -> np.ndarray:
    """Power [..., time] in dB over its mean in the baseline (s), or absolute dB for None."""
    if not (power > 0).all():
        raise UnusableError(
            "A signal has no power at some time and frequency, so it has no value in decibels.",
            "Leave out flat signals.",
        )
    if baseline is not None:
        power = power / power[..., baseline_mask(times, baseline)].mean(axis=-1, keepdims=True)
    return 10 * np.log10(power)
