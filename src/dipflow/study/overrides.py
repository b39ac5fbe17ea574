"""The user's own decisions on subjects, channels and components."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from dipflow.errors import InputError
from dipflow.study.channels import channel_key
from dipflow.study.columns import fold, match_key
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

    @property
    def target(self) -> tuple[str, str]:
        """What it decides on within a session, however that is spelt."""
        return self.kind, channel_key(self.name)


def _session(text: str, known: Sequence[str] | None) -> str:
    """The session's own label, where a spreadsheet has turned 01 into 1."""
    label = re.sub(r"(?i)^ses-", "", text)
    fitting = [session for session in known or () if match_key(session) == match_key(label)]
    return fitting[0] if len(fitting) == 1 else label


def _problem(row: Override, sessions: Sequence[str] | None) -> str | None:
    for column, choices in _CHOICES.items():
        if (value := getattr(row, column)) not in choices:
            return f"'{value}' is no {column}. {nearest(value, choices)}"
    if not row.reason:
        return "The reason is missing; the report shows it."
    if row.kind != "subject" and not row.name:
        return f"The column `name` must say which {row.kind}."
    if row.kind == "component" and not (row.name.isdecimal() and row.decomposition):
        return (
            "A component needs its number under `name`, and under `decomposition` the code "
            "that stands beside it in the components table."
        )
    if row.kind == "channel" and re.search("[,;]", row.name):
        return "Give each channel a row of its own."
    if sessions is not None and row.session and row.session not in sessions:
        remedy = nearest(row.session, sessions) if sessions else "Leave the session empty."
        return f"sub-{row.subject} has no decomposition of session '{row.session}'. {remedy}"
    if row.kind == "component" and not row.session and len(sessions or ()) > 1:
        return f"sub-{row.subject} has several sessions, so a component needs its `session`."
    return None


def read_overrides(
    path: Path, subjects: Sequence[str], sessions: Mapping[str, Sequence[str]] | None = None
) -> list[Override]:
    """The rows, or one error for all that are wrong. `sessions` has each subject's labels."""
    table = read_table(path, _REQUIRED, _OPTIONAL)
    rows = table.reindex(columns=[*_REQUIRED, *_OPTIONAL]).astype(object).fillna("")
    labels = [subject_label(text) for text in rows["participant_id"]]
    known = match_subjects(labels, subjects, path)
    found: dict[tuple[str, ...], Override] = {}
    problems = []
    for line, label, cells in zip(
        table.attrs["lines"], labels, rows.to_dict("records"), strict=True
    ):
        subject = known.get(label, label)
        own = None if sessions is None else sessions.get(subject, ())
        kind, action, code = (fold(cells[key]) for key in ("kind", "action", "decomposition"))
        name = {"subject": "", "component": match_key(cells["name"])}.get(kind, cells["name"])
        row = Override(
            subject, _session(cells["session"], own), kind, name, action, cells["reason"], code
        )
        problem = _problem(row, own)
        if label not in known:
            problem = f"There is no subject '{label}'. {nearest(label, subjects)}"
        elif found.setdefault((subject, row.session, *row.target), row) != row:
            problem = problem or f"This {kind} is already decided on an earlier line."
        if problem:
            problems.append(f"Line {line}: {problem}")
    if problems:
        raise InputError("\n    ".join(problems), file=path)
    return list(found.values())
