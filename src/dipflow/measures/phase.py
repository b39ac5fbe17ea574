"""Phase synchrony between every pair of units, across epochs."""

from collections.abc import Callable, Sequence

import numpy as np

from dipflow.errors import ConfigError, UnusableError

# Below this relative size, an imaginary part is the rounding error of a zero-lag pair.
_ROUNDING = 1e-12


def _mean_phase_difference(spectra: np.ndarray) -> np.ndarray:
    unit = spectra / np.abs(spectra)
    return unit.T @ unit.conj() / len(unit)


def _plv(spectra: np.ndarray) -> np.ndarray:
    return np.abs(_mean_phase_difference(spectra))


def _ciplv(spectra: np.ndarray) -> np.ndarray:
    mean = _mean_phase_difference(spectra)
    room = 1 - mean.real**2
    return np.abs(mean.imag) / np.sqrt(np.where(room > _ROUNDING, room, np.inf))


def _wpli(spectra: np.ndarray) -> np.ndarray:
    cross = spectra.imag[:, :, None] * spectra.real[:, None, :]
    lagged = cross - cross.transpose(0, 2, 1)
    total = np.abs(lagged).sum(axis=0)
    size = np.abs(spectra)
    return np.abs(lagged.sum(axis=0)) / np.where(total > _ROUNDING * (size.T @ size), total, np.inf)


# Each takes one frequency's coefficients [trial, unit] and gives [unit, unit].
_METRICS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "plv": _plv,
    "ciplv": _ciplv,
    "wpli": _wpli,
}


def phase_connectivity(
    epochs: np.ndarray, sfreq: float, bands: Sequence[tuple[float, float]], metric: str = "plv"
) -> np.ndarray:
    """PLV, ciPLV or wPLI of epochs [trial, unit, sample], as [unit, unit, band].

    Each epoch gives one Hann-tapered Fourier coefficient a frequency. The metric is taken across
    epochs, then averaged over the band's frequencies (Hz, ends included). The result is symmetric
    with a zero diagonal. It rises as epochs get fewer, so compare equal counts only.
    """
    if metric not in _METRICS:
        raise ConfigError(
            f"There is no phase metric named {metric!r}.", f"Choose from {', '.join(_METRICS)}."
        )
    epochs = np.asarray(epochs, dtype=float)
    n_trials, n_units, n_samples = epochs.shape
    if n_trials < 2:
        raise UnusableError(f"Phase synchrony needs at least 2 epochs, and there are {n_trials}.")
    if not np.isfinite(epochs).all() or (np.ptp(epochs, axis=-1) == 0).any():
        raise UnusableError(
            "A signal is flat or not finite in some epoch, so it has no phase there.",
            "Leave out that signal or that epoch.",
        )
    centred = epochs - epochs.mean(axis=-1, keepdims=True)
    spectra = np.fft.rfft(centred * np.hanning(n_samples))
    freqs = np.arange(spectra.shape[-1]) * sfreq / n_samples
    result = np.empty((n_units, n_units, len(bands)))
    for index, (low, high) in enumerate(bands):
        bins = np.flatnonzero((freqs >= low) & (freqs <= high))
        if not (0 < low <= high < sfreq / 2 and bins.size):
            raise ConfigError(
                f"The band {low:g}-{high:g} Hz does not fit epochs of {n_samples / sfreq:g} s "
                f"at {sfreq:g} Hz.",
                f"Keep it between 0 and {sfreq / 2:g} Hz, and let it hold a multiple of "
                f"{sfreq / n_samples:g} Hz.",
            )
        total = sum(_METRICS[metric](spectra[:, :, k]) for k in bins)
        upper = np.triu(np.minimum(total / bins.size, 1), 1)
        result[:, :, index] = upper + upper.T
    return result
