"""From a study to the settings of every job.

A job's settings hold all that its result depends on beside its input files: its part of the
config, checksums of the user's files that it reads, and a fingerprint of its code. Snakemake
reruns a job when they change. They hold no absolute path, so a study can be moved.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from dipflow import layout
from dipflow.launch.checksums import Checksums
from dipflow.launch.fingerprint import fingerprints
from dipflow.launch.folder import STATE
from dipflow.launch.group_plan import group_jobs
from dipflow.launch.resources import Size, job_needs
from dipflow.pipeline.paths import portable
from dipflow.seeds import derive
from dipflow.study.bids import Recording
from dipflow.study.config.links import conditions_of, window_of
from dipflow.study.events import read_events
from dipflow.study.headers import inspect_recording
from dipflow.study.inventory import Inventory

Jobs = dict[str, dict[str, dict[str, Any]]]


def _sums(paths: Iterable[Path | None], root: Path, checksums: Checksums) -> list[str]:
    return [checksums.of(path, path.relative_to(root).as_posix()) for path in paths if path]


def _session_jobs(found: Inventory, stem: str, checksums: Checksums) -> Jobs:
    study, group, root = found.study, found.sessions[stem], found.root

    def dump(section: Any, *without: str) -> dict[str, Any]:
        return section.model_dump(mode="json", exclude=set(without))

    existing = found.existing(stem)
    existing_sum = existing and checksums.of(existing, f"existing/{stem}")
    data = _sums((p for r in group for p in (*r.data_files, *r.sidecars)), root, checksums)
    # Of events.tsv, cleaning depends on the breaks alone, so a corrected marker never repeats ICA.
    reading = {
        "recordings": [portable(replace(r, events=None), root) for r in group],
        "checksums": data,
        "boundaries": {r.name: read_events(r.events).boundaries.tolist() for r in group},
        "cleaning": dump(study.cleaning),
    }
    jobs: Jobs = {
        "clean": {
            stem: reading
            | {
                "electrodes": dump(study.electrodes),
                "seed": derive(study.seed, "clean", stem),
                "overrides": found.overrides_of(group[0], "subject", "channel"),
                "existing": existing_sum,
            }
        },
        "decompose": {
            stem: {
                "ica": dump(study.ica, "existing"),
                "existing": existing_sum,
                "seed": derive(study.seed, "ica", stem),
            }
        },
        "components": {
            stem: {
                "components": dump(study.components, "spectral_clusters"),
                "overrides": found.overrides_of(group[0], "component"),
                "dipoles": study.needs_dipoles,
            }
        },
        "trials": {
            stem: {
                "recordings": [portable(r, root) for r in group],
                "checksums": [data, _sums((r.events for r in group), root, checksums)],
                "conditions": {name: dump(c) for name, c in study.conditions.items()},
                "windows": {name: list(window_of(study, name)) for name in study.conditions},
                "rejection": dump(study.rejection),
            }
        },
        "measure": {
            f"{stem}/{name}": {
                "measure": dump(measure),
                "conditions": conditions_of(study, measure),
                "seed": derive(study.seed, "measure", name, stem),
            }
            for name, measure in study.measures.items()
        },
    }
    if study.needs_scalp:
        jobs["scalp"] = {stem: {}}
    if study.needs_blinks:
        name = Path(layout.BLINKS.format(stem=stem)).name
        given = Path(study.corrected_blinks, name) if study.corrected_blinks else None
        corrected = checksums.of(given, f"blinks/{name}") if given and given.exists() else None
        jobs["blinks"] = {stem: reading | {"corrected": corrected}}
    return jobs


def _size(group: Iterable[Recording]) -> Size:
    headers = [inspect_recording(recording) for recording in group]
    return Size(
        max(len(header.channels) for header in headers),
        sum(header.duration or 0 for header in headers),
        max(header.sfreq or 1 for header in headers),
    )


def _seeds(jobs: Jobs) -> dict[str, int]:
    return {
        f"{script}/{key}".rstrip("/"): job["seed"]
        for script, named in jobs.items()
        for key, job in named.items()
        if "seed" in job
    }


def make_plan(found: Inventory, dry: bool = False) -> dict[str, Any]:
    """All that the Snakefile needs, in JSON's types. `jobs` is by script, then by wildcards."""
    study = found.study
    checksums = Checksums(Path(str(study.out), STATE, "checksums.json"), dry)
    jobs: Jobs = {}
    for stem in found.sessions:
        for script, settings in _session_jobs(found, stem, checksums).items():
            jobs.setdefault(script, {}).update(settings)
    jobs |= group_jobs(found, checksums)
    code = fingerprints(jobs, Path(str(study.out), STATE, "fingerprints.json"), dry)
    made_by = {script: code[script] for script in code if script != "report"}
    jobs["manifest"][""] |= {"seeds": _seeds(jobs), "fingerprints": made_by}
    checksums.save()
    groups = found.sessions or {recording.name: [recording] for recording in found.recordings}
    sizes = {stem: _size(group) for stem, group in groups.items()}
    paths = {
        "bids": study.bids,
        "atlas": study.projection.atlas,
        "atlas_names": study.projection.atlas_names,
        "corrected_blinks": study.corrected_blinks,
        **{f"model/{name}": classifier.model for name, classifier in study.classifiers.items()},
        **{stem: str(found.existing(stem)) for stem in found.sessions if study.ica.existing},
    }
    return {
        "out": study.out,
        "paths": paths,
        "stems": list(found.sessions),
        "jobs": jobs,
        "needs": job_needs(jobs, sizes, study),
        "code": code,
    }
