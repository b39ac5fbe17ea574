"""Read a finished study. `study.json` says what belongs to it; any other file is ignored."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dipflow import layout, store
from dipflow.errors import InputError
from dipflow.pipeline.cohort import Cohort

XYZ = ["x", "y", "z"]
KINDS = ("contrasts", "tables", "classifiers", "detectors")
Record = dict[str, Any]
_MOST_REGIONS = 4


@dataclass(frozen=True)
class Subject:
    """One decomposition: a subject, or one of a subject's sessions."""

    root: Path
    stem: str

    @property
    def name(self) -> str:
        return self.stem.rpartition("/eeg/")[2]

    @property
    def participant(self) -> str:
        return layout.participant_of(self.stem)

    def path(self, pattern: str, **parts: str) -> Path:
        return self.root / pattern.format(stem=self.stem, **parts)

    @cached_property
    def cleaning(self) -> Record:
        return store.read_record(self.path(layout.CLEANING))

    @property
    def placement(self) -> str:
        """How the electrodes were placed."""
        return self.cleaning["registration"]["method"]

    @cached_property
    def decomposition(self) -> Record:
        return store.read_record(self.path(layout.DECOMPOSITION))

    @cached_property
    def selection(self) -> Record:
        return store.read_record(self.path(layout.SELECTION))

    @cached_property
    def trials(self) -> Record:
        return store.read_record(self.path(layout.TRIAL_SUMMARY))


@dataclass(frozen=True)
class Result:
    """A contrast, table, classifier or detector. `kind` is its section of the config."""

    root: Path
    kind: str
    name: str
    study: Record

    @property
    def settings(self) -> Record:
        return self.study[self.kind][self.name]

    @property
    def measure(self) -> Record:
        return self.study["measures"].get(self.settings.get("measure"), {})

    def file(self, name: str) -> str:
        return layout.group(self.name, name)

    @cached_property
    def record(self) -> Record:
        return store.read_record(self.root / self.file(f"{self.kind.removesuffix('s')}.json"))

    @property
    def usable(self) -> bool:
        return self.record.get("usable", True)

    def table(self, stem: str) -> pd.DataFrame:
        return store.read_table(self.root / self.file(f"{stem}.tsv"))

    def arrays(self) -> xr.Dataset:
        return store.read_arrays(self.root / self.file("result.nc"))

    @cached_property
    def unit(self) -> str:
        """Of a usable contrast's effect; empty for a pure number."""
        path = self.root / self.file("result.nc")
        with xr.open_dataset(path, engine="h5netcdf", decode_cf=False) as arrays:
            return str(arrays["effect"].attrs["units"]).removeprefix("1").strip()

    @cached_property
    def significant(self) -> pd.DataFrame:
        clusters = self.table("clusters")
        return clusters[clusters["significant"].astype(bool)]

    @cached_property
    def main_regions(self) -> dict[int, list[str]]:
        """For each significant cluster, the few regions or channels that hold most of its mass."""
        arrays = self.arrays()
        labels = arrays["cluster"].values
        inside = (labels > 0) & (labels <= arrays.attrs["n_significant"])
        mass = pd.Series(np.abs(arrays["statistic"].values[inside]), dtype=float)
        sums = mass.groupby([labels[inside], arrays["region"].values[inside.nonzero()[0]]]).sum()
        found = {}
        for cluster, own in sums.groupby(level=0):
            top = own.droplevel(0).nlargest(_MOST_REGIONS)
            found[int(cluster)] = list(top.index[top >= top.iloc[0] / 3])
        return found

    @property
    def cells(self) -> list[str]:
        """A contrast's conditions."""
        given = self.settings
        if given["interaction"]:
            return [*given["interaction"][0], *given["interaction"][1]]
        return given["paired"] or given["repeated"] or [given["condition"]]

    @property
    def guard(self) -> tuple[float, float] | None:
        """From where a contrast's test stops to the onset of the artefact, s."""
        if self.record.get("guarded_from") is None:
            return None
        onsets = [self.study["conditions"][name]["artefact_at"] for name in self.cells]
        return self.record["guarded_from"], min(at for at in onsets if at is not None)


class Stored:
    """The output folder of a study."""

    def __init__(self, root: Path) -> None:
        if not (root / layout.MANIFEST).is_file():
            raise InputError(
                f"It has no {layout.MANIFEST}, so it holds no finished study.",
                "Give the output folder of a run that reached its report.",
                file=root,
            )
        self.root, self.cohort = root, Cohort(root)
        self.manifest = store.read_record(root / layout.MANIFEST)
        self.study: Record = self.manifest["study"]
        self.subjects = [Subject(root, stem) for stem in self.manifest["stems"]]
        self.has_cohort = bool(self.subjects or self.study["conditions"])
        self.benchmark: Record | None = self.study.get("benchmark")
        self.simulated = bool(self.manifest.get("simulated"))
        self.results = {
            name: Result(root, kind, name, self.study)
            for kind in KINDS
            for name in self.study[kind]
        }

    def of_kind(self, kind: str) -> list[Result]:
        return [result for result in self.results.values() if result.kind == kind]

    def usable(self, kind: str) -> list[Result]:
        return [result for result in self.of_kind(kind) if result.usable]

    @property
    def spaces(self) -> set[str]:
        """Those that components were brought into. Only a table's can be unstated: `roi`."""
        return {
            result.record.get("space") or result.settings["space"] or "roi"
            for result in self.results.values()
            if result.measure.get("on") == "components"
        }

    @cached_property
    def included(self) -> list[Subject]:
        stems = set(self.sessions.loc[self.sessions["included"], "stem"])
        return [subject for subject in self.subjects if subject.stem in stems]

    @cached_property
    def inclusion(self) -> pd.DataFrame:
        return store.read_table(self.root / layout.INCLUSION)

    @property
    def sessions(self) -> pd.DataFrame:
        return self.cohort.sessions

    def n_decomposed(self, subject: Subject) -> int:
        """How many components a usable decomposition has: the data's rank, or fewer if asked."""
        rank, given = subject.decomposition["rank"], self.study["ica"]
        return rank if given["existing"] else min(rank, given["components"] or rank)

    @cached_property
    def components(self) -> pd.DataFrame:
        """Everyone's components, with the group stage's last word on which are kept."""
        table = self.cohort.components
        missing = [key for key in (*XYZ, "residual_variance", "reason") if key not in table]
        return table.assign(**dict.fromkeys(missing, np.nan)).astype({"kept": bool})

    @cached_property
    def benchmark_notes(self) -> list[str]:
        """Why the benchmark could not run, whom it left out, and its warnings."""
        if not self.benchmark:
            return []
        record = store.read_record(self.root / layout.group("benchmark", "benchmark.json"))
        if not record["usable"]:
            return [f"Not run. {record['reason']}"]
        left_out = [f"{who} was left out: {why}." for who, why in record["left_out"].items()]
        return [*record["warnings"], *left_out]

    @cached_property
    def clustering(self) -> Record | None:
        clustered = self.manifest["clustered"]
        return store.read_record(self.root / layout.CLUSTERING) if clustered else None

    @cached_property
    def checks(self) -> pd.DataFrame:
        """What each measure noted of itself: a row for each stem, measure and condition."""
        rows: list[Record] = []
        for subject in self.subjects:
            for name in self.study["measures"] if subject.trials["usable"] else []:
                labels = {"stem": subject.stem, "subject": subject.name, "measure": name}
                path = subject.path(layout.MEASURE, measure=name)
                with xr.open_dataset(path, engine="h5netcdf", decode_cf=False) as found:
                    if "reason" in found.attrs:
                        rows.append(labels | {"reason": found.attrs["reason"]})
                        continue
                    small = {k: v.values for k, v in found.variables.items() if v.ndim == 1}
                    keys = [str(k) for k in small if found[k].dims == ("condition",)]
                    for row in zip(*(small[key] for key in keys), strict=True):
                        rows.append(labels | dict(zip(keys, row, strict=True)))
        return pd.DataFrame(rows, columns=None if rows else ["stem", "subject", "measure"])

    @cached_property
    def electrodes(self) -> pd.DataFrame:
        """Each channel's mean position over the subjects, MNI mm."""
        caps = [
            pd.DataFrame(
                [*record["positions"], *record["bad_positions"].values()],
                [*record["channels"], *record["bad_positions"]],
                XYZ,
            )
            for record in (subject.cleaning for subject in self.subjects)
            if record["usable"]
        ]
        return pd.concat(caps).groupby(level=0).mean()
