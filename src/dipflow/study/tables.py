"""Tables as people and spreadsheets save them, read as text, and the numbers in them."""

import csv
import difflib
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from dipflow.errors import InputError
from dipflow.study.limits import MAX_TABLE_CELLS, MAX_TEXT_BYTES
from dipflow.study.numerals import is_number, parse_column, plain_number
from dipflow.study.text import file_size, read_text, tidy_text

MISSING = frozenset({"", "n/a", "na", "n.a.", "nan", "null", "#n/a", "#nv", "<na>", "\\n"})
_SEPARATORS = ("\t", ";", ",", "|", " ")
# A row of these under the header is no data. Milliseconds are left to be refused as no number.
_UNIT = re.compile(r"[(\[]?(s|secs?|seconds|mm|cm|years|-|)[)\]]?")
_HEADER_WITHIN = 50  # rows

_Rows = list[tuple[int, list[str]]]  # line number and cells


def read_table(
    path: Path | str, required: Sequence[str] = (), optional: Sequence[str] = ()
) -> pd.DataFrame:
    """A TSV, CSV or Excel table as stripped text, with missing values as NA.

    Columns in `required` and `optional` are found in any case and get the spelling given here.
    The index counts from 0; `attrs["lines"]` has each row's line in the file.
    """
    path = Path(path)
    file_size(path)
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(
            "It is an old or password-protected Excel file.",
            "Save it as .xlsx or CSV, without a password.",
            file=path,
        )
    if start == b"PK\x03\x04":
        separator, rows = "", _sheet_rows(path, required)
    else:
        separator, rows = _text_rows(read_text(path), required, path)
    first = _find_header(rows, required)
    if first is None:
        raise _no_header(rows, required, path)
    table = _assemble(rows[first][1], rows[first + 1 :], (*required, *optional), separator, path)
    table.attrs["separator"] = separator
    return table


def numbers(table: pd.DataFrame, column: str, path: Path | str | None = None) -> np.ndarray:
    """A column as floats, with NaN where it is missing. Decimal commas are understood."""
    if column not in table:
        raise InputError(
            f"It has no column {column!r}.",
            f"Its columns are {', '.join(map(str, table.columns))}.",
            file=path,
        )
    if pd.api.types.is_numeric_dtype(table[column]):
        return table[column].to_numpy(float, na_value=np.nan, copy=True)
    codes, texts = pd.factorize(table[column])
    try:
        values = parse_column([str(text) for text in texts], table.attrs.get("separator") == ";")
    except ValueError as error:
        text, fault, remedy = error.args
        row = table.index[table[column] == text][0]
        lines = table.attrs.get("lines")
        where = f"line {lines[row]}" if lines and not isinstance(row, str) else f"row {row}"
        raise InputError(
            f"The value {text!r} in column {column!r}, {where}, {fault}.", remedy, file=path
        ) from None
    return np.array([*values, np.nan])[codes]


def is_numeric(table: pd.DataFrame, column: str) -> bool:
    """Whether a column has values, and all of them are written as numbers."""
    texts = [str(text) for text in table[column].dropna().unique()]
    try:
        return not np.isnan(parse_column(texts, decimal_comma=True)).all()
    except ValueError:
        return False


def with_decimal_points(table: pd.DataFrame) -> pd.DataFrame:
    """Spell out the numbers that only a file's semicolons explain, as a stored copy has none."""
    if table.attrs.get("separator") != ";":
        return table
    table = table.copy()
    for name in table.select_dtypes("str"):
        if table[name].str.contains(",").any() and is_numeric(table, name):
            values = pd.Series(numbers(table, name), table.index)
            table[name] = values.map("{:.15g}".format, na_action="ignore").astype("str")
    return table


def match_key(value: object) -> str:
    """What is left of a value without its case, its padding or its way of writing a number."""
    text = fold(str(value))
    return plain_number(text) or text


def fold(text: str) -> str:
    """Text without its case, its padding or a full stop after it."""
    text = " ".join(tidy_text(text).split()).casefold()
    return text.rstrip(".") or text


def find_column(table: pd.DataFrame, name: str) -> str | None:
    """The table's own spelling of a column's name, if it has just one such column."""
    if name in table:
        return name
    found = [column for column in table.columns if _column_key(column) == _column_key(name)]
    return found[0] if len(found) == 1 else None


def stray_text(table: pd.DataFrame, column: str) -> list[str]:
    """The few values that keep a column from being numeric, such as `about 9` among ages."""
    counts = table[column].value_counts()
    strays = [str(text) for text in counts.index if not is_number(str(text))]
    return strays if counts[strays].sum() < counts.sum() / 2 else []


def matches(column: pd.Series, wanted: Sequence[object]) -> np.ndarray:
    """Which rows hold one of the wanted values. Case and padding are ignored, and 1 equals 1.0."""
    keys = {match_key(value) for value in wanted}
    codes, values = pd.factorize(column)
    return np.array([*(match_key(value) in keys for value in values), False])[codes]


def _column_key(name: str) -> str:
    """`Trial Type` is `trial_type`, and `Onset (s)` is `onset`."""
    name = re.sub(r"\s*[(\[](s|secs?|seconds)[)\]]$", "", name.casefold().lstrip("# "))
    return re.sub(r"[\s_-]+", "_", name)


def _clean(cell: str) -> str:
    cell = cell.strip()
    # Spreadsheet users write ="007" to keep the zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _split(text: str, separator: str, path: Path, limit: int | None = None) -> _Rows:
    """The rows that are not blank. Quotes that do not pair up within a row are plain text."""
    if separator == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    # Padding after a closing quote is harmless, but the strict reader refuses it.
    unpadded = re.sub(rf'" +(?={re.escape(separator)}|\n|$)', '"', text)
    for content, quoted in ((text, True), (unpadded, True), (text, False)):
        reader = csv.reader(
            io.StringIO(content),
            delimiter=separator,
            quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
            skipinitialspace=True,
            strict=True,
        )
        rows: _Rows = []
        try:
            for cells in reader:
                # Two stray quotes, such as ditto marks, enclose the rows between them.
                if any("\n" in cell and cell.count(separator) >= len(cells) - 1 for cell in cells):
                    raise csv.Error
                if not quoted:
                    cells = [re.sub(r'^\s*"(.*)"\s*$', r"\1", cell) for cell in cells]
                cells = [_clean(cell) for cell in cells]
                if any(cells):
                    rows.append((reader.line_num, cells))
                if len(rows) == limit:
                    break
            return rows
        except csv.Error:
            continue
    raise InputError(
        f"Line {reader.line_num} is too long for a row of a table.",
        "Check that it is the file you meant.",
        file=path,
    )


def _text_rows(text: str, required: Sequence[str], path: Path) -> tuple[str, _Rows]:
    """Split by the separator under which a header is found and most rows are as wide as it."""
    text = re.sub(r'\A"?sep=.?"?\n', "\n", text, flags=re.IGNORECASE)
    _check_cells(max(map(text.count, "\t;,|\n")), path)

    def merit(separator: str) -> tuple[bool, bool, float, int]:
        rows = _split(text[:200_000], separator, path, 2 * _HEADER_WITHIN)
        first = _find_header(rows, required)
        if first is None:
            widest = max((len(cells) for _, cells in rows), default=0)
            return False, widest > 1 and separator != " ", 0.0, widest
        width = len(rows[first][1])
        even = np.mean([len(cells) == width for _, cells in rows[first:]])
        # Spaces separate only where the required columns are found in no other way.
        return True, width > 1 and separator != " ", float(even) * (separator != " "), -first

    separator = "\t" if merit("\t") == (True, True, 1.0, 0) else max(_SEPARATORS, key=merit)
    return separator, _split(text, separator, path)


def _sheet_rows(path: Path, required: Sequence[str]) -> _Rows:
    """The rows of the one worksheet that has the required columns."""
    import openpyxl

    sheets: dict[str, _Rows] = {}
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if sum(item.file_size for item in zipfile.ZipFile(file).infolist()) > MAX_TEXT_BYTES:
                raise InputError("The workbook is too large.", "Save the sheet as CSV.", file=path)
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                rows, count = [], 0
                for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    _check_cells(count := count + len(values), path)
                    cells = [
                        "" if item is None else _clean(tidy_text(str(item))) for item in values
                    ]
                    if any(cells):
                        rows.append((line, cells))
                if rows and sheet.sheet_state == "visible":
                    sheets[sheet.title] = rows
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError):
        raise InputError(
            "It is not a whole Excel workbook.", "Save it as .xlsx or CSV.", file=path
        ) from None
    fitting = [name for name, rows in sheets.items() if _find_header(rows, required) is not None]
    if len(fitting) > 1:
        raise InputError(
            f"Several of its sheets could be the table: {', '.join(fitting)}.",
            "Save the one you mean as a file of its own.",
            file=path,
        )
    return sheets[fitting[0]] if fitting else next(iter(sheets.values()), [])


def _check_cells(count: int, path: Path) -> None:
    if count > MAX_TABLE_CELLS:
        raise InputError(
            f"It has more than {MAX_TABLE_CELLS:,} cells.",
            "Check that it is the file you meant.",
            file=path,
        )


def _find_header(rows: _Rows, required: Sequence[str]) -> int | None:
    """The first row with the required names, or else the first that is no title."""
    top = [cells for _, cells in rows[:_HEADER_WITHIN]]
    if required:
        wanted = set(map(_column_key, required))
        return next((i for i, row in enumerate(top) if wanted <= set(map(_column_key, row))), None)
    filled = [sum(map(bool, cells)) for cells in top]
    if not filled:
        return None
    usual = Counter(filled[::-1]).most_common(1)[0][0]
    return next(i for i, count in enumerate(filled) if count >= usual)


def _no_header(rows: _Rows, required: Sequence[str], path: Path) -> InputError:
    first = _find_header(rows, ())
    if first is None:
        return InputError("The table is empty.", "Give it a header row.", file=path)
    found = rows[first][1]
    absent = [name for name in required if _column_key(name) not in map(_column_key, found)]
    near = difflib.get_close_matches(absent[0], found, 1)
    return InputError(
        f"It has no column {' or '.join(map(repr, absent))}; "
        f"its header reads {', '.join(found)[:200]}.",
        f"If {near[0]!r} is meant, rename it." if near else "Name the columns in the first row.",
        file=path,
    )


def _assemble(
    header: list[str], body: _Rows, known: Sequence[str], separator: str, path: Path
) -> pd.DataFrame:
    spelling = {_column_key(name): name for name in known}
    names = [spelling.get(_column_key(name), name) for name in header]
    width = len(names)
    _check_cells(width * len(body), path)
    if body and all(_UNIT.fullmatch(cell) for cell in body[0][1]):
        body = body[1:]
    lines, records = [], []
    for line, cells in body:
        comment = cells[0].startswith("#") and not any(cells[1:]) and cells[0][1:2] in " #"
        if cells == header or comment or all(re.fullmatch(":?-{3,}:?|", cell) for cell in cells):
            continue
        # A short row has lost its last, empty cells, unless spaces stand for its separators.
        run_together = separator == "\t" and len(cells) < width and "  " in "\t".join(cells)
        run_together |= bool(separator) and len(cells) == 1 < width and " " in cells[0]
        if any(cells[width:]) or run_together:
            raise InputError(
                f"Line {line} has {len(cells)} cells, but the header has {width}.",
                "Check its separators, put quotes around a value that holds one, "
                "and remove notes under the table.",
                file=path,
            )
        lines.append(line)
        cells = cells[:width] + [""] * (width - len(cells))
        records.append([None if cell.lower() in MISSING else cell for cell in cells])
    table = pd.DataFrame(records, columns=names, dtype="str")
    table = table.loc[:, [bool(name) for name in names]]
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"It has two columns named {twice!r}.", "Rename one.", file=path)
    table.attrs["lines"] = _Lines(lines)
    return table


class _Lines(tuple[int, ...]):
    """pandas deep-copies `attrs` at every operation, which is slow for a long plain tuple."""

    def __deepcopy__(self, memo: dict) -> "_Lines":
        return self
