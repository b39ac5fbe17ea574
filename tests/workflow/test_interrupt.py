"""A run on one core is stopped in the middle of a write, and the same command is given again."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

from dipflow.launch.fingerprint import WORKFLOW

pytestmark = pytest.mark.workflow

# Tests started in the background would pass on that Ctrl-C is to be ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)

FLAGS = ("--cores", "1", "--until", "manifest")
SNAKEMAKE = (sys.executable, "-m", "snakemake", "-s", WORKFLOW / "Snakefile")


@dataclass(frozen=True)
class Case:
    """With the `lost` results to make, the run is stopped as it writes the file named `at`."""

    lost: str
    at: str
    send: Callable[[int, int], None] | None = None  # Without one, the disk is full.
    signal: int = signal.SIGKILL
    command: tuple | None = None


CASES = {
    "everything killed while cleaning": Case("*", "desc-clean", os.killpg),
    "dipflow alone killed after a checkpoint": Case("sub-02/eeg/*ica.fif", "ica.fif", os.kill),
    "disk full in a measure": Case("sub-02/eeg/*wave.nc", "wave.nc"),
    "Ctrl-C between a test's files": Case("group/evoked", "result.nc", os.killpg, signal.SIGINT),
    "terminated at the end": Case("study.json", "dataset_description", os.kill, signal.SIGTERM),
    "plain snakemake killed": Case(
        "study.json", "study.json", os.kill, command=(*SNAKEMAKE, "--configfile", "study.yaml")
    ),
}


def wait_for(condition, seconds):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


def ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def stop(folder, case, env, notes):
    process = subprocess.Popen(
        [*(case.command or folder.command), *FLAGS],
        cwd=folder.root,
        env=env | {"PAUSE_AT": case.at},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )

    def paused():
        assert process.poll() is None, process.stdout.read()
        return re.search(r"paused (\d+)\n", notes.read_text())

    try:
        job = int(wait_for(paused, 600)[1])
        if case.command:
            second = folder.run(*FLAGS)
            assert second.returncode == 1
            assert f"Another run (process {process.pid} on " in second.stderr
            assert not ended(job)
        case.send(process.pid, case.signal)
        output = process.communicate(timeout=60)[0]
        wait_for(lambda: ended(job), 30)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    return process.returncode, output


def work(folder, name):
    case, notes = CASES[name], folder.root / "notes.txt"
    for path in {*folder.out.glob(case.lost), folder.out / "study.json"}:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    search = [Path(__file__).with_name("pausing"), *filter(None, [os.environ.get("PYTHONPATH")])]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, search)), "NOTES": str(notes)}
    notes.touch()
    if case.send:
        status, output = stop(folder, case, env, notes)
    else:
        full = folder.run(*FLAGS, env=env | {"FULL_AT": case.at})
        status, output = full.returncode, full.stderr
    before = notes.read_text()
    again = folder.run(*FLAGS, env=env, command=case.command)
    assert again.returncode == 0, again.stderr
    return folder, status, output, before, notes.read_text().removeprefix(before)


@pytest.mark.parametrize("case", CASES)
def test_the_same_command_ends_with_the_numbers_of_an_undisturbed_run_on_two_cores(
    two_at_a_time, finished, case
):
    folder, status, output, written_before, written_after = two_at_a_time[case].result()
    assert status != 0
    assert "Traceback" not in output
    assert CASES[case].at in written_after
    expected = finished.numbers()
    assert len(expected["group/effect/clusters.tsv"].splitlines()) > 1
    assert folder.numbers() == expected
    assert not [*folder.out.rglob(".partial-*"), *folder.out.rglob(".checkpoint*")]
    if (
        "checkpoint" in case
    ):  # It is written at iteration 50 of 60, so only by a fit from the start.
        assert ".checkpoint" in written_before
        assert ".checkpoint" not in written_after
    if "disk full" in case:
        assert re.search(r"error: measure sub-02 wave: .*No space left on device", output)
    if CASES[case].signal != signal.SIGKILL:
        assert status == 130
        assert "The same command goes on" in output
