"""The chirp check on one simulated subject who blinks: python -m benchmarks.chirp DIR"""

import argparse
import json
from pathlib import Path

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from dipflow import store
from dipflow.benchmark.chirp import chirp_check
from dipflow.pipeline.clean import clean
from dipflow.simulation.cohort import simulate
from dipflow.simulation.scenario import load_scenario
from dipflow.study.bids import discover
from dipflow.study.config.cleaning import Cleaning, Electrodes
from dipflow.study.config.ica import Ica

SECONDS = 300


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR", help="for the recording and chirp.tsv")
    parser.add_argument("--size", type=float, default=0.1, help="the chirp's SD over the source's")
    parser.add_argument("--scales", type=float, nargs="+", default=np.arange(10, 0, -1) / 10)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    mne.set_log_level("error")

    scenario, bids = load_scenario("blink"), args.folder / "bids"
    task = scenario.tasks["free"].model_copy(update={"duration": SECONDS})
    changes = {"tasks": {"free": task}, "effects": []}
    simulate(scenario.model_copy(update=changes), bids, seed=args.seed, subjects=1)
    truth = json.loads((bids / "truth.json").read_text(encoding="utf-8"))
    blinks = np.array(truth["subjects"]["sub-01"]["recordings"][0]["blinks"])
    (recording,) = discover(bids)
    unrepaired = Cleaning(asr_cutoff=None, bad_window_share=None)
    with threadpool_limits(1):
        raw, _ = clean([recording], Electrodes(), unrepaired, {recording.name: []}, args.seed)
        settings = {"cleaning": Cleaning(), "ica": Ica(max_iter=500), "seed": args.seed}
        table = chirp_check(raw, blinks, args.scales, size=args.size, **settings)
    store.write_table(args.folder / "chirp.tsv", table)
    print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
