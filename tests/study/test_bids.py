import json

import pytest

from dipflow.errors import InputError
from dipflow.study.bids import Recording, discover, metadata


def lay_out(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def test_recordings_come_from_the_files_present_in_natural_order(tmp_path):
    names = [
        "sub-2/eeg/sub-2_task-a_run-2_eeg.edf",
        "sub-2/eeg/sub-2_task-a_run-10_eeg.EDF",
        "sub-10/ses-b/ieeg/sub-10_ses-b_task-a_ieeg.vhdr",
    ]
    others = [names[2].replace("vhdr", "eeg"), "sub-2/eeg/._sub-2_task-a_eeg.edf"]
    lay_out(tmp_path, dict.fromkeys([*names, *others, f"derivatives/{names[0]}"], ""))
    found = discover(tmp_path)
    assert [(r.subject, r.session, r.run, r.datatype) for r in found] == [
        ("2", None, "2", "eeg"),
        ("2", None, "10", "eeg"),
        ("10", "b", None, "ieeg"),
    ]
    assert found[2].name == "sub-10_ses-b_task-a"
    assert [path.suffix for path in found[2].data_files] == [".vhdr", ".eeg"]


def test_sidecars_are_inherited(tmp_path):
    files = {
        "task-a_eeg.json": '{"x": 1, "y": 1}',
        "task-b_eeg.json": '{"z": 1}',
        "channels.tsv": "",
        "task-a_events.tsv": "",
        "sub-1/eeg/sub-1_task-a_run-1_eeg.edf": "",
        "sub-1/eeg/sub-1_task-a_run-1_eeg.json": '{"y": 2}',
        "sub-1/eeg/sub-1_task-a_run-2_events.tsv": "",
        "sub-1/eeg/sub-1_task-a_channels.tsv": "",
        "sub-1/eeg/sub-1_space-CapTrak_electrodes.tsv": "",
        "sub-1/eeg/sub-1_space-CapTrak_coordsystem.json": "",
        "sub-1/eeg/sub-1_space-MNI305_coordsystem.json": "",
    }
    lay_out(tmp_path, files)
    (recording,) = discover(tmp_path)
    assert metadata(recording) == {"x": 1, "y": 2}
    assert recording.events == tmp_path / "task-a_events.tsv"
    assert [path.name for path in recording.sidecars[2:]] == [
        "sub-1_task-a_channels.tsv",
        "sub-1_space-CapTrak_electrodes.tsv",
        "sub-1_space-CapTrak_coordsystem.json",
    ]
    assert Recording.from_dict(json.loads(json.dumps(recording.to_dict()))) == recording


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("rest.edf", "dipflow import"),
        ("study/sub-1/eeg/sub-1_task-a_eeg.edf", "its folder 'study'"),
        ("sub-1/eeg/sub-2_task-a_eeg.edf", "not named for that subject"),
        ("sub-1/eeg/sub-1_task-eyes_closed_eeg.edf", "no underscore"),
    ],
)
def test_a_wrong_layout_is_named(tmp_path, name, cause):
    lay_out(tmp_path, {name: ""})
    with pytest.raises(InputError, match=cause):
        discover(tmp_path)
