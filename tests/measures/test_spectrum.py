import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipflow.errors import ConfigError
from dipflow.measures.spectrum import power_spectrum


@given(st.integers(10, 40), st.floats(0.1, 10), st.sampled_from([None, 0.5]))
def test_a_sine_keeps_its_frequency_and_power(freq, amplitude, resolution):
    epochs = 50 + amplitude * np.sin(2 * np.pi * freq * np.arange(400) / 200)[None, None]
    result = power_spectrum(epochs, 200, window_s=1, freq_range=(0, 100), resolution=resolution)
    assert result.freqs[result.power[0].argmax()] == freq
    assert result.power.sum() * result.freqs[1] == pytest.approx(amplitude**2 / 2, rel=1e-3)


def test_published_settings_average_seven_periodograms():
    epochs = np.random.default_rng(0).normal(size=(3, 2, 256))
    epochs -= epochs.mean(axis=-1, keepdims=True)
    taper = np.hamming(64)
    parts = [np.fft.rfft(epochs[..., 32 * i : 32 * i + 64] * taper, 256) for i in range(7)]
    expected = 2 * (np.abs(parts) ** 2).mean(axis=(0, 1)) / (256 * taper @ taper)
    result = power_spectrum(epochs, 256, window_s=0.25, freq_range=(2, 40), resolution=1)
    np.testing.assert_array_equal(result.freqs, np.arange(2, 41))
    np.testing.assert_allclose(result.power, expected[:, 2:41])


@pytest.mark.parametrize(
    "change", [{"window_s": 2}, {"overlap": 1}, {"freq_range": (2, 90)}, {"resolution": 5}]
)
def test_settings_that_do_not_fit_are_refused(change):
    with pytest.raises(ConfigError):
        power_spectrum(np.ones((2, 1, 100)), 100, **{"window_s": 1, "freq_range": (2, 40)} | change)
