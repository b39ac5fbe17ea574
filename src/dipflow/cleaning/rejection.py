"""Rejection of whole epochs by amplitude, by steps and by flat stretches."""

import numpy as np
from scipy import ndimage

from dipflow.errors import ConfigError


def reject_epochs(
    epochs: np.ndarray,
    sfreq: float,
    *,
    amplitude: float | None = None,
    step: tuple[float, float] | None = None,
    flat: tuple[float, float] | None = None,
) -> list[str]:
    """The first rule that each of epochs [trial, channel, sample] breaks, or "" if none.

    One channel is enough to break a rule. `amplitude` bounds the absolute value, in volts.
    `step` and `flat` are (volts, seconds): the largest and the smallest range allowed within any
    stretch of that length. Leave out an all-zero reference channel, which is always flat.
    """
    return [_reason(epoch, sfreq, amplitude, step, flat) for epoch in epochs]


def _reason(
    epoch: np.ndarray,
    sfreq: float,
    amplitude: float | None,
    step: tuple[float, float] | None,
    flat: tuple[float, float] | None,
) -> str:
    if not np.isfinite(epoch).all():
        return "samples that are not finite"
    if amplitude is not None and np.abs(epoch).max() > amplitude:
        return f"amplitude over {amplitude * 1e6:g} µV"
    if step is not None and _ranges(epoch, sfreq, step[1]).max() > step[0]:
        return f"step over {step[0] * 1e6:g} µV within {step[1] * 1e3:g} ms"
    if flat is not None and _ranges(epoch, sfreq, flat[1]).min() < flat[0]:
        return f"activity under {flat[0] * 1e6:g} µV for {flat[1] * 1e3:g} ms"
    return ""


def _ranges(epoch: np.ndarray, sfreq: float, seconds: float) -> np.ndarray:
    """Maximum minus minimum of every stretch whose first and last samples are `seconds` apart."""
    width, n_samples = round(seconds * sfreq) + 1, epoch.shape[-1]
    if not 2 <= width <= n_samples:
        raise ConfigError(
            f"A rejection window of {seconds:g} s does not fit epochs of {n_samples / sfreq:g} s "
            f"at {sfreq:g} Hz.",
            "Make it longer than one sample and shorter than the epoch.",
        )
    ranges = ndimage.maximum_filter1d(epoch, width) - ndimage.minimum_filter1d(epoch, width)
    return ranges[:, width // 2 : n_samples - (width - 1) // 2]
