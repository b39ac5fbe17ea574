import numpy as np
import pytest
from mne_denoise.asr import compute_clean_window_mask

from dipflow.cleaning import asr
from dipflow.errors import UnusableError


def repaired(data, sfreq, cutoff, calibration_stop):
    calibration = np.arange(data.shape[1]) < calibration_stop
    return asr.repair(data, sfreq, cutoff, calibration, np.array([[0, data.shape[1]]]))


@pytest.mark.reference
def test_matches_the_original(reference):
    file = reference("asr")
    data, expected = file["data"].astype(float), file["cleaned"].astype(float)
    found = repaired(1e-6 * data, float(file["sfreq"]), float(file["cutoff"]), file["calib_stop"])
    cleaned = 1e6 * found.data
    assert np.linalg.norm(cleaned - expected) < 0.05 * np.linalg.norm(expected)
    assert np.corrcoef((data - cleaned).ravel(), (data - expected).ravel())[0, 1] > 0.999
    for start, stop in file["true_bursts"]:
        assert found.changed[start:stop].all()


def test_average_referenced_data_are_only_changed_at_the_burst():
    rng = np.random.default_rng(0)
    quiet = 1e-5 * rng.standard_normal((10, 6000))
    quiet -= quiet.mean(axis=0)
    data = quiet.copy()
    data[:2, 4500:4600] += 1e-3 * np.outer([1, -1], rng.standard_normal(100))
    found = repaired(data, 100.0, 20, 4000)
    assert not found.changed[:4300].any()
    np.testing.assert_allclose(found.data[:, :4300], quiet[:, :4300], atol=1e-15)
    assert found.data[:, 4500:4600].std() < 2 * quiet.std()


def test_bad_windows_need_many_channels():
    data = 1e-5 * np.random.default_rng(1).standard_normal((8, 6000))
    data[0, 1000:1100] *= 30
    data[:, 3000:3100] *= 30
    removed = asr.bad_windows(data, 100.0, 0.25)
    assert removed[3000:3100].all()
    assert not removed[:2800].any()


def test_too_little_to_calibrate_gives_the_seconds():
    data = 1e-5 * np.random.default_rng(2).standard_normal((4, 1200))
    with pytest.raises(UnusableError, match=r"Only \d+ s .* needs 15 s"):
        asr.calibration_samples(data, 100.0)


@pytest.mark.parametrize("share", [0.05, 0.25, 0.5])
def test_bad_windows_are_the_librarys_on_all_channels_at_once(share):
    data = np.random.default_rng(3).standard_normal((10, 6000))
    for count in range(1, 10):
        data[:count, 600 * count : 600 * count + 50] *= 30
    kept, _ = compute_clean_window_mask(data, 100, max_bad_channels=share, zthresholds=(-np.inf, 7))
    assert 0 < kept.mean() < 1
    np.testing.assert_array_equal(asr.bad_windows(1e-6 * data, 100.0, share), ~kept)
    assert not asr.bad_windows(1e-6 * data, 100.0, 1.0).any()
