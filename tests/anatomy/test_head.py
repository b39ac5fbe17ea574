import mne
import numpy as np
import pytest

from benchmarks.speed.dipoles import mne_info
from dipflow.anatomy.cortex import cortex
from dipflow.anatomy.electrodes import register
from dipflow.anatomy.head import CONDUCTIVITY, HeadModel, build_head, solve_bem
from dipflow.anatomy.surface import Surface
from dipflow.anatomy.template import from_mni305
from dipflow.errors import ConfigError


def test_the_lead_field_equals_mne_s():
    electrodes = register(mne.channels.make_standard_montage("biosemi32").ch_names).positions
    sources = np.random.default_rng(0).uniform(-30, 30, (70, 3))
    space = mne.setup_volume_source_space(
        pos={"rr": sources / 1000, "nn": np.tile([0.0, 0, 1], (70, 1))}, verbose="error"
    )
    expected = mne.make_forward_solution(
        mne_info(electrodes), None, space, solve_bem(CONDUCTIVITY), verbose="error"
    )["sol"]["data"]
    expected = (expected - expected.mean(axis=0)).reshape(32, 70, 3)
    head = HeadModel.from_arrays(build_head().to_arrays())
    np.testing.assert_allclose(
        head.lead_field(electrodes, sources), expected, atol=1e-4 * np.abs(expected).max()
    )


def test_a_skull_that_conducts_well_gives_mne_s_solution():
    conductivity = (0.33, 0.05, 0.4)
    bem, transfer = solve_bem(conductivity), build_head(conductivity).transfer
    size = len(transfer)
    expected = bem["solution"][:size] * np.repeat(bem["source_mult"], size) / (4 * np.pi)
    np.testing.assert_allclose(transfer, expected, atol=1e-5 * np.abs(expected).max())


def test_the_layers_are_nested_around_the_cortex():
    head = build_head()
    assert head.depth(head.vertices[1]).max() < -2
    assert head.scalp.project(head.vertices[1]).depth.min() > 2
    assert head.depth(cortex().points).min() > 2


def test_the_cortex_has_its_regions_in_their_places():
    surface = cortex()
    centre = dict(zip(surface.names, surface.centres, strict=True))
    assert len(centre) == 68
    assert all((point[0] < 0) == name.endswith("_L") for name, point in centre.items())
    assert centre["frontalpole_R"][1] > 55 and centre["pericalcarine_L"][1] < -70
    assert centre["precentral_L"][1] > centre["postcentral_L"][1]
    assert surface.normals[surface.points[:, 2].argmax(), 2] > 0.9


def test_mni305_moves_as_in_freesurfer_s_worked_example():
    moved = from_mni305(np.array([10.0, -20.0, 35.0]))
    np.testing.assert_allclose(moved, [10.695, -18.409, 36.137], atol=0.01)


def test_nearest_points_on_an_octahedron():
    vertices = np.vstack([np.eye(3), -np.eye(3)])
    triangles = np.array([[x, y, z] for x in (0, 3) for y in (1, 4) for z in (2, 5)])
    clockwise = np.linalg.det(vertices[triangles]) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    surface = Surface(vertices, triangles)
    near = surface.project([[0.1, 0.1, 0.1], [3, 0, 0], [-1, 1, 0]])
    np.testing.assert_allclose(near.points, [[1 / 3] * 3, [1, 0, 0], [-0.5, 0.5, 0]], atol=1e-12)
    np.testing.assert_allclose(near.depth, [0.7 / np.sqrt(3), -2, -np.sqrt(0.5)])
    np.testing.assert_allclose(surface.reach(np.zeros(3), np.array([[0.6, 0, -0.8]])), 1 / 1.4)


def test_impossible_conductivities_are_refused():
    with pytest.raises(ConfigError, match="three positive"):
        build_head((0.33, 0.0, 0.33))
