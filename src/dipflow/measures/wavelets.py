"""Morlet wavelets and their frequencies and cycles, by EEGLAB's conventions."""

from typing import Literal

import numpy as np

from dipflow.errors import ConfigError

Scale = Literal["log", "linear"]

# A wavelet is cut at this many standard deviations of its envelope.
_REACH = 3.5


def _spaced(first: float, last: float, n: int, scale: Scale) -> np.ndarray:
    if scale not in ("log", "linear"):
        raise ConfigError(f"The frequency scale {scale!r} is unknown.", "Use log or linear.")
    return (np.geomspace if scale == "log" else np.linspace)(float(first), float(last), n)


def frequencies(low: float, high: float, n: int, scale: Scale = "log") -> np.ndarray:
    """`n` frequencies in Hz from `low` to `high`, both included."""
    if not 0 < low <= high or n < 1:
        raise ConfigError(
            f"{n} frequencies from {low:g} to {high:g} Hz make no grid.",
            "Give two positive limits, the lower first, and at least one frequency.",
        )
    return _spaced(low, high, n, scale)


def cycle_counts(
    freqs: np.ndarray, cycles: float | tuple[float, float], scale: Scale = "log"
) -> np.ndarray:
    """The number of cycles at each frequency, from EEGLAB's `cycles` argument.

    One number is a constant count. In a pair, the first is the count at the lowest frequency.
    A second of 1 or more is the count at the top; below 1, it is the share by which the top
    wavelet is shorter than the lowest one.
    """
    given = np.atleast_1d(np.asarray(cycles, dtype=float))
    if given.shape not in ((1,), (2,)) or not given[0] > 0 or not given[-1] >= 0:
        raise ConfigError(
            f"The cycles {cycles} describe no wavelets.",
            "Give one positive number, or a pair such as [3, 0.5] or [3, 15].",
        )
    first, last = given[0], given[-1]
    if len(given) == 2 and last < 1:
        last = first * freqs[-1] / freqs[0] * (1 - last)
    return _spaced(first, last, len(freqs), scale)


def _envelope_sd(freqs: np.ndarray, cycles: np.ndarray, sfreq: float) -> np.ndarray:
    return np.asarray(cycles, dtype=float) * sfreq / (2 * np.pi * np.asarray(freqs, dtype=float))


def half_lengths(freqs: np.ndarray, cycles: np.ndarray, sfreq: float) -> np.ndarray:
    """The samples that each wavelet needs on each side of its centre."""
    return np.floor(_REACH * _envelope_sd(freqs, cycles, sfreq)).astype(np.int64)


def half_length(freqs: np.ndarray, cycles: np.ndarray, sfreq: float) -> int:
    """The samples that the longest wavelet needs on each side of its centre."""
    return int(half_lengths(freqs, cycles, sfreq).max())


def check_frequencies(freqs: np.ndarray, sfreq: float) -> None:
    """Refuse frequencies that data at this sampling rate cannot hold."""
    if np.min(freqs) <= 0 or np.max(freqs) > sfreq / 2:
        raise ConfigError(
            f"Frequencies of {np.min(freqs):g} to {np.max(freqs):g} Hz cannot be measured in data "
            f"sampled at {sfreq:g} Hz.",
            f"Keep them above 0 and up to {sfreq / 2:g} Hz, or raise the sampling rate.",
        )


def check_reach(samples: np.ndarray, half: int, n_samples: int) -> None:
    """Refuse output samples whose window would leave the epoch, since nothing is padded."""
    if np.min(samples) < half or np.max(samples) + half >= n_samples:
        raise ConfigError(
            f"Output at samples {np.min(samples)} to {np.max(samples)} needs {half} samples "
            f"on each side, but an epoch has only {n_samples}.",
            "Lengthen the epoch, raise the lowest frequency or use fewer cycles.",
        )


def wavelet_bank(sfreq: float, freqs: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Complex wavelets [freq, 2 * half_length + 1], centred, each with zero mean."""
    check_frequencies(freqs, sfreq)
    sd = _envelope_sd(freqs, cycles, sfreq)[:, None]
    halves = half_lengths(freqs, cycles, sfreq)[:, None]
    if halves.min() < 1:
        raise ConfigError("A wavelet is only one sample long.", "Use more cycles.")
    lags = np.arange(-halves.max(), halves.max() + 1)
    inside = np.abs(lags) <= halves
    phase = 2 * np.pi * np.outer(freqs, lags) / sfreq
    bank = inside * np.exp(1j * phase - lags**2 / (2 * sd**2)) / np.sqrt(sd * np.sqrt(np.pi))
    return bank - inside * bank.real.sum(axis=1, keepdims=True) / (2 * halves + 1)


def coefficients(
    epochs: np.ndarray, sfreq: float, freqs: np.ndarray, cycles: np.ndarray, samples: np.ndarray
) -> np.ndarray:
    """Complex coefficients [trial, unit, freq, time] of epochs [trial, unit, sample].

    As in EEGLAB, the phase has the opposite sign to a convolution's. Float32 input gives
    complex64.
    """
    bank = wavelet_bank(sfreq, freqs, cycles)
    half = bank.shape[1] // 2
    check_reach(samples, half, epochs.shape[-1])
    single = epochs.dtype == np.float32
    real, complex_ = (np.float32, np.complex64) if single else (np.float64, np.complex128)
    weights = np.ascontiguousarray(bank.T, dtype=complex_).view(real)
    rows = (epochs - epochs.mean(axis=-1, keepdims=True)).reshape(-1, epochs.shape[-1])
    out = np.empty((len(samples), len(rows), len(bank)), dtype=complex_)
    for index, sample in enumerate(samples):
        np.matmul(rows[:, sample - half : sample + half + 1], weights, out=out[index].view(real))
    return np.moveaxis(out.reshape(len(samples), *epochs.shape[:-1], len(bank)), 0, -1)
