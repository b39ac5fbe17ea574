import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne_connectivity import spectral_connectivity_epochs

from dipflow.errors import ConfigError, UnusableError
from dipflow.measures.phase import phase_connectivity

METRICS = ["plv", "ciplv", "wpli"]


@pytest.mark.parametrize("metric", METRICS)
def test_agrees_with_mne_connectivity(metric):
    epochs = np.random.default_rng(0).normal(size=(20, 5, 256)) * 1e-9 + 1e-8
    epochs[:, 1] += np.roll(epochs[:, 0], 3, axis=-1)
    peer = spectral_connectivity_epochs(
        epochs,
        method=metric,
        mode="fourier",
        sfreq=128,
        fmin=(4, 8, 14),
        fmax=(8, 13, 30),
        faverage=True,
        verbose="error",
    ).get_data("dense")
    ours = phase_connectivity(epochs, 128, [(4, 8), (8, 13), (14, 30)], metric)
    lower = np.tril_indices(5, -1)
    np.testing.assert_allclose(ours[lower], peer[lower], atol=1e-10)


def test_only_plv_takes_leakage_for_synchrony():
    source = np.random.default_rng(0).normal(size=(50, 256))
    epochs = np.stack([source, -0.3 * source, np.roll(source, 3, axis=-1)], axis=1)
    for metric, leak in zip(METRICS, [1, 0, 0], strict=True):
        result = phase_connectivity(epochs, 128, [(8, 12)], metric)[..., 0]
        assert result[0, 1] == pytest.approx(leak, abs=1e-6)
        assert result[0, 2] > 0.9


@given(st.sampled_from(METRICS), st.integers(0, 1000))
def test_is_symmetric_bounded_and_blind_to_gain_and_polarity(metric, seed):
    epochs = np.random.default_rng(seed).normal(size=(6, 3, 65))
    result = phase_connectivity(epochs, 64, [(4, 12)], metric)[..., 0]
    scaled = phase_connectivity(epochs * [[1e-9], [-4], [1]], 64, [(4, 12)], metric)[..., 0]
    np.testing.assert_allclose(scaled, result.T, atol=1e-9)
    assert 0 <= result.min() <= result.max() <= 1


def test_bad_input_is_refused():
    epochs = np.random.default_rng(0).normal(size=(4, 2, 64))
    for band in [(8.2, 8.4), (20, 40), (0, 4)]:
        with pytest.raises(ConfigError):
            phase_connectivity(epochs, 64, [band])
    for bad in (epochs[:1], epochs * [[1], [0]]):
        with pytest.raises(UnusableError):
            phase_connectivity(bad, 64, [(8, 12)])
