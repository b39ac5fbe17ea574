"""A simulated set of components: resting activity at dipoles that are spread as ICA finds them."""

import numpy as np
from scipy.spatial import KDTree

from dipflow.anatomy.grid import Grid
from dipflow.benchmark.pool import EPOCH, Pool
from dipflow.simulation.signals import Clock, aperiodic

# Where ICA finds brain components in most people: MNI position (mm) and rhythm (Hz).
_MIDLINE = [(0, 30, 28, 6), (0, -4, 52, 7), (0, -52, 46, 10), (0, -80, 18, 10)]
_PAIRED = [(34, 24, 32, 7), (36, -22, 50, 11), (36, -58, 34, 10), (48, -30, 6, 9), (28, -80, 6, 10)]
_SITES = np.array([*_MIDLINE, *_PAIRED, *((-x, *rest) for x, *rest in _PAIRED)], dtype=float)
_SITE_SD_MM = 12.0
_SHARE_AT_SITES = 2 / 3  # the others lie anywhere in the cerebrum
_LOWEST_MM = -20.0
_COUNT_SPREAD = 0.25  # of subjects' numbers of components, as the SD of their logs
_LEAST_SFREQ = 100


def _dipoles(count: int, grid: Grid, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One subject's positions [count, 3], and the rhythm of the site nearest to each."""
    cerebrum = grid.points[grid.points[:, 2] >= _LOWEST_MM]
    tree, half = KDTree(cerebrum), grid.affine[0, 0] / 2
    at_sites = min(rng.binomial(count, _SHARE_AT_SITES), len(_SITES))
    positions = []
    for site in rng.choice(_SITES[:, :3], at_sites, replace=False):
        while tree.query(position := rng.normal(site, _SITE_SD_MM), p=np.inf)[0] > half:
            pass
        positions.append(position)
    elsewhere = rng.choice(cerebrum, count - at_sites)
    every = np.vstack([*positions, elsewhere + rng.uniform(-half, half, elsewhere.shape)])
    return every, _SITES[KDTree(_SITES[:, :3]).query(every)[1], 3]


def _activity(rhythms: np.ndarray, clock: Clock, rng: np.random.Generator) -> np.ndarray:
    """[component, sample]: 1/f noise, and a waxing and waning rhythm of very unequal strength.

    The constants give the alpha share, and the variation of power between epochs, that real brain
    components have.
    """
    count = len(rhythms)
    exponents = rng.normal(1.4, 0.15) + rng.normal(0, 0.15, (count, 1))
    background = clock.noise(aperiodic(clock.freqs, exponents), count, rng)
    rhythm = clock.noise(np.exp(-(((clock.freqs - rhythms[:, None]) / 1.5) ** 2)), count, rng)
    rhythm *= rng.lognormal(np.log(0.2), 0.6, (count, 1)) * clock.envelope(0.5, count, rng)
    return (background + rhythm) * clock.envelope(0.15, count, rng)


def simulated_pool(
    subjects: int, components: int, epochs: int, top_frequency: float, grid: Grid, seed: int
) -> Pool:
    """Independent resting sources; `components` is their total."""
    rng = np.random.default_rng(seed)
    sfreq = max(_LEAST_SFREQ, int(np.ceil(2 * top_frequency)))
    length = round((EPOCH[1] - EPOCH[0]) * sfreq)
    shares = rng.lognormal(0, _COUNT_SPREAD, subjects)
    activity, positions = [], []
    for count in 1 + rng.multinomial(components - subjects, shares / shares.sum()):
        places, rhythms = _dipoles(count, grid, rng)
        rhythms = rhythms * rng.normal(1, 0.08) * rng.normal(1, 0.04, count)
        sources = _activity(rhythms, Clock(epochs * length, sfreq), rng)
        activity.append(sources.reshape(count, epochs, length).swapaxes(0, 1).astype(np.float32))
        positions.append(places)
    return Pool(activity, positions, sfreq)
