"""Text and JSON files, in the encodings that editors and spreadsheets write."""

import codecs
import hashlib
import json
import re
import string
import unicodedata
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

from dipflow.errors import InputError
from dipflow.study.limits import MAX_TEXT_BYTES

_T = TypeVar("_T")
_REMEMBERED = 10_000
# UTF-32 LE begins with the UTF-16 LE mark, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has single accents, never whole words of them; the lone bytes are letters in the
# DOS and old Mac code pages, and unused or rare in Windows-1252, but for the ligature of French.
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{3}|[\x81-\x84\x86-\x90\x98\x9a\x9b\x9d-\x9f]|\x9c(?!u|il)")
_WESTERN_UTF8 = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}|\xce\xbc|\xef\xbb\xbf")
_SAVE_AS_UTF8 = "Save it as UTF-8 text."
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a\0]|\x1b\\[[0-9;]*m")
# The full-width digits, letters, point and minus of East Asian keyboards.
_NARROW = {ord(char) + 0xFEE0: char for char in string.ascii_letters + string.digits + ".-_"}
_ODD_SPACE = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")


def file_size(path: Path) -> int:
    """The size in bytes of a file that must exist and have content."""
    if path.is_symlink() and not path.exists():
        raise InputError(
            "It is a link to a file that is not there.",
            "If this is a DataLad data set, fetch the content with `datalad get`.",
            file=path,
        )
    if not path.exists():
        raise InputError("There is no such file.", "Check the path.", file=path)
    if path.is_dir():
        raise InputError("It is a folder, not a file.", "Check the path.", file=path)
    size = path.stat().st_size
    if size == 0:
        raise InputError("The file is empty.", "Copy or download it again.", file=path)
    try:
        with path.open("rb") as file:
            start = file.read(32)
    except OSError as error:
        raise InputError(
            f"It cannot be opened: {error.strerror}.", "Check its permissions.", file=path
        ) from None
    if start.startswith((b"/annex/objects/", b"version https://git-lfs")) or re.match(
        rb"(\.\./)*\.git/annex/", start
    ):
        raise InputError(
            "It is a pointer to a file whose content was not fetched.",
            "Run `datalad get` or `git lfs pull` in the data set.",
            file=path,
        )
    return size


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    """A file's content, refused unread if it has more than `limit` bytes."""
    size = file_size(path)
    if size > limit:
        raise InputError(
            f"It has {size:,} bytes, and the limit for such a file is {limit:,}.",
            "Check that it is the file you meant.",
            file=path,
        )
    return path.read_bytes()


def once_per_content(read: Callable[[Path], _T]) -> Callable[[Path], _T]:
    """Parse equal files once, as a study can hold thousands. Callers share the result."""
    known: dict[bytes, _T] = {}

    @wraps(read)
    def shared(path: Path) -> _T:
        key = hashlib.sha256(read_bytes(path)).digest()
        if key not in known:
            if len(known) >= _REMEMBERED:
                known.clear()
            known[key] = read(path)
        return known[key]

    return shared


def read_text(path: Path | str, limit: int = MAX_TEXT_BYTES) -> str:
    """A file's text, with plain line ends and spaces, composed accents and no invisible marks."""
    path = Path(path)
    text = _decode(read_bytes(path, limit), path)
    if re.search("[\x01-\x08]", text):
        raise InputError("It is not a text file.", _SAVE_AS_UTF8, file=path)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Text copied from a web page or a chat can still have its code fence.
    return re.sub(r"(?m)^```\w* *$", "", tidy_text(text))


def tidy_text(text: str) -> str:
    """Make text that looks the same compare the same."""
    text = _INVISIBLE.sub("", text)
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", text).translate(_NARROW))


def name_some(items: Sequence[str], most: int = 8) -> str:
    """The first few items and a count of the rest, for a message."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError("It is not a whole text file.", _SAVE_AS_UTF8, file=path) from None
    # Byte by byte, since a letter added in another editor may have another encoding.
    rest = _WESTERN_UTF8.sub(b" ", data)
    if foreign := _NOT_WESTERN.search(rest):
        raise InputError(
            f"Line {len(rest[: foreign.end()].splitlines())} is in an encoding that is neither "
            "Unicode nor Western European.",
            _SAVE_AS_UTF8,
            file=path,
        )
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        data.decode(errors="surrogateescape"),
    )


def read_json(path: Path | str) -> dict[str, Any]:
    """The object in a JSON file. Comments and trailing commas are passed over."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if found.setdefault(key.strip(), value) != value:
                raise InputError(f"It gives two values for {key!r}.", "Remove one.", file=path)
        return found

    text = read_text(path)
    for extra in (r"//[^\n]*|/\*.*?\*/", r",(?=\s*[}\]])"):
        text = re.sub(
            rf'("(?:[^"\\]|\\.)*")|{extra}',
            lambda match: match[1] or "\n" * match[0].count("\n"),
            text,
            flags=re.DOTALL,
        )
    try:
        content = json.loads(text, object_pairs_hook=unique, parse_constant=lambda _: None)
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()[:60]
        raise InputError(
            f"It is not valid JSON at line {error.lineno}, near {line!r}: {error.msg.lower()}.",
            "Check the commas, brackets and straight double quotes there.",
            file=path,
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            "It is nested too deeply, or holds an endless number.",
            "Check that it is the file you meant.",
            file=path,
        ) from None
    if not isinstance(content, dict):
        raise InputError(
            "It holds no JSON object.", 'It should read like {"Name": "value"}.', file=path
        )
    return content
