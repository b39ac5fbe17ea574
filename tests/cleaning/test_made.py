import mne
import numpy as np
import pytest

from dipflow.cleaning.made import (
    faster_bad_channels,
    frontal_channels,
    ica_training_rejection,
    repair_epochs,
)
from dipflow.errors import UnusableError

NAMES = mne.channels.make_standard_montage("biosemi64").ch_names
PLACES = mne.channels.make_standard_montage("fsaverage_1005").get_positions()["ch_pos"]
POSITIONS = np.array([PLACES[name] for name in NAMES]) * 1000


def test_faster_finds_each_kind_of_fault_beside_a_flat_channel():
    rng = np.random.default_rng(0)
    walks = mne.filter.filter_data(
        rng.normal(size=(65, 6000)).cumsum(1), 200, 1, None, verbose=False
    )
    walks /= walks.std(axis=1, keepdims=True)
    data = walks[64] + 0.5 * walks[:64]
    data[3] = 0
    data[10] *= 5
    data[20] = walks[20]
    data[30] += 0.3 * rng.normal(size=6000)
    data[40, :100] = 1000
    raw = mne.io.RawArray(data * 1e-5, mne.create_info(NAMES, 200, "eeg"), verbose=False)
    raw.set_annotations(mne.Annotations([0], [1], "BAD_movement"))
    bad = faster_bad_channels(raw)
    expected = {3: "flat", 10: "variance", 20: "correlation", 30: "Hurst"}
    assert set(bad) == {NAMES[i] for i in expected}
    assert all(word in bad[NAMES[i]] for i, word in expected.items())


def test_training_rejection_drops_bad_channels_before_bad_seconds():
    rng = np.random.default_rng(0)
    data = rng.normal(0, 2e-6, (6, 4050))
    data[0, 450] = 1.1e-3
    data[1, 1000:1200] += rng.normal(0, 150e-6, 200)
    data[2, 2100:3000:200] = -2e-3  # 5 of the 21 seconds
    data[3, 4040] = np.nan
    result = ica_training_rejection(data, 200)
    assert result.spans.tolist() == [[400, 600], [1000, 1200], [4000, 4050]]
    assert np.flatnonzero(result.bad_channels).tolist() == [2]
    with pytest.raises(UnusableError):
        ica_training_rejection(data + 1, 200)


def test_frontal_channels_are_the_forehead_row():
    assert set(np.array(NAMES)[frontal_channels(POSITIONS)]) == {"Fp1", "Fpz", "Fp2", "AF7", "AF8"}


def test_epochs_are_dropped_or_mended():
    clean = 3e-7 * POSITIONS @ np.random.default_rng(0).uniform(-1, 1, (4, 3, 50))
    epochs = clean.copy()
    scattered = [NAMES.index(name) for name in ("C3", "C4", "Pz", "Fz", "P5", "P6", "Cz")]
    epochs[1, NAMES.index("Fp1"), 5] = -101e-6
    epochs[2, scattered, 5] = 200e-6
    epochs[3, scattered[:6], 5] = 200e-6
    result = repair_epochs(epochs, POSITIONS, frontal_channels(POSITIONS))
    assert [bool(reason) for reason in result.reasons] == [False, True, True, False]
    assert "frontal" in result.reasons[1]
    assert result.n_interpolated.tolist() == [0, 0, 0, 6]
    np.testing.assert_array_equal(result.epochs[:3], epochs[:3])
    np.testing.assert_allclose(result.epochs[3], clean[3], atol=2e-6)
    assert epochs[3].max() == 200e-6
