"""`dipflow import`: its options. The work is imported only when it runs, to keep --help quick."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `dipflow import`."""
    add = parser.add_argument
    add("source", type=Path, metavar="SOURCE", help="folder of recordings; it is never changed")
    add("out", type=Path, metavar="BIDS", help="folder to write the BIDS data set to")
    add(
        "--pattern",
        required=True,
        help="names of the recordings within SOURCE, such as '{subject}/{task}_{run}.edf'; "
        "{session} is known too, and * stands for any text",
    )
    add("--task", help="the task, if the pattern has no {task} (default: rest)")
    add(
        "--electrodes",
        metavar="FILE",
        help="electrode positions (sfp, elp, elc, locs, bvef, tsv, csv): one file for all, or a "
        "pattern with {subject} and {session}",
    )
    add(
        "--events",
        metavar="FILE",
        help="a CSV or Excel sheet of events with a column `onset`: one for all, or a pattern",
    )
    add(
        "--events-from",
        metavar="MARKER",
        help="the sheet's onsets count from this marker in the recording, as a video's start",
    )
    add("--participants", metavar="FILE", help="a CSV or Excel sheet of groups and clinical scores")
    add("--line-frequency", type=float, choices=(50, 60), help="of the mains, in Hz")
    add("--reference", metavar="NAME", help="the online reference electrode, such as Cz")
    add("--stream", metavar="NAME", help="the EEG stream, if an XDF file has several")
    add("-n", "--dry-run", action="store_true", help="show what each file would become, and stop")


def run(args: argparse.Namespace) -> int:
    """Import the recordings. Returns 1 if any was refused; a wrong option raises DipflowError."""
    from dipflow.convert.importing import Options, import_folder

    options = Options(**{name: getattr(args, name) for name in Options.__dataclass_fields__})
    refused = import_folder(options, lambda line: print(line, flush=True))
    for problem in refused:
        print(f"Not imported: {problem}", file=sys.stderr)
    return 1 if refused else 0
