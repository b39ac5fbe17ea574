"""The position of a voxel cluster's source, fitted to the components' own effects.

A cluster's centroid is pulled inwards wherever coverage ends, and outwards wherever noise joins
it. The dipoles say more: each either shows the effect or does not.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from dipflow.sources.density import CUT_SIGMAS, FWHM_PER_SIGMA

_RIDGE = 0.5  # share of the mean variance that is added to the noise covariances
_DF = 5  # of the Student distribution of a component's effect, which allows for outliers
_WALKERS, _STEPS = 24, 300  # in each of two groups; the first half of the steps is discarded
_FEWEST_COMPONENTS = 16
_LEAST_EXPLAINED = 0.4
_LARGEST_ERROR_MM = 6.0
_LARGEST_RADIUS_MM = 40.0
_LARGEST_PATTERN_Z = 3.0


@dataclass(frozen=True, eq=False)
class PositionFit:
    """A soft-edged sphere. It is `good` if one such source, well placed, explains the cluster."""

    position: np.ndarray  # [3] mm
    radius: float  # mm, at which the effect has fallen to half
    error: float  # mm, the position's posterior SD: the root of its three variances' sum
    explained: float  # the share of the nearby components' squared effects
    good: bool


def component_effects(values: np.ndarray, profile: np.ndarray) -> np.ndarray:
    """[component]: how much of `profile` [freq, time] each of `values` [component, freq, time] has.

    This is a matched filter. Noise is taken as correlated along frequency and along time, as it is
    in what the profile leaves unexplained. A baseline's error, shared by all times, then counts
    for little.
    """
    values = np.asarray(values, dtype=float)
    plain = np.tensordot(values, profile) / np.sum(profile**2)
    rest = values - plain[:, None, None] * profile
    weights = profile
    for others in ([0, 2], [0, 1]):
        covariance = np.tensordot(rest, rest, (others, others))
        floor = _RIDGE * covariance.diagonal().mean() or 1.0
        weights = np.linalg.solve(covariance + floor * np.eye(len(covariance)), weights).T
    return np.tensordot(values, weights) / np.sum(weights * profile)


def _expected(parameters: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The effect [walker, component] under `parameters` [walker, 8].

    They are the centre, and the logs of the radius, the edge's width, the height, the noise, and
    the height's relative spread between components.
    """
    radius, edge, height = np.exp(parameters[:, 3:6]).T[..., None]
    return height * special.expit((radius - cdist(parameters[:, :3], positions)) / edge)


def _log_likelihood(
    parameters: np.ndarray, positions: np.ndarray, effects: np.ndarray
) -> np.ndarray:
    mean = _expected(parameters, positions)
    noise, spread = np.exp(parameters[:, 6:]).T[..., None]
    variance = noise**2 + (spread * mean) ** 2
    misfit = (_DF + 1) * np.log1p((effects - mean) ** 2 / (_DF * variance))
    return -0.5 * (np.log(variance) + misfit).sum(axis=1)


def _posterior(
    positions: np.ndarray, effects: np.ndarray, middle: np.ndarray, width: np.ndarray, seed: int
) -> np.ndarray:
    """Draws [draw, 8] under normal priors, by differential-evolution Metropolis (ter Braak 2006).

    Two groups of walkers move in turn, each along differences between walkers of the other.
    """

    def log_density(parameters: np.ndarray) -> np.ndarray:
        prior = -0.5 * (((parameters - middle) / width) ** 2).sum(axis=1)
        return prior + _log_likelihood(parameters, positions, effects)

    rng = np.random.default_rng(seed)
    walkers = rng.normal(middle, width / 3, (2, _WALKERS, len(middle)))
    density = np.array([log_density(group) for group in walkers])
    draws = []
    for step in range(2 * _STEPS):
        moving, others = step % 2, walkers[1 - step % 2]
        first, second = others[rng.integers(_WALKERS, size=(2, _WALKERS))]
        proposed = walkers[moving] + rng.uniform(0.1, 0.7, (_WALKERS, 1)) * (first - second)
        new = log_density(proposed)
        taken = new - density[moving] > -rng.exponential(size=_WALKERS)
        walkers[moving, taken], density[moving, taken] = proposed[taken], new[taken]
        draws.append(walkers[moving].copy())
    return np.vstack(draws[_STEPS:])


def _pattern(positions: np.ndarray, residuals: np.ndarray, fwhm: float) -> float:
    """A z score of how far neighbouring dipoles' residuals agree, as a second source makes them."""
    closeness = 0.5 ** ((2 * cdist(positions, positions) / fwhm) ** 2)
    products = np.triu(closeness * np.outer(residuals, residuals), 1)
    return float(products.sum() / (np.linalg.norm(products) or 1.0))


def voxel_fit(
    positions: np.ndarray,
    values: np.ndarray,
    voxels: np.ndarray,
    statistic: np.ndarray,
    fwhm: float,
    seed: int,
) -> PositionFit:
    """Where the source of one cluster lies: the posterior mean of a soft-edged sphere's centre.

    `positions` [component, 3] and `values` [component, freq, time] are the dipoles and effects of
    all subjects' components. `statistic` [voxel, freq, time] is the cluster's t at its `voxels`
    [voxel, 3], and 0 outside it. `fwhm` (mm) is the width of the dipoles' densities. The priors
    are wide, and come from the cluster and that width alone. With too few dipoles near the
    cluster, the answer is its centre of mass, and is not `good`.
    """
    mass = np.abs(statistic).sum(axis=(1, 2))
    centre = np.average(voxels, axis=0, weights=mass)
    size = np.sqrt(np.average(np.sum((voxels - centre) ** 2, axis=1), weights=mass) + fwhm**2 / 4)
    near = cdist(positions, voxels).min(axis=1) <= 1.5 * CUT_SIGMAS * fwhm / FWHM_PER_SIGMA
    positions, effects = positions[near], component_effects(values, statistic.sum(axis=0))[near]
    if len(effects) < _FEWEST_COMPONENTS or not effects.any():
        return PositionFit(centre, size, np.nan, np.nan, False)
    effects /= np.sqrt(np.mean(effects**2))
    middle = np.r_[centre, np.log([size, fwhm / 5, 2, 0.6, 0.3])]
    width = np.r_[np.full(3, fwhm / 2), 0.7, 1, 1, 1, 0.7]
    draws = _posterior(positions, effects, middle, width, seed)
    error = float(np.sqrt(draws[:, :3].var(axis=0).sum()))
    fitted = np.median(_expected(draws[:: _WALKERS + 1], positions), axis=0)
    explained = float(1 - np.mean((effects - fitted) ** 2))
    radius = float(np.exp(draws[:, 3].mean()))
    good = (
        explained >= _LEAST_EXPLAINED
        and error <= _LARGEST_ERROR_MM
        and radius <= _LARGEST_RADIUS_MM
        and _pattern(positions, effects - fitted, fwhm) <= _LARGEST_PATTERN_Z
    )
    return PositionFit(draws[:, :3].mean(axis=0), radius, error, explained, good)
