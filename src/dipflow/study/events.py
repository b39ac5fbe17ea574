"""events.tsv: dated rows to select trials from, and the breaks in the recording."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from dipflow.errors import InputError
from dipflow.study.columns import numbers, with_decimal_points
from dipflow.study.tables import read_table
from dipflow.study.text import once_per_content

# What EEGLAB, MNE, BrainVision and EDF+ converters call a break in the samples.
_BOUNDARY = re.compile(
    r"((bad|edge)[ _])?boundary|bad_acq_skip|discontinuity|new segment(/.*)?|dc correction(/.*)?",
    re.IGNORECASE,
)
_LABEL_COLUMNS = ("trial_type", "value", "type", "event_type")


@dataclass(frozen=True)
class Events:
    """The events of one recording."""

    table: pd.DataFrame  # by onset; onset and duration (0 if not given) in seconds, the rest text
    boundaries: np.ndarray  # seconds
    n_undated: int


def is_boundary(label: object) -> bool:
    """Whether an event or annotation marks a break in the recording."""
    return isinstance(label, str) and _BOUNDARY.fullmatch(label.strip()) is not None


def read_events(path: Path | str | None) -> Events:
    """Read events.tsv. With no file, there are no events."""
    found = _none() if path is None else _read(Path(path))
    return Events(found.table.copy(), found.boundaries.copy(), found.n_undated)


@cache
def _none() -> Events:
    return _sorted(pd.DataFrame({"onset": []}, dtype="str"), None)


@once_per_content
def _read(path: Path) -> Events:
    return _sorted(read_table(path, ["onset"], ["duration", "sample", *_LABEL_COLUMNS]), path)


def _sorted(table: pd.DataFrame, path: Path | None) -> Events:
    onset = numbers(table, "onset", path)
    duration = numbers(table, "duration", path) if "duration" in table else np.zeros(len(table))
    if (duration < 0).any():
        raise InputError(
            f"Line {table.attrs['lines'][int(np.argmax(duration < 0))]} has a negative duration.",
            "Write the seconds that the event lasts, or n/a.",
            file=path,
        )
    table = with_decimal_points(table.assign(onset=onset, duration=np.nan_to_num(duration)))
    if "trial_type" not in table:
        table["trial_type"] = pd.Series(index=table.index, dtype="str")
    if "value" in table:
        table["trial_type"] = table["trial_type"].fillna(table["value"])
    breaks = np.zeros(len(table), bool)
    for column in table.columns.intersection(_LABEL_COLUMNS):
        breaks |= table[column].isin(list(filter(is_boundary, table[column].unique()))).to_numpy()
    dated = ~np.isnan(onset)
    first = ["onset", "duration", "trial_type"]
    table = table.loc[dated & ~breaks, [*first, *table.columns.drop(first)]]
    table = table.sort_values("onset", kind="stable", ignore_index=True)
    table.attrs.pop("lines", None)
    return Events(table, np.unique(onset[dated & breaks]), int((~dated).sum()))
