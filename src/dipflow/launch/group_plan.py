"""The settings of the template, group and report jobs."""

from pathlib import Path
from typing import Any

from dipflow.launch.benchmark_plan import benchmark_jobs
from dipflow.launch.checksums import Checksums
from dipflow.pipeline.paths import portable
from dipflow.seeds import derive
from dipflow.study.config.contrasts import Contrast
from dipflow.study.config.links import space_of
from dipflow.study.config.tables import Table
from dipflow.study.inventory import Inventory


def _sampling(found: Inventory, item: Contrast | Table) -> dict[str, Any]:
    """What `gather` needs of the study beside the contrast or table itself."""
    study = found.study
    settings = {"settings": item.model_dump(mode="json"), "held_out": study.held_out}
    if item.measure is None:
        return settings | {"measure_name": None, "space": None}
    measure = study.measures[item.measure]
    onsets = [study.conditions[name].artefact_at for name in item.cells]
    artefact_at = min((onset for onset in onsets if onset is not None), default=None)
    return settings | {
        "measure_name": item.measure,
        "measure": measure.model_dump(mode="json"),
        "space": space_of(item, measure),
        "fwhm": study.projection.fwhm,
        "self_pairs": study.projection.self_pairs,
        "clustered_on": [f.measure for f in study.clustering.features.values() if f.measure],
        "artefact_at": artefact_at,
        "cleaning": None if artefact_at is None else study.cleaning.model_dump(mode="json"),
        "seed": study.seed,
    }


def _without_paths(found: Inventory) -> dict[str, Any]:
    """The resolved config, with each path cut to its name so that the study can move."""
    study = found.study.model_dump(mode="json", exclude={"extends", "bids", "out"})
    holders = [(study, "overrides"), (study, "corrected_blinks"), (study["ica"], "existing")]
    holders += [(study["projection"], key) for key in ("atlas", "atlas_names")]
    holders += [(classifier, "model") for classifier in study["classifiers"].values()]
    for holder, key in holders:
        holder[key] = holder[key] and Path(holder[key]).name
    return study


def _is_simulated(found: Inventory) -> bool:
    """Whether no person was recorded, which the report must say."""
    description = found.root / "dataset_description.json"
    return found.study.bids is None or (
        description.is_file() and b'"dipflow simulate"' in description.read_bytes()
    )


def group_jobs(found: Inventory, checksums: Checksums) -> dict[str, dict[str, dict[str, Any]]]:
    study, root = found.study, found.root

    def checksum(path: Path | str | None, name: str | None = None) -> str | None:
        if path is None:
            return None
        return checksums.of(Path(path), name or Path(path).relative_to(root).as_posix())

    contrasts = {name: _sampling(found, contrast) for name, contrast in study.contrasts.items()}
    tables = {name: _sampling(found, table) for name, table in study.tables.items()}
    jobs: dict[str, dict[str, dict[str, Any]]] = {
        "contrast": contrasts,
        "table": tables,
        "classifier": {
            name: {
                "settings": classifier.model_dump(mode="json", exclude={"model"}),
                "model": checksum(classifier.model, f"model/{name}"),
                "contrasts": {key: contrasts[key] for key in classifier.contrasts},
                "seed": derive(study.seed, "classifier", name),
            }
            for name, classifier in study.classifiers.items()
        },
        "detector": {
            name: {
                "settings": detector.model_dump(mode="json"),
                "recordings": [portable(r, root) for r in found.recordings],
                "checksums": [
                    checksum(path)
                    for r in found.recordings
                    for path in (*r.data_files, *r.sidecars, r.events)
                ],
                "seed": derive(study.seed, "detector", name),
            }
            for name, detector in study.detectors.items()
        },
    }
    jobs |= benchmark_jobs(study)
    if study.decomposes or study.benchmark:
        jobs["atlas"] = {
            "": {
                key: checksum(getattr(study.projection, key), key)
                for key in ("atlas", "atlas_names")
            }
        }
    if study.decomposes:
        jobs["head"] = {"": study.head.model_dump(mode="json")}
        jobs["cohort"] = {
            "": {
                "stems": found.stems,
                "dropped": found.dropped,
                "conditions": list(study.conditions),
                "needs_components": all(m.on == "components" for m in study.measures.values()),
                "spectral_clusters": study.components.spectral_clusters,
                "band": [study.cleaning.highpass, study.cleaning.lowpass]
                if study.components.spectral_clusters
                else None,
                "participants": checksum(root / "participants.tsv"),
                "seed": derive(study.seed, "spectra"),
            }
        }
    if any(job["space"] == "cluster" for job in (*contrasts.values(), *tables.values())):
        jobs["clustering"] = {
            "": {
                "settings": study.clustering.model_dump(mode="json"),
                "held_out": study.held_out,
                "seed": derive(study.seed, "clustering"),
            }
        }
    jobs["manifest"] = {
        "": {
            "study": _without_paths(found),
            "stems": list(found.sessions),
            "clustered": "clustering" in jobs,
            "simulated": _is_simulated(found),
            "inputs": dict(sorted(checksums.used.items())),
        }
    }
    jobs["report"] = {"": {}}
    return {script: settings for script, settings in jobs.items() if settings}
