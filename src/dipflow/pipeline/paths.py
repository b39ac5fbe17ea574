"""Recordings in a job's settings, with paths relative to the BIDS folder so that it can move."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from dipflow.study.bids import Recording


def _moved(recording: Recording, move: Callable[[Path], Path]) -> Recording:
    changes: dict[str, Any] = {}
    for field in fields(recording):
        value = getattr(recording, field.name)
        if isinstance(value, Path):
            changes[field.name] = move(value)
        elif isinstance(value, tuple):
            changes[field.name] = tuple(map(move, value))
    return replace(recording, **changes)


def portable(recording: Recording, root: Path) -> dict[str, Any]:
    return _moved(recording, lambda path: path.relative_to(root)).to_dict()


def located(stored: Sequence[Mapping[str, Any]], root: Path) -> list[Recording]:
    return [_moved(Recording.from_dict(dict(entry)), root.joinpath) for entry in stored]
