"""The fitted position against planted sources, in a box of dipoles with white noise."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dipflow.sources.position_fit import component_effects, voxel_fit

PROFILE = np.outer([0, 0.5, 1, 0.5, 0, 0], [0, 0, 0.5, 1, 0.5, 0, 0, 0])
LATTICE = np.stack(np.meshgrid(*[np.arange(-64.0, 65, 8)] * 3), -1).reshape(-1, 3)


def distance(points, centre):
    return np.linalg.norm(points - centre, axis=1)


def fitted(shape, voxels, seed=0, count=900, noise=0.5):
    rng = np.random.default_rng(seed)
    positions = rng.uniform(-70, 70, (count, 3)) * [1, 0.7, 0.7]
    values = shape(positions)[:, None, None] * PROFILE
    values = values + rng.normal(0, noise, values.shape)
    sign = np.sign(shape(voxels).sum())
    statistic = np.broadcast_to(5 * sign * (PROFILE > 0), (len(voxels), *PROFILE.shape))
    return voxel_fit(positions, values, voxels, statistic, 20, seed)


@pytest.mark.parametrize("radius", [15, 25, 33])
@pytest.mark.parametrize("height", [2, -2])
def test_a_sphere_is_found_though_coverage_cuts_its_cluster_in_half(radius, height):
    centre = np.array([5.0, -3, 9])
    voxels = LATTICE[(distance(LATTICE, centre) <= radius) & (LATTICE[:, 2] < centre[2])]
    fit = fitted(lambda points: height * (distance(points, centre) <= radius), voxels, noise=0.3)
    assert np.linalg.norm(voxels.mean(axis=0) - centre) > 3.5
    assert np.linalg.norm(fit.position - centre) < 3
    assert fit.radius == pytest.approx(radius, abs=2.5)
    assert fit.good


def test_a_source_that_fades_is_found():
    centre = np.array([-20.0, 4, 0])
    voxels = LATTICE[distance(LATTICE, centre + 5) <= 20]
    fit = fitted(lambda points: 3 * 0.5 ** ((distance(points, centre) / 18) ** 2), voxels)
    assert np.linalg.norm(fit.position - centre) < 3
    assert fit.good


@pytest.mark.parametrize("x", [22, 30, 42])
def test_two_sources_in_one_cluster_are_no_good_fit(x):
    def nearest(points):
        return distance(np.abs(points), [x, 0, 0])

    fit = fitted(lambda points: 2.0 * (nearest(points) <= 20), LATTICE[nearest(LATTICE) <= 26])
    assert not fit.good


@pytest.mark.parametrize("height", [1e-9, 2])
def test_noise_or_an_effect_that_is_everywhere_is_no_good_fit(height):
    voxels = LATTICE[distance(LATTICE, 0) <= 20]
    assert not fitted(lambda points: np.full(len(points), height), voxels).good


def test_too_few_dipoles_give_the_centre_of_mass():
    voxels = LATTICE[distance(LATTICE, [8, 0, 0]) <= 10]
    fit = fitted(lambda points: np.ones(len(points)), voxels, count=10)
    np.testing.assert_allclose(fit.position, [8, 0, 0], atol=1e-9)
    assert not fit.good


def test_the_matched_filter_discounts_the_error_of_a_baseline():
    rng = np.random.default_rng(1)
    sizes = rng.normal(0, 1, 400)
    noise = rng.normal(0, 1, (400, len(PROFILE), 1)) + rng.normal(0, 0.1, (400, *PROFILE.shape))
    values = sizes[:, None, None] * PROFILE + noise
    plain = np.tensordot(values, PROFILE) / np.sum(PROFILE**2)
    assert np.std(component_effects(values, PROFILE) - sizes) < 0.6 * np.std(plain - sizes)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.floats(-100, 100), min_size=2, max_size=20))
def test_a_multiple_of_the_profile_has_that_effect(sizes):
    sizes = np.round(sizes, 3)
    found = component_effects(sizes[:, None, None] * PROFILE, PROFILE)
    np.testing.assert_allclose(found, sizes, atol=1e-6)
