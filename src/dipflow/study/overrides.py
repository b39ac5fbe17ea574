"""The user's own decisions on subjects, channels and components."""

from dataclasses import dataclass
from pathlib import Path

from dipflow.errors import InputError
from dipflow.study.config.base import nearest
from dipflow.study.participants import match_subjects, subject_label
from dipflow.study.tables import read_table

_REQUIRED = ("participant_id", "kind", "action", "reason")
_OPTIONAL = ("session", "name", "decomposition")
_CHOICES = {"kind": ("subject", "channel", "component"), "action": ("drop", "keep")}


@dataclass(frozen=True)
class Override:
    """One row. `name` is the channel or the component's number; no session means all."""

    subject: str
    session: str
    kind: str
    name: str
    action: str
    reason: str
    decomposition: str


def _problem(row: dict[str, str]) -> str | None:
    for column, choices in _CHOICES.items():
        if row[column] not in choices:
            return f"'{row[column]}' is no {column}. {nearest(row[column], choices)}"
    if not row["reason"]:
        return "The reason is missing; the report shows it."
    if row["kind"] != "subject" and not row["name"]:
        return f"The column `name` must say which {row['kind']}."
    if row["kind"] == "component" and not (row["name"].isdecimal() and row["decomposition"]):
        return (
            "A component needs its number under `name`, and under `decomposition` the code "
            "that stands beside it in the components table."
        )
    return None


def read_overrides(path: Path, subjects: list[str]) -> list[Override]:
    table = read_table(path, _REQUIRED, _OPTIONAL)
    lines = table.attrs["lines"]
    rows = table.reindex(columns=[*_REQUIRED, *_OPTIONAL]).astype(object).fillna("")
    labels = [subject_label(text) for text in rows["participant_id"]]
    known = match_subjects(set(labels), subjects, path)
    found: dict[tuple[str, ...], Override] = {}
    for line, label, row in zip(lines, labels, rows.to_dict("records"), strict=True):
        row |= {key: row[key].lower() for key in (*_CHOICES, "decomposition")}
        session = row["session"].removeprefix("ses-")
        key = (known.get(label, label), session, row["kind"], row["name"])
        problem = _problem(row)
        if label not in known:
            problem = f"There is no subject '{label}'. {nearest(label, subjects)}"
        elif key in found:
            problem = f"This {row['kind']} is already decided on an earlier line."
        if problem:
            raise InputError(f"Line {line}: {problem}", file=path)
        found[key] = Override(*key, row["action"], row["reason"], row["decomposition"])
    return list(found.values())
