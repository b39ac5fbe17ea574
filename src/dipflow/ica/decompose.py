"""Independent components of a cleaned recording, at the rank that its data really have."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import mne
import numpy as np
from mne.preprocessing import ICA
from scipy import linalg

from dipflow.errors import ConfigError, UnusableError
from dipflow.ica.amica import AmicaState, amica
from dipflow.ica.matrices import as_mne_ica
from dipflow.ica.stretches import good_stretches

METHODS = ("amica", "picard", "infomax")
# Of the largest variance. Float32 rounding leaves about 1e-15; real EEG has 1e-7 or more.
_RANK_TOLERANCE = 1e-10
_PIECE = 20_000  # Samples read at a time.


@dataclass(frozen=True)
class Decomposition:
    """Components in order of variance. Each has unit variance, and a map whose peak is positive."""

    ica: ICA
    rank: int  # Of the data, which `n_components` may have cut further.
    log_likelihood: np.ndarray  # [iteration], nats per whitened sample and source; AMICA only
    converged: bool
    n_iterations: int
    n_samples: int  # Outside BAD annotations.
    n_rejected: int  # Of those, the ones that AMICA dropped as unlikely.
    variance_share: np.ndarray  # [component], its back-projection's variance over the data's


def _pieces(raw: mne.io.BaseRaw, picks: np.ndarray) -> Iterator[np.ndarray]:
    for start, stop in good_stretches(raw):
        for first in range(start, stop, _PIECE):
            yield raw.get_data(picks, first, min(first + _PIECE, stop), verbose="error")


def _mean_and_covariance(
    raw: mne.io.BaseRaw, picks: np.ndarray, n_samples: int
) -> tuple[np.ndarray, np.ndarray]:
    mean = np.sum([piece.sum(axis=1) for piece in _pieces(raw, picks)], axis=0) / n_samples
    if not np.isfinite(mean).all():
        raise UnusableError(
            "The recording holds NaN or infinite values outside its BAD annotations.",
            "Mark those stretches as BAD, or drop the channels.",
        )
    covariance = np.zeros((len(picks), len(picks)))
    for piece in _pieces(raw, picks):
        centred = piece - mean[:, None]
        covariance += centred @ centred.T
    return mean, covariance / n_samples


def _sphering(variances: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The whitening [component, channel] whose outputs are most like single channels.

    ICA starts nearer its answer from there than from principal components.
    """
    chosen = np.sort(linalg.qr(axes.T, mode="r", pivoting=True)[1][: len(variances)])
    return linalg.polar(axes[chosen])[0] @ (axes / np.sqrt(variances)).T


def _other_solver(
    method: str, data: np.ndarray, max_iter: int, seed: int
) -> tuple[np.ndarray, int, bool]:
    """Unmixing of whitened data, the iterations taken, and whether the solver converged."""
    if method == "infomax":
        unmixing, n_iterations = mne.preprocessing.infomax(
            data.T, max_iter=max_iter, rng=seed, return_n_iter=True, verbose="error"
        )
        return unmixing, n_iterations, n_iterations < max_iter
    from picard import picard

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _, unmixing, _, last = picard(
            data,
            ortho=False,
            extended=True,
            whiten=False,
            centering=False,
            max_iter=max_iter,
            random_state=seed,
            return_n_iter=True,
        )
    return unmixing, last + 1, not any("not converge" in str(w.message) for w in caught)


def decompose(
    raw: mne.io.BaseRaw,
    *,
    method: str = "amica",
    max_iter: int,
    seed: int,
    threads: int = 1,
    n_components: int | None = None,
    reject_sd: float | None = 3.0,
    reject_passes: int = 5,
    resume: AmicaState | None = None,
    on_checkpoint: Callable[[AmicaState], None] | None = None,
) -> Decomposition:
    """Decompose the good EEG channels of `raw`, leaving out its BAD annotations.

    `n_components` is an upper limit, reached by principal components. Threads, rejection and
    checkpoints apply to AMICA alone; see `amica`.
    """
    if method not in METHODS:
        raise ConfigError(f"There is no ICA method {method!r}.", f"Use {', '.join(METHODS)}.")
    if n_components is not None and n_components < 2:
        raise ConfigError(f"ICA was asked for {n_components} components.", "Ask for 2 or more.")
    picks = mne.pick_types(raw.info, eeg=True, exclude="bads")
    n_samples = sum(stop - start for start, stop in good_stretches(raw))
    if len(picks) < 2 or n_samples <= len(picks):
        raise UnusableError(
            f"ICA has only {len(picks)} good EEG channels and {n_samples} clean samples.",
            "Check the recording, or loosen the cleaning.",
        )
    mean, covariance = _mean_and_covariance(raw, picks, n_samples)
    variances, axes = np.linalg.eigh(covariance)
    rank = int(np.sum(variances > _RANK_TOLERANCE * variances[-1]))
    if rank < 2:
        raise UnusableError(
            f"The data have rank {rank}, so there is nothing to separate.",
            "Check the recording for flat or bridged channels.",
        )
    n = min(rank, n_components or rank)
    sphering = _sphering(variances[-n:], axes[:, -n:])
    data = np.empty((n, n_samples), np.float32 if method == "amica" else np.float64)
    filled = 0
    for piece in _pieces(raw, picks):
        data[:, filled : filled + piece.shape[1]] = sphering @ (piece - mean[:, None])
        filled += piece.shape[1]

    if method == "amica":
        fit = amica(
            data,
            max_iter=max_iter,
            seed=seed,
            threads=threads,
            reject_sd=reject_sd,
            reject_passes=reject_passes,
            resume=resume,
            on_checkpoint=on_checkpoint,
        )
        weights, n_iterations, converged = fit.unmixing, fit.n_iterations, fit.converged
        log_likelihood, n_rejected = fit.log_likelihood, int(np.sum(~fit.kept))
    else:
        weights, n_iterations, converged = _other_solver(method, data, max_iter, seed)
        log_likelihood, n_rejected = np.empty(0), 0

    unmixing = weights / np.linalg.norm(weights, axis=1, keepdims=True) @ sphering
    mixing = np.linalg.pinv(unmixing)
    share = (mixing**2).sum(axis=0) / np.trace(covariance)
    order = np.argsort(-share, kind="stable")
    signs = np.sign(mixing[np.abs(mixing).argmax(axis=0), np.arange(n)])
    ica = as_mne_ica(mne.pick_info(raw.info, picks), (signs[:, None] * unmixing)[order])
    ica.method, ica.max_iter, ica.n_iter_, ica.n_samples_ = (
        method,
        max_iter,
        n_iterations,
        n_samples,
    )
    ica.pca_mean_ = mean / ica.pre_whitener_[:, 0]
    return Decomposition(
        ica, rank, log_likelihood, converged, n_iterations, n_samples, n_rejected, share[order]
    )
