import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipflow.anatomy.atlas import aal_regions
from dipflow.anatomy.grid import brain_grid
from dipflow.errors import ConfigError
from dipflow.sources.density import densities
from dipflow.sources.spaces import (
    edge_weights,
    enough,
    region_density,
    weighted_means,
)


def test_a_density_halves_at_half_its_width_and_ends_at_three_sigma():
    grid = brain_grid()
    centre = np.array([0.0, -17, 19])
    distance = np.linalg.norm(grid.points - centre, axis=1)
    narrow = densities([centre], grid, fwhm=16).toarray()[:, 0]
    np.testing.assert_allclose(narrow[distance == 8] / narrow.max(), 0.5, rtol=1e-3)
    np.testing.assert_array_equal(densities([centre], grid).toarray()[:, 0] > 0, distance < 25.5)


@given(st.lists(st.tuples(*[st.floats(-150, 150)] * 3), max_size=6))
def test_each_dipole_sums_to_one_and_each_voxel_is_a_mean(positions):
    density = densities(positions, brain_grid())
    np.testing.assert_allclose(density.sum(axis=0), 1)
    np.testing.assert_allclose(weighted_means(density).sum(axis=1), density.sum(axis=1) > 0)


def test_a_region_takes_the_component_that_lies_in_it():
    atlas = aal_regions(brain_grid())
    density = densities([[-40, -10, 50], [10, -80, 5]], brain_grid())
    summed = region_density(density, atlas)
    weights = weighted_means(summed).toarray()
    rows = [atlas.names.index(name) for name in ("Precentral_L", "Calcarine_R", "Precentral_R")]
    np.testing.assert_allclose(weights[rows], [[1, 0], [0, 1], [0, 0]])
    assert np.all((summed.sum(axis=0) > 0.5) & (summed.sum(axis=0) <= 1))


@given(st.integers(0, 2**32 - 1), st.booleans())
def test_edges_follow_the_published_double_sum(seed, self_pairs):
    rng = np.random.default_rng(seed)
    density = rng.random((4, 3)) * (rng.random((4, 3)) < 0.6)
    flow = rng.random((3, 3))
    pairs = [(a, b) for a in range(4) for b in range(4) if a != b]
    expected = []
    for a, b in pairs:
        terms = {(i, j): density[a, i] * density[b, j] for i in range(3) for j in range(3)}
        top = sum(mass * flow[i, j] for (i, j), mass in terms.items() if i != j)
        bottom = sum(mass for (i, j), mass in terms.items() if self_pairs or i != j)
        expected.append(top / bottom if top else 0.0)
    weights = edge_weights(density, np.array(pairs), self_pairs)
    np.testing.assert_allclose(weights @ flow.ravel(), expected)
    np.testing.assert_array_equal(np.diff(weights.indptr) > 0, np.array(expected) > 0)


@pytest.mark.parametrize(("minimum", "needed"), [(0.28, 7), (0.5, 13), (1.0, 25), (1, 1), (9, 9)])
def test_enough_subjects_by_share_or_count(minimum, needed):
    present = np.arange(25)[:, None] < np.arange(26)
    np.testing.assert_array_equal(enough(present, minimum), np.arange(26) >= needed)


def test_a_percentage_is_no_share():
    with pytest.raises(ConfigError, match="share"):
        enough(np.ones((3, 2), bool), 80.0)
