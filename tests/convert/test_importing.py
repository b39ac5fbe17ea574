import argparse
import datetime
import json
import os
import subprocess
import sys
from pathlib import Path

import edfio
import mffpy
import mne
import mne_bids
import numpy as np
import openpyxl
import pytest
from mffpy.bin_writer import BinWriter

from dipflow.convert import command
from dipflow.errors import InputError
from dipflow.study.bids import discover
from dipflow.study.events import read_events
from dipflow.study.participants import read_participants
from dipflow.study.recordings import load_recording, read_samples

MICROVOLTS = np.random.default_rng(0).normal(0, 20, (3, 9000))
PATTERN = "{subject}/{task}_{run}.edf"
SHEETS = ("--events", "tics.xlsx", "--participants", "scores.csv", "--electrodes", "cap.sfp")


def run(source, *options, pattern=PATTERN, out=None):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    folders = [str(source), str(out or source.parent / "bids")]
    return command.run(parser.parse_args([*folders, "--pattern", pattern, *options]))


def write_edf(path):
    status = np.full(9000, 256.0)
    status[300:310] += 7
    signals = [
        edfio.EdfSignal(row, 100, label=label, physical_dimension="uV")
        for row, label in zip(MICROVOLTS, ("EEG C3", "EEG CZ", "ECG"), strict=True)
    ]
    signals.append(edfio.EdfSignal(status, 100, label="Status", physical_range=(-32768, 32767)))
    marks = [edfio.EdfAnnotation(2.0, None, "video")]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, patient=edfio.Patient(name="Secret"), annotations=marks).write(path)


def write_tics(source, *rows):
    book = openpyxl.Workbook()
    for row in (["Tics seen on video"], ["Subject", "Run", "Onset (s)", "Event", "part"], *rows):
        book.active.append(row)
    book.save(source / "tics.xlsx")


def state(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def source(tmp_path):
    source = tmp_path / "données brutes"
    for name in ("007/rest_1.edf", "007/rest_2.EDF", "Müller 2/rest_1.edf"):
        write_edf(source / name)
    write_tics(
        source,
        [7, 1, 10.125, "tic", "eye"],
        [7, 2, datetime.time(0, 1, 5), "tic", "neck"],
        ["Müller 2", 1, "1:02,5", "tic", None],
        [99, 1, 1, "tic", None],
    )
    scores = "ID;group;YGTSS\n7;Patient;31,5\nMüller 2;control;NA\n"
    (source / "scores.csv").write_bytes(scores.encode("cp1252"))
    (source / "cap.sfp").write_text(
        "FidNz 0 10 0\nFidT9 -8 0 0\nFidT10 8 0 0\nc3 -6 0 7\nCz 0 0 9\n"
    )
    return source


def test_a_labs_folder_becomes_bids(source, capsys):
    before = state(source)
    options = ("--events-from", "video", "--line-frequency", "50", "--reference", "FCz")
    assert run(source, *SHEETS, *options) == 0
    assert state(source) == before
    assert "1 rows of tics.xlsx fit no recording" in capsys.readouterr().out
    root = source.parent / "bids"
    recordings = discover(root)
    assert [(r.subject, r.run) for r in recordings] == [
        ("007", "1"),
        ("007", "2"),
        ("Muller2", "1"),
    ]
    for recording, tic in zip(recordings, (12.125, 67, 64.5), strict=True):
        table = read_events(recording.events).table
        assert table.set_index("trial_type")["onset"].to_dict() == {"video": 2, "7": 3, "tic": tic}
    loaded = load_recording(recordings[0])
    header = loaded.header
    assert header.types == ("eeg", "eeg", "ecg", "stim")
    assert (header.line_frequency, header.reference) == (50, "FCz")
    np.testing.assert_allclose(header.positions["C3"], [-0.06, 0, 0.07])
    np.testing.assert_allclose(header.fiducials["nasion"], [0, 0.1, 0])
    data = read_samples(loaded, ["C3", "Cz", "ECG"]).data
    np.testing.assert_allclose(data * 1e6, MICROVOLTS, atol=0.01)
    people = read_participants(root, ["007", "Muller2"]).fillna("?")
    assert people.to_numpy().tolist() == [["Patient", "31.5"], ["control", "?"]]
    assert not any(b"Secret" in path.read_bytes() for path in state(root))
    path = mne_bids.get_bids_path_from_fname(recordings[0].path)
    assert mne_bids.read_raw_bids(path, verbose="error").ch_names == list(header.channels)


def test_what_is_written_passes_the_bids_validator(source):
    validator = Path(sys.executable).with_name("bids-validator-deno")
    if not validator.exists():
        pytest.skip("the BIDS validator is not installed")
    run(source, *SHEETS)
    result = subprocess.run(
        [validator, source.parent / "bids", "--format", "json"],
        capture_output=True,
        check=False,
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"},
    )
    issues = json.loads(result.stdout)["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []


def test_a_second_import_changes_only_what_changed_and_keeps_edits(source, capsys):
    root = source.parent / "bids"
    run(source, *SHEETS)
    first = discover(root)[0]
    first.channels.write_text(first.channels.read_text("utf-8").replace("good", "bad", 1), "utf-8")
    before = state(root)
    run(source, *SHEETS)
    assert state(root) == before

    others = ([7, 2, 65, "tic", "neck"], ["Müller 2", 1, 62.5, "tic", None])
    write_tics(source, [7, 1, 11, "tic", "eye"], *others)
    run(source, *SHEETS)
    changed = {path for path, time in state(root).items() if time != before[path]}
    assert changed == {first.events, root / ".dipflow-import.json"}

    first.events.write_text("onset\tduration\n")
    write_tics(source, [7, 1, 12, "tic", "eye"], *others)
    assert run(source, *SHEETS) == 1
    assert "it was edited" in capsys.readouterr().err
    assert first.events.read_text() == "onset\tduration\n"


def test_a_bad_recording_or_onset_stops_no_other(source, capsys):
    (source / "007/rest_2.EDF").write_bytes(b"")
    write_tics(source, [7, 1, 10125, "tic", "eye"])
    assert run(source, *SHEETS) == 1
    errors = capsys.readouterr().err
    assert "is empty" in errors
    assert "outside the recording's 90 s" in errors
    assert [recording.subject for recording in discover(source.parent / "bids")] == ["Muller2"]


@pytest.mark.parametrize(
    ("pattern", "options", "cause"),
    [
        ("{subjet}/*.edf", (), "Did you mean {subject}"),
        ("{subject}.edf", (), "It holds 007/rest_1.edf"),
        ("{subject}/*.edf", (), "Tell them apart"),
        (PATTERN, ("--events", "all.csv"), "could belong to any of"),
        (PATTERN, ("--electrodes", "{subject}.sfp"), "no such file"),
    ],
)
def test_wrong_options_write_nothing(source, pattern, options, cause):
    (source / "all.csv").write_text("id,onset\n7,1\n")
    with pytest.raises(InputError, match=cause):
        run(source, *options, pattern=pattern)
    assert not (source.parent / "bids").exists()


def test_two_people_never_become_one_and_the_source_is_never_written(source):
    with pytest.raises(InputError, match="within the source"):
        run(source, out=source / "bids")
    write_edf(source / "Muller-2/rest_2.edf")
    with pytest.raises(InputError, match="would both be"):
        run(source)


def test_a_pause_in_edf_plus_is_a_boundary_and_later_markers_move(tmp_path):
    path = tmp_path / "source/1.edf"
    path.parent.mkdir()
    signal = edfio.EdfSignal(MICROVOLTS[0, :400], 100, label="Cz", physical_dimension="uV")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(2.5, None, "tic")]).write(path)
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for old, new in ((b"+2\x14", b"+7\x14"), (b"+3\x14", b"+8\x14"), (b"+2.5", b"+7.5")):
        content = content.replace(old, new)
    path.write_bytes(content)
    run(path.parent, pattern="{subject}.edf")
    events = read_events(discover(tmp_path / "bids")[0].events)
    assert (list(events.boundaries), list(events.table["onset"])) == ([2], [2.5])


def test_a_pause_in_an_mff_is_a_gap_and_markers_keep_their_time(tmp_path):
    start = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    (tmp_path / "source").mkdir()
    writer = mffpy.Writer(str(tmp_path / "source/1.mff"))
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 64 1.0")
    block = np.resize(MICROVOLTS, (65, 500)).astype(np.float32)
    signal = BinWriter(250)
    signal.add_block(block)
    signal.add_block(block, offset_us=1_000_000)
    writer.addbin(signal)
    tic = {"beginTime": start + datetime.timedelta(seconds=3.5), "duration": 1000, "code": "tic1"}
    writer.addxml("eventTrack", filename="Events_a.xml", name="a", trackType="EVNT", events=[tic])
    writer.write()
    run(tmp_path / "source", pattern="{subject}.mff")
    (recording,) = discover(tmp_path / "bids")
    events = read_events(recording.events)
    assert (list(events.boundaries), list(events.table["onset"])) == ([2, 3], [3.5])
    loaded = load_recording(recording)
    samples = read_samples(loaded, ["E1"])
    assert (samples.gaps.tolist(), len(loaded.header.positions)) == ([[500, 750]], 65)
    np.testing.assert_allclose(samples.data[0, 750:] * 1e6, block[0], rtol=1e-5)


def test_nan_in_a_channel_survives_the_import(tmp_path):
    data = MICROVOLTS[:, :500] * 1e-6
    data[2, :10] = np.nan
    info = mne.create_info(["C3", "Cz", "urge"], 100.5, ["eeg", "eeg", "misc"])
    (tmp_path / "source").mkdir()
    raw = mne.io.RawArray(data, info, first_samp=201, verbose="error")
    raw.set_annotations(mne.Annotations([2], [0], ["tic"]))
    raw.save(tmp_path / "source/1_raw.fif", verbose="error")
    run(tmp_path / "source", pattern="{subject}_raw.fif")
    (recording,) = discover(tmp_path / "bids")
    loaded = load_recording(recording)
    assert loaded.header.sfreq == pytest.approx(100.5)
    assert list(read_events(recording.events).table["onset"]) == [2]
    np.testing.assert_allclose(loaded.raw.get_data(), data, rtol=1e-6)


@pytest.mark.parametrize(
    ("pattern", "channels", "sfreq", "events"),
    [
        ("{subject}/test.vhdr", 32, 1000, 13),
        ("{subject}/*latin1*.vhdr", 29, 250, 0),
        ("{subject}/test.bdf", 73, 2048, 1),
        ("{subject}/duplicate*.edf", 3, 250, 0),
        ("{subject}/test_egi.raw", 262, 250, 2),
        ("{subject}/eeglab_data.set", 32, 128, 154),
        ("{subject}/test.xdf", 8, 1000, 0),
    ],
)
def test_recorders_own_files(real_data, tmp_path, pattern, channels, sfreq, events):
    assert run(real_data / "formats", pattern=pattern, out=tmp_path) == 0
    (recording,) = discover(tmp_path)
    header = load_recording(recording).header
    assert (len(header.channels), header.sfreq) == (channels, sfreq)
    assert len(read_events(recording.events).table) == events


def test_an_mff_of_averages_is_refused_as_such(real_data, tmp_path, capsys):
    assert run(real_data / "formats", pattern="egi/{subject}.mff", out=tmp_path) == 1
    assert "2 averages of trials" in capsys.readouterr().err
