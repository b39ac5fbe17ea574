import pytest

from dipflow.errors import InputError
from dipflow.study.participants import read_participants


def read(tmp_path, rows, subjects):
    (tmp_path / "participants.tsv").write_text(f"Participant_ID\tgroup\n{rows}")
    return read_participants(tmp_path, subjects)


def test_ids_and_groups_in_any_spelling(tmp_path):
    rows = "sub-001\tcontrol\n7\tCONTROL\nSub_a2\tcontrol.\n010\tpatient\n99\tpatient\n"
    table = read(tmp_path, rows, ["001", "007", "010", "A2", "x"])
    assert table["group"].fillna("?").to_dict() == {
        "001": "control",
        "007": "control",
        "010": "patient",
        "A2": "control",
        "x": "?",
    }
    notes = " ".join(table.attrs["notes"])
    assert all(part in notes for part in ("7 is sub-007", "'CONTROL'", "no row for sub-x", "99"))


def test_an_exact_id_is_never_shared(tmp_path):
    table = read(tmp_path, "7\ta\n007\tb\n", ["007", "7"])
    assert table["group"].to_dict() == {"007": "b", "7": "a"}


@pytest.mark.parametrize(
    ("rows", "cause"), [("7\ta\n", "could be sub-07 or sub-007"), ("07\ta\n07\tb\n", "differing")]
)
def test_ambiguous_rows_are_refused(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, rows, ["07", "007"])


def test_a_word_among_numbers_is_named(tmp_path):
    table = read(tmp_path, "1\t9\n2\t11\n3\tabout 9\n", ["1", "2", "3"])
    assert "'about 9'" in table.attrs["notes"][0]


def test_no_file_gives_empty_rows(tmp_path):
    assert list(read_participants(tmp_path, ["1"]).index) == ["1"]


def test_numbers_that_only_semicolons_explain_get_decimal_points(tmp_path):
    (tmp_path / "participants.tsv").write_text("participant_id;dose;code\n1;1,250;007\n2;;a,b\n")
    table = read_participants(tmp_path, ["1", "2"]).fillna("?")
    assert table.to_dict("list") == {"dose": ["1.25", "?"], "code": ["007", "a,b"]}
