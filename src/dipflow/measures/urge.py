"""A continuous rating around events: the split of trials by its shape, and its rise."""

from dataclasses import dataclass

import numpy as np

from dipflow.errors import UnusableError


@dataclass(frozen=True)
class UrgeSplit:
    """For each trial, whether it is in the high group, and its correlation (NaN if it is flat)."""

    high: np.ndarray
    correlation: np.ndarray


@dataclass(frozen=True)
class UrgeShape:
    """The peak's time and value, and the time of the bend in the rise (NaN if there is none)."""

    peak_time: float
    peak: float
    elbow_time: float


def split_by_template(curves: np.ndarray) -> UrgeSplit:
    """Split one subject's curves [trial, sample] by their correlation with the mean curve.

    High trials are those above the median correlation. A flat trial, in which the rating never
    moved, counts as 0 towards that median and is always low.
    """
    if len(curves) < 2 or not np.isfinite(curves).all():
        raise UnusableError("Splitting by a rating needs at least two trials, with finite values.")
    moved = np.ptp(curves, axis=1) > 0
    template = curves.mean(axis=0)
    if np.ptp(template) == 0:
        raise UnusableError("The mean rating never changes, so trials cannot be split by it.")
    centred = curves[moved] - curves[moved].mean(axis=1, keepdims=True)
    template = template - template.mean()
    correlation = np.full(len(curves), np.nan)
    correlation[moved] = (
        centred @ template / (np.linalg.norm(centred, axis=1) * np.linalg.norm(template))
    )
    return UrgeSplit(correlation > np.median(np.nan_to_num(correlation)), correlation)


def urge_shape(times: np.ndarray, mean_curve: np.ndarray) -> UrgeShape:
    """The curve's peak, and the point where two straight lines best split the rise up to it.

    Both lines include that point, and are fitted by least squares. A rise that is straight, or
    under five samples long, has no elbow.
    """
    if len(mean_curve) == 0 or not np.isfinite(mean_curve).all():
        raise UnusableError("The mean rating is empty or not finite.")
    top = int(np.argmax(mean_curve))
    elbow = np.nan
    if top >= 4:
        t, y = times[: top + 1], mean_curve[: top + 1]
        before, after = _line_errors(t, y), _line_errors(t[::-1], y[::-1])[::-1]
        if before[-1] > 1e-10 * y.var() * len(y):
            elbow = t[1 + np.argmin((before + after)[1:-1])]
    return UrgeShape(float(times[top]), float(mean_curve[top]), float(elbow))


def _line_errors(t: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The squared error of a straight line through the first 1, 2, ... points."""
    t, y = t - float(t[0]), y.astype(float) - y[0]
    n = np.arange(1, len(t) + 1)

    def scatter(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (np.cumsum(a * b) - np.cumsum(a) * np.cumsum(b) / n)[1:]

    return np.concatenate([[0], scatter(y, y) - scatter(t, y) ** 2 / scatter(t, t)])
