"""The spectrum of a continuous recording, for judging cleaning and components by eye."""

import numpy as np
from scipy import signal

_SEGMENT_S = 2.0


def mean_spectra(data: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the power density [row, freq] averaged over adjoining 2 s segments."""
    length = min(round(_SEGMENT_S * sfreq), data.shape[1])
    whole = data.shape[1] // length * length
    spectra = [signal.periodogram(row[:whole].reshape(-1, length), sfreq, "hann") for row in data]
    return spectra[0][0], np.array([power.mean(axis=0) for _, power in spectra])
