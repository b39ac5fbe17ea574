"""Equal trial counts. Power in dB, ITC and connectivity are all biased by the count."""

import numpy as np


def common_counts(counts: np.ndarray, across_subjects: bool) -> np.ndarray:
    """The trials to use, for counts [subject, cell].

    A subject's cells always get the same count. Designs that compare subjects with each other
    need the same count in everyone.
    """
    counts = np.asarray(counts)
    lowest = counts.min() if across_subjects else counts.min(axis=1, keepdims=True)
    return np.broadcast_to(lowest, counts.shape).copy()


def pick_trials(n_available: int, n_wanted: int, rng: np.random.Generator) -> np.ndarray:
    """A random subset of trials, in their order."""
    return np.sort(rng.choice(n_available, n_wanted, replace=False))
