import json

import edfio
import mne
import numpy as np
import pybv
import pytest

from dipflow.errors import InputError
from dipflow.study import limits
from dipflow.study.bids import discover
from dipflow.study.headers import inspect_recording
from dipflow.study.recordings import load_recording, read_samples

LABELS = ["EEG FP1-Ref", "Fc5.", "Cz..", "VEOG"]
NAMES = ["Fp1", "FC5", "Cz", "VEOG"]
VOLTS = np.random.default_rng(0).normal(0, 20e-6, (4, 1000))
STEM = "sub-1_task-a"


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "étude 1" / "sub-1" / "eeg"
    folder.mkdir(parents=True)
    return folder


def write(folder, extension, data=VOLTS, sfreq=100.0, marks=None):
    path = folder / f"{STEM}_eeg{extension}"
    if extension == ".vhdr":
        pybv.write_brainvision(
            data=data, sfreq=sfreq, ch_names=LABELS, fname_base=path.stem, folder_out=folder
        )
        return path
    raw = mne.io.RawArray(data, mne.create_info(LABELS, sfreq, "eeg"), verbose="error")
    raw.set_annotations(marks)
    if extension == ".fif":
        raw.save(path, verbose="error")
    else:
        raw.export(path, verbose="error")
    return path


def found(folder):
    return discover(folder.parents[1])[0]


@pytest.mark.parametrize("extension", [".vhdr", ".edf", ".set", ".fif"])
def test_each_format_gives_clean_names_true_types_and_volts(folder, extension):
    write(folder, extension)
    loaded = load_recording(found(folder))
    assert loaded.raw.ch_names == NAMES
    assert loaded.raw.get_channel_types() == ["eeg", "eeg", "eeg", "eog"]
    assert (loaded.header.sfreq, loaded.header.duration) == (100, 10)
    samples = read_samples(loaded, ["Cz", "Fp1"])
    np.testing.assert_allclose(samples.data, VOLTS[[2, 0]], atol=1e-8)
    assert samples.notes == ()


def test_sidecars_join_by_name_in_any_order_and_spelling(folder):
    write(folder, ".vhdr")
    channels = "name\ttype\tunits\tstatus\nveog\tEEG\tµV\tgood\nCZ \tn/a\tµV\tBad\nFC5\tEMG\tµV\t\n"
    (folder / f"{STEM}_channels.tsv").write_bytes(
        f"{channels}Oz\tEEG\tµV\tgood\n".encode("latin-1")
    )
    (folder / "sub-1_electrodes.tsv").write_text(
        "name;x;y;z\nVREF;0;1;9\nEEG Cz;0,5;0;9\nFp1;0;0;0\n"
    )
    system = {
        "EEGCoordinateUnits": "cm",
        "AnatomicalLandmarkCoordinateUnits": "mm",
        "AnatomicalLandmarkCoordinates": {"NAS": [0, 90, 0], "LPA": [-80, 0, 0], "RPA": [80, 0, 0]},
    }
    (folder / "sub-1_coordsystem.json").write_text(json.dumps(system))
    sidecar = {"PowerLineFrequency": "50 Hz", "EEGReference": " Cz ", "SamplingFrequency": 250}
    (folder / f"{STEM}_eeg.json").write_text(json.dumps(sidecar))
    header = inspect_recording(found(folder))
    assert (header.types, header.bad) == (("eeg", "emg", "eeg", "eog"), ("Cz",))
    assert {name: list(xyz) for name, xyz in header.positions.items()} == {
        "VREF": [0, 1, 9],
        "Cz": [0.5, 0, 9],
    }
    np.testing.assert_allclose(header.fiducials["lpa"], [-8, 0, 0])
    assert (header.line_frequency, header.reference, header.sfreq) == (50, "Cz", 100)
    notes = " ".join(header.notes)
    for said in ("not list Fp1", "lists Oz", "for VREF", "given for Fp1", "says 250 Hz"):
        assert said in notes


def test_a_channel_table_for_another_recording_is_a_problem(folder):
    write(folder, ".vhdr")
    (folder / f"{STEM}_channels.tsv").write_text("name\tstatus\nA7\tbad\n")
    with pytest.raises(InputError, match="None of its names"):
        load_recording(found(folder))


@pytest.mark.parametrize("extension", [".vhdr", ".edf", ".set", ".fif"])
@pytest.mark.parametrize(
    ("fault", "cause"), [("empty", "empty"), ("cut", "cut short|damaged"), ("link", "datalad get")]
)
def test_a_broken_recording_is_named_and_the_sidecars_still_speak(folder, extension, fault, cause):
    path = write(folder, extension)
    path = path.with_suffix(".eeg") if extension == ".vhdr" else path
    content = path.read_bytes()
    path.unlink()
    if fault == "link":
        path.symlink_to(folder / "not fetched")
    else:
        path.write_bytes(content[: len(content) // 2 + 1] if fault == "cut" else b"")
    (folder / f"{STEM}_channels.tsv").write_text("name\ttype\nCz\tEEG\n")
    (folder / f"{STEM}_eeg.json").write_text('{"SamplingFrequency": 100}')
    header = inspect_recording(found(folder))
    assert (header.channels, header.sfreq, len(header.problems)) == (("Cz",), 100, 1)
    with pytest.raises(InputError, match=cause):
        load_recording(found(folder))


def test_a_renamed_brainvision_recording_at_a_fractional_rate(folder):
    write(folder, ".vhdr", sfreq=128.21)
    for path in list(folder.iterdir()):
        path.rename(path.with_name(path.name.replace("task-a", "task-b")))
    loaded = load_recording(found(folder))
    assert loaded.header.sfreq == pytest.approx(128.21)
    np.testing.assert_allclose(read_samples(loaded, NAMES).data, VOLTS, atol=1e-10)


@pytest.mark.parametrize(
    ("saved", "read", "note"),
    [(1e6, 1, "saved as volts"), (1e-6, 1, "as micro"), (1e3, 1e3, "not re")],
)
def test_wrong_units_are_mended_or_named(folder, saved, read, note):
    write(folder, ".fif", VOLTS * saved)
    samples = read_samples(load_recording(found(folder)), NAMES)
    np.testing.assert_allclose(samples.data, VOLTS * read, rtol=1e-5)
    assert note in samples.notes[0]


def test_an_amplifiers_offset_is_no_wrong_unit(folder):
    write(folder, ".fif", VOLTS + np.array([[0.03], [-0.02], [0.01], [0]]))
    assert read_samples(load_recording(found(folder)), NAMES).notes == ()


def test_nan_becomes_gaps_and_a_dead_channel_costs_no_samples(folder):
    data = VOLTS.copy()
    data[:, 100:250] = data[1] = np.nan
    data[2, 990:] = np.inf
    write(folder, ".fif", data)
    samples = read_samples(load_recording(found(folder)), NAMES)
    assert (samples.gaps.tolist(), samples.empty) == ([[100, 250], [990, 1000]], ("FC5",))
    assert not samples.data[:, 100:250].any()
    np.testing.assert_allclose(samples.data[0, 250:990], VOLTS[0, 250:990], rtol=1e-6)


def test_a_cut_in_eeglab_lies_between_two_samples(folder):
    write(folder, ".set", marks=mne.Annotations([2.995, 5], [4, 0], ["boundary", "tic"]))
    loaded = load_recording(found(folder))
    assert (list(loaded.boundaries), len(loaded.raw.annotations)) == ([3], 0)


def test_a_biosemi_pause_is_a_boundary(folder):
    status = np.zeros(1000)
    status[:100] = status[400:500] = 1 << 16
    full = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(VOLTS[0] * 1e6, 100, label="Cz", physical_dimension="uV"),
        edfio.BdfSignal(status, 100, label="Status", physical_range=full),
    ]
    edfio.Bdf(signals).write(folder / f"{STEM}_eeg.bdf")
    assert list(load_recording(found(folder)).boundaries) == [4]


@pytest.mark.parametrize("limit", ["MAX_CHANNELS", "MAX_DURATION", "MAX_SAMPLES"])
def test_limits(folder, monkeypatch, limit):
    write(folder, ".vhdr")
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match="the limit is"):
        read_samples(load_recording(found(folder)), NAMES)


@pytest.mark.parametrize(
    ("name", "count", "channels", "sfreq"),
    [("cbm", 20, 58, 200), ("face13", 10, 128, 512), ("matchingpennies", 7, 10, 5000)],
)
def test_published_sidecars_beside_empty_recordings(real_data, name, count, channels, sfreq):
    recordings = discover(real_data / "bids-sidecars" / f"eeg_{name}")
    header = inspect_recording(recordings[0])
    assert (len(recordings), len(header.channels), header.sfreq) == (count, channels, sfreq)
    assert [problem.cause for problem in header.problems] == ["The file is empty."]
