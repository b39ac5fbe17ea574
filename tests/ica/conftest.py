from types import SimpleNamespace

import mne
import numpy as np
import pytest

CHANNELS = ["Fp1", "Fp2", "F7", "Fz", "F8", "C3", "Cz", "C4", "P7", "P8", "O1", "O2"]


@pytest.fixture
def planted():
    """An average-referenced recording of 11 independent sources, with the truth."""
    rng = np.random.default_rng(3)
    sources = rng.laplace(size=(11, 12_800)) / np.sqrt(2)
    sources[:3] = rng.uniform(-1, 1, (3, 12_800)) * np.sqrt(3)
    mixing = 1e-5 * rng.standard_normal((12, 11))
    mixing -= mixing.mean(axis=0)
    raw = mne.io.RawArray(
        mixing @ sources, mne.create_info(CHANNELS, 128, "eeg"), first_samp=640, verbose="error"
    )
    raw.set_montage("colin27_1005")
    return SimpleNamespace(raw=raw, sources=sources, mixing=mixing)


@pytest.fixture(scope="session")
def motor(real_data):
    files = sorted((real_data / "motor" / "sub-001" / "eeg").glob("*.edf"))
    with mne.use_log_level("error"):
        runs = [mne.io.read_raw_edf(file, preload=True).filter(1, 55) for file in files]
        raw = mne.concatenate_raws(runs).rename_channels(lambda name: name.strip("."))
        return raw.set_montage("colin27_1005", match_case=False).set_eeg_reference()
