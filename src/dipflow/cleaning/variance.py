"""How much of the data's variance a cleaning step took away."""

import numpy as np

from dipflow.errors import UnusableError


def variance_accounted_for(before: np.ndarray, after: np.ndarray) -> float:
    """The percentage of variance that the removed part accounts for: 100 (1 - after / before).

    Both are [channel, sample], and variance is taken over time and averaged over channels. Give
    the same channels and samples, or the figure also reflects which were dropped. It is negative
    if the step added variance. The shares that successive steps leave multiply.
    """
    total = np.var(before, axis=-1, dtype=float).mean()
    if not total > 0:
        raise UnusableError("The data have no variance before this cleaning step.")
    return float(100 * (1 - np.var(after, axis=-1, dtype=float).mean() / total))
