"""How far filters, ASR and wavelets carry a burst of artefact backwards in time."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from dipflow.measures.ersp import time_frequency
from dipflow.measures.wavelets import half_length

LIMIT_DB = 0.1
_CHANNELS = 8
_BURSTS = 40
_LOOK_BACK_S = 4.0
_BURST_S = 0.5
_BURST_GAIN = 10.0


def _background(rng: np.random.Generator, n_samples: int, sfreq: float) -> np.ndarray:
    """Noise of unit variance, flat below 1 Hz and 1/f above."""
    shape = np.maximum(np.fft.rfftfreq(n_samples, 1 / sfreq), 1) ** -0.5
    white = np.fft.rfft(rng.standard_normal((_CHANNELS, n_samples)))
    noise = np.fft.irfft(white * shape, n_samples)
    return noise / noise.std()


def backward_reach(
    process: Callable[[np.ndarray], np.ndarray],
    sfreq: float,
    freqs: np.ndarray,
    cycles: np.ndarray,
    seed: int = 0,
) -> float:
    """Seconds before its onset over which a simulated burst changes power by more than 0.1 dB.

    The same 1/f recording [channel, sample], in volts, goes through `process` (the cleaning) and
    the wavelets with and without 40 bursts. Each is 0.5 s of white noise, ten times as large as
    the background, so that it holds slow movement as well as muscle frequencies.
    """
    rng = np.random.default_rng(seed)
    half = half_length(freqs, cycles, sfreq)
    back, length = round(_LOOK_BACK_S * sfreq), round(_BURST_S * sfreq)
    period = 2 * (back + half)
    onsets = period * np.arange(1, _BURSTS + 1)
    quiet = _background(rng, period * (_BURSTS + 1), sfreq)
    loud = quiet.copy()
    pattern = rng.uniform(0.5, 1.5, (_CHANNELS, 1))
    for onset in onsets:
        burst = rng.standard_normal(length) * signal.windows.tukey(length, 0.1)
        loud[:, onset : onset + length] += _BURST_GAIN * pattern * burst

    lags = np.arange(back, -1, -max(1, round(0.02 * sfreq)))

    def power(data: np.ndarray) -> np.ndarray:
        cleaned = process(1e-5 * data)
        epochs = np.array([cleaned[:, at - back - half : at + half + 1] for at in onsets])
        found = time_frequency(epochs, sfreq, freqs, cycles, back + half - lags, itc=False)
        return found.power.mean(axis=0)

    change = np.abs(10 * np.log10(power(loud) / power(quiet))).max(axis=0)
    return float(lags[change > LIMIT_DB].max(initial=0) / sfreq)
