import numpy as np
import pandas as pd
import pingouin
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

from dipflow.errors import UnusableError
from dipflow.stats.correlation import correlate, fdr


@given(st.integers(0, 1000), st.integers(5, 80), st.floats(-1.5, 1.5))
def test_pearson_matches_scipy_and_pingouin(seed, n, slope):
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    y = slope * x + noise
    ours, peer = correlate(x, y), stats.pearsonr(x, y)
    np.testing.assert_allclose(
        [ours.r, ours.p, ours.low, ours.high, ours.bayes_factor],
        [*peer, *peer.confidence_interval(), pingouin.bayesfactor_pearson(peer.statistic, n)],
        rtol=1e-6,
    )


def test_partial_correlation_matches_pingouin_with_text_and_gaps():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), columns=["x", "y", "age"])
    table = table.assign(x=table.x + table.age, y=table.y + table.age, male=table.index % 2)
    table.loc[3, "age"] = table.loc[5, "x"] = np.nan
    covariates = pd.DataFrame({"age": table.age, "sex": np.where(table.male, "M", "F")})
    ours = correlate(table.x, table.y, covariates)
    peer = pingouin.partial_corr(table, "x", "y", ["age", "male"]).iloc[0]
    np.testing.assert_allclose([ours.r, ours.p, ours.n], [peer.r, peer.p_val, 28])
    np.testing.assert_allclose([ours.low, ours.high], peer.CI95, atol=0.005)
    assert ours.bayes_factor == pytest.approx(pingouin.bayesfactor_pearson(ours.r, 26))


def test_a_perfect_line_is_certain():
    found = correlate(np.arange(20), -3 * np.arange(20))
    assert found.r == pytest.approx(-1) and found.p < 1e-100 and found.bayes_factor > 1e100


@pytest.mark.parametrize("x", [[0.1] * 5, [1, 2, 3, np.nan, np.nan], [np.nan] * 5])
def test_constant_or_too_few_values_are_refused(x):
    with pytest.raises(UnusableError):
        correlate(x, [1, 3, 2, 5, 4])


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_fdr_matches_statsmodels_and_skips_nan(p):
    np.testing.assert_allclose(fdr([np.nan, *p]), [np.nan, *multipletests(p, method="fdr_bh")[1]])
