import pytest

from dipflow.errors import ConfigError, InputError
from dipflow.study.atlas_files import read_atlas_names
from dipflow.study.inventory import take_inventory
from dipflow.study.overrides import Override, read_overrides
from tests.launch.made import study_of

HEADER = "participant_id;session;kind;name;action;reason;decomposition\n"
SESSIONS = {"007": ["01", "02"], "8": []}


def read(tmp_path, text):
    (tmp_path / "o.csv").write_text(HEADER + text)
    return read_overrides(tmp_path / "o.csv", list(SESSIONS), SESSIONS)


def empty_recordings(root, *names):
    for name in names:
        folder = root.joinpath(*name.split("_"), "eeg")
        folder.mkdir(parents=True)
        (folder / f"{name}_task-a_eeg.edf").touch()
    return root


def test_rows_as_a_spreadsheet_leaves_them(tmp_path):
    rows = read(tmp_path, "7;1;Component;3.0;DROP;heart;D12ab\n" + "sub-8;;subject;;keep;ok;\n" * 2)
    assert rows == [
        Override("007", "01", "component", "3", "drop", "heart", "d12ab"),
        Override("8", "", "subject", "", "keep", "ok", ""),
    ]


def test_every_wrong_row_is_listed(tmp_path):
    rows = {
        "9;;subject;;drop;x;": "no subject '9'",
        "8;;chanel;Cz;drop;x;": "Did you mean 'channel'?",
        "8;;subject;;drop;;": "The reason is missing",
        "8;;component;3;drop;x;": "under `decomposition` the code",
        "7;3;subject;;drop;x;": "no decomposition of session '3'",
        "7;;component;3;drop;x;d1": "needs its `session`",
        "7;;channel;C3, C4;drop;x;": "a row of its own",
        "8;;channel;Fz;drop;x;\n8;;channel;FZ;keep;x;": "Line 10: This channel is already decided",
    }
    with pytest.raises(InputError) as caught:
        read(tmp_path, "\n".join(rows))
    assert [said for said in rows.values() if said not in str(caught.value)] == []


def test_a_sessions_own_row_beats_the_row_for_all(tmp_path):
    root = empty_recordings(tmp_path / "bids", "sub-1_ses-a", "sub-1_ses-b")
    (tmp_path / "o.csv").write_text(HEADER + "1;b;subject;;keep;fine;\n1;;subject;;drop;ill;")
    found = take_inventory(study_of(root, overrides=str(tmp_path / "o.csv")))
    assert found.dropped == {"sub-1/ses-a/eeg/sub-1_ses-a": "override: ill"}
    assert list(found.sessions) == ["sub-1/ses-b/eeg/sub-1_ses-b"]
    with pytest.raises(InputError, match="Leave the session empty"):
        take_inventory(
            study_of(root, overrides=str(tmp_path / "o.csv"), recordings={"pool_sessions": True})
        )


def test_a_chosen_subject_is_no_other_and_every_unknown_label_is_listed(tmp_path):
    root = empty_recordings(tmp_path / "bids", "sub-7", "sub-007", "sub-08")
    found = take_inventory(study_of(root, recordings={"subjects": ["sub-007", 8]}))
    assert [recording.subject for recording in found.recordings] == ["007", "08"]
    with pytest.raises(ConfigError, match=r"(?s)subject '9'.*task 'b'"):
        take_inventory(study_of(root, recordings={"subjects": [9], "tasks": ["b"]}))


def test_atlas_names(tmp_path):
    path = tmp_path / "names.csv"
    path.write_text("Index,Name\n0,\n1.0,007\n2,Insula\n")
    assert read_atlas_names(path) == {1: "007", 2: "Insula"}
    for rows, said in (("1.5,a", "no whole number"), (",a", "no whole"), ("1,a\n1,b", "second")):
        path.write_text(f"index,name\n{rows}\n")
        with pytest.raises(InputError, match=said):
            read_atlas_names(path)
