import numpy as np
import pingouin
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dipflow.stats.effects import cohens_dz, eta_squared_limits, hedges_g


def test_sizes_and_tests_match_peers():
    a, b = np.random.default_rng(0).normal([[1], [0]], size=(2, 20))
    g, dz = hedges_g(a, np.r_[b[:12], np.nan]), cohens_dz(a, b)
    # pingouin approximates the correction for bias.
    assert g.size == pytest.approx(pingouin.compute_effsize(a, b[:12], eftype="hedges"), rel=1e-4)
    assert (g.statistic, g.p, g.n) == pytest.approx((*stats.ttest_ind(a, b[:12]), 32))
    assert (dz.size * np.sqrt(20), dz.p) == pytest.approx(stats.ttest_rel(a, b))


@given(st.integers(0, 1000), st.integers(2, 200), st.floats(-20, 20))
def test_the_interval_holds_the_size_and_agrees_with_p(seed, n, shift):
    effect = cohens_dz(np.random.default_rng(seed).normal(shift, size=n))
    assert effect.low < effect.size < effect.high
    assert (effect.p < 0.05) == (effect.low * effect.high > 0)


def test_intervals_cover_the_truth():
    rng = np.random.default_rng(0)
    found = [hedges_g(rng.normal(1.2, size=6), rng.normal(size=11)) for _ in range(600)]
    assert np.mean([e.low < 1.2 < e.high for e in found]) == pytest.approx(0.95, abs=0.03)
    assert np.mean([e.size for e in found]) == pytest.approx(1.2, abs=0.07)


def test_eta_squared_limits_invert_the_noncentral_f():
    limits = np.array(eta_squared_limits(9.0, 2, 27))
    np.testing.assert_allclose(
        stats.ncf.cdf(9.0, 2, 27, 30 * limits / (1 - limits)), [0.975, 0.025]
    )
    assert eta_squared_limits(1e-5, 2, 27) == (0, 0)
    assert 0.99 < eta_squared_limits(1e6, 1, 20)[0] < 1
