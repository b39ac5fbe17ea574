"""The stored results of one decomposition, as epochs of components, channels or regions."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dipflow import layout, store
from dipflow.pipeline.trials import cut, screen
from dipflow.study.config.measures import Measure
from dipflow.study.config.trials import Rejection
from dipflow.study.trials import epoch_samples


@dataclass(frozen=True)
class Epochs:
    """`data` is [trial, unit, sample] in microvolts; the first sample is at `tmin` seconds."""

    data: np.ndarray
    sfreq: float
    tmin: float


@dataclass(frozen=True)
class Session:
    """Reads each file once, when it is first needed."""

    stem: str
    root: Path = Path()

    def path(self, pattern: str, **parts: str) -> Path:
        return self.root / pattern.format(stem=self.stem, **parts)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return store.read_record(self.path(layout.TRIAL_SUMMARY))

    @cached_property
    def trials(self) -> pd.DataFrame:
        return store.read_table(self.path(layout.TRIALS))

    @cached_property
    def components(self) -> pd.DataFrame:
        return store.read_table(self.path(layout.COMPONENTS))

    @cached_property
    def arrays(self) -> xr.Dataset:
        return store.read_arrays(self.path(layout.COMPONENT_ARRAYS))

    @cached_property
    def scalp(self) -> xr.Dataset:
        return store.read_arrays(self.path(layout.SCALP))

    def units(self, measure: Measure) -> list[Any]:
        """The numbers of the components, or the names of the channels or regions."""
        if measure.on == "channels":
            return self.scalp["channel"].values.tolist()
        if measure.on == "regions":
            from dipflow.anatomy.cortex import cortex

            return list(cortex().names)
        kept = self.components[self.components["kept"]]
        if measure.kind == "rpdc":
            kept = kept.nlargest(measure.components, "variance_share")
        return sorted(kept["component"])

    def _starts(self, condition: str) -> np.ndarray:
        rows = self.trials[(self.trials["condition"] == condition) & self.trials["kept"]]
        return rows["start"].to_numpy(dtype=int)

    def epochs(
        self, measure: Measure, picks: Mapping[str, np.ndarray | slice]
    ) -> dict[str, Epochs]:
        """For each condition, the picked ones of its kept trials."""
        rules = Rejection.model_validate(self.summary["rejection"])
        if measure.on == "components":
            signal = self.arrays["activity"].sel(kept=self.units(measure)).values
        else:
            signal = self.scalp["signal"].values
        operator = self._operator(measure)
        sfreq, found = self.summary["sfreq"], {}
        for condition, picked in picks.items():
            first, length = epoch_samples(self.summary["conditions"][condition]["window"], sfreq)
            data = cut(signal, self._starts(condition)[picked], length)
            if measure.on != "components" and rules.repair:
                data = screen(data, self.scalp, rules)[0]
            if operator is not None:
                data = operator @ data
            found[condition] = Epochs(data.astype(np.float32, copy=False), sfreq, first / sfreq)
        return found

    def _operator(self, measure: Measure) -> np.ndarray | None:
        if measure.csd:
            from dipflow.cleaning.splines import laplacian_matrix

            return laplacian_matrix(self.scalp["electrodes"].values)
        if measure.on != "regions":
            return None
        from dipflow.anatomy.head import HeadModel
        from dipflow.sources.minimum_norm import region_operator

        # One operator for all conditions, so that it cannot make a difference between them.
        signal = self.scalp["signal"].values
        used = np.zeros(signal.shape[1], dtype=bool)
        for name, condition in self.summary["conditions"].items():
            length = epoch_samples(condition["window"], self.summary["sfreq"])[1]
            used[(self._starts(name)[:, None] + np.arange(length)).ravel()] = True
        head = HeadModel.from_arrays(store.read_bundle(self.root / layout.HEAD))
        variance = signal[:, used].var(axis=1, dtype=float)
        operator = region_operator(head, self.scalp["electrodes"].values, variance, measure.inverse)
        return operator / np.linalg.norm(operator, axis=1).mean()
