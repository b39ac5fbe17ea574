"""Loaded by every Python process of a test run, to stop a job just before it puts a file in place.

Each such file is noted in the file NOTES. At the first whose name holds PAUSE_AT the job waits to
be killed, and at one that holds FULL_AT the disk is full.
"""

import errno
import os
import sys
import time
from pathlib import Path


def hook(event, arguments):
    if event != "os.rename" or ".partial-" not in str(arguments[0]):
        return
    target = str(arguments[1])
    pause = os.environ.get("PAUSE_AT", "\0") in target
    with Path(os.environ["NOTES"]).open("a") as notes:
        notes.write(f"paused {os.getpid()}\n" if pause else f"{target}\n")
    if pause:
        time.sleep(600)
    if os.environ.get("FULL_AT", "\0") in target:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), target)


sys.addaudithook(hook)
