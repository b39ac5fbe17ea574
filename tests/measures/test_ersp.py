import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipflow.errors import ConfigError, UnusableError
from dipflow.measures import ersp, wavelets

FILES = ["ersp_3to50", "ersp_1to55", "ersp_fixedwin"]
FREQS, CYCLES = np.array([10.0, 20.0]), np.array([3.0, 5.0])


def grids(ref):
    freqs = wavelets.frequencies(*ref["freq_range"], int(ref["n_freqs"]))
    return freqs, wavelets.cycle_counts(freqs, tuple(ref["cycles_arg"]))


def assert_matches(result, ref, tolerance):
    times, baseline = ref["times_ms"] / 1000, tuple(ref["baseline_ms"] / 1000)
    relative = ersp.decibels(result.power, times, baseline)[0]
    level = ersp.decibels(result.power, times, None)[0] - relative
    assert np.abs(relative - ref["ersp_db"]).max() < tolerance
    assert np.abs(level.T - ref["baseline_db"]).max() < tolerance
    assert np.abs(result.itc[0] - ref["itc"]).max() < tolerance


@pytest.mark.reference
@pytest.mark.parametrize("name", FILES)
def test_grids_and_coefficients_match_newtimef(reference, name):
    ref = reference(name)
    freqs, cycles = grids(ref)
    sfreq, epochs = float(ref["sfreq"]), ref["data"].astype(float)[:, None]
    np.testing.assert_allclose(freqs, ref["freqs"])
    np.testing.assert_allclose(cycles, ref["cycles"])
    lengths = 2 * wavelets.half_lengths(freqs, cycles, sfreq) + 1
    np.testing.assert_array_equal(lengths, ref["wavelet_length"])
    coefs = wavelets.coefficients(epochs, sfreq, freqs, cycles, ref["time_index"])[:, 0]
    for ours, key in (coefs[:2], "coefs_first2"), ((coefs / abs(coefs)).mean(0), "itc_complex"):
        assert np.abs(ours - ref[key]).max() < 1e-5 * np.abs(ref[key]).max()


@pytest.mark.reference
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-6), (np.float32, 1e-3)])
@pytest.mark.parametrize("name", FILES)
def test_ersp_and_itc_match_newtimef(reference, name, dtype, tolerance):
    ref = reference(name)
    epochs = ref["data"].astype(dtype)[:, None]
    result = ersp.time_frequency(epochs, float(ref["sfreq"]), *grids(ref), ref["time_index"])
    assert result.power.dtype == result.itc.dtype == dtype
    assert_matches(result, ref, tolerance)


@given(st.integers(1, 300), st.integers(1, 14), st.booleans(), st.integers(0, 999))
def test_sums_equal_those_of_single_trials(n_trials, n_freqs, single, seed):
    rng = np.random.default_rng(seed)
    epochs = rng.standard_normal((n_trials, 2, 140), np.float32 if single else np.float64)
    freqs, cycles = rng.uniform(5, 45, n_freqs), rng.uniform(2, 5, n_freqs)
    half = wavelets.half_length(freqs, cycles, 100)
    settings = 100, freqs, cycles, np.array([half, 70, 139 - half])
    coefs = wavelets.coefficients(epochs.astype(float), *settings)
    result, alone = (ersp.time_frequency(epochs, *settings, itc=itc) for itc in (True, False))
    for power in result.power, alone.power:
        np.testing.assert_allclose(power, (abs(coefs) ** 2).mean(axis=0), rtol=1e-4)
    np.testing.assert_allclose(result.itc, abs((coefs / abs(coefs)).mean(axis=0)), atol=1e-4)
    assert alone.itc is None


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e6])
def test_a_halved_rhythm_loses_six_decibels_in_any_unit(unit):
    times = np.arange(-200, 200) / 100
    wave = 100 + np.where(times < 0, 1, 0.5) * np.sin(2 * np.pi * 10 * times)
    epochs = np.tile(unit * wave, (5, 1, 1)).astype(np.float32)
    samples = np.array([100, 300])
    result = ersp.time_frequency(epochs, 100, FREQS[:1], CYCLES[:1], samples)
    change = ersp.decibels(result.power, times[samples], (-1, -1))
    np.testing.assert_allclose(change[0, 0], [0, 20 * np.log10(0.5)], atol=1e-3)
    np.testing.assert_allclose(result.itc, 1, atol=1e-5)


def test_the_kernel_is_right_with_narrow_vectors(tmp_path):
    script = """
import numpy as np
from dipflow.measures import ersp, wavelets
args = np.random.default_rng(0).standard_normal((21, 1, 99), "f4"), 100, [9, 20], [3, 4], [40, 50]
expected = (abs(wavelets.coefficients(*args)) ** 2).mean(axis=0)
np.testing.assert_allclose(ersp.time_frequency(*args).power, expected, rtol=1e-4)
"""
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)


def test_linear_and_constant_cycles():
    freqs = wavelets.frequencies(4, 12, 3, "linear")
    np.testing.assert_allclose(freqs, [4, 8, 12])
    np.testing.assert_allclose(wavelets.cycle_counts(freqs, (2, 0), "linear"), [2, 4, 6])
    np.testing.assert_allclose(wavelets.cycle_counts(freqs, 0.8), 0.8)


def test_impossible_settings_are_refused():
    epochs = np.ones((2, 1, 100))
    for sample in 15, 84:
        with pytest.raises(ConfigError, match="needs 16 samples"):
            ersp.time_frequency(epochs, 100, FREQS, CYCLES, [sample])
    with pytest.raises(ConfigError, match="sampled at 30 Hz"):
        ersp.time_frequency(epochs, 30, FREQS, CYCLES, [50])
    with pytest.raises(ConfigError, match="none of the output times"):
        ersp.decibels(epochs, np.arange(100.0), (-2, -1))


def test_unusable_data_are_refused():
    with pytest.raises(UnusableError, match="no trial"):
        ersp.time_frequency(np.ones((0, 1, 100)), 100, FREQS, CYCLES, [50])
    with pytest.raises(UnusableError, match="not finite"):
        ersp.time_frequency(np.full((2, 1, 100), np.nan), 100, FREQS, CYCLES, [50])
    flat = ersp.time_frequency(np.ones((2, 1, 100)), 100, FREQS, CYCLES, [50])
    with pytest.raises(UnusableError, match="no power"):
        ersp.decibels(flat.power, np.zeros(1), None)
