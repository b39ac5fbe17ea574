import mne
import numpy as np
import pytest

from dipflow.cleaning.bad_channels import longest_flat, neighbour_correlation
from dipflow.cleaning.splines import interpolation_matrix, laplacian_matrix


@pytest.fixture(scope="module")
def cap():
    montage = mne.channels.make_standard_montage("biosemi64")
    return montage, np.array(list(montage.get_positions()["ch_pos"].values()))


def smooth_data(positions, n_samples, seed):
    rng = np.random.default_rng(seed)
    return positions / np.linalg.norm(positions[0]) @ rng.standard_normal((3, n_samples))


def as_raw(montage, data):
    info = mne.create_info(montage.ch_names, 100, "eeg")
    return mne.io.RawArray(data, info, verbose="error").set_montage(montage)


def test_a_channel_that_is_noise_in_one_recording_is_found(cap):
    runs = [smooth_data(cap[1], 3000, seed) for seed in (0, 1)]
    runs[1][[5, 6, 40]] = 5 * np.random.default_rng(2).standard_normal((3, 3000))
    correlation = neighbour_correlation(runs, cap[1], 100.0, seed=0)
    assert np.flatnonzero(correlation < 0.8).tolist() == [5, 6, 40]


def test_flat_time_is_measured():
    data = np.random.default_rng(0).standard_normal((2, 2000))
    data[1, 300:901] = 4
    assert longest_flat(data, 100.0).tolist() == [0, 6]


def test_interpolation_agrees_with_mne(cap):
    montage, positions = cap
    data = np.random.default_rng(0).standard_normal((64, 20))
    raw = as_raw(montage, data.copy())
    raw.info["bads"] = [montage.ch_names[12]]
    expected = raw.interpolate_bads(origin=(0, 0, raw.info["chs"][14]["loc"][2] - positions[14, 2]))
    found = interpolation_matrix(np.delete(positions, 12, 0), positions[[12]]) @ np.delete(
        data, 12, 0
    )
    np.testing.assert_allclose(found[0], expected.get_data()[12], atol=1e-3)


def test_the_laplacian_of_a_first_harmonic_is_twice_itself(cap):
    potential = smooth_data(cap[1], 4, 0)
    np.testing.assert_allclose(laplacian_matrix(cap[1]) @ (potential + 7), 2 * potential, atol=0.15)
