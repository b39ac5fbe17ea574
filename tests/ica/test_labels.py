import mne
import numpy as np
import pytest
from mne_icalabel.iclabel import iclabel_label_components

from dipflow.errors import InputError, UnusableError
from dipflow.ica.decompose import decompose
from dipflow.ica.labels import CLASSES, label_components, spectrum_note
from dipflow.ica.matrices import as_mne_ica, matrices


@pytest.mark.parametrize("sfreq", [128, 160, 250])
def test_matches_mne_icalabel_given_eeglab_conventions(planted, sfreq):
    """mne-icalabel needs maps of RMS 1, no pre-whitener, and electrodes around the origin."""
    time = np.arange(30 * sfreq) / sfreq
    sources = planted.sources[:, : len(time)] + 3 * np.sin(np.outer(np.arange(3, 90, 8), time))
    info = mne.create_info(planted.raw.ch_names, sfreq, "eeg")
    raw = mne.io.RawArray(planted.mixing @ sources, info, verbose="error")
    sphere = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    raw.set_montage(mne.channels.make_dig_montage(sphere, coord_frame="head"))
    unmixing = np.linalg.pinv(planted.mixing / np.sqrt((planted.mixing**2).mean(axis=0)))
    theirs = as_mne_ica(raw.info, unmixing)
    theirs.unmixing_matrix_ /= theirs.pre_whitener_[0, 0]
    with pytest.warns(RuntimeWarning):
        expected = iclabel_label_components(raw, theirs, backend="onnx")

    # Ours does not depend on the head frame's origin, or on the components' size and sign.
    moved = {name: position + np.array([0, 0.01, 0.04]) for name, position in sphere.items()}
    raw.set_montage(mne.channels.make_dig_montage(moved, coord_frame="head"))
    ica = as_mne_ica(raw.info, unmixing * np.linspace(-40, 70, 11)[:, None])
    np.testing.assert_allclose(label_components(raw, ica), expected, atol=1e-3)


@pytest.mark.filterwarnings("error")
def test_bad_stretches_and_threads_change_nothing(planted):
    raw, ica = planted.raw, as_mne_ica(planted.raw.info, np.linalg.pinv(planted.mixing))
    raw.set_annotations(mne.Annotations([10], [20], ["BAD_x"]))
    before = label_components(raw, ica)
    raw[:, 1280:3840] = np.nan
    np.testing.assert_array_equal(label_components(raw, ica, threads=2), before)
    np.testing.assert_allclose(before.sum(axis=1), 1, atol=1e-5)


def test_refuses_what_it_cannot_label(planted):
    raw, ica = planted.raw, as_mne_ica(planted.raw.info, np.linalg.pinv(planted.mixing))
    with pytest.raises(UnusableError, match="3 s"):
        label_components(raw.copy().crop(0, 2), ica)
    with pytest.raises(InputError, match="Cz"):
        label_components(raw.copy().drop_channels("Cz"), ica)
    with pytest.raises(InputError, match="no position"):
        label_components(raw.set_montage(None), ica)


def test_notes_a_short_spectrum():
    assert "64 Hz" in spectrum_note(128, 100)
    assert "55 Hz" in spectrum_note(500, 55)
    assert spectrum_note(250, 100) is None


def test_the_blink_component_of_real_eeg_is_an_eye(motor):
    ica = decompose(motor, max_iter=60, seed=0).ica
    blink = np.abs(matrices(ica)[1][ica.ch_names.index("Fpz")]).argmax()
    assert CLASSES[label_components(motor, ica)[blink].argmax()] == "eye"
