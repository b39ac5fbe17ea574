"""Whether fitted autoregressive models describe their data."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from dipflow.measures import mvar
from dipflow.measures.mvar_stationary import implied_lag_covariance

RATIO_LIMIT = 0.1
_ALPHA = 0.05
_WHITENESS_LAGS = 50
_CONSISTENCY_LAGS = 10
# Neighbouring windows share most of their samples, so a few spread ones tell as much as all.
_CHECKED_WINDOWS = 12


@dataclass(frozen=True)
class ModelChecks:
    """The checks of one subject and condition. None of them excludes anybody."""

    stable_share: float
    """Share of all windows whose model is stable."""
    white_share: float
    """Share of the checked windows whose residuals pass the corrected Ljung-Box test at 5%."""
    consistency: float
    """Mean over the checked windows, in per cent. An unstable window scores 0."""
    ratio: float
    """components**2 (order + 1) / (window samples x trials); it passes up to `RATIO_LIMIT`."""
    components_to_pass: int
    """The most components with which the ratio would pass."""
    trials_to_pass: int
    """The fewest trials with which the ratio would pass."""


def residuals(part: np.ndarray, coefs: np.ndarray) -> np.ndarray:
    """One-step errors [trial, unit, sample - order] of a model on one window."""
    order = len(coefs)
    predicted = sum(a @ part[:, :, order - lag : -lag] for lag, a in enumerate(coefs, start=1))
    return part[:, :, order:] - predicted


def _lagged_sums(x: np.ndarray, lags: int) -> np.ndarray:
    """x(t) x(t - lag)' summed over trials and samples, for lags from 0: [lag, unit, unit]."""
    rows = np.ascontiguousarray(x.transpose(2, 0, 1)).reshape(-1, x.shape[1])
    shifts = len(x) * np.arange(lags + 1)
    return np.stack([rows[shift:].T @ rows[: len(rows) - shift] for shift in shifts])


def portmanteau_terms(centred: np.ndarray, lags: int) -> np.ndarray:
    """tr(C_k' C_0^-1 C_k C_0^-1) for k = 1..lags, of centred residuals [trial, unit, sample]."""
    sums = _lagged_sums(centred, lags)
    whiten = np.linalg.inv(np.linalg.cholesky(sums[0]))
    return ((whiten @ sums[1:] @ whiten.T) ** 2).sum(axis=(1, 2))


def whiteness_p(errors: np.ndarray, order: int, free_trials: int) -> float:
    """The p-value of the Ljung-Box test, with each lag weighted by its true number of products.

    `free_trials` is the number of trials, less one if their mean has been removed.
    """
    _, n_units, length = errors.shape
    lags = min(max(_WHITENESS_LAGS, order + 1), length - 1)
    terms = portmanteau_terms(errors - errors.mean(axis=(0, 2), keepdims=True), lags)
    statistic = free_trials * length**2 * np.sum(terms / (length - np.arange(1, lags + 1)))
    return float(special.chdtrc(n_units**2 * (lags - order), statistic))


def _correlations(x: np.ndarray, lags: int) -> np.ndarray:
    """Auto- and cross-correlations at lags -lags to lags, as one vector."""
    sums = _lagged_sums(x - x.mean(axis=(0, 2), keepdims=True), lags)
    sd = np.sqrt(np.diag(sums[0]))
    return (np.concatenate([sums, sums[1:].mT]) / np.outer(sd, sd)).ravel()


def consistency(
    part: np.ndarray, coefs: np.ndarray, noise: np.ndarray, rng: np.random.Generator
) -> float:
    """How much of a window's correlations data simulated from its model reproduce, in per cent."""
    lag_covariance = implied_lag_covariance(coefs, noise)
    if lag_covariance is None:
        return 0.0
    n_trials, m, window = part.shape
    # Starting from the stationary distribution needs no run-in.
    values, vectors = np.linalg.eigh(lag_covariance)
    state = vectors * np.sqrt(np.maximum(values, 0)) @ rng.standard_normal((len(values), n_trials))
    simulated = np.linalg.cholesky(noise) @ rng.standard_normal((window, m, n_trials))
    weights = np.hstack(list(coefs))
    for sample in simulated:
        sample += weights @ state
        state = np.vstack([sample, state[:-m]])
    lags = min(max(_CONSISTENCY_LAGS, len(coefs)), window - 1)
    observed = _correlations(part, lags)
    miss = np.linalg.norm(_correlations(simulated.T, lags) - observed)
    return float(100 * (1 - miss / np.linalg.norm(observed)))


def check_models(
    prepared: np.ndarray,
    models: mvar.Models,
    window: int,
    starts: np.ndarray,
    stable: np.ndarray,
    seed: int,
) -> ModelChecks:
    """Check models against the untapered epochs, whose mean over trials has been removed."""
    n_trials, n_units, _ = prepared.shape
    order = models.coefs.shape[1]
    rng = np.random.default_rng(seed)
    white, consistent = [], []
    for index in np.unique(np.linspace(0, len(starts) - 1, _CHECKED_WINDOWS).round().astype(int)):
        part, coefs = mvar.segment(prepared, starts[index], window), models.coefs[index]
        white.append(whiteness_p(residuals(part, coefs), order, n_trials - 1) > _ALPHA)
        consistent.append(consistency(part, coefs, models.noise[index], rng))
    points_per_parameter = round(1 / RATIO_LIMIT)
    parameters = n_units**2 * (order + 1)
    return ModelChecks(
        stable_share=float(np.mean(stable)),
        white_share=float(np.mean(white)),
        consistency=float(np.mean(consistent)),
        ratio=parameters / (window * n_trials),
        components_to_pass=math.isqrt(window * n_trials // (points_per_parameter * (order + 1))),
        trials_to_pass=math.ceil(points_per_parameter * parameters / window),
    )
