import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

from dipflow.anatomy import template
from dipflow.anatomy.electrodes import (
    montage_positions,
    register,
    sensor_adjacency,
    to_montage,
)
from dipflow.anatomy.montages import face_and_neck
from dipflow.errors import ConfigError, UnusableError

NAMES = mne.channels.make_standard_montage("biosemi64").ch_names
TO_CTF = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])


def cap(montage):
    read = mne.channels.make_standard_montage(montage).get_positions()
    return dict(read["ch_pos"]), {name: read[name] for name in ("nasion", "lpa", "rpa")}


def digitised():
    """The template's own sites in metres, as if measured."""
    positions, _ = cap("colin27_1005")
    fiducials = {
        "nasion": [0, 0.087, -0.04],
        "lpa": [-0.086, -0.02, -0.048],
        "rpa": [0.086, -0.02, -0.048],
    }
    return {name: positions[name] for name in NAMES}, fiducials


def moved(points, matrix, shift=0.0):
    return {name: np.asarray(point) @ matrix + shift for name, point in points.items()}


def apart(first, second):
    return np.linalg.norm(first.positions - second.positions, axis=1)


def net(size):
    return [f"E{number + 1}" for number in range(size)]


def sockets(size):
    return [f"{bank}{number + 1}" for bank in "ABCDEFGH" for number in range(32)][:size]


def test_standard_sites_lie_on_the_scalp_on_their_own_side():
    found = register(["Fpz", "Oz", "T7", "T8", "Cz"])
    front, back, left, right, top = found.positions
    assert front[1] > 75 and back[1] < -105 and left[0] < -75 and right[0] > 75 and top[2] > 95
    assert np.abs(template.scalp().project(found.positions).depth).max() < 1e-6
    assert found.method == "template"


def test_names_match_in_any_spelling():
    untidy = ["EEG FP1-REF", "Fc5.", " cz..", "T3", "EEG T6-LE"]
    found = register(untidy)
    assert found.names == tuple(untidy)
    assert apart(found, register(["Fp1", "FC5", "Cz", "T7", "P8"])).max() == 0


def test_channels_without_a_place_are_left_out_and_named():
    positions, _ = digitised()
    positions |= {"HEOG": [0.06, 0.06, -0.03], "C3": [np.nan] * 3, "C4": [0, 0, 0]}
    found = register(["HEOG", *NAMES, "Aux"], positions)
    assert found.unplaced == ("HEOG", "C3", "C4", "Aux")
    assert "not those of EEG: HEOG" in " ".join(found.notes)


@settings(max_examples=12, phases=[Phase.generate])
@given(st.integers(0, 2**32 - 1), st.sampled_from([1.0, 10.5, 100.0, 1000.0]), st.booleans())
def test_any_frame_unit_and_order_gives_the_same_places(seed, scale, with_fiducials):
    rng = np.random.default_rng(seed)
    positions, fiducials = digitised()
    positions = {name.upper(): positions[name] for name in rng.permutation(NAMES)}
    matrix = np.diag(rng.uniform(0.96, 1.04, 3)) @ Rotation.random(rng=rng).as_matrix() * scale
    shift = rng.normal(size=3) * scale
    found = register(
        NAMES,
        moved(positions, matrix, shift),
        moved(fiducials, matrix, shift) if with_fiducials else None,
    )
    assert found.method == ("fiducials" if with_fiducials else "labels")
    assert apart(found, register(NAMES)).max() < 5
    assert found.error_mm < 4


@pytest.mark.parametrize(("scale", "unit"), [(1, "(metres"), (100, "centim"), (1000, "millim")])
def test_the_true_unit_is_reported(scale, unit):
    assert unit in register(NAMES, moved(digitised()[0], TO_CTF * scale)).notes[0]


def test_an_ideal_sphere_gives_the_standard_sites():
    found = register(NAMES, moved(cap("biosemi64")[0], TO_CTF / 0.095))
    assert found.method == "template" and "perfect sphere" in found.notes[1]
    assert apart(found, register(NAMES)).max() == 0


@pytest.mark.parametrize("mirror", [np.diag([-1, 1, 1]), np.eye(3)[[1, 0, 2]]])
@pytest.mark.parametrize("montage", ["biosemi64", "GSN-HydroCel-129"])
def test_a_mirrored_cap_is_refused(montage, mirror):
    positions, _ = cap(montage)
    with pytest.raises(UnusableError, match="mirror"):
        register(list(positions), moved(positions, mirror))


def test_bad_fiducials_are_refused():
    positions, good = digitised()
    for fiducials, cause in [
        (good | {"lpa": good["rpa"], "rpa": good["lpa"]}, "mirrored"),
        (good | {"nasion": good["lpa"]}, "triangle"),
        (moved(good, np.eye(3) * 10), "same head"),
    ]:
        with pytest.raises(UnusableError, match=cause):
            register(NAMES, positions, fiducials)


def test_what_is_no_head_is_refused():
    positions, _ = digitised()
    shuffled = np.random.default_rng(0).permutation(list(positions.values()))
    with pytest.raises(UnusableError, match="do not fit their names"):
        register(NAMES, dict(zip(NAMES, shuffled, strict=True)))
    with pytest.raises(UnusableError, match="one plane"):
        register(NAMES, moved(positions, np.diag([1, 1, 0])))
    with pytest.raises(UnusableError, match="Only 0 of 2"):
        register(["one", "two"])
    with pytest.raises(UnusableError, match="more than once"):
        register(["T3", "T7", "Cz"])
    with pytest.raises(ConfigError, match="biosemi128"):
        register(NAMES, montage="biosemy128")


def test_one_misplaced_electrode_is_left_out():
    positions, _ = digitised()
    found = register(NAMES, positions | {"C3": positions["P4"]})
    assert found.unplaced == ("C3",) and found.error_mm < 4


@pytest.mark.parametrize("matrix", [np.eye(3), TO_CTF, TO_CTF.T, np.eye(3)[[1, 2, 0]]])
def test_shape_alone_finds_the_nose(matrix):
    positions = {f"ch{i}": point for i, point in enumerate(digitised()[0].values())}
    found = register(list(positions), moved(positions, matrix))
    assert found.method == "shape"
    assert np.median(apart(found, register(NAMES))) < 12


def test_a_cap_with_no_front_is_refused():
    positions = {
        f"ch{i}": point for i, point in enumerate(cap("biosemi32")[0].values()) if point[2] > -0.01
    }
    with pytest.raises(UnusableError, match="where the nose is"):
        register(list(positions), positions)


@pytest.mark.parametrize(
    ("names", "equivalents", "within"),
    [
        (net(64), {"E6": "Fz", "E20": "C3", "E50": "C4", "E37": "Oz"}, 25),
        ([*net(128), "VREF"], {"E24": "F3", "E36": "C3", "E83": "O2", "VREF": "Cz"}, 15),
        (net(257), {"E59": "C3", "E183": "C4", "E257": "Cz"}, 15),
        (sockets(64), {"A1": "Fp1", "A13": "C3", "B16": "Cz", "B32": "O2"}, 1e-6),
        (sockets(128), {"A1": "Cz", "A19": "Pz", "A23": "Oz", "C21": "Fz", "D19": "C3"}, 2),
    ],
)
def test_numbered_caps_land_on_their_makers_equivalents(names, equivalents, within):
    found = register(names)
    assert not found.unplaced
    places = found.positions[[names.index(name) for name in equivalents]]
    sites = register(list(equivalents.values())).positions
    assert np.linalg.norm(places - sites, axis=1).max() < within


def test_the_face_and_neck_ring():
    ring = set(face_and_neck(net(128)))
    assert {"E48", "E119", "E125", "E126", "E127", "E128", "E73", "E81", "E88"} <= ring
    assert not {"E22", "E9", "E45", "E108", "E75", "E57", "E100"} & ring
    assert face_and_neck(NAMES) == face_and_neck(sockets(160)) == ()


def test_the_montage_is_centred_and_gives_the_positions_back():
    found = register(NAMES)
    info = mne.create_info(NAMES, 100.0, "eeg").set_montage(to_montage(found))
    np.testing.assert_allclose(montage_positions(info), found.positions, atol=1e-6)
    ring = [info["chs"][NAMES.index(name)]["loc"][:3] for name in ("Fpz", "T7", "Oz", "T8")]
    assert np.linalg.norm(np.mean(ring, axis=0)) < 0.005


def test_neighbours_are_near_and_join_the_whole_cap():
    positions = register(NAMES).positions
    graph = sensor_adjacency(positions).toarray()
    assert (graph == graph.T).all() and not graph.diagonal().any()
    assert connected_components(graph)[0] == 1
    assert {"FCz", "CPz", "C1", "C2"} <= set(np.array(NAMES)[graph[NAMES.index("Cz")]])
    assert not graph[NAMES.index("Fpz"), NAMES.index("P9")]


def test_the_motor_study_s_unit_sphere(real_data):
    table = pd.read_csv(next(real_data.glob("motor/sub-001/eeg/*electrodes.tsv")), sep="\t")
    found = register(table.name, dict(zip(table.name, table[["x", "y", "z"]].values, strict=True)))
    x, y, _ = found.positions[found.names.index("Fc5")]
    assert len(found.names) == 64 and x < -60 and y > 0
