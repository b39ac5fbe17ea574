"""The plan for the Snakefile, however Snakemake was started."""

import json
import sys
from pathlib import Path
from typing import Any

from dipflow.errors import DipflowError


def _plan_here(workflow: Any) -> dict[str, Any]:
    """For plain `snakemake`: the study in `--configfile`, or else the demo."""
    from dipflow.launch.check import require_runnable
    from dipflow.launch.fingerprint import WORKFLOW
    from dipflow.launch.plan import make_plan
    from dipflow.study.config.load import load_study
    from dipflow.study.inventory import take_inventory

    # The file is read again, since Snakemake's YAML turns 007 into 7 and `no` into false.
    files = workflow.config_settings.configfiles
    changes = dict(workflow.config_settings.config)
    study = load_study(Path(files[-1]) if files else WORKFLOW / "config" / "config.yaml", changes)
    if not files and "bids" not in changes and not Path(str(study.bids), "truth.json").exists():
        from dipflow.simulation.cohort import simulate

        print(f"Simulating the demo cohort in {study.bids}", file=sys.stderr)
        simulate("demo", Path(str(study.bids)))
    found = take_inventory(study)
    require_runnable(found)
    return make_plan(found, dry=bool(workflow.output_settings.dryrun))


def plan_for(workflow: Any, config: dict[str, Any]) -> dict[str, Any]:
    """`dipflow run` hands over a finished plan, which cluster jobs then read in no time."""
    try:
        if "plan" in config:
            plan = json.loads(Path(config["plan"]).read_text(encoding="utf-8"))
        else:
            plan = _plan_here(workflow)
    except DipflowError as error:
        sys.exit(f"dipflow: error: {error}")
    config["paths"] = plan["paths"]
    return plan
