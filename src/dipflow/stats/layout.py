"""The records that the compiled loops of the permutation test read."""

from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    """The data and model of one test. A `root` is t, or the square root of F."""

    units: np.ndarray  # [unit, contrast, point], all subjects' units in turn
    starts: np.ndarray  # [place + 1] into the next three, which are sorted by subject
    unit: np.ndarray
    weight: np.ndarray
    subject: np.ndarray
    model: np.ndarray  # [subject, column], the tested column last
    centred: int  # 1 if the first column is a nuisance intercept, else 0
    omnibus: bool
    df: np.ndarray  # [place], subjects minus columns
    tables: np.ndarray  # [table, knot], a root's equivalent at the largest df
    table: np.ndarray  # [place], its table, or -1 at the largest df
    noise: float  # a sum of squares below this share of the data's is rounding error


class Sweep(NamedTuple):
    """Places in the order of labelling, and the rules by which their points form clusters."""

    places: np.ndarray
    starts: np.ndarray  # [position + 1] into `earlier`
    earlier: np.ndarray  # positions of the neighbours that come earlier
    oldest: np.ndarray  # [position], the first position that any later one touches
    bound: np.ndarray  # [place], the cluster-forming threshold on r
    times: int
    corners: bool
    extent: bool
