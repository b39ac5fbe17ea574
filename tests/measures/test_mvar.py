import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats
from statsmodels.tsa.vector_ar.var_model import VARProcess

from benchmarks.speed.rpdc import plain_fit
from dipflow.errors import UnusableError
from dipflow.measures import mvar, mvar_checks, rpdc
from dipflow.measures.mvar_stationary import implied_lag_covariance


@pytest.fixture(scope="module")
def fitted(reference):
    ref = reference("mvar_rpdc")
    data = ref["data"].astype(float)
    return ref, data, mvar.fit(data, int(ref["order"]), data.shape[2], [0])


@pytest.mark.reference
def test_the_fit_matches_sift(fitted):
    ref, _, models = fitted
    np.testing.assert_allclose(models.coefs[0], ref["coefs"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(models.noise[0], ref["noise_cov"], rtol=1e-8)
    np.testing.assert_allclose(models.noise_by_order[0], ref["noise_cov_by_order"], rtol=1e-8)


@pytest.mark.reference
@pytest.mark.parametrize("key", ["rpdc", "rpdc_corrected", "rpdc_corrected_samplecov"])
def test_rpdc_matches_in_each_form(fitted, key):
    ref, data, models = fitted
    coefs, noise = models.coefs[0], models.noise[0]
    if key.endswith("samplecov"):
        lagged = mvar.sample_lag_covariance(data, len(coefs))
    else:
        lagged = implied_lag_covariance(coefs, noise)
    values = rpdc.rpdc(coefs, noise, lagged, ref["freqs"] / ref["sfreq"], sift=key == "rpdc")
    between = ~np.eye(len(noise), dtype=bool)
    np.testing.assert_allclose(values[between], ref[key][between], rtol=1e-5)


@pytest.mark.reference
def test_residual_correlations_give_sifts_ljung_box(fitted):
    ref, data, models = fitted
    errors, lags, n = mvar_checks.residuals(data, models.coefs[0]), int(ref["n_lags"]), ref["n_obs"]
    terms = mvar_checks.portmanteau_terms(errors - errors.mean(axis=2, keepdims=True), lags)
    lenient = n * (n + 2) * np.sum(terms / (n - np.arange(1, lags + 1)))
    p = stats.chi2.sf(lenient, data.shape[1] ** 2 * (lags - ref["order"]))
    np.testing.assert_allclose([lenient, p], ref["ljung_box_q_p"], rtol=1e-6)


@given(st.integers(1, 6), st.integers(1, 4), st.integers(0, 30), st.integers(0, 999))
def test_the_fit_equals_the_lattice_on_samples(order, n_units, start, seed):
    data = np.random.default_rng(seed).standard_normal((8, n_units, 70)).cumsum(axis=2)
    models = mvar.fit(data, order, 40, [0, start])
    coefs, noise = plain_fit(data[:, :, start : start + 40], order)
    np.testing.assert_allclose(models.coefs[1], coefs, atol=1e-9)
    np.testing.assert_allclose(models.noise[1], noise, atol=1e-9)


@given(st.integers(1, 5), st.sampled_from([0.3, 0.95, 0.9999, 1.0001, 3]), st.integers(0, 999))
def test_stability_and_covariance_agree_with_statsmodels(order, radius, seed):
    rng = np.random.default_rng(seed)
    coefs, noise = rng.standard_normal((order, 3, 3)), np.cov(rng.standard_normal((3, 20)))
    companion = np.vstack([np.hstack(list(coefs)), np.eye(3 * order - 3, 3 * order)])
    shrink = radius / np.abs(linalg.eigvals(companion)).max()
    coefs *= shrink ** np.arange(1, order + 1)[:, None, None]
    covariance = implied_lag_covariance(coefs, noise)
    assert (covariance is None) == (radius > 1)
    if covariance is not None:
        expected = np.hstack(list(VARProcess(coefs, None, noise).acf(order)[:order]))
        np.testing.assert_allclose(covariance[:3], expected, atol=1e-7 * expected.max())


def test_rpdc_at_order_one_is_the_wald_statistic_at_every_frequency():
    coefs, noise = np.array([[[0.5, 0.0], [0.3, 0.2]]]), np.diag([1.0, 2.0])
    lagged = np.array([[2.0, 0.5], [0.5, 3.0]])
    values = rpdc.rpdc(coefs, noise, lagged, np.array([0.01, 0.25, 0.4, 0.5]))
    np.testing.assert_allclose(values[1, 0], 0.3**2 / (2.0 * np.linalg.inv(lagged)[0, 0]))
    np.testing.assert_array_equal(values[0, 1], 0)


def test_pdc_and_ddtf_of_a_pair_by_hand():
    # y(t) = 2 x(t - 1) + noise: 4/5 of y's power comes from x, which is their coherence too.
    coefs, freqs = np.array([[[0.0, 0.0], [2.0, 0.0]]]), np.array([0.1, 0.3])
    np.testing.assert_allclose(rpdc.pdc(coefs, freqs)[:, :, 0], [[0.2, 0], [0.8, 1]])
    np.testing.assert_allclose(rpdc.ddtf(coefs, np.eye(2), freqs)[1, 0], 0.8 / len(freqs) * 0.8)


def test_ddtf_leaves_out_an_indirect_path():
    coefs = np.array([0.5 * np.eye(3) + 0.4 * np.eye(3, k=-1)])
    values = rpdc.ddtf(coefs, np.eye(3), np.array([0.1, 0.2]))
    assert values[1, 0].min() > 1e-6 and values[2, 1].min() > 1e-6
    np.testing.assert_allclose([values[2, 0], values[0, 1]], 0, atol=1e-20)


def test_a_perfectly_predictable_signal_is_refused():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((10, 2, 50))
    data[:, 0] = rng.standard_normal((10, 1)) * (-1) ** np.arange(50)
    with pytest.raises(UnusableError, match="follows exactly"):
        mvar.fit(data, 3, 50, [0])
