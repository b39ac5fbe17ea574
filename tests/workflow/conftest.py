"""One finished run of the tiny study, which the tests of reruns and interruptions copy."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pytest

from dipflow import store
from dipflow.simulation.cohort import simulate


@dataclass(frozen=True)
class Folder:
    """Holds study.yaml, bids/ and out/."""

    root: Path
    command = (Path(sys.executable).with_name("dipflow"), "run", "study.yaml")

    @property
    def out(self):
        return self.root / "out"

    def run(self, *flags, env=None, command=None):
        return subprocess.run(
            [*(command or self.command), *flags],
            cwd=self.root,
            env=env,
            capture_output=True,
            text=True,
            timeout=900,
            check=False,
        )

    def copied(self, root):
        """As `cp -r` does it: every file gets a new date, in no useful order."""
        shutil.copytree(self.root, root, copy_function=shutil.copy, dirs_exist_ok=True)
        return Folder(root)

    def numbers(self):
        """Every table and array of the subjects and the group, bit for bit."""
        found = {}
        for path in (*self.out.glob("sub-*/eeg/*"), *self.out.glob("group/*/*")):
            name = path.relative_to(self.out).as_posix()
            if path.suffix == ".nc":
                arrays = store.read_bundle(path).items()
                found[name] = {
                    key: array.tolist() if array.dtype == object else array.tobytes()
                    for key, array in arrays
                }
            else:
                found[name] = path.read_bytes() if path.suffix in (".tsv", ".json") else None
        return found


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Three subjects, run on two cores. A fourth lies beside the BIDS folder."""
    if given := os.environ.get("DIPFLOW_TINY_RESULTS"):
        return Folder(Path(given))
    folder = Folder(tmp_path_factory.mktemp("finished"))
    simulate("tiny", folder.root / "bids", subjects=4)
    (folder.root / "bids" / "sub-04").rename(folder.root / "sub-04")
    shutil.copy(Path(__file__).with_name("tiny.yaml"), folder.root / "study.yaml")
    done = folder.run("--cores", "2")
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def two_at_a_time(request, finished, tmp_path_factory):
    """Runs `work(copy of the finished study, case)` for this module's selected cases."""
    cases = [
        item.callspec.params["case"]
        for item in request.session.items
        if item.module is request.module and "case" in item.fixturenames
    ]

    def one(root, case):
        return request.module.work(finished.copied(root), case)

    with ThreadPoolExecutor(2) as pool:
        yield {case: pool.submit(one, tmp_path_factory.mktemp("copy"), case) for case in cases}
        pool.shutdown(cancel_futures=True)
