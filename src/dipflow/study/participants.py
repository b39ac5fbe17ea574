"""participants.tsv: one row for each subject, whatever the spelling of ids and groups."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from dipflow.errors import InputError
from dipflow.study.columns import fold, stray_text, with_decimal_points
from dipflow.study.tables import read_table
from dipflow.study.text import name_some

ID = "participant_id"


def subject_label(text: str) -> str:
    """An id without its `sub-`."""
    return re.sub(r"^'?(sub[-_ \u2013]\s*)?", "", text.strip(), flags=re.IGNORECASE)


def read_participants(root: Path | str, subjects: Sequence[str]) -> pd.DataFrame:
    """The participants' columns as text, indexed by subject label, with a row for each subject.

    `attrs["notes"]` says what was unified, absent or matched loosely.
    """
    path = Path(root) / "participants.tsv"
    if path.exists() or path.is_symlink():
        return by_subject(read_table(path, [ID]), subjects, path)
    table = pd.DataFrame(index=pd.Index(list(subjects), name=ID, dtype="str"))
    table.attrs["notes"] = ["The data set has no participants.tsv."]
    return table


def by_subject(table: pd.DataFrame, subjects: Sequence[str], path: Path) -> pd.DataFrame:
    """Reindex a table that has a `participant_id` column by the given subject labels."""
    notes = []
    separator = table.attrs.get("separator")
    if unnamed := int(table[ID].isna().sum()):
        notes.append(f"{path.name} has {unnamed} rows without an id, which are left out.")
    table = table[table[ID].notna()]
    labels = [subject_label(text) for text in table[ID]]
    owners = match_subjects(labels, subjects, path)
    if loose := [f"{label} is sub-{owner}" for label, owner in owners.items() if label != owner]:
        notes.append(f"In {path.name}, {name_some(loose)}.")
    table = table.assign(**{ID: [owners.get(label) for label in labels]}).dropna(subset=ID)
    for column in table.columns.drop(ID):
        table[column] = _unify(table[column], notes)
        if strays := name_some(list(map(repr, stray_text(table, column)))):
            notes.append(f"Column {column!r} holds numbers, but is read as text for its {strays}.")
    table = table.drop_duplicates()
    if table[ID].duplicated().any():
        raise InputError(
            f"It has differing rows for sub-{table[ID][table[ID].duplicated()].iloc[0]}.",
            "Keep one row for each participant.",
            file=path,
        )
    table = with_decimal_points(table.set_index(ID))
    if absent := [f"sub-{subject}" for subject in subjects if subject not in table.index]:
        notes.append(f"{path.name} has no row for {name_some(absent)}.")
        if unknown := [label for label in labels if label not in owners]:
            notes.append(f"Its rows for {name_some(unknown)} fit no subject.")
    table = table.reindex(pd.Index(list(subjects), name=ID, dtype="str"))
    table.attrs = {"notes": notes, "separator": separator}
    return table


def match_subjects(labels: Iterable[str], subjects: Sequence[str], path: Path) -> dict[str, str]:
    """The subject that each label names, for the labels that name one.

    A spreadsheet turns 007 into 7, so a label may differ in leading zeros, case or punctuation,
    provided that no label names that subject exactly.
    """
    labels = list(dict.fromkeys(labels))
    exact = set(labels) & set(subjects)
    candidates: dict[str, list[str]] = {}
    for subject in subjects:
        if subject not in exact:
            candidates.setdefault(_loose(subject), []).append(subject)
    owners = {}
    for label in labels:
        found = [label] if label in exact else candidates.get(_loose(label), [])
        if len(found) > 1:
            raise InputError(
                f"The id {label!r} could be sub-{found[0]} or sub-{found[1]}.",
                "Write it as the subject's folder is named.",
                file=path,
            )
        if found:
            owners[label] = found[0]
    return owners


def _loose(label: str) -> str:
    label = re.sub(r"^([0-9]+)[.,]0+$", r"\1", label)
    return re.sub(r"[\s_-]", "", label.casefold()).lstrip("0")


def _unify(column: pd.Series, notes: list[str]) -> pd.Series:
    """Give values that differ only in case or spacing their commonest spelling."""
    spellings: dict[str, list[str]] = {}
    counts = column.value_counts()
    for value in sorted(
        counts.index, key=lambda value: (-counts[value], value[1:].isupper(), len(value), value)
    ):
        spellings.setdefault(fold(value), []).append(value)
    replacements: dict[str, str] = {}
    for best, *others in spellings.values():
        if others:
            replacements |= dict.fromkeys(others, best)
            spelt = name_some(list(map(repr, others)))
            notes.append(f"In column {column.name!r}, {spelt} is read as {best!r}.")
    return column.replace(replacements)
