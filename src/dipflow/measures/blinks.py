"""Blinks, found as peaks in the vertical eye component."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from dipflow.errors import ConfigError, UnusableError

_EYES_MM = np.array([[-33.0, 58.0, -38.0], [33.0, 58.0, -38.0]])
_MIN_LIKENESS = 0.5
_LOW_PASS_HZ = 10.0
_MIN_GAP_S = 0.2
_FLANK_S = 0.25
_RINGING_S = 1.5
_MIN_RELATIVE = 0.25


@dataclass(frozen=True)
class EyeComponent:
    """The component's index, and the sign (1 or -1) that makes its blinks point up."""

    index: int
    sign: int


@dataclass(frozen=True)
class Blinks:
    """Each blink's peak sample, height (in the activity's units) and seconds at half height."""

    samples: np.ndarray
    amplitude: np.ndarray
    width: np.ndarray


def choose_eye_component(
    eye_probability: np.ndarray,
    maps: np.ndarray,
    positions: np.ndarray,
    *,
    min_probability: float = 0.5,
    activations: np.ndarray | None = None,
    sfreq: float | None = None,
) -> EyeComponent:
    """The eye component whose map [channel, component] is most like a blink's.

    A blink's map has one sign over both eyes and falls off with distance from them, which sets
    it apart from sideways movements. Positions [channel, 3] are in MNI mm.

    ICA often gives blinks and vertical gaze a component each, with nearly the same map. Give
    `activations` [component, sample] and `sfreq` to take the one with the most blink voltage.
    """
    offset = positions[:, None] - _EYES_MM
    # Two dipoles that point forwards and up, as the cornea does under a closing lid.
    template = (offset @ [0, 1, 1] / np.linalg.norm(offset, axis=-1) ** 3).sum(axis=1)
    likeness = np.nan_to_num(np.corrcoef(template, maps.T)[0, 1:])
    eligible = (eye_probability >= min_probability) & (np.abs(likeness) >= _MIN_LIKENESS)
    if not eligible.any():
        raise UnusableError(
            "No component is both labelled as eye and strongest over the forehead, so blinks "
            "cannot be found.",
            "Check the electrode positions, or give the blinks as events.",
        )
    signs = np.where(likeness > 0, 1, -1)
    score = np.where(eligible, eye_probability * np.abs(likeness), -1.0)
    if activations is not None:
        if sfreq is None:
            raise ValueError("Activations need their sampling rate.")
        for c in np.flatnonzero(eligible):
            blinks = find_blinks(signs[c] * activations[c], sfreq)
            score[c] = blinks.amplitude.sum() * maps[:, c].std()
    index = int(np.argmax(score))
    return EyeComponent(index, int(signs[index]))


def find_blinks(
    activity: np.ndarray,
    sfreq: float,
    *,
    threshold: float = 8.0,
    width_range: tuple[float, float] = (0.05, 0.5),
) -> Blinks:
    """Find blinks in an eye component [sample], high-passed near 1 Hz, with blinks pointing up.

    A blink is a peak over `threshold` times the background's spread, with a width in `width_range`
    (seconds), that is neither a step in gaze nor small beside the subject's other blinks.
    """
    if sfreq <= 4 * _LOW_PASS_HZ:
        raise ConfigError(
            f"A sampling rate of {sfreq:g} Hz is too low to show a blink's shape.",
            f"Use a rate above {4 * _LOW_PASS_HZ:g} Hz.",
        )
    if len(activity) < 2 * sfreq or not np.isfinite(activity).all() or np.ptp(activity) == 0:
        raise UnusableError("The eye component is under 2 s long, flat or not finite.")
    smooth = signal.sosfiltfilt(signal.butter(4, _LOW_PASS_HZ, fs=sfreq, output="sos"), activity)
    floor = threshold * _background(smooth, activity, sfreq)
    peaks, _ = signal.find_peaks(
        smooth, height=floor, prominence=floor / 2, distance=round(_MIN_GAP_S * sfreq)
    )
    widths = np.array([_half_height_width(smooth, peak, sfreq) for peak in peaks])
    shaped = np.array([_is_pulse(smooth, peak, sfreq) for peak in peaks], dtype=bool)
    keep = shaped & (widths >= width_range[0]) & (widths <= width_range[1])
    if keep.any():
        typical = np.quantile(smooth[peaks[keep]], 0.75, method="lower")
        keep &= smooth[peaks] >= _MIN_RELATIVE * typical
    return Blinks(peaks[keep], smooth[peaks[keep]], widths[keep])


def _background(smooth: np.ndarray, activity: np.ndarray, sfreq: float) -> float:
    """The lower quartile of half seconds' deviations, which blinks' slow ringing raises little."""
    width = round(sfreq / 2)
    end = len(smooth) // width * width
    spread = smooth[:end].reshape(-1, width).std(axis=1)
    live = np.ptp(activity[:end].reshape(-1, width), axis=1) > 0
    return float(np.quantile(spread[live], 0.25)) if live.any() else np.inf


def _sides(smooth: np.ndarray, peak: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples going back from a peak and going on from it, the peak first in both."""
    return smooth[max(peak - reach, 0) : peak + 1][::-1], smooth[peak : peak + reach + 1]


def _half_height_width(smooth: np.ndarray, peak: int, sfreq: float) -> float:
    """Seconds above half height; infinite if the signal does not come down within a second."""
    half, samples = smooth[peak] / 2, 0.0
    for side in _sides(smooth, peak, round(sfreq)):
        below = int(np.argmax(side < half))
        if below == 0:
            return np.inf
        samples += below - (half - side[below]) / (side[below - 1] - side[below])
    return samples / sfreq


def _is_pulse(smooth: np.ndarray, peak: int, sfreq: float) -> bool:
    """Whether a peak is a pulse of its own, and not what a high-pass filter makes of another event.

    A large event rings for a second or so. A step in gaze becomes a peak and a trough of like
    size, joined by one steep flank, whereas a blink has two flanks that end at like depths.
    """
    height = smooth[peak]
    around = np.concatenate(_sides(smooth, peak, round(_RINGING_S * sfreq)))
    if height < _MIN_RELATIVE * np.abs(around).max():
        return False
    flanks = _sides(smooth, peak, round(_FLANK_S * sfreq))
    shallow, deep = sorted(flanks, key=np.min, reverse=True)
    lopsided = shallow.min() - deep.min() > 0.5 * height
    one_steep_flank = -np.diff(deep).min() > -2 * np.diff(shallow).min()
    return not (lopsided and one_steep_flank) and -deep.min() < 2 * height
