"""`dipflow run`: check the study, plan it, and hand it to Snakemake."""

import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from dipflow.launch.check import require_runnable
from dipflow.launch.fingerprint import WORKFLOW
from dipflow.launch.plan import STATE, make_plan
from dipflow.study.config.study import Study
from dipflow.study.inventory import take_inventory


def run_study(
    study: Study, cores: int, profile: str | None, dry: bool, extra: Sequence[str] = ()
) -> int:
    found = take_inventory(study)
    require_runnable(found)
    out = Path(str(study.out))
    (out / STATE).mkdir(parents=True, exist_ok=True)
    name = f"{STATE}/{'dry-plan' if dry else 'plan'}.json"
    (out / name).write_text(json.dumps(make_plan(found, dry)), encoding="utf-8")
    profiles = WORKFLOW / "workflow" / "profiles"
    command = [
        sys.executable,
        "-m",
        "snakemake",
        *extra,
        "--snakefile",
        str(WORKFLOW / "Snakefile"),
    ]
    command += ["--cores", str(cores), "--workflow-profile", str(profiles / "default"), "--nolock"]
    if profile:
        command += [
            "--profile",
            str(profiles / profile) if (profiles / profile).is_dir() else profile,
        ]
    command += ["--config", f"plan={name}", *(["--dry-run"] if dry else [])]
    return subprocess.run(command, cwd=out, check=False).returncode
