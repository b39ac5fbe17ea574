"""The `dipflow` command. Each subcommand imports what it needs, so that --help is instant."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from dipflow.convert import command as convert
from dipflow.errors import DipflowError

if TYPE_CHECKING:
    from dipflow.study.config.study import Study


def _study(args: argparse.Namespace) -> "Study":
    from dipflow.study.config.load import load_study

    return load_study(args.study, {"bids": args.bids, "out": getattr(args, "out", None)})


def _run(args: argparse.Namespace) -> int:
    from dipflow.launch.run import run_study

    return run_study(_study(args), args.cores, args.profile, args.dry_run, args.extra, args.verbose)


def _check(args: argparse.Namespace) -> int:
    from dipflow.launch.check import check_study

    check_study(_study(args))
    return 0


def _init(args: argparse.Namespace) -> int:
    from dipflow.launch.init import init_study

    init_study(args.folder, args.bids, args.like)
    return 0


def _export(args: argparse.Namespace) -> int:
    from dipflow.launch.export import export_sets

    return 0 if export_sets(args.results, args.folder, args.bids) else 1


def _simulate(args: argparse.Namespace) -> int:
    from dipflow.simulation.cohort import simulate

    name = Path(args.study).stem if args.study.endswith(".yaml") else args.study
    simulate(name, args.folder, null=args.null, seed=args.seed, subjects=args.subjects)
    print(f"Wrote the cohort and truth.json to {args.folder}")
    return 0


def _count(text: str) -> int:
    if text == "all":
        return os.cpu_count() or 1
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 1 or more")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dipflow", description="From a BIDS EEG study to group findings in the brain."
    )
    parser.add_argument("--version", action="version", version=f"dipflow {version('dipflow')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, action: object, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(action=action)
        return command

    run = add("run", _run, "Run a study to its report. Other flags go to Snakemake.")
    run.add_argument("study", type=Path, metavar="STUDY.yaml")
    run.add_argument("--bids", metavar="DIR", help="the BIDS folder, in place of the study's")
    run.add_argument("--out", metavar="DIR", help="the output folder, in place of the study's")
    run.add_argument("-c", "--cores", type=_count, default="all", metavar="N", help="default: all")
    run.add_argument("--profile", help="slurm, or the folder of a Snakemake profile")
    run.add_argument("-n", "--dry-run", action="store_true", help="list the jobs, and run none")
    run.add_argument("-v", "--verbose", action="store_true", help="show Snakemake's own output")

    check = add("check", _check, "Give an account of a study, and list all that would stop it.")
    check.add_argument("study", type=Path, metavar="STUDY.yaml")
    check.add_argument("--bids", metavar="DIR", help="the BIDS folder, in place of the study's")
    check.add_argument("--out", metavar="DIR", help="the output folder, in place of the study's")

    init = add("init", _init, "Write DIR/config.yaml, a first study for a data set.")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument("--bids", type=Path, required=True, metavar="DIR", help="the BIDS folder")
    init.add_argument("--like", metavar="STUDY", help="start from a shipped study, such as pretic")

    simulate = add("simulate", _simulate, "Write a BIDS cohort with planted effects.")
    simulate.add_argument("study", metavar="STUDY", help="demo, or a shipped study such as pretic")
    simulate.add_argument("folder", type=Path, metavar="DIR")
    simulate.add_argument("--null", action="store_true", help="plant nothing")
    simulate.add_argument("--seed", type=int, default=0, metavar="N")
    simulate.add_argument("--subjects", type=_count, metavar="N", help="the size of the cohort")

    export = add("export", _export, "Write each session and its components as an EEGLAB .set.")
    export.add_argument("results", type=Path, metavar="RESULTS", help="the output folder of a run")
    export.add_argument("folder", type=Path, metavar="DIR")
    export.add_argument("--bids", type=Path, metavar="DIR", help="default: the one of the run")

    convert.add_arguments(add("import", convert.run, "Turn loose recordings into BIDS."))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args, extra = parser.parse_known_args(argv)
    if extra and args.action is not _run:
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    args.extra = extra
    try:
        return args.action(args)
    except (DipflowError, OSError) as error:
        print(f"dipflow: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("dipflow: interrupted. The same command goes on from here.", file=sys.stderr)
        return 130
