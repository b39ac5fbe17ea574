import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from dipflow.simulation.scenario import Coupling, Flow, Power, Slope
from dipflow.simulation.signals import Clock, brain_sources, planted

CLOCK = Clock(120_000, 200)
OPEN = np.ones(CLOCK.samples)


@pytest.fixture(scope="module")
def pair():
    return brain_sources(CLOCK, np.array([10.0, 7.0]), np.full(2, 1.4), np.random.default_rng(0))


def plant(sources, effect, gate=OPEN):
    return planted(sources, effect, effect.size, gate, CLOCK, np.random.default_rng(1))


def spectrum(data):
    """Power at 0, 1, 2, ... Hz."""
    return signal.welch(data, 200, nperseg=200)[1]


def explained_by_past(source, target, order=30):
    """The share of the target's prediction error that the source's past removes."""
    source, target = source[:40_000], target[:40_000]
    own, other = (np.lib.stride_tricks.sliding_window_view(x[:-1], order) for x in (target, source))
    errors = [np.linalg.lstsq(past, target[order:])[1][0] for past in (own, np.c_[own, other])]
    return 1 - errors[1] / errors[0]


def test_sources_are_independent_super_gaussian_and_shaped_like_eeg(pair):
    assert abs(np.corrcoef(pair)[0, 1]) < 0.03
    assert (stats.kurtosis(pair, axis=1) > 1).all()
    power = spectrum(pair)
    assert list(5 + power[:, 5:].argmax(axis=1)) == [10, 7]
    slopes = np.polyfit(np.log(np.arange(35, 90)), np.log(power[:, 35:90]).T, 1)[0]
    assert slopes == pytest.approx(-1.4, abs=0.1)


@pytest.mark.parametrize("size", [-7, 8])
def test_power_changes_by_its_size_in_its_band_only(pair, size):
    changed = plant(pair[:1], Power(source="a", band=(15, 25), size=size))
    change = 10 * np.log10(spectrum(changed) / spectrum(pair[:1]))[0]
    assert change[17:24] == pytest.approx(size, abs=0.1)
    assert np.r_[change[1:12], change[29:]] == pytest.approx(0, abs=0.1)


def test_slope_changes_by_its_size(pair):
    ratio = spectrum(plant(pair, Slope(sources=["a", "b"], size=0.5))) / spectrum(pair)
    slopes = np.polyfit(np.log(np.arange(4, 41)), np.log(ratio[:, 4:41]).T, 1)[0]
    assert slopes == pytest.approx(0.5, abs=0.03)


def test_flow_runs_one_way_in_its_band_and_keeps_the_targets_power(pair):
    source, target = plant(pair, Flow(source="a", target="b", band=(15, 25), size=0.8))
    assert np.array_equal(source, pair[0])
    assert explained_by_past(source, target) > 0.1
    assert explained_by_past(target, source) < 0.002
    coherence = signal.coherence(source, target, 200, nperseg=200)[1]
    assert coherence[18:23].mean() == pytest.approx(0.8, abs=0.07)
    assert coherence[np.r_[2:8, 40:60]].max() < 0.05
    assert target.var() == pytest.approx(pair[1].var(), rel=0.03)


def test_coupling_has_its_coherence_and_lag_and_keeps_power(pair):
    coupled = plant(pair, Coupling(sources=["a", "b"], band=(30, 40), lag=0.005, size=0.8))
    coherence = signal.coherence(*coupled, 200, nperseg=200)[1]
    assert coherence[32:39].mean() == pytest.approx(0.8**2, abs=0.05)
    phase = np.angle(signal.csd(*coupled, 200, nperseg=200)[1][35])
    assert phase == pytest.approx(-2 * np.pi * 35 * 0.005, abs=0.1)
    assert spectrum(coupled)[:, 30:41].sum() == pytest.approx(spectrum(pair)[:, 30:41].sum(), 0.05)


@given(start=st.floats(-2, 602), length=st.floats(0, 5))
def test_nothing_changes_outside_an_effects_time(pair, start, length):
    gate = CLOCK.gate([(start, start + length)])
    changed = plant(pair[:1], Power(source="a", band=(8, 12), size=10), gate)
    outside = (CLOCK.times < start) | (CLOCK.times > start + length)
    assert np.array_equal(changed[0, outside], pair[0, outside])
    assert (gate[(CLOCK.times > start + 0.11) & (CLOCK.times < start + length - 0.11)] == 1).all()
