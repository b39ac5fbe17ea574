"""What would stop a study, found before any long job."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from dipflow.errors import ConfigError, InputError
from dipflow.launch.checks.events import event_problems
from dipflow.launch.checks.files import file_problems
from dipflow.launch.checks.measures import measure_problems
from dipflow.launch.checks.people import channel_problems, people_problems
from dipflow.launch.checks.problem import Problem, listing, raised
from dipflow.launch.survey import Survey
from dipflow.study.config.study import Study
from dipflow.study.inventory import Inventory, take_inventory
from dipflow.study.limits import check_samples


def _sessions(survey: Survey) -> Iterator[Problem]:
    """A poor session is a warning, unless none is left."""
    nobody = bool(survey.excluded) and not survey.usable
    if nobody:
        yield Problem("", "Every subject would be excluded.")
    for stem, reason in survey.excluded.items():
        if nobody or stem not in survey.found.dropped:
            yield Problem(Path(stem).name, f"Will be excluded. {reason}", stops=nobody)
    for stem, cap in survey.caps.items():
        for recording, header in zip(
            survey.found.sessions[stem], survey.headers_of(stem), strict=True
        ):
            samples = round((header.duration or 0) * (header.sfreq or 0))
            try:
                check_samples(len(cap.recorded), samples, recording.path)
            except InputError as error:
                yield raised(error)


def find_problems(survey: Survey) -> list[Problem]:
    checks = (_sessions, channel_problems, event_problems, people_problems, measure_problems)
    found = [problem for check in (*checks, file_problems) for problem in check(survey)]
    return list(dict.fromkeys([*survey.problems, *found]))


def _listed(problems: Sequence[Problem], stops: bool, root: Path) -> str:
    return "\n".join(listing((p for p in problems if p.stops == stops), root))


def _refuse(problems: Sequence[Problem], root: Path) -> None:
    if errors := _listed(problems, True, root):
        in_files = any(p.stops and isinstance(p.where, Path) for p in problems)
        kind = InputError if in_files else ConfigError
        raise kind(f"The study cannot run until these are mended:\n{errors}")


def require_runnable(found: Inventory) -> None:
    """Print the warnings, and raise one error that lists all that would stop the study."""
    problems = find_problems(Survey(found)) if found.recordings else []
    if warnings := _listed(problems, False, found.root):
        print(f"Warnings:\n{warnings}", file=sys.stderr)
    _refuse(problems, found.root)


def _inventory(study: Study) -> tuple[Inventory, list[Problem]]:
    """The inventory, without the overrides if they cannot be read: the rest is still checked."""
    try:
        return take_inventory(study), []
    except InputError as error:
        if study.overrides is None or error.file != Path(study.overrides):
            raise
        return take_inventory(study.model_copy(update={"overrides": None})), [raised(error)]


def check_study(study: Study) -> None:
    """Print an account of the study, and raise as `require_runnable` does."""
    from dipflow.launch.account import account

    found, problems = _inventory(study)
    if not found.recordings:
        print("The study reads no recordings, so there is nothing to check. It can run.")
        return
    survey = Survey(found)
    problems += find_problems(survey)
    print(account(survey))
    if warnings := _listed(problems, False, found.root):
        print(f"\nWarnings\n{warnings}")
    print(flush=True)
    _refuse(problems, found.root)
    print("The study can run.")
