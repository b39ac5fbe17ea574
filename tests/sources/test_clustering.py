import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score, silhouette_score

from dipflow.errors import ConfigError, UnusableError
from dipflow.sources.clustering import cluster_components, cluster_weights

TRUTH = np.repeat(np.arange(4), [30, 25, 20, 15])
CENTRES = np.array([[-40, -20, 50], [40, -20, 50], [0, -80, 10], [0, 40, 20]])
POSITIONS = CENTRES[TRUTH] + np.random.default_rng(0).uniform(-10, 10, (90, 3))


def by_position(positions, **options):
    return cluster_components(
        {"position": positions}, {"position": 3}, {"position": 1.0}, seed=0, **options
    )


def test_the_planted_number_and_members_are_found():
    found = by_position(POSITIONS, k=range(2, 7))
    assert found.k == 4 and list(found.criteria) == [2, 3, 4, 5, 6]
    np.testing.assert_array_equal(found.labels, TRUTH)
    assert found.criteria[4]["silhouette"] == pytest.approx(silhouette_score(POSITIONS, TRUTH))


def test_a_far_component_is_set_aside():
    positions = np.vstack([POSITIONS, [0, -20, -30]])
    np.testing.assert_array_equal(by_position(positions, k=4).labels, [*TRUTH, -1])
    assert by_position(positions, k=4, outlier_sd=None).labels.min() == 0


@pytest.mark.parametrize("name", ["map", "erp"])
def test_polarity_does_not_split_a_cluster(name):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(4, 40))[TRUTH] + 0.2 * rng.normal(size=(90, 40))
    values *= rng.choice([-1, 1], (90, 1))
    found = cluster_components({name: values}, {name: 4}, {name: 1}, k=4, outlier_sd=None, seed=0)
    np.testing.assert_array_equal(found.labels, TRUTH)


@pytest.mark.parametrize("heavy", ["position", "ersp"])
def test_the_weights_decide_between_features_whatever_their_units(heavy):
    other = np.arange(90) % 4
    features = {"position": POSITIONS, "ersp": 1e-6 * np.eye(4)[other].reshape(90, 2, 2)}
    weights = dict.fromkeys(features, 1.0) | {heavy: 10.0}
    found = cluster_components(
        features, {"position": 3, "ersp": 4}, weights, k=4, outlier_sd=None, seed=0
    )
    assert adjusted_rand_score(found.labels, TRUTH if heavy == "position" else other) == 1


def test_a_subject_s_components_are_averaged_within_a_cluster():
    weights = cluster_weights(np.array([2, -1, 0, 2]), 3).toarray()
    np.testing.assert_array_equal(weights, [[0, 0, 1, 0], [0, 0, 0, 0], [0.5, 0, 0, 0.5]])


def test_impossible_requests_are_refused():
    with pytest.raises(UnusableError, match="too few"):
        by_position(POSITIONS[:3], k=5)
    with pytest.raises(UnusableError, match="missing"):
        by_position(POSITIONS * np.nan, k=3)
    with pytest.raises(ConfigError, match="two or more"):
        by_position(POSITIONS, k=1)
