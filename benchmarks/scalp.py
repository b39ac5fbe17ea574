"""The whole workflow on sources planted at the scalp: python -m benchmarks.scalp DIR

Each cohort has its source at another place, and is simulated in a head that is not the workflow's.
The same command goes on from where it was stopped.
"""

import argparse
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from dipflow import layout, store
from dipflow.launch.run import run_study
from dipflow.seeds import derive
from dipflow.simulation import conductor
from dipflow.simulation.cohort import simulate
from dipflow.simulation.scenario import Scenario, load_scenario
from dipflow.study.config.load import validate

SECONDS = 100
XYZ = ["x", "y", "z"]
POWER = {"kind": "ersp", "freqs": [4, 30], "n_freqs": 16, "step": 0.05, "baseline": [-0.5, -0.1]}
TEST = {"paired": ["target", "standard"], "times": [0, 1.3]}
STUDY = {
    "name": "The scalp-level benchmark",
    "ica": {"max_iter": 500},
    "conditions": {
        name: {"where": {"trial_type": name}, "window": [-1, 1.8]} for name in TEST["paired"]
    },
    "measures": {"power": POWER, "region_power": POWER | {"on": "regions", "inverse": "eLORETA"}},
    "clustering": {"k": 10},
    "contrasts": {
        "voxel": TEST | {"measure": "power", "space": "voxel"},
        "roi": TEST | {"measure": "power", "space": "roi"},
        "kmeans_10": TEST | {"measure": "power", "space": "cluster"},
        "eloreta": TEST | {"measure": "region_power"},
    },
}


def scenario_for(seed: int) -> tuple[Scenario, str]:
    """The demo's alpha rise alone, in whichever source lies nearest to a random cortical point.

    That source is moved to the point, and is no stronger than the others.
    """
    demo = load_scenario("demo")
    (point,) = conductor.cortex_points(1, np.random.default_rng(seed))
    name = min(demo.sources, key=lambda key: np.linalg.norm(demo.sources[key].position - point))
    effect = demo.effects[0].model_copy(update={"source": name})
    task = demo.tasks["oddball"].model_copy(update={"duration": SECONDS})
    changes = {"tasks": {"oddball": task}, "effects": [effect], "strong": []}
    return demo.moved(name, point).model_copy(update=changes), name


def scores(out: Path, truth: np.ndarray) -> list[dict[str, object]]:
    """Each method's distance (mm) from the truth, by its largest significant cluster."""
    rows = []
    for method in STUDY["contrasts"]:
        clusters = store.read_table(out / layout.group(method, "clusters.tsv"))
        found = clusters[clusters["significant"].astype(bool)]
        estimates = {method: XYZ}
        if method == "voxel":
            estimates["voxel_fit"] = [f"fit_{axis}" for axis in XYZ]
        for name, columns in estimates.items():
            position = np.full(3, np.nan)
            if len(found):
                position = found.loc[found["mass"].abs().idxmax(), columns].to_numpy(dtype=float)
            error = np.linalg.norm(position - truth)
            rows.append({"method": name, "detected": len(found) > 0, "error_mm": error})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR", help="for the cohorts and scalp.tsv")
    parser.add_argument("--cohorts", type=int, default=5)
    parser.add_argument("--subjects", type=int, default=8, help="in each; at least 6")
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    folder, rows = args.folder.absolute(), []
    first = folder / "cohort-1" / "results"
    for number in range(1, args.cohorts + 1):
        bids, out = (folder / f"cohort-{number}" / name for name in ("bids", "results"))
        seed = derive(args.seed, "scalp", number)
        scenario, source = scenario_for(seed)
        simulate(scenario, bids, seed=seed, subjects=args.subjects)
        if first.exists() and not out.exists():
            for part in ("template", ".snakemake"):  # the head model, and the record of its making
                shutil.copytree(first / part, out / part)
        study = validate(STUDY | {"bids": str(bids), "out": str(out)})
        wanted = [layout.group(name, "clusters.tsv") for name in study.contrasts]
        if failed := run_study(study, args.cores, None, False, wanted):
            sys.exit(failed)
        people = json.loads((bids / "truth.json").read_text(encoding="utf-8"))["subjects"]
        truth = np.mean([person["sources"][source] for person in people.values()], axis=0)
        place = {"cohort": number} | dict(zip(XYZ, truth.round(1), strict=True))
        rows += [place | row for row in scores(out, truth)]
        store.write_table(folder / "scalp.tsv", pd.DataFrame(rows))
    errors = pd.DataFrame(rows).pivot(index=["cohort", *XYZ], columns="method", values="error_mm")
    print("Error in mm; NaN where nothing was detected, or the fit was not good.")
    print(errors.round(1).to_string())


if __name__ == "__main__":
    main()
