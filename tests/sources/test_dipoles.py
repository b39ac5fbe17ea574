import mne
import numpy as np
import pytest

from benchmarks.speed.dipoles import mne_dipoles
from dipflow.anatomy.cortex import cortex
from dipflow.anatomy.electrodes import register
from dipflow.anatomy.head import build_head
from dipflow.errors import UnusableError
from dipflow.sources.dipoles import fit_dipoles

SOURCES = np.array([[-38.0, -22, 52], [25, -80, 10], [5, 25, 30], [50, -20, 0]])
MOMENTS = 1e-8 * np.array([[-1.0, 1, 1], [0, -1, 0.3], [0, 0.5, 1], [0.3, 0, 1]])


@pytest.fixture(scope="module")
def head():
    return build_head()


@pytest.fixture(scope="module")
def electrodes():
    return register(mne.channels.make_standard_montage("biosemi64").ch_names).positions


def project(head, electrodes, sources, moments):
    return np.einsum("nmk,mk->nm", head.lead_field(electrodes, np.array(sources)), moments)


def noisy(maps, share):
    return maps + share * maps.std(axis=0) * np.random.default_rng(0).normal(size=maps.shape)


def test_exact_maps_give_their_sources_in_any_reference(head, electrodes):
    maps = project(head, electrodes, SOURCES, MOMENTS)
    fit = fit_dipoles(maps - maps[3], electrodes, head)
    np.testing.assert_allclose(fit.position, SOURCES, atol=0.01)
    np.testing.assert_allclose(fit.moment, MOMENTS, atol=1e-11)
    assert fit.residual_variance.max() < 1e-8 and fit.inside.all() and not fit.paired.any()
    assert np.isnan(fit.second_position).all()


def test_fits_agree_with_mne(head, electrodes):
    maps = noisy(project(head, electrodes, SOURCES, MOMENTS), 0.25)
    position, variance = mne_dipoles(maps, electrodes)
    fit = fit_dipoles(maps, electrodes, head, bilateral=False)
    assert np.linalg.norm(fit.position - position, axis=1).max() < 3
    np.testing.assert_allclose(fit.residual_variance, variance, atol=1e-3)
    assert np.all(fit.residual_variance <= variance + 1e-5)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_bilateral_map_gives_a_pair_led_by_the_stronger(head, electrodes, side):
    sources = [[side * 45.0, -65, 10], [-side * 45.0, -65, 10]]
    moments = np.array([[side, -1, 0.2], [-side * 0.7, -0.7, 0.1]])
    both = noisy(project(head, electrodes, sources, moments).sum(axis=1, keepdims=True), 0.05)
    fit = fit_dipoles(both, electrodes, head)
    assert fit.paired[0] and fit.inside[0]
    np.testing.assert_allclose([fit.position[0], fit.second_position[0]], sources, atol=3)
    np.testing.assert_allclose([fit.moment[0], fit.second_moment[0]], moments, atol=0.15)
    assert not fit_dipoles(both, electrodes, head, bilateral=False).paired[0]


def test_superficial_cortex_under_a_better_conducting_skull_is_inside_and_single(head, electrodes):
    surface = cortex()
    depth = head.depth(surface.points)
    (shallow,) = np.nonzero((depth > 6) & (depth < 15) & (surface.points[:, 2] > 0))
    chosen = shallow[:: len(shallow) // 60]
    other = build_head((0.33, 0.33 / 25, 0.33))
    maps = project(other, electrodes, surface.points[chosen], surface.normals[chosen])
    fit = fit_dipoles(noisy(maps, 0.15), electrodes, head)
    assert np.mean(head.depth(fit.position) < 5.5) > 0.5
    assert fit.inside.mean() > 0.95 and not fit.paired.any()
    assert head.depth(fit.position).min() > 4.9


def test_eyes_and_muscles_are_outside(head, electrodes):
    """Their maps come from a homogeneous conductor, as no skull lies between them and the skin."""

    def field(source, moment):
        offset = electrodes - source
        return offset @ moment / np.linalg.norm(offset, axis=1) ** 3

    eyes = np.array([[-32.0, 60, -36], [32, 60, -36]])
    blink = sum(field(eye, [0, 0.5, 1]) for eye in eyes)
    glance = sum(field(eye, [1, 0, 0]) for eye in eyes)
    skin = head.scalp.project(electrodes[electrodes[:, 2] < 20] + [0, 0, 8])
    muscles = [field(source, [0, 0.3, 1]) for source in skin.points - 4 * skin.outward]
    fit = fit_dipoles(np.column_stack([blink, glance, *muscles]), electrodes, head)
    assert not fit.inside[:2].any()
    assert fit.inside[2:].mean() < 0.2


def test_maps_that_cannot_be_fitted_are_refused(head, electrodes):
    with pytest.raises(UnusableError, match="flat"):
        fit_dipoles(np.ones((64, 1)), electrodes, head)
    with pytest.raises(UnusableError, match="6 channels"):
        fit_dipoles(np.eye(6), electrodes[:6], head)
