"""The false discovery rate over the points of a map."""

import numpy as np

from dipflow.stats import kernels
from dipflow.stats.layout import Problem
from dipflow.stats.problem import p_of_root


def adjusted_p(problem: Problem, roots: np.ndarray) -> np.ndarray:
    """Benjamini-Hochberg adjusted p [place, point] over the tested points; NaN elsewhere.

    It starts from parametric p values, because those from permutations stop at one over their
    number, too coarse for many points. The df of F are corrected by Greenhouse-Geisser.
    """
    from scipy.stats import false_discovery_control

    tested = ~np.isnan(roots)
    contrasts = problem.units.shape[1]
    p = np.full(roots.shape, np.nan)
    for place in np.flatnonzero(tested.any(axis=1)).tolist():
        points = tested[place]
        effective = _effective_contrasts(problem, place, points) if contrasts > 1 else 1
        p[place, points] = p_of_root(roots[place, points], problem.df[place], effective)
    p[tested] = false_discovery_control(p[tested])
    return p


def _effective_contrasts(problem: Problem, place: int, points: np.ndarray) -> np.ndarray:
    """The number of contrasts times the Greenhouse-Geisser epsilon, at some points of a place."""
    scaled, fit, _ = kernels.buffers(problem)
    who = kernels.fit_place(problem, place, scaled, fit)
    basis = np.linalg.qr(problem.model[who]).Q
    data = scaled[:, : len(who), points]
    errors = data - basis @ (basis.T @ data)
    covariance = np.einsum("asp,bsp->abp", errors, errors)
    return np.trace(covariance) ** 2 / (covariance**2).sum(axis=(0, 1))
