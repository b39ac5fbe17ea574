import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dipflow.errors import InputError
from dipflow.study import tables
from dipflow.study.columns import find_column, is_numeric, matches, numbers
from dipflow.study.numerals import parse_column
from dipflow.study.tables import read_table

FORMS = {
    "clean": "id\tscore\tgroup\n007\t1.5\tsham arm\n12\tn/a\tb\n",
    "commas": 'id,score,group\n007,1.5,"sham arm"\n12,NA,b',
    "semicolons": "id;score;group\n007;1,5;sham arm\n12;NaN;b\n",
    "declared": "sep=;\nid;score;group\n007;1,500;sham arm\n12;;b\n",
    "quoted commas": 'id,score,group\n"=""007""","1,5",sham arm\n12,#N/A,b\n',
    "title": "Scores, spring 2024\n\nid\tscore\tgroup\n007\t1.5\tsham arm\n\t\t\n12\t\tb\n\n",
    "padding": ' id , score , group \n 007 , 1.5 , "sham arm" \n12, ,b,,\n',
    "index": ",id,score,group\n0,007,1.5,sham arm\n1,12,,b\n",
    "repeats": "id,score,group\n007,1.5,sham arm\n# later\nid,score,group\n12,,b\n",
    "units": "id\tscore\tgroup\n\t(s)\t\n007\t1.5\tsham arm\n12\t\tb\n",
    "markdown": "| id | score | group |\n|---|---|---|\n| 007 | 1.5 | sham arm |\n| 12 | | b |\n",
}


def table_of(tmp_path, text, *required):
    (tmp_path / "t.tsv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "t.tsv", required)


def check(table):
    assert table.drop(columns="score").to_dict("list") == {
        "id": ["007", "12"],
        "group": ["sham arm", "b"],
    }
    np.testing.assert_array_equal(numbers(table, "score"), [1.5, np.nan])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(tmp_path, form):
    check(table_of(tmp_path, FORMS[form], "id"))


@pytest.mark.parametrize("form", ["clean", "commas", "semicolons", "title"])
def test_the_header_is_found_with_no_required_column(tmp_path, form):
    check(table_of(tmp_path, FORMS[form]))


def test_excel_takes_the_sheet_with_the_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("scores")
    for row in (
        ["Scores"],
        [],
        ["ID", "score", "group"],
        ["007", 1.5, "sham arm"],
        [12, None, "b"],
    ):
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    check(read_table(tmp_path / "t.xlsx", ["id"]))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="Several of its sheets"):
        read_table(tmp_path / "t.xlsx", ["id"])


def test_a_stray_quote_swallows_no_row(tmp_path):
    table = table_of(tmp_path, 'id\tnote\n1\t"tall\n2\tshort\n', "id")
    assert list(table["note"]) == ['"tall', "short"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,score\n1,2,5\n", "Line 2 has 3 cells"),
        ("id\tscore\n1\t2\n2   5\n", "Line 3 has 1 cells"),
        ("id\ta\ta\n1\t2\t3\n", "two columns named 'a'"),
        ("idd\ta\n1\t2\n", "If 'idd' is meant"),
        ("\n\n", "empty"),
    ],
)
def test_a_misshapen_table_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        table_of(tmp_path, text, "id")


def test_too_many_cells_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_TABLE_CELLS", 5)
    with pytest.raises(InputError, match="more than 5 cells"):
        table_of(tmp_path, FORMS["clean"])


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "2,000.5"], [1234, 2000.5]),
        (["1.234", "2.000,5"], [1234, 2000.5]),
        (["1.234", "7"], [1.234, 7]),
        (["1 234,5", "\u22122", "1,5E-03"], [1234.5, -2, 0.0015]),
    ],
)
def test_a_column_settles_its_own_doubtful_numbers(texts, values):
    assert parse_column(texts) == values


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("7\n2\t1,234", "'1,234' in column 'x', line 3, could mean 1234 or 1.234"),
        ("0,5\n2\t1.234", "could mean"),
        ("7\n2\tabout 9", "line 3, is not a number"),
        ("inf", "not a number"),
        ("#DIV/0!", "not a number"),
    ],
)
def test_doubtful_numbers_are_refused(tmp_path, cells, cause):
    with pytest.raises(InputError, match=cause):
        numbers(table_of(tmp_path, f"id\tx\n1\t{cells}\n"), "x", "t.tsv")


def test_kinds_and_spellings_of_columns(tmp_path):
    table = table_of(tmp_path, "Age\tTic Score\tnone\n9,5\thigh\t\n-\t2\t\n", "Age")
    assert [is_numeric(table, name) for name in table] == [True, False, False]
    assert [find_column(table, name) for name in ("age", "tic_score", "sex")] == [
        "Age",
        "Tic Score",
        None,
    ]


def test_matching_ignores_case_padding_and_the_form_of_a_number():
    column = pd.Series(["Tic", "tic.", "tics", "1.0", "10", None, "S  1", "1E2"], dtype="str")
    assert list(np.flatnonzero(matches(column, [" tic", "1", "s 1", 100]))) == [0, 1, 3, 6, 7]


@given(
    st.lists(
        st.tuples(st.floats(-1e9, 1e9), st.text('xy ,;"\t', max_size=6)), min_size=1, max_size=8
    ),
    st.sampled_from("\t,;"),
)
def test_what_a_csv_writer_writes_is_read_back(tmp_path_factory, rows, separator):
    path = tmp_path_factory.mktemp("table") / "t.csv"
    rows = [(value, f"x{text}y") for value, text in rows]
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=separator).writerows([("value", "text"), *rows])
    table = read_table(path, ["value"])
    assert list(zip(numbers(table, "value"), table["text"], strict=True)) == rows


def test_a_quote_before_a_separator_within_a_cell_is_kept(tmp_path):
    table = table_of(tmp_path, 'id,note\n1,"said ""no"" , twice"\n', "id")
    assert table["note"][0] == 'said "no" , twice'


def test_ditto_marks_swallow_no_row(tmp_path):
    table = table_of(tmp_path, 'id\tnote\n1\t"tall"\n2\t"\n3\t"\n', "id")
    assert table.to_dict("list") == {"id": ["1", "2", "3"], "note": ["tall", '"', '"']}
