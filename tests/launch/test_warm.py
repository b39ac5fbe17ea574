import os
import subprocess
import sys

import pytest

from dipflow.launch import warm
from dipflow.launch.warm_server import serving

SCRIPT = """
import os, sys
print("pandas" in sys.modules, os.environ["WORD"], os.path.basename(os.getcwd()), __name__)
"""


@pytest.fixture(scope="module")
def environment():
    with serving() as found:
        yield os.environ | found


def run(text, folder, environment):
    (folder / "job.py").write_text(text)
    command = ["bash", "-c", f'{warm.PREFIX} "$0" job.py', sys.executable]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("served", [True, False])
def test_a_job_gets_its_folder_environment_and_streams(tmp_path, environment, served):
    changes = {"WORD": "é"} | ({} if served else {warm.ADDRESS: str(tmp_path / "gone")})
    done = run(SCRIPT, tmp_path, environment | changes)
    assert (done.returncode, done.stdout) == (0, f"{served} é {tmp_path.name} __main__\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(1)", ""),
        ("import os; os.kill(os.getpid(), 9)", ""),
    ],
)
def test_a_job_that_fails_or_is_killed_is_a_failure(tmp_path, environment, text, message):
    done = run(text, tmp_path, environment)
    assert done.returncode == 1
    assert message in done.stderr
