import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.utils.estimator_checks import check_estimator

from dipflow.prediction.naive_bayes import KernelNaiveBayes


def sample(seed, missing=0.2):
    rng = np.random.default_rng(seed)
    y = np.arange(50) < 20
    x = rng.normal(size=(50, 3)) + y[:, None]
    return np.where(rng.random(x.shape) < missing, np.nan, x), y


def test_it_passes_the_checks_of_scikit_learn():
    check_estimator(KernelNaiveBayes(), on_skip=None)


def test_posteriors_match_scipy_densities():
    x, y = sample(0, missing=0)
    joint = np.ones((50, 2)) * [0.6, 0.4]
    for column in x.T:
        kdes = [stats.gaussian_kde(column[y == label], "silverman") for label in (0, 1)]
        own = [k.factor * stats.median_abs_deviation(k.dataset[0], scale="normal") for k in kdes]
        for label, kde in enumerate(kdes):
            kde.set_bandwidth(np.hypot(*own) / np.sqrt(2) / kde.dataset.std(ddof=1))
            joint[:, label] *= kde(column)
    found = KernelNaiveBayes().fit(x, y).predict_proba(x)
    np.testing.assert_allclose(found, joint / joint.sum(axis=1, keepdims=True))


def test_a_value_beyond_a_tight_class_belongs_to_it():
    x = np.array([[-0.1], [0], [0.05], [0.1], [3], [4], [5], [7]])
    model = KernelNaiveBayes().fit(x, ["tight"] * 4 + ["wide"] * 4)
    assert model.predict([[-3], [0.8], [9]]).tolist() == ["tight", "tight", "wide"]


@given(st.integers(0, 1000))
def test_a_missing_feature_is_as_if_it_had_never_been(seed):
    x, y = sample(seed)
    expected = KernelNaiveBayes().fit(x[:, 1:], y).predict_proba(x[:, 1:])
    found = KernelNaiveBayes().fit(x, y).predict_proba(x * [np.nan, 1, 1])
    np.testing.assert_allclose(found, expected)


def test_contributions_sum_to_the_log_odds_and_useless_features_add_nothing():
    x, y = sample(1)
    x = np.column_stack([x, np.full(50, 0.1), np.where(y, np.nan, x[:, 0])])
    model = KernelNaiveBayes("uniform").fit(x, y)
    parts = model.contributions(x)
    np.testing.assert_allclose(parts.sum(axis=1), model.predict_log_proba(x) @ [-1, 1], atol=1e-12)
    assert not parts[:, 3:].any()


def test_it_survives_strict_json():
    x, y = sample(2)
    model = KernelNaiveBayes().fit(x, np.where(y, "tic", "rest"))
    loaded = KernelNaiveBayes.from_dict(json.loads(json.dumps(model.to_dict(), allow_nan=False)))
    np.testing.assert_array_equal(loaded.predict_proba(x), model.predict_proba(x))
    np.testing.assert_array_equal(loaded.predict(x), model.predict(x))
