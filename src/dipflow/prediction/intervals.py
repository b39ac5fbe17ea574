"""Lists of events as [n, 2] arrays of onset and duration in seconds."""

import numpy as np
from numpy.typing import ArrayLike

from dipflow.errors import InputError

# Seconds: times that are equal on paper stay equal after rounding.
SLACK = 1e-9


def as_intervals(events: ArrayLike | None) -> np.ndarray:
    """Events as a checked float array [n, 2]; None is no event."""
    array = np.asarray([] if events is None else events, dtype=float)
    if array.size == 0:
        return np.empty((0, 2))
    if array.shape[1:] != (2,) or not np.isfinite(array).all() or (array[:, 1] < 0).any():
        raise InputError(
            "An event lacks its onset or duration, or has a negative duration.",
            "Give both in seconds for every event.",
        )
    return array


def merged(events: np.ndarray, margin: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """The sorted starts and stops of the union of the events, each widened by `margin`."""
    events = events[np.argsort(events[:, 0])]
    starts, stops = events[:, 0] - margin, np.maximum.accumulate(events.sum(axis=1)) + margin
    new = starts > np.r_[-np.inf, stops[:-1]] + SLACK
    return starts[new], stops[np.roll(new, -1)]


def touches(
    events: np.ndarray, starts: np.ndarray, stops: np.ndarray, margin: float = 0.0
) -> np.ndarray:
    """Which stretches come within `margin` seconds of some event."""
    first, last = merged(events, margin)
    return np.searchsorted(first, stops, side="right") > np.searchsorted(last, starts)


def covered(
    events: np.ndarray, starts: ArrayLike, stops: ArrayLike, margin: float = 0.0
) -> np.ndarray:
    """The seconds of each stretch that lie within `margin` of some event."""
    first, last = merged(events, margin)
    if not len(first):
        return np.zeros(np.shape(starts))
    total = np.cumsum(last - first)
    knots = np.column_stack([first, last]).ravel()
    elapsed = np.column_stack([total - (last - first), total]).ravel()
    start, stop = (np.interp(np.asarray(x, float), knots, elapsed) for x in (starts, stops))
    return stop - start
