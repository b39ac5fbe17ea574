import pytest

from dipflow.errors import InputError
from dipflow.study.text import read_json, read_text

TEXT = "name\tunits\nZürich\tµV\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "é file.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings_and_line_ends(saved, encoding, end):
    assert read_text(saved(TEXT.replace("\n", end).encode(encoding))) == TEXT


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ("Zürich ".encode() + "café".encode("cp1252"), "Zürich café"),
        ("Zu\u0308rich\u00a0\u200bA", "Zürich A"),
        ("\uff43\uff5a \uff19\uff0e\uff15", "cz 9.5"),
        ("Fp1\0\0\tEEG", "Fp1\tEEG"),
        ("\x1b[32mtic\x1b[0m", "tic"),
        ("```yaml\na: 1\n```\n", "\na: 1\n\n"),
    ],
)
def test_text_that_looks_the_same_is_the_same(saved, content, text):
    assert read_text(saved(content)) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (("a\n" + "контроль").encode("cp1251"), "Line 2 is in an encoding"),
        ("a\nZürich\n".encode("mac-roman"), "Line 2 is in an encoding"),
        (b"\x01\x02binary", "not a text file"),
        (b"/annex/objects/MD5E-s1--0.tsv", "datalad get"),
        (b"version https://git-lfs.github.com/spec/v1", "lfs pull"),
    ],
)
def test_unreadable_text_is_named(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(saved(content))


def test_json_with_comments_and_trailing_commas(saved):
    text = '{ // rate\n"a ": "http://x, ]", /* b */ "b": [1, NaN,],\n}'
    assert read_json(saved(text)) == {"a": "http://x, ]", "b": [1, None]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{\n"a": 1\n"b": 2}', "line 3"),
        ('{"a": 1, "a": 2}', "two values"),
        ("[1]", "no JSON object"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_wrong_json_is_named(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_json(saved(text))


def test_the_french_ligature_of_windows_is_read(tmp_path):
    (tmp_path / "a.txt").write_text("cœur, œil", encoding="cp1252")
    assert read_text(tmp_path / "a.txt") == "cœur, œil"
