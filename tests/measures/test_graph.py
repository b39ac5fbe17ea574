import bct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.speed.graph import peer_metrics, spatial_matrix
from dipflow.errors import ConfigError, UnusableError
from dipflow.measures.graph import (
    area_under,
    graph_metrics,
    hubs,
    keep_strongest,
    random_networks,
    subnetwork_metrics,
)


@pytest.mark.parametrize(("n_nodes", "density"), [(68, 0.1), (68, 0.25), (30, 0.5), (12, 1.0)])
def test_every_metric_agrees_with_bctpy(n_nodes, density):
    matrix = spatial_matrix(n_nodes, seed=1)
    ours = graph_metrics(matrix, [density], n_random=3, seed=5)
    graph = bct.threshold_proportional(matrix, density)
    whole = peer_metrics(graph, list(random_networks(graph, 3, 10, 5)))
    assert {name: v[0] for name, v in ours.whole.items()} == pytest.approx(whole, abs=1e-8)
    distance = np.ma.masked_invalid(bct.distance_wei(bct.invert(graph))[0])
    distance[np.diag_indices(n_nodes)] = np.ma.masked
    nodal = {
        "strength": bct.strengths_und(graph),
        "clustering": bct.clustering_coef_wu(graph),
        "path_length": distance.mean(axis=1).filled(np.nan),
        "global_efficiency": (1 / distance).filled(0).sum(axis=1) / (n_nodes - 1),
        "local_efficiency": bct.efficiency_wei(graph, local=True),
    }
    for name, values in ours.nodal.items():
        np.testing.assert_allclose(values[0], nodal[name], atol=1e-8, rtol=0)
    assert ours.connected[0] == (len(bct.get_components(graph)[1]) == 1)


def test_all_published_densities_keep_the_edges_that_bctpy_keeps():
    matrix = spatial_matrix(68, seed=2)
    for density in np.arange(10, 51) / 100:
        expected = bct.threshold_proportional(matrix, density)
        np.testing.assert_array_equal(keep_strongest(matrix, density), expected)


def test_a_disconnected_graph_is_flagged_and_averages_joined_pairs():
    matrix = np.zeros((4, 4))
    matrix[0, 1], matrix[1, 2] = 0.5, 0.25
    result = graph_metrics(matrix + matrix.T, [1 / 3], seed=0)
    assert not result.connected[0]
    assert result.whole["path_length"][0] == pytest.approx((2 + 4 + 6) / 3)
    assert result.whole["global_efficiency"][0] == pytest.approx((1 / 2 + 1 / 4 + 1 / 6) / 6)
    np.testing.assert_allclose(result.nodal["path_length"][0], [4, 3, 5, np.nan])
    assert np.isnan(result.whole["gamma"][0])


@given(st.integers(4, 25), st.floats(0.2, 1), st.integers(0, 1000))
def test_rewiring_keeps_degrees_and_weights(n_nodes, density, seed):
    graph = keep_strongest(spatial_matrix(n_nodes, seed), density)
    (other,) = random_networks(graph, 1, 10, seed)
    np.testing.assert_array_equal((other > 0).sum(0), (graph > 0).sum(0))
    np.testing.assert_array_equal(np.sort(other, axis=None), np.sort(graph, axis=None))
    assert not other.diagonal().any()
    np.testing.assert_array_equal(other, next(random_networks(graph, 1, 10, seed)))


def test_a_rewired_lattice_forgets_its_edges_and_a_lattice_is_clustered():
    gap = np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    ring = np.isin(gap, [1, 2, 3, 37, 38, 39]).astype(float)
    share = np.mean(list(random_networks(ring, 300, 10, 0)), axis=0)
    assert share[ring > 0].mean() == pytest.approx(6 / 39, abs=0.01)
    assert share.max() < 0.3
    assert graph_metrics(ring, [6 / 39], n_random=20, seed=0).whole["gamma"][0] > 4


def test_a_subnetwork_is_measured_on_its_own_nodes():
    matrix = spatial_matrix(12, seed=3)
    edges = np.array([[2, 3], [4, 3], [2, 4], [4, 5], [5, 6], [6, 7], [3, 5]])
    graph = np.zeros_like(matrix)
    graph[tuple(edges.T)] = matrix[tuple(edges.T)]
    graph = (graph + graph.T)[2:8, 2:8]
    expected = peer_metrics(graph, list(random_networks(graph, 10, 10, 0)))
    assert subnetwork_metrics(matrix, edges, n_random=10) == pytest.approx(expected, abs=1e-8)


def test_hubs_match_the_published_six_node_subnetwork():
    """The supplement gives z = 1.6 for the one node of degree 3 among 6 nodes and 5 edges."""
    found = hubs(np.array([3, 2, 2, 1, 1, 1, np.nan]))
    assert found.z[0] == pytest.approx(1.6, abs=0.05)
    assert np.flatnonzero(found.is_hub).tolist() == [0]
    assert not hubs(np.full(7, 0.1)).is_hub.any()


def test_area_under_a_line():
    densities = np.linspace(0.1, 0.5, 41)
    np.testing.assert_allclose(area_under(np.outer(densities, [1, 2]), densities), [0.12, 0.24])
    with pytest.raises(ConfigError):
        area_under(densities, densities[::-1])


def test_bad_input_is_refused():
    matrix = spatial_matrix(6, seed=0)
    for bad in (-matrix, np.triu(matrix), matrix * np.nan):
        with pytest.raises(UnusableError):
            graph_metrics(bad, [0.5], seed=0)
    for densities in ([], [10], [0.001]):
        with pytest.raises(ConfigError):
            graph_metrics(matrix, densities, seed=0)
