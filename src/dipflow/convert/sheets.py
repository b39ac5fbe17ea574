"""Events and clinical scores from a lab's own CSV or Excel sheets."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from dipflow.convert.content import Content
from dipflow.convert.naming import Item, to_label
from dipflow.errors import InputError
from dipflow.study.columns import is_numeric, matches, numbers
from dipflow.study.participants import ID, by_subject, match_subjects, subject_label
from dipflow.study.tables import read_table
from dipflow.study.text import name_some

_ID_NAMES = (ID, "subject", "subject_id", "participant", "id")
_LABEL_NAMES = ("trial_type", "event", "label", "type", "value")
_CLOCK = re.compile(r"(?:([0-9]+):)?([0-9]+):([0-5][0-9](?:[.,][0-9]+)?)")


def read_scores(path: Path, subjects: Sequence[str]) -> pd.DataFrame:
    """A sheet of participants, indexed by subject label, with decimal points in its numbers."""
    table = _with_ids(path)
    for column in table.columns.drop(ID):
        if is_numeric(table, column) and table[column].str.contains(",").any():
            table[column] = _as_text(numbers(table, column, path))
    table[ID] = _as_labels(table[ID])
    return by_subject(table, subjects, path)


def read_event_sheet(path: Path) -> pd.DataFrame:
    """A sheet of events: onset and duration in seconds, trial_type, and the rest as text."""
    known = ("duration", "end", "session", "task", "run", *_ID_NAMES, *_LABEL_NAMES)
    table = read_table(path, ["onset"], known)
    onset = _seconds(table, "onset", path)
    duration = np.zeros(len(table))
    if "duration" in table:
        duration = _seconds(table, "duration", path)
    elif "end" in table:
        duration = _seconds(table, "end", path) - onset
    if (duration < 0).any():
        raise InputError(
            f"The event in line {table.attrs['lines'][np.argmax(duration < 0)]} ends before it "
            "begins.",
            "Mend its times.",
            file=path,
        )
    table = table.assign(onset=onset, duration=np.nan_to_num(duration))
    for names, standard in ((_ID_NAMES, ID), (_LABEL_NAMES, "trial_type")):
        table = table.rename(columns={next((n for n in names if n in table), standard): standard})
    if "trial_type" not in table:
        table["trial_type"] = "event"
    return table.drop(columns="end", errors="ignore")


def share_out(
    sheet: pd.DataFrame, items: Sequence[Item], path: Path, notes: list[str]
) -> list[pd.DataFrame]:
    """The rows of a sheet for each of the recordings that it serves. A row fits one at most."""
    fits = np.ones((len(items), len(sheet)), bool)
    if ID in sheet:
        labels = _as_labels(sheet[ID])
        subjects = list(dict.fromkeys(item.labels["subject"] for item in items))
        owners = labels.map(match_subjects(labels.dropna(), subjects, path))
        fits &= np.array([(owners == item.labels["subject"]).to_numpy() for item in items])
    keys = [key for key in ("session", "task", "run") if key in sheet and key in items[0].labels]
    for key in keys:
        texts = sheet[key].map(
            lambda text, key=key: to_label(re.sub(r"\.0+$", "", text), key), na_action="ignore"
        )
        fits &= np.array([matches(texts, [item.labels[key]]) for item in items])
    dated = sheet["onset"].notna().to_numpy()
    lines = np.array(sheet.attrs["lines"], int)
    if (several := np.flatnonzero(dated & (fits.sum(axis=0) > 1))).size:
        names = [item.name for item, fit in zip(items, fits[:, several[0]], strict=True) if fit]
        raise InputError(
            f"Line {lines[several[0]]} could belong to any of {name_some(names, 3)}.",
            "Add the columns participant_id, session, task or run that tell them apart.",
            file=path,
        )
    for lost, why in ((~dated, "have no onset"), (dated & ~fits.any(axis=0), "fit no recording")):
        if lost.any():
            where = name_some(list(map(str, lines[lost])))
            notes.append(f"{lost.sum()} rows of {path.name} {why}, and are left out: line {where}.")
    return [sheet[fit & dated].drop(columns=[ID, *keys], errors="ignore") for fit in fits]


def place(rows: pd.DataFrame, content: Content, marker: str | None, path: Path) -> pd.DataFrame:
    """A sheet's rows on the recording's clock. `marker` is the event at the sheet's time zero."""
    if marker is not None and len(rows):
        own = content.events
        starts = own["onset"][matches(own["trial_type"], [marker])]
        if len(starts) != 1:
            known = name_some(sorted(set(own["trial_type"].dropna()))) or "none"
            raise InputError(
                f"Its onsets count from {marker!r}, which the recording has {len(starts)} times.",
                f"Name a marker that it has once; it has {known}.",
                file=path,
            )
        rows = rows.assign(onset=rows["onset"] + starts.iloc[0])
    outside = rows["onset"][(rows["onset"] < 0) | (rows["onset"] > content.duration)]
    if len(outside):
        raise InputError(
            f"{len(outside)} of its onsets, the first at {outside.iloc[0]:g} s, lie outside the "
            f"recording's {content.duration:g} s.",
            "Give seconds or minutes:seconds from the start; Excel reads a typed 1:23 as hours.",
            file=path,
        )
    return rows


def _with_ids(path: Path) -> pd.DataFrame:
    problems = []
    for name in _ID_NAMES:
        try:
            return read_table(path, [name]).rename(columns={name: ID})
        except InputError as problem:
            problems.append(problem)
    raise problems[0]


def _as_labels(ids: pd.Series) -> pd.Series:
    def label(text: str) -> str:
        return to_label(re.sub(r"\.0+$", "", subject_label(text)), "subject")

    return ids.map(label, na_action="ignore")


def _as_text(values: np.ndarray) -> list[str | None]:
    return [None if np.isnan(value) else f"{value:.15g}" for value in values]


def _seconds(table: pd.DataFrame, column: str, path: Path) -> np.ndarray:
    """A column of seconds, minutes:seconds or hours:minutes:seconds."""
    clocks = [_CLOCK.fullmatch(text) for text in table[column].fillna("")]
    plain = table.copy()
    plain[column] = table[column].mask(np.array([clock is not None for clock in clocks], bool))
    seconds = numbers(plain, column, path)
    for row, clock in enumerate(clocks):
        if clock:
            hours, minutes, rest = clock.groups("0")
            seconds[row] = 3600 * int(hours) + 60 * int(minutes) + float(rest.replace(",", "."))
    return seconds
