"""Directed measures of one autoregressive model: rPDC, PDC and dDTF, each [to, from, freq].

Coefficients are [lag, to, from], and frequencies are in cycles a sample (Hz / sampling rate).
"""

import numpy as np
from scipy import linalg

# A 2 x 2 covariance whose squared correlation is this near to 1 has rank 1.
_RANK_ONE = 1e-10


def _waves(order: int, freqs: np.ndarray) -> np.ndarray:
    """exp(-i w k) as [freq, lag], exactly real at the Nyquist frequency."""
    waves = np.exp(-2j * np.pi * np.outer(freqs, np.arange(1, order + 1)))
    waves.imag[np.abs(np.asarray(freqs) - 0.5) < 1e-9] = 0
    return waves


def _inverse_transfer(coefs: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    """I - sum_k A_k exp(-i w k), as [freq, to, from]."""
    return np.eye(coefs.shape[1]) - np.tensordot(_waves(len(coefs), freqs), coefs, axes=1)


def rpdc(
    coefs: np.ndarray,
    noise: np.ndarray,
    lag_covariance: np.ndarray,
    freqs: np.ndarray,
    *,
    sift: bool = False,
) -> np.ndarray:
    """Renormalised partial directed coherence. The diagonal has no meaning.

    Without coupling, the value times the number of observations is chi-square with 2 degrees of
    freedom (1 at the Nyquist frequency and at order 1). `sift` gives SIFT's value instead, which
    has the wrong sign on the sine terms and a factor of 1/2. Raises `LinAlgError` if
    `lag_covariance` is not positive definite.
    """
    order, m, _ = coefs.shape
    # Transposing the symmetric matrix gives LAPACK's memory order, which saves two copies.
    root = linalg.cholesky(lag_covariance.T, lower=True, check_finite=False)
    inverse_root = linalg.lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
    by_source = inverse_root.T.reshape(order, m, -1).transpose(1, 0, 2)
    precision = by_source @ by_source.mT  # [from, lag, lag]

    waves = _waves(order, freqs)
    cos, sin = waves.real, -waves.imag if sift else waves.imag
    cos_h = cos @ precision
    vcc, vcs, vss = np.vecdot(cos_h, cos), np.vecdot(cos_h, sin), np.vecdot(sin @ precision, sin)
    determinant = vcc * vss - vcs**2
    full = determinant > _RANK_ONE * vcc * vss
    divisor = np.where(full, determinant, (vcc + vss) ** 2)
    # The inverse where there is one; else the pseudo-inverse, which at rank 1 is V / trace**2.
    wcc, wcs, wss = np.where(full, [vss, -vcs, vcc], [vcc, vcs, vss]) / divisor

    z = _inverse_transfer(coefs, freqs).transpose(1, 2, 0)
    value = wcc * z.real**2 + 2 * wcs * z.real * z.imag + wss * z.imag**2
    return np.maximum(value, 0) / (np.diag(noise)[:, None, None] * (2 if sift else 1))


def pdc(coefs: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    """Squared partial directed coherence: each source's values sum to 1 over its targets."""
    size = np.abs(_inverse_transfer(coefs, freqs)) ** 2
    return (size / size.sum(axis=1, keepdims=True)).transpose(1, 2, 0)


def ddtf(coefs: np.ndarray, noise: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    """Squared direct directed transfer function: full-frequency DTF times partial coherence.

    Each target's inflow is normalised over all of `freqs`, so the values depend on that grid.
    """
    inverse = _inverse_transfer(coefs, freqs)
    transfer = np.abs(np.linalg.inv(inverse)) ** 2
    precision = np.abs(inverse.conj().mT @ np.linalg.solve(noise, inverse))
    own = np.diagonal(precision, axis1=1, axis2=2)
    partial = precision**2 / (own[:, :, None] * own[:, None, :])
    return (partial * transfer / transfer.sum(axis=(0, 2), keepdims=True)).transpose(1, 2, 0)
