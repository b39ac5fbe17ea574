"""Between MNE's `ICA` and plain unmixing and mixing matrices in volts."""

import mne
import numpy as np
from mne.preprocessing import ICA

from dipflow.errors import InputError


def matrices(ica: ICA) -> tuple[np.ndarray, np.ndarray]:
    """Unmixing [component, channel], acting on volts, and mixing [channel, component] in volts.

    The channels are `ica.ch_names`. `ICA.get_sources` also removes the fitted data's mean.
    """
    unmixing = ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_]
    if ica.noise_cov is None:
        return unmixing / ica.pre_whitener_.T, ica.get_components() * ica.pre_whitener_
    return unmixing @ ica.pre_whitener_, np.linalg.pinv(ica.pre_whitener_) @ ica.get_components()


def as_mne_ica(info: mne.Info, unmixing: np.ndarray, mixing: np.ndarray | None = None) -> ICA:
    """An `ICA` on all channels of `info`, with the components' order, sign and size as given.

    `unmixing` [component, channel] acts on volts. `mixing` [channel, component] defaults to its
    pseudo-inverse. MNE cannot hold any other pair, so a given `mixing` is kept exactly, and the
    unmixing is the same as the given one on all data that those maps span: as they do after an
    average reference, or once the missing components have been subtracted.
    """
    unmixing = np.asarray(unmixing, float)
    n, n_channels = len(unmixing), len(info["ch_names"])
    remedy = "Export the decomposition again, together with the channels that it was fitted on."
    if unmixing.shape != (n, n_channels) or (
        mixing is not None and mixing.shape != (n_channels, n)
    ):
        raise InputError(f"The ICA matrices do not fit the {n_channels} channels.", remedy)
    if not np.isfinite(unmixing).all() or np.linalg.matrix_rank(unmixing) < n:
        raise InputError("The ICA's unmixing matrix is singular or not finite.", remedy)
    mixing = np.linalg.pinv(unmixing) if mixing is None else np.asarray(mixing, float)
    size = np.linalg.norm(mixing, axis=0)
    if not np.allclose((unmixing * size[:, None]) @ (mixing / size), np.eye(n), atol=1e-2):
        raise InputError("The ICA's mixing and unmixing matrices are not inverses.", remedy)

    volts = np.sqrt((mixing**2).sum() / n_channels)
    axes, singular, rotation = np.linalg.svd(mixing / volts)
    ica = ICA(n_components=n if n > 1 else None, method="infomax", max_iter=1, verbose="error")
    ica.info, ica.ch_names = info.copy(), list(info["ch_names"])
    with ica.info._unlock():
        ica.info["projs"], ica.info["bads"] = [], []
    ica.method, ica.fit_params, ica.current_fit = "imported", {}, "raw"
    ica.n_components_, ica.n_samples_, ica.n_iter_, ica.reject_ = n, 0, 0, None
    ica.pre_whitener_ = np.full((n_channels, 1), volts)
    ica.pca_mean_ = np.zeros(n_channels)
    ica.pca_components_ = axes.T
    ica.pca_explained_variance_ = np.pad(singular**2, (0, n_channels - n))
    ica.unmixing_matrix_ = rotation.T / singular
    ica._update_mixing_matrix()
    ica._update_ica_names()
    return ica
