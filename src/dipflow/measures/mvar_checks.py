"""Whether fitted autoregressive models describe their data."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special

from dipflow.errors import UnusableError
from dipflow.measures import mvar
from dipflow.measures.flow_preparation import prepare
from dipflow.measures.mvar_stationary import implied_lag_covariance

RATIO_LIMIT = 0.1
_ALPHA = 0.05
_WHITENESS_LAGS = 50
_CONSISTENCY_LAGS = 10
# Neighbouring windows share most of their samples, so a few spread ones tell as much as all.
# It is also the number of simulations behind the whiteness test.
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


def ljung_box(part: np.ndarray, coefs: np.ndarray) -> tuple[float, int]:
    """The Ljung-Box statistic of a model on one prepared window, and its degrees of freedom.

    Each lag is weighted by its true number of products. Removing the ERP has cost one trial.
    """
    errors, order = residuals(part, coefs), len(coefs)
    n_trials, n_units, length = errors.shape
    lags = min(max(_WHITENESS_LAGS, order + 1), length - 1)
    terms = portmanteau_terms(errors - errors.mean(axis=(0, 2), keepdims=True), lags)
    statistic = (n_trials - 1) * length**2 * np.sum(terms / (length - np.arange(1, lags + 1)))
    return float(statistic), n_units**2 * (lags - order)


def _whiteness_p(statistics: np.ndarray, df: int, simulated: list[float]) -> np.ndarray:
    """Chi-square p-values, after moving the law's mean to that of the simulated statistics.

    In short windows a right model's statistic lies well above `df`: by over 2 SD with 15
    components at order 10. Its spread is that of the law.
    """
    if simulated:
        excess = (statistics - np.mean(simulated)) / math.sqrt(1 + 1 / len(simulated))
        statistics = np.maximum(df + excess, 0)
    return special.chdtrc(df, statistics)


def _correlations(x: np.ndarray, lags: int) -> np.ndarray:
    """Auto- and cross-correlations at lags -lags to lags, as one vector."""
    sums = _lagged_sums(x - x.mean(axis=(0, 2), keepdims=True), lags)
    sd = np.sqrt(np.diag(sums[0]))
    return (np.concatenate([sums, sums[1:].mT]) / np.outer(sd, sd)).ravel()


def _consistency(part: np.ndarray, simulated: np.ndarray, order: int) -> float:
    """How much of a window's correlations the simulated window reproduces, in per cent."""
    lags = min(max(_CONSISTENCY_LAGS, order), part.shape[2] - 1)
    observed = _correlations(part, lags)
    miss = np.linalg.norm(_correlations(simulated, lags) - observed)
    return float(100 * (1 - miss / np.linalg.norm(observed)))


def _simulate(
    coefs: np.ndarray, noise: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray | None:
    """Stationary epochs of shape (trial, unit, sample) from a model, or None if it is unstable."""
    lag_covariance = implied_lag_covariance(coefs, noise)
    if lag_covariance is None:
        return None
    n_trials, m, n_samples = shape
    values, vectors = np.linalg.eigh(lag_covariance)
    state = vectors * np.sqrt(np.maximum(values, 0)) @ rng.standard_normal((len(values), n_trials))
    simulated = np.linalg.cholesky(noise) @ rng.standard_normal((n_samples, m, n_trials))
    weights = np.hstack(list(coefs))
    for sample in simulated:
        sample += weights @ state
        state = np.vstack([sample, state[:-m]])
    return np.ascontiguousarray(simulated.T)


def check_models(
    prepared: np.ndarray,
    models: mvar.Models,
    window: int,
    starts: np.ndarray,
    stable: np.ndarray,
    *,
    taper: bool,
    seed: int,
) -> ModelChecks:
    """Check models against the prepared, untapered epochs. `taper` says how they were fitted."""
    n_trials, n_units, _ = prepared.shape
    order = models.coefs.shape[1]
    rng = np.random.default_rng(seed)
    checked = np.linspace(0, len(starts) - 1, _CHECKED_WINDOWS).round().astype(int)
    consistent, simulated = np.zeros(len(checked)), []
    for turn, index in enumerate(checked):
        epochs = _simulate(models.coefs[index], models.noise[index], prepared.shape, rng)
        if epochs is None:
            continue
        span = np.s_[:, :, starts[index] : starts[index] + window]
        consistent[turn] = _consistency(prepared[span], epochs[span], order)
        # A model that does not survive its own simulation says nothing about the test's law.
        with suppress(UnusableError):
            part = prepare(epochs)[span]
            refit = mvar.fit(part, order, window, np.array([0]), taper=taper)
            simulated.append(ljung_box(part, refit.coefs[0])[0])
    tests = np.array(
        [
            ljung_box(mvar.segment(prepared, starts[index], window), models.coefs[index])
            for index in np.unique(checked)
        ]
    )
    white = _whiteness_p(tests[:, 0], tests[0, 1], simulated) > _ALPHA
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
