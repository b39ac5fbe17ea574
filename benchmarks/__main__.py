"""`python -m benchmarks speed|validation [MODULE ...]`: run, print the table and write it."""

import argparse
import importlib
import os
import pkgutil
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent


def rows_of(module: str) -> list[dict[str, Any]]:
    print(f"running {module}", file=sys.stderr, flush=True)
    return [asdict(row) for row in importlib.import_module(module).run()]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("suite", choices=["speed", "validation"])
    parser.add_argument("modules", nargs="*", help="by default all of the suite's")
    args = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    import pandas as pd

    from dipflow.launch.numba_cache import prepare_cache

    prepare_cache(False, FOLDER)

    names = args.modules or [found.name for found in pkgutil.iter_modules([FOLDER / args.suite])]
    modules = [f"benchmarks.{args.suite}.{name}" for name in names]
    # Timings need the machine to themselves.
    with ProcessPoolExecutor(1 if args.suite == "speed" else None) as pool:
        table = pd.DataFrame([row for rows in pool.map(rows_of, modules) for row in rows])
    if args.suite == "speed":
        table.insert(4, "ratio", table["peer_s"] / table["ours_s"])
        table["reached"] = table["ratio"] >= table["target"]
    else:
        table["holds"] = table["value"].between(table["low"], table["high"])
    path = FOLDER / ("results.tsv" if args.suite == "speed" else "validation.tsv")
    table.to_csv(path, sep="\t", index=False, float_format="%.6g")
    print(table.to_string(index=False, float_format="%.4g"), f"\nWritten to {path}")
    # A ratio depends on the machine, so only a failed validation is a failure.
    return int(args.suite == "validation" and not table["holds"].all())


if __name__ == "__main__":
    sys.exit(main())
