"""Which software made the results. A new library reruns nothing, so there may be several sets."""

import json
import platform
import re
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path

_HISTORY = ".dipflow/versions.jsonl"


def _version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "not installed"


def current_versions() -> dict[str, str]:
    needed = [
        re.split(r"[^\w.-]", line)[0] for line in requires("dipflow") or [] if ";" not in line
    ]
    found = {name: _version(name) for name in ("dipflow", *needed)}
    return {"python": platform.python_version(), **found}


def noted_versions(out: Path) -> list[dict[str, str]]:
    """Every set that has run a job in this folder, oldest first."""
    path = out / _HISTORY
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [json.loads(line) for line in lines]


def note_versions(out: Path) -> None:
    noted, current = noted_versions(out), current_versions()
    if current not in noted:
        partial = (out / _HISTORY).with_suffix(".new")
        lines = [json.dumps(versions) + "\n" for versions in (*noted, current)]
        partial.write_text("".join(lines), encoding="utf-8")
        partial.replace(out / _HISTORY)
