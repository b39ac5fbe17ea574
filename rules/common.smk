import math
import os
import re

from dipflow.launch import warm

if warm.ADDRESS in os.environ:
    shell.prefix(warm.PREFIX)

JOBS = PLAN["jobs"]
STEMS = PLAN["stems"]
COHORT = [layout.PARTICIPANTS, layout.SESSIONS, layout.COHORT_COMPONENTS]


wildcard_constraints:
    stem=r"sub-[^/]+/(ses-[^/]+/)?eeg/sub-[^/_]+(_ses-[^/_]+)?",
    measure=r"[A-Za-z0-9_-]+",


def settings(script):
    """A job's own settings and the fingerprint of its code. A change in either reruns it."""
    return lambda wildcards: {
        **JOBS[script]["/".join(wildcards)],
        "code": PLAN["code"][script],
    }


def needs(script):
    """Memory in MB and time in minutes, with room to spare. Each retry asks for twice as much."""

    def need(wildcards):
        return PLAN["needs"][script]["/".join(wildcards)]

    def mem_mb(wildcards, attempt):
        return math.ceil(1.2 * need(wildcards)["memory_mb"]) * 2 ** (attempt - 1)

    def runtime(wildcards, attempt):
        return math.ceil(5 + 4 * need(wildcards)["seconds"] / 60) * 2 ** (attempt - 1)

    return {"mem_mb": mem_mb, "runtime": runtime}


def share(script):
    """Threads: on a cluster by the job's size, and locally its share of the cores."""

    def threads(wildcards):
        if workflow.is_main_process and not workflow.resource_settings.nodes:
            return max(1, (workflow.resource_settings.cores or 1) // len(JOBS[script]))
        return PLAN["needs"][script]["/".join(wildcards)]["threads"]

    return threads


def names(script, keep=lambda job: True):
    """A pattern that matches the names of this script's results, and nothing else."""
    chosen = [name for name, job in JOBS.get(script, {}).items() if keep(job)]
    return "|".join(map(re.escape, chosen)) or "(?!)"


def each(pattern, **wildcards):
    return expand(pattern, stem=STEMS, **wildcards)


def tables(*stems):
    return {stem: layout.group("{name}", f"{stem}.tsv") for stem in stems}


def signals(job, stems):
    """The files that a measure's epochs are cut from."""
    on = job["measure"]["on"]
    patterns = [layout.TRIALS, layout.TRIAL_SUMMARY, layout.COMPONENTS]
    patterns.append(layout.COMPONENT_ARRAYS if on == "components" else layout.SCALP)
    return expand(patterns, stem=stems) + ([layout.HEAD] if on == "regions" else [])


def sampled(job):
    """The files that bring a measure into its space."""
    if job["measure_name"] is None:
        return [*COHORT, *each([layout.TRIALS, layout.TRIAL_SUMMARY])]
    files = [*COHORT, *signals(job, STEMS), *each(layout.MEASURE, measure=job["measure_name"])]
    if job["measure"]["on"] == "components":
        files += [layout.GRID, layout.ATLAS]
    if job["space"] == "cluster":
        files += [layout.CLUSTERED, layout.CLUSTERING]
    return files


def linked(script, key, file):
    """A file of the other result that a job names under `key`, if it names one."""

    def find(wildcards):
        other = JOBS[script][wildcards.name]["settings"][key]
        return layout.group(other, file) if other else []

    return find
