"""What a decomposition made elsewhere needs beside our own: its other channels, and a check."""

import mne
import numpy as np

from dipflow.anatomy.alignment import fit_sphere
from dipflow.errors import UnusableError
from dipflow.ica import labels
from dipflow.ica.stretches import good_stretches

# Mean |r|. On EEGLAB's sample it is under 0.02, and 0.1 to 0.2 under a wrong reference.
_CORRELATED = 0.08


def misfit_notes(sources: np.ndarray) -> list[str]:
    """Components [component, sample] are uncorrelated in the data that they were made from."""
    if len(sources) < 2:
        return []
    mean = np.abs(np.corrcoef(sources)[np.triu_indices(len(sources), 1)]).mean()
    if mean <= _CORRELATED:
        return []
    return [
        f"The existing components are correlated in these data (mean |r| {mean:.2f}), so they may "
        "not separate the sources. Check that the file is this session's, and that the "
        "recordings have the reference and filters that it was made with."
    ]


def scalp_weights(sources: np.ndarray, scalp: np.ndarray) -> np.ndarray:
    """[component, channel]: the least-squares estimate of sources from scalp channels alone.

    Both are [row, sample]. The weights sum to zero, so they hold under any reference.
    """
    averaged = scalp - scalp.mean(axis=0)
    inverse = np.linalg.pinv(averaged @ averaged.T, rcond=1e-9, hermitian=True)
    return sources @ averaged.T @ inverse


def label_by_scalp(
    raw: mne.io.BaseRaw, maps: np.ndarray, unmixing: np.ndarray, electrodes: np.ndarray
) -> np.ndarray:
    """ICLabel's probabilities where `maps` and `electrodes` are of the scalp channels alone."""
    sfreq, stretches = round(raw.info["sfreq"]), good_stretches(raw)
    if not any(stop - start >= 3 * sfreq for start, stop in stretches):
        raise UnusableError("ICLabel needs 3 s of unbroken clean data, and there is none.")
    maps = maps - maps.mean(axis=0)
    sources = (1e6 * maps.std(axis=0)[:, None] * unmixing @ raw.get_data()).astype(np.float32)
    return labels.classify(
        labels.scalp_images(maps, electrodes - fit_sphere(electrodes)[0]),
        labels.spectra(sources, sfreq, stretches),
        labels.autocorrelations(sources, sfreq, stretches),
    )
