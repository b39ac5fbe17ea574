"""Multi-trial autoregressive models by the Vieira-Morf lattice, and the choice of their order.

The model is x(t) = sum_k A_k x(t - k) + e(t), with A_k as [to, from] and no intercept.
"""

from contextlib import suppress
from dataclasses import dataclass

import numba
import numpy as np

from dipflow.errors import ConfigError, UnusableError

# Two trials, once their mean is removed, are mirror images.
MIN_TRIALS = 3
# A model needs this many observations for each coefficient of one equation.
_OBSERVATIONS_PER_COEFFICIENT = 2
# With less than this share of its variance unpredictable, a signal's fit is rounding error.
_SINGULAR = 1e-9


@dataclass(frozen=True)
class Models:
    """One model for each window."""

    coefs: np.ndarray
    """[window, lag, to, from]"""
    noise_by_order: np.ndarray
    """Residual covariance at orders 0 to p: [window, order, unit, unit]."""

    @property
    def noise(self) -> np.ndarray:
        """Residual covariance [window, unit, unit]."""
        return self.noise_by_order[:, -1]


def highest_order(n_trials: int, n_units: int, window: int) -> int:
    """The highest order that these data can carry, or 0 if there is none."""
    if n_trials < MIN_TRIALS:
        return 0
    free, need = n_trials - 1, _OBSERVATIONS_PER_COEFFICIENT * n_units
    return max(0, min((window - 2) // 2, (free * window - need) // (free + need)))


def check_size(shape: tuple[int, ...], order: int, window: int, starts: np.ndarray) -> None:
    """Refuse windows and orders that epochs of shape (trial, unit, sample) cannot carry."""
    n_trials, n_units, n_samples = shape
    if len(starts) == 0 or np.min(starts) < 0 or np.max(starts) + window > n_samples:
        raise ConfigError(
            f"The windows of {window} samples do not lie within epochs of {n_samples} samples.",
            "Shorten the window or lengthen the epoch.",
        )
    if order < 1 or window < 2 * order + 2:
        raise ConfigError(
            f"A window of {window} samples cannot carry a model of order {order}.",
            "Use an order of at least 1, and a window of at least 2 x order + 2 samples.",
        )
    if order > highest_order(n_trials, n_units, window):
        need = _OBSERVATIONS_PER_COEFFICIENT * n_units * (order + 1)
        raise UnusableError(
            f"{n_trials} trials are too few for a model of {n_units} components at order {order}: "
            f"it takes at least {max(MIN_TRIALS, 1 - (-need // (window - order)))}.",
            "Use fewer components, a lower order or a longer window.",
        )


def _running_products(epochs: np.ndarray, order: int) -> np.ndarray:
    """[lag, t, unit, unit]: x(s) x(s - lag)' summed over trials and over the samples s < t."""
    x = np.ascontiguousarray(epochs.transpose(2, 1, 0), dtype=np.float64)
    n_samples, n_units, _ = x.shape
    past = np.ascontiguousarray(x.transpose(0, 2, 1))
    products = np.zeros((order + 1, n_samples + 1, n_units, n_units))
    for lag in range(order + 1):
        np.matmul(x[lag:], past[: n_samples - lag], out=products[lag, lag + 1 :])
    return np.cumsum(products, axis=1, out=products)


@numba.njit(cache=True, nogil=True)
def _stacked_products(running: np.ndarray, start: int, stop: int, lags: int) -> np.ndarray:
    """The summed products of [x(t), ..., x(t - lags)] over the t whose lags lie in the window."""
    m = running.shape[2]
    out = np.empty(((lags + 1) * m, (lags + 1) * m))
    for i in range(lags + 1):
        for j in range(i, lags + 1):
            last, first = running[j - i, stop - i], running[j - i, start + lags - i]
            for a in range(m):
                for b in range(m):
                    value = last[a, b] - first[a, b]
                    out[i * m + a, j * m + b] = value
                    out[j * m + b, i * m + a] = value
    return out


def require_regular(covariance: np.ndarray, variance: np.ndarray, order: int) -> None:
    """Refuse a covariance [..., unit, unit] that is singular beside the signals' variance."""
    if np.isfinite(covariance).all() and (variance > 0).all():
        scaled = covariance / np.sqrt(variance[..., :, None] * variance[..., None, :])
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(scaled - _SINGULAR * np.eye(scaled.shape[-1]))
            return
    if order == 0:
        raise UnusableError(
            "In at least one window a component is flat, not finite, or a mixture of the others, "
            "so no model can be fitted.",
            "Use fewer components, or check the rank of the decomposition.",
        )
    raise UnusableError(
        f"In at least one window a component follows exactly from the last {order} samples, so no "
        "model can be fitted.",
        "Lower the sampling rate to about twice the low-pass limit, or lower the order.",
    )


def _lattice(
    running: np.ndarray, n_trials: int, order: int, window: int, starts: np.ndarray
) -> Models:
    """The lattice, run on lagged products instead of samples.

    The forward and backward errors are linear filters of the lagged data, so their covariances
    follow from the products, which overlapping windows share.
    """
    m = running.shape[2]
    pf = pb = (running[0, starts + window] - running[0, starts]) / (n_trials * window)
    variance = np.diagonal(pf, axis1=1, axis2=2)
    require_regular(pf, variance, 0)
    noise = [pf]
    forward = backward = np.broadcast_to(np.eye(m), pf.shape)
    for stage in range(1, order + 1):
        # Rows: the forward error at t, then the backward error at t - 1.
        filters = np.zeros((len(starts), 2 * m, (stage + 1) * m))
        filters[:, :m, :-m], filters[:, m:, m:] = forward, backward
        errors = np.stack(
            [
                rows @ _stacked_products(running, start, start + window, stage) @ rows.T
                for rows, start in zip(filters, starts, strict=True)
            ]
        ) / (n_trials * (window - stage))
        step = np.tile(np.eye(2 * m), (len(starts), 1, 1))
        step[:, :m, m:] = -np.linalg.solve(pb, errors[:, m:, :m]).mT
        step[:, m:, :m] = -np.linalg.solve(pf, errors[:, :m, m:]).mT
        filters, errors = step @ filters, step @ errors @ step.mT
        errors = (errors + errors.mT) / 2
        forward, backward = filters[:, :m], filters[:, m:]
        pf, pb = errors[:, :m, :m], errors[:, m:, m:]
        require_regular(np.stack([pf, pb]), variance, stage)
        noise.append(pf)
    coefs = -forward[:, :, m:].reshape(len(starts), m, order, m).transpose(0, 2, 1, 3)
    return Models(np.ascontiguousarray(coefs), np.stack(noise, axis=1))


def fit(
    epochs: np.ndarray, order: int, window: int, starts: np.ndarray, *, taper: bool = False
) -> Models:
    """Fit epochs [trial, unit, sample], as they are, in windows of `window` samples.

    `taper` multiplies each window by a Hamming window first.
    """
    starts = np.asarray(starts, dtype=np.int64)
    check_size(epochs.shape, order, window, starts)
    if not taper:
        return _lattice(_running_products(epochs, order), len(epochs), order, window, starts)
    each = [
        fit(segment(epochs, start, window, taper=True), order, window, np.array([0]))
        for start in starts
    ]
    return Models(
        np.concatenate([one.coefs for one in each]),
        np.concatenate([one.noise_by_order for one in each]),
    )


def segment(epochs: np.ndarray, start: int, window: int, *, taper: bool = False) -> np.ndarray:
    """One window of the epochs, as the fit sees it."""
    part = epochs[:, :, start : start + window]
    return part * np.hamming(window) if taper else part


def criterion_values(models: Models, n_trials: int, window: int, criterion: str) -> np.ndarray:
    """The information criterion (hq, aic or sbc) at orders 1 to p: [window, order]."""
    _, highest, n_units, _ = models.coefs.shape
    orders = np.arange(1, highest + 1)
    n = n_trials * (window - orders)
    weights = {"aic": 2.0, "sbc": np.log(n), "hq": 2 * np.log(np.log(n))}
    if criterion not in weights:
        raise ConfigError(f"The order criterion {criterion!r} is unknown.", "Use hq, aic or sbc.")
    misfit = np.linalg.slogdet(models.noise_by_order[:, 1:]).logabsdet
    misfit += n_units * np.log(n_trials * window - orders)
    return misfit + weights[criterion] * n_units**2 * orders / n


def sample_lag_covariance(part: np.ndarray, order: int) -> np.ndarray:
    """The uncentred covariance of [x(t - 1), ..., x(t - p)] in one window [trial, unit, sample]."""
    n_trials, _, window = part.shape
    sums = _stacked_products(_running_products(part, order - 1), 0, window - 1, order - 1)
    return sums / (n_trials * (window - order))
