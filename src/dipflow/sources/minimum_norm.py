"""Distributed sources: minimum-norm operators, and time courses of cortical regions."""

import numpy as np

from dipflow.anatomy.cortex import cortex
from dipflow.anatomy.head import CLEARANCE, HeadModel
from dipflow.errors import ConfigError, UnusableError

METHODS = ("eLORETA", "MNE", "dSPM", "sLORETA")
_MAX_ITERATIONS = 100
_CONVERGED = 1e-6


def inverse_operator(
    lead_field: np.ndarray,
    noise_variance: np.ndarray,
    *,
    method: str = "eLORETA",
    snr: float = 3.0,
    normals: np.ndarray | None = None,
) -> np.ndarray:
    """[source, orientation, channel]: source estimates from channels in any common reference.

    `lead_field` is [channel, source, 3] and `noise_variance` [channel]. With `normals`
    [source, 3] there is one orientation, otherwise three. There is no depth weighting, but for
    eLORETA's own. dSPM and sLORETA are scaled by all of a source's orientations together.
    """
    if method not in METHODS:
        raise ConfigError(f"{method!r} is not a source method.", f"Use {', '.join(METHODS)}.")
    if not 0 < snr < np.inf:
        raise ConfigError(f"A signal-to-noise ratio of {snr} is impossible.", "3 is usual.")
    if normals is not None:
        lead_field = np.einsum("nmk,mk->nm", lead_field, normals)[..., None]
    channels, sources, orientations = lead_field.shape
    whitener = _whitener(np.asarray(noise_variance, dtype=float))
    rank = len(whitener)
    gain = (lead_field.reshape(channels, -1).T @ whitener.T).reshape(sources, orientations, rank)
    ridge = np.eye(rank) / snr**2

    weighted, signal = _normalise(gain, gain)
    if method == "eLORETA":
        weighted, signal = _eloreta(gain, signal, ridge)
    kernel = _times(weighted, np.linalg.inv(signal + ridge))
    if method in ("dSPM", "sLORETA"):
        spread = kernel if method == "dSPM" else _times(kernel, (signal + ridge) * snr**2)
        kernel /= np.sqrt(np.sum(kernel * spread, axis=(1, 2), keepdims=True))
    return _times(kernel, whitener)


def region_operator(
    head: HeadModel,
    electrodes: np.ndarray,
    noise_variance: np.ndarray,
    method: str = "eLORETA",
    snr: float = 3.0,
) -> np.ndarray:
    """[68, channel]: the mean current across the cortex in each region of `cortex()`.

    Sources that face away from a region's main direction are flipped, so that the two walls
    of a sulcus do not cancel.
    """
    surface = cortex()
    wall = head.inner_skull.project(surface.points)
    points = surface.points - np.maximum(CLEARANCE - wall.depth, 0)[:, None] * wall.outward
    kernel = inverse_operator(
        head.lead_field(electrodes, points),
        noise_variance,
        method=method,
        snr=snr,
        normals=surface.normals,
    )[:, 0]
    rows = []
    for region in range(len(surface.names)):
        normals = surface.normals[surface.labels == region]
        alignment = normals @ np.linalg.svd(normals, full_matrices=False).Vh[0]
        flips = np.sign(alignment) * np.copysign(1.0, alignment.mean())
        rows.append(flips @ kernel[surface.labels == region] / len(flips))
    return np.array(rows)


def _whitener(variance: np.ndarray) -> np.ndarray:
    """[channel - 1, channel]: removes the reference and leaves the noise white."""
    if not np.all(np.isfinite(variance) & (variance > 0)):
        raise UnusableError(
            "A channel's noise variance is zero or missing, so no source estimate can weigh it.",
            "Drop flat channels, and measure the noise after average referencing.",
        )
    centring = np.eye(len(variance)) - 1 / len(variance)
    values, vectors = np.linalg.eigh(centring * variance @ centring)
    return (vectors[:, 1:] / np.sqrt(values[1:])).T @ centring


def _times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`stack @ matrix` as one matrix product."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:2], -1)


def _normalise(gain: np.ndarray, weighted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R G' and G R G', for a source covariance R scaled so that the mean eigenvalue is 1."""
    rank = gain.shape[2]
    signal = gain.reshape(-1, rank).T @ weighted.reshape(-1, rank)
    scale = rank / np.trace(signal)
    return weighted * scale, signal * scale


def _eloreta(
    gain: np.ndarray, signal: np.ndarray, ridge: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Iterate each source's covariance to the fixed point that gives exact localisation."""
    for _ in range(_MAX_ITERATIONS):
        seen = _times(gain, np.linalg.inv(signal + ridge)) @ gain.transpose(0, 2, 1)
        values, vectors = np.linalg.eigh(seen)
        covariance = vectors / np.sqrt(values[:, None]) @ vectors.transpose(0, 2, 1)
        previous = signal
        weighted, signal = _normalise(gain, covariance @ gain)
        if np.linalg.norm(signal - previous) < _CONVERGED * np.linalg.norm(signal):
            return weighted, signal
    raise UnusableError(
        f"eLORETA's weights did not settle in {_MAX_ITERATIONS} iterations.",
        "Lower the signal-to-noise ratio, or use sLORETA.",
    )
