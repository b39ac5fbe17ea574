import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipflow.cleaning.filters import Band, band_filter, rate_ratio, resample
from dipflow.cleaning.spans import mask_of, spans_of, unbroken

SFREQ = 250.0
TIMES = np.arange(5000) / SFREQ
MIDDLE = slice(1500, 3500)


def tone(freq, times=TIMES):
    return np.sin(2 * np.pi * freq * times)[None]


@pytest.mark.parametrize("freq", [1.2, 10, 45, 54])
def test_the_pass_band_keeps_size_and_phase(freq):
    found = band_filter(tone(freq) + 1000, SFREQ, Band(1, 55, line=50))
    np.testing.assert_allclose(found[:, MIDDLE], tone(freq)[:, MIDDLE], atol=0.02)


@pytest.mark.parametrize("freq", [0.05, 50, 50.3, 70])
def test_drift_mains_and_high_frequencies_go(freq):
    assert np.abs(band_filter(tone(freq), SFREQ, Band(1, 55, line=50))[:, MIDDLE]).max() < 0.03


def test_only_the_causal_filter_leaves_the_past_alone():
    pulse = np.zeros((1, 5000))
    pulse[0, 2500] = 1
    before = [
        np.abs(band_filter(pulse, SFREQ, Band(1, 55, 60, causal))[0, :2500]).max()
        for causal in (True, False)
    ]
    assert before[0] < 1e-12
    assert before[1] > 0.1


@pytest.mark.parametrize("native", [1000, 512, 500.107, 2048])
def test_resampling_keeps_times_despite_an_offset(native):
    ratio = rate_ratio(native, SFREQ)
    found = resample(tone(7, np.arange(round(20 * native)) / native) + 1e4, ratio)
    np.testing.assert_allclose(found[:, MIDDLE] - 1e4, tone(7)[:, MIDDLE], atol=0.01)


@given(st.lists(st.booleans(), min_size=1), st.lists(st.integers(-5, 60)))
def test_stretches_cover_the_mask_and_cross_no_cut(flags, cuts):
    mask = np.array(flags)
    stretches = unbroken(mask, cuts)
    assert (mask_of(spans_of(mask), len(mask)) == mask).all()
    assert (mask_of(stretches, len(mask)) == mask).all()
    assert not any(start < cut < stop for start, stop in stretches for cut in cuts)
