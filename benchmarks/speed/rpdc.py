"""Sliding-window rPDC beside a plain numpy version, which is also the tests' oracle."""

import numpy as np
from scipy import linalg, signal, stats

from benchmarks.harness import Timing, interleaved
from dipflow.measures import flow, wavelets

SFREQ, WINDOW, STEP = 100.0, 100, 2


def plain_fit(part: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The lattice on the samples of one window [trial, unit, sample]: coefficients and noise."""
    n_trials, m, _ = part.shape
    # With trials as the fast axis, a delay is a slice and each covariance one matrix product.
    f = b = part.transpose(1, 2, 0).reshape(m, -1)
    pf = pb = f @ f.T / f.shape[1]
    forward = backward = np.empty((0, m, m))
    for _ in range(order):
        f, b = f[:, n_trials:], b[:, :-n_trials]
        cross = f @ b.T / f.shape[1]
        a_new, b_new = cross @ np.linalg.inv(pb), cross.T @ np.linalg.inv(pf)
        f, b = f - a_new @ b, b - b_new @ f
        forward, backward = (
            np.concatenate([forward - a_new @ backward[::-1], [a_new]]),
            np.concatenate([backward - b_new @ forward[::-1], [b_new]]),
        )
        pf, pb = f @ f.T / f.shape[1], b @ b.T / f.shape[1]
    return forward, pf


def plain_rpdc(coefs: np.ndarray, noise: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    """rPDC [to, from, freq] of a stable model, with frequencies in cycles a sample."""
    order, m, _ = coefs.shape
    companion = np.vstack([np.hstack(list(coefs)), np.eye((order - 1) * m, order * m)])
    drive = np.zeros_like(companion)
    drive[:m, :m] = noise
    precision = np.linalg.inv(linalg.solve_discrete_lyapunov(companion, drive))
    angles = 2 * np.pi * np.outer(freqs, np.arange(1, order + 1))
    g = np.stack([np.cos(angles), -np.sin(angles)], axis=1)
    values = np.empty((m, m, len(freqs)))
    for source in range(m):
        z = g @ coefs[:, :, source]
        v = g @ precision[source::m, source::m] @ g.mT
        values[:, source] = (z * (np.linalg.pinv(v, 1e-12, hermitian=True) @ z)).sum(axis=1).T
    return values * (1 - np.eye(m))[:, :, None] / np.diag(noise)[:, None, None]


def plain_flow(
    epochs: np.ndarray, freqs: np.ndarray, order: int, window: int, starts: np.ndarray
) -> np.ndarray:
    """rPDC [to, from, freq, window] of raw epochs, with frequencies in cycles a sample."""
    x = stats.zscore(stats.zscore(signal.detrend(epochs), axis=2, ddof=1), axis=0, ddof=1)
    models = (plain_fit(x[:, :, start : start + window], order) for start in starts)
    return np.stack([plain_rpdc(*model, freqs) for model in models], axis=-1)


def run(n_windows: int = 150) -> list[Timing]:
    n_trials, n_units, order = 60, 15, 10
    n_samples = WINDOW + STEP * (n_windows - 1)
    rng = np.random.default_rng(0)
    # Slow drift and an alpha rhythm: poles near the unit circle, as in EEG, are the slow case.
    poles = np.poly([0.97, 0.95 * np.exp(0.2j * np.pi), 0.95 * np.exp(-0.2j * np.pi)]).real
    rhythms = signal.lfilter([1], poles, rng.standard_normal((n_trials, n_units, 200 + n_samples)))
    epochs = (np.eye(n_units) + 0.1 * rng.standard_normal((n_units, n_units))) @ rhythms[..., 200:]
    epochs += rng.standard_normal(epochs.shape)
    freqs = wavelets.frequencies(2, 50, 30)
    starts = STEP * np.arange(n_windows)

    def ours() -> np.ndarray:
        fitted = flow.sliding_flow(epochs, SFREQ, freqs, order=order, window=WINDOW, starts=starts)
        return fitted.values

    def peer() -> np.ndarray:
        return plain_flow(epochs, freqs / SFREQ, order, WINDOW, starts)

    np.testing.assert_allclose(ours(), peer(), rtol=1e-6, atol=1e-10)
    case = f"rpdc {n_units} components, order {order}, {n_trials} trials, {n_windows} windows"
    return [Timing(case, "plain numpy", *interleaved(ours, peer), target=5)]
