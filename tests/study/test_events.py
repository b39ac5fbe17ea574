import pytest

from dipflow.errors import InputError
from dipflow.study.events import read_events


def read(tmp_path, text):
    (tmp_path / "events.tsv").write_text(text)
    return read_events(tmp_path / "events.tsv")


def test_values_stand_in_for_types_and_undated_rows_are_counted(tmp_path):
    rows = "9\tn/a\tn/a\t007\n\t0\tn/a\t2\n5\t3\tn/a\tboundary\n1,5\t2\ttic\t1\n"
    events = read(tmp_path, f"Onset\tduration\ttrial_type\tvalue\n{rows}")
    assert events.table.to_dict("list") == {
        "onset": [1.5, 9],
        "duration": [2, 0],
        "trial_type": ["tic", "007"],
        "value": ["1", "007"],
    }
    assert (list(events.boundaries), events.n_undated) == ([5], 1)


def test_every_name_for_a_break_is_a_boundary(tmp_path):
    labels = ["New Segment/", "EDGE boundary", "discontinuity", "boundary cue"]
    events = read(tmp_path, "onset,value\n" + "".join(f"{i},{x}\n" for i, x in enumerate(labels)))
    assert list(events.boundaries) == [0, 1, 2]
    assert list(events.table["trial_type"]) == ["boundary cue"]


def test_no_file_or_no_row_gives_no_events(tmp_path):
    for events in (read_events(None), read(tmp_path, "onset\tduration\n")):
        assert events.table.empty
        assert list(events.table) == ["onset", "duration", "trial_type"]


@pytest.mark.parametrize(("row", "cause"), [("1\t-2", "negative"), ("ms\tms", "not a number")])
def test_impossible_times_are_refused(tmp_path, row, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, f"onset\tduration\n{row}\n")


def test_numbers_that_only_semicolons_explain_get_decimal_points(tmp_path):
    (tmp_path / "events.tsv").write_text("onset;response_time\n1,5;1,250\n3;1,125\n")
    assert read_events(tmp_path / "events.tsv").table["response_time"].tolist() == ["1.25", "1.125"]
