import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat

from dipflow.convert.eeglab import read_decomposition, read_event_fields
from dipflow.convert.external import External
from dipflow.convert.set_writer import write_set
from dipflow.errors import InputError

NAMES = ["Fpz", "EOG", "C3", "C4", "Oz"]
RNG = np.random.default_rng(0)
MIXING = RNG.normal(size=(4, 3)) * 1e-5
SOURCES = RNG.laplace(size=(3, 2000))
NONE = [np.nan] * 3


@pytest.fixture
def raw():
    info = mne.create_info(NAMES, 100, ["eeg", "eog", "eeg", "eeg", "eeg"])
    raw = mne.io.RawArray(np.insert(MIXING @ SOURCES, 1, 1e-5, axis=0), info, verbose="error")
    raw.set_annotations(mne.Annotations([5, 5], 0, ["BAD boundary", "EDGE boundary"]))
    return raw.set_montage("fsaverage_1005")


def test_an_exported_set_reads_back_the_same_and_opens_in_mne(tmp_path, raw):
    external = External(
        ("Fpz", "C3", "C4", "Oz"),
        np.linalg.pinv(MIXING),
        MIXING,
        np.array([[-40, -20, 50.0], NONE, [30, -80, 5]]),
        np.array([NONE, NONE, [-30, -80, 5.0]]),
        np.array([0.05, np.nan, 0.1]),
        RNG.dirichlet(np.ones(7), 3),
        (1,),
    )
    events = pd.DataFrame({"onset": [1.0], "duration": 0.5, "trial_type": "tic", "body part": "é"})
    path = tmp_path / "a.set"
    write_set(path, raw, external, events)
    back = read_decomposition(path)
    assert (back.channels, back.rejected, back.notes) == (external.channels, (1,), ())
    arrays = ("unmixing", "mixing", "positions", "second_positions", "residual_variance")
    for name in (*arrays, "probabilities"):
        np.testing.assert_allclose(getattr(back, name), getattr(external, name), rtol=1e-12)
    assert read_event_fields(path).iloc[0].tolist() == [1, 0.5, "tic", "é"]

    theirs = mne.io.read_raw_eeglab(path, preload=True, verbose="error")
    np.testing.assert_allclose(theirs.get_data(), raw.get_data(), rtol=1e-6)
    assert list(theirs.annotations.description) == ["tic", "boundary"]
    np.testing.assert_allclose(theirs.info["chs"][2]["loc"][:3], raw.info["chs"][2]["loc"][:3])
    # EEGLAB's own definition of the activations, on the file's own numbers.
    eeg = loadmat(path, simplify_cells=True)
    used = eeg["data"][eeg["icachansind"].astype(int) - 1]
    np.testing.assert_allclose(eeg["icaweights"] @ eeg["icasphere"] @ used, SOURCES, atol=1e-4)
    assert eeg["event"][1]["latency"] == 500.5
    assert eeg["chanlocs"][2]["theta"] == pytest.approx(-90, abs=20)  # C3 is on the left


def eeglab_set(path, frame, points, moments=None):
    model = np.empty(len(points), [("posxyz", object), ("momxyz", object), ("rv", object)])
    for i, point in enumerate(points):
        model[i] = (np.array(point, float), np.array(moments or [], float), 0.1)
    eeg = {
        "chanlocs": np.array([(name,) for name in ("CZ", "FZ", "PZ")], [("labels", object)]),
        "icaweights": 2 * np.eye(3)[: len(points)],
        "icasphere": np.diag([1.0, 2, 4]),
        "icawinv": [],
        "icachansind": [],
        "dipfit": {"coordformat": frame, "model": model},
    }
    savemat(path, {"EEG": eeg}, appendmat=False)
    return read_decomposition(path)


def test_dipfits_sphere_lands_on_the_template_scalp(tmp_path):
    # In the sphere x points to the nose and y to the left; Fpz, T7 and Cz lie on its axes.
    found = eeglab_set(tmp_path / "a.set", "Spherical", 85 * np.eye(3))
    template = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    expected = 1000 * np.array([template[name] for name in ("Fpz", "T7", "Cz")])
    assert np.linalg.norm(found.positions - expected, axis=1).max() < 15
    assert found.channels == ("Cz", "Fz", "Pz")
    np.testing.assert_allclose(found.unmixing @ np.full(3, 1e-6), [2, 4, 8])


def test_the_stronger_of_a_pair_is_first_and_zeros_are_no_dipole(tmp_path):
    points = [[[-30, 1, 2], [30, 1, 2]], [[5, 6, 7], [0, 0, 0]], []]
    found = eeglab_set(tmp_path / "a.set", "MNI", points, [[1, 0, 0], [0, 3, 0]])
    np.testing.assert_array_equal(found.positions, [[30, 1, 2], [5, 6, 7], NONE])
    np.testing.assert_array_equal(found.second_positions, [[-30, 1, 2], NONE, NONE])


def test_dipoles_in_another_frame_are_not_used(tmp_path):
    found = eeglab_set(tmp_path / "a.set", "CTF", [[1, 2, 3]])
    assert found.positions is None
    assert "ctf" in found.notes[0]


def test_an_mne_ica_gives_mnes_sources(tmp_path, raw):
    ica = mne.preprocessing.ICA(3, method="picard", random_state=0).fit(raw, verbose="error")
    ica.save(tmp_path / "a-ica.fif", verbose="error")
    found = read_decomposition(tmp_path / "a-ica.fif")
    data = raw.get_data(list(found.channels))
    sources = found.unmixing @ data
    assert np.ptp(sources - ica.get_sources(raw).get_data(), axis=1).max() < 1e-6
    np.testing.assert_allclose(found.mixing @ sources, data, atol=1e-10)


def test_a_set_without_ica_is_named(tmp_path, raw):
    raw.export(tmp_path / "a.set", verbose="error")
    with pytest.raises(InputError, match="no ICA weights"):
        read_decomposition(tmp_path / "a.set")
