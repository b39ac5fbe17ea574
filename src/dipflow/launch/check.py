"""What would stop a study, found before any long job."""

from dipflow.errors import InputError
from dipflow.study.inventory import Inventory
from dipflow.study.recordings import inspect_recording


def require_runnable(found: Inventory) -> None:
    problems = [str(p) for r in found.recordings for p in inspect_recording(r).problems]
    if problems:
        raise InputError("\n".join(problems))
