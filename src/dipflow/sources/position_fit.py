"""The position of a voxel cluster's source, fitted to the components' own effects.

A cluster's centroid is pulled inwards wherever coverage ends, and outwards wherever noise joins
it. The dipoles say more: each either shows the effect or does not.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special
from scipy.spatial.distance import cdist

from dipflow.sources.density import CUT_SIGMAS, FWHM_PER_SIGMA

_DF = 5  # of the Student distribution of a component's effect, which allows for outliers
_RADIUS_MM = (5.0, 60.0)
_EDGE_MM = (1.5, 15.0)
_FEWEST_COMPONENTS = 16
_LEAST_EXPLAINED = 0.5
_LARGEST_ERROR_MM = 8.0


@dataclass(frozen=True, eq=False)
class PositionFit:
    """A soft-edged sphere. It is `good` if one such source accounts for the cluster."""

    position: np.ndarray  # [3] mm
    radius: float  # mm, at which the effect has fallen to half
    standard_error: float  # mm, of the position: the root of the three variances' sum
    explained: float  # the share of the nearby components' squared effects
    good: bool


def component_effects(values: np.ndarray, profile: np.ndarray, ridge: float = 0.1) -> np.ndarray:
    """[component]: how much of `profile` [freq, time] each of `values` [component, freq, time] has.

    This is a matched filter. Noise is taken as correlated along frequency and along time, as it is
    in what the profile leaves unexplained; a baseline's error, shared by all times, thus drops out.
    """
    values = np.asarray(values, dtype=float)
    plain = np.tensordot(values, profile) / np.sum(profile**2)
    rest = values - plain[:, None, None] * profile
    weights = profile
    for axis in (1, 2):
        others = [0, 3 - axis]
        covariance = np.tensordot(rest, rest, (others, others))
        floor = ridge * covariance.diagonal().mean() or 1.0
        weights = np.linalg.solve(covariance + floor * np.eye(len(covariance)), weights).T
    return np.tensordot(values, weights) / np.sum(weights * profile)


def _model(parameters: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each effect's mean and squared scale, and their gradients [component, parameter].

    The parameters are the centre, radius, edge width, height, noise, and relative spread of the
    height between components; the last four as logs.
    """
    offsets = positions - parameters[:3]
    distance = np.sqrt(np.sum(offsets**2, axis=1) + 1e-6)
    edge, height, noise, spread = np.exp(parameters[4:])
    inwards = (parameters[3] - distance) / edge
    shape = special.expit(inwards)
    mean, slope = height * shape, height * shape * (1 - shape) / edge
    of_mean = np.zeros((len(positions), len(parameters)))
    of_mean[:, :3] = (slope / distance)[:, None] * offsets
    of_mean[:, 3], of_mean[:, 4], of_mean[:, 5] = slope, -slope * inwards * edge, mean
    of_variance = (2 * spread**2 * mean)[:, None] * of_mean
    of_variance[:, 6], of_variance[:, 7] = 2 * noise**2, 2 * (spread * mean) ** 2
    return mean, noise**2 + (spread * mean) ** 2, of_mean, of_variance


def _cost(
    parameters: np.ndarray, positions: np.ndarray, effects: np.ndarray
) -> tuple[float, np.ndarray]:
    """The negative log likelihood and its gradient."""
    mean, variance, of_mean, of_variance = _model(parameters, positions)
    residual = effects - mean
    pull = (_DF + 1) * residual / (_DF * variance + residual**2)
    cost = np.log(variance) + (_DF + 1) * np.log1p(residual**2 / (_DF * variance))
    return cost.sum() / 2, ((1 - pull * residual) / (2 * variance)) @ of_variance - pull @ of_mean


def _standard_error(parameters: np.ndarray, positions: np.ndarray) -> float:
    _, variance, of_mean, _ = _model(parameters, positions)
    scaled = of_mean[:, :6] / np.sqrt(variance)[:, None]
    information = (_DF + 1) / (_DF + 3) * scaled.T @ scaled + 1e-6 * np.eye(6)
    return float(np.sqrt(np.linalg.inv(information).diagonal()[:3].sum()))


def fit_sphere(positions: np.ndarray, effects: np.ndarray, starts: np.ndarray) -> PositionFit:
    """Fit a positive effect [component] at `positions` [component, 3], from `starts` [start, 3]."""
    effects = effects / np.sqrt(np.mean(effects**2))
    height = np.log(np.quantile(np.abs(effects), 0.9) + 1e-3)
    bounds = [*zip(positions.min(axis=0), positions.max(axis=0), strict=True), _RADIUS_MM]
    bounds += list(np.log([_EDGE_MM, (0.01, 100), (0.01, 10), (0.05, 1)]))
    fits = [
        optimize.minimize(
            _cost,
            np.r_[start, radius, np.log(radius / 4), height, np.log(0.5), np.log(0.3)],
            (positions, effects),
            "L-BFGS-B",
            jac=True,
            bounds=bounds,
        )
        for start in starts
        for radius in (15, 35)
    ]
    best = min(fits, key=lambda fit: fit.fun).x
    explained = 1 - np.mean((effects - _model(best, positions)[0]) ** 2)
    error = _standard_error(best, positions)
    good = explained >= _LEAST_EXPLAINED and error <= _LARGEST_ERROR_MM and best[3] < _RADIUS_MM[1]
    return PositionFit(best[:3], float(best[3]), error, float(explained), bool(good))


def voxel_fit(
    positions: np.ndarray,
    values: np.ndarray,
    voxels: np.ndarray,
    statistic: np.ndarray,
    fwhm: float,
) -> PositionFit:
    """Where the source of one cluster lies.

    `positions` [component, 3] and `values` [component, freq, time] are the dipoles and effects of
    all subjects' components. `statistic` [voxel, freq, time] is the cluster's t at its `voxels`
    [voxel, 3], and 0 outside it. `fwhm` (mm) is the width of the dipoles' densities.
    """
    mass = np.abs(statistic).sum(axis=(1, 2))
    centre = np.average(voxels, axis=0, weights=mass)
    reach = CUT_SIGMAS * fwhm / FWHM_PER_SIGMA
    near = cdist(positions, voxels).min(axis=1) <= 1.5 * reach
    effects = component_effects(values, statistic.sum(axis=0))[near]
    if len(effects) < _FEWEST_COMPONENTS or not effects.any():
        return PositionFit(centre, reach, np.nan, np.nan, False)
    return fit_sphere(positions[near], effects, np.array([centre, voxels[mass.argmax()]]))
