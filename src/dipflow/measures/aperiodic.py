"""The aperiodic part of power spectra: a straight line in log-log axes, or the FOOOF model."""

import warnings
from dataclasses import dataclass

import numpy as np

from dipflow.errors import ConfigError


@dataclass(frozen=True)
class Aperiodic:
    """log10 power = offset - exponent * log10 Hz, each [unit]; NaN where the fit failed.

    `r_squared` is that of the whole model, peaks included.
    """

    exponent: np.ndarray
    offset: np.ndarray
    r_squared: np.ndarray


def loglog_slope(freqs: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Least-squares slope of log power [unit, freq] on log frequency, so -1 for 1/f.

    NaN for a unit whose power is not positive and finite throughout.
    """
    usable = _usable(freqs, power)
    centred = np.log(freqs) - np.log(freqs).mean()
    slope = np.full(len(power), np.nan)
    slope[usable] = np.log(power[usable]) @ centred / (centred @ centred)
    return slope


def fit_aperiodic(freqs: np.ndarray, power: np.ndarray) -> Aperiodic:
    """Fit FOOOF, with its defaults, to power [unit, freq] at evenly spaced frequencies."""
    usable = _usable(freqs, power)
    fits = np.full((3, len(power)), np.nan)
    # Importing fooof resets the warning filters and then warns; recording contains both.
    with warnings.catch_warnings(record=True):
        from fooof import FOOOF

        warnings.simplefilter("ignore")
        for unit in np.flatnonzero(usable):
            model = FOOOF(verbose=False)
            model.fit(np.asarray(freqs, dtype=float), np.asarray(power[unit], dtype=float))
            offset, exponent = model.aperiodic_params_
            fits[:, unit] = exponent, offset, model.r_squared_
    return Aperiodic(*fits)


def _usable(freqs: np.ndarray, power: np.ndarray) -> np.ndarray:
    if len(freqs) < 3 or np.min(freqs) <= 0:
        raise ConfigError(
            "An aperiodic fit needs at least three frequencies, all above 0 Hz.",
            "Start the range above 0 Hz, and widen it or lengthen the window.",
        )
    return (np.isfinite(power) & (power > 0)).all(axis=-1)
