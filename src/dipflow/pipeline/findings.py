"""A test's outcome as tables, labelled arrays and brain maps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dipflow.anatomy.atlas import aal_names
from dipflow.pipeline.cohort import ID
from dipflow.pipeline.gather import Sample
from dipflow.pipeline.places import XYZ
from dipflow.stats.engine import Outcome
from dipflow.stats.peaks import find_peaks

CLUSTER_COLUMNS = ["cluster", "mass", "p", *XYZ, "region"]
CLUSTER_COLUMNS += ["fmin", "fmax", "tmin", "tmax", "n_subjects", "significant"]
COLUMNS = {
    "clusters": CLUSTER_COLUMNS,
    "peaks": ["cluster", "t", *XYZ, "region", "freq", "time"],
    "means": [ID, "condition", "place", "quantity", "value", "n_trials"],
    "coverage": ["place", "n_subjects", "tested"],
}
_LISTED_BEYOND_SIGNIFICANT = 50


def _members(outcome: Outcome, last: int) -> dict[int, tuple[np.ndarray, ...]]:
    """The (place, freq, time) indices of clusters 1 to `last`."""
    flat = outcome.labels.ravel()
    points = np.flatnonzero((flat > 0) & (flat <= last))
    groups = pd.Series(points).groupby(flat[points])
    return {int(k): np.unravel_index(v.to_numpy(), outcome.labels.shape) for k, v in groups}


def _where(places: pd.DataFrame, space: str) -> dict[str, Any]:
    """The columns that say where the given places are."""
    if "source" in places:
        return {"source": places["source"].to_numpy(), "target": places["target"].to_numpy()}
    named = space in ("voxel", "cluster")
    regions = aal_names(places[XYZ].to_numpy()) if named and len(places) else places["region"]
    columns = {key: places[key].to_numpy() for key in XYZ} | {"region": list(regions)}
    return columns | ({} if space == "voxel" else {"place": places["place"].to_numpy()})


def _band_edges(measure: Mapping[str, Any], freqs: np.ndarray) -> np.ndarray:
    """[freq, 2]: the band that each point of the frequency axis stands for."""
    if measure["kind"] == "erp":
        return np.full((len(freqs), 2), np.nan)
    bands = (
        [measure["freqs"]] if measure["kind"] == "aperiodic" else measure.get("bands", {}).values()
    )
    by_centre = {np.mean(band): band for band in bands}
    return np.array([by_centre.get(freq, (freq, freq)) for freq in freqs])


def cluster_table(sample: Sample, outcome: Outcome, job: Mapping[str, Any]) -> pd.DataFrame:
    """Every significant cluster, and the next fifty.

    A cluster is named after the place that holds most of its mass. Among voxels, the centre of
    mass is more exact and is given instead, unless it falls between the cluster's strong parts.
    """
    last = int(outcome.significant.sum()) + _LISTED_BEYOND_SIGNIFICANT
    edges, timed = _band_edges(job["measure"], sample.freqs), "baseline" in job["measure"]
    present = next(iter(sample.maps.values())).present
    rows, chosen = [], []
    for label, (place, freq, time) in _members(outcome, last).items():
        mass = np.bincount(place, np.abs(outcome.equivalent[place, freq, time]))
        used = np.flatnonzero(mass)
        at = sample.places.iloc[[mass.argmax()]]
        if job["space"] == "voxel":
            points = sample.places[XYZ].to_numpy()[used]
            centre = np.average(points, axis=0, weights=mass[used])
            distance = np.linalg.norm(points - centre, axis=1)
            if distance.min() < 7 and mass[used][distance.argmin()] >= mass.max() / 2:
                at = at.assign(**dict(zip(XYZ, centre.round(1), strict=True)))
        chosen.append(at)
        rows.append(
            {
                "cluster": label,
                "mass": outcome.mass[label - 1],
                "p": outcome.p[label - 1],
                "fmin": edges[freq.min(), 0],
                "fmax": edges[freq.max(), 1],
                "tmin": sample.times[time.min()] if timed else np.nan,
                "tmax": sample.times[time.max()] if timed else np.nan,
                "n_subjects": present[:, used].any(axis=1).sum(),
                "significant": outcome.significant[label - 1],
                "effect": outcome.effect[place, freq, time].mean(dtype=float),
                "n_places": len(used),
                "n_points": len(place),
            }
        )
    where = _where(pd.concat([sample.places.iloc[:0], *chosen]), job["space"])
    columns = [*CLUSTER_COLUMNS[:3], *where, *CLUSTER_COLUMNS[7:], "effect", "n_places", "n_points"]
    return pd.DataFrame(rows).assign(**where).reindex(columns=columns)


def peak_table(sample: Sample, outcome: Outcome, job: Mapping[str, Any]) -> pd.DataFrame:
    """The separate local maxima of each significant cluster; of a network, every edge."""
    if "source" in sample.places:
        peaks = find_peaks(outcome, None, None)
    else:
        peaks = find_peaks(outcome, sample.places[XYZ].fillna(0).to_numpy(), sample.adjacency)
    place, freq, time = (
        np.array([getattr(peak, axis) for peak in peaks], dtype=int)
        for axis in ("place", "freq", "time")
    )
    return pd.DataFrame(
        {
            "cluster": [peak.cluster for peak in peaks],
            "t": [peak.statistic for peak in peaks],
            **_where(sample.places.iloc[place], job["space"]),
            "freq": np.nan
            if job["measure"]["kind"] in ("erp", "aperiodic")
            else sample.freqs[freq],
            "time": sample.times[time] if "baseline" in job["measure"] else np.nan,
            "effect": outcome.effect[place, freq, time],
            "n_subjects": outcome.n_subjects[place],
        }
    )


def value_table(
    sample: Sample, outcome: Outcome, cells: Sequence[str], undirected: bool, seed: int
) -> pd.DataFrame:
    """Each subject's mean over each significant cluster; for a network, its graph metrics too."""
    ((quantity, maps),) = sample.maps.items()
    counts = [sample.counts(cell) for cell in cells]
    rows = []
    for label, (place, freq, time) in _members(outcome, int(outcome.significant.sum())).items():
        used, inverse = np.unique(place, return_inverse=True)
        mask = np.zeros((len(used), len(sample.freqs) * len(sample.times)), dtype=np.float32)
        mask[inverse, freq * len(sample.times) + time] = 1
        for index, subject in enumerate(sample.subjects):
            weights, values = maps.weights[index][used], maps.values[index]
            sizes = mask.sum(axis=1) * maps.present[index, used]
            if not sizes.any():
                continue
            flat = values.reshape(*values.shape[:2], -1)
            means = np.einsum("cup,up->c", flat, weights.T @ mask) / sizes.sum()
            for cell, name in enumerate(cells):
                found = {quantity: means[cell]}
                if undirected and sizes.all():
                    strengths = ((weights @ flat[cell]) * mask).sum(axis=1) / sizes
                    found |= _network_metrics(sample.places.iloc[used], strengths, seed)
                own = (subject, name, f"cluster {label}")
                rows += [(*own, key, value, counts[cell][index]) for key, value in found.items()]
    return pd.DataFrame(rows, columns=COLUMNS["means"])


def _network_metrics(edges: pd.DataFrame, strengths: np.ndarray, seed: int) -> dict[str, float]:
    from dipflow.measures.graph import subnetwork_metrics

    pairs = edges[["to", "from"]].to_numpy()
    matrix = np.zeros((pairs.max() + 1,) * 2)
    matrix[pairs[:, 0], pairs[:, 1]] = strengths
    return subnetwork_metrics(matrix + matrix.T, pairs, seed=seed)


def subject_table(
    reasons: Mapping[str, str], sample: Sample | None, cells: Sequence[str]
) -> pd.DataFrame:
    """Who was used, with how many trials, and why the others were not."""
    table = pd.DataFrame({ID: list(reasons), "reason": [why or None for why in reasons.values()]})
    table.insert(1, "included", table[ID].isin(sample.subjects if sample else []))
    for cell in cells:
        counts = dict(zip(sample.subjects, sample.counts(cell), strict=True)) if sample else {}
        table[f"trials_{cell}"] = table[ID].map(counts).astype("Int64")
    return table


def significant_places(sample: Sample, outcome: Outcome) -> list[str]:
    """The names of the places and regions that a significant cluster touches."""
    last = outcome.significant.sum()
    touched = sample.places[((outcome.labels > 0) & (outcome.labels <= last)).any(axis=(1, 2))]
    keys = [key for key in touched if key in ("source", "target") or key.endswith("region")]
    return sorted({str(name) for key in keys for name in touched[key]})


def result_arrays(sample: Sample, outcome: Outcome, effect_unit: str) -> xr.Dataset:
    axes = ("place", "freq", "time")
    variables = {
        "statistic": (axes, outcome.statistic.astype("f4"), {"units": outcome.statistic_name}),
        "effect": (axes, outcome.effect.astype("f4"), {"units": effect_unit}),
        "cluster": (axes, outcome.labels),
        "n_subjects": ("place", outcome.n_subjects),
        "df": ("place", outcome.df),
    }
    if outcome.p_map is not None:
        variables["p"] = (axes, outcome.p_map.astype("f4"))
    coords: dict[str, Any] = {
        "freq": ("freq", sample.freqs, {"units": "Hz"}),
        "time": ("time", sample.times, {"units": "s"}),
    }
    for key, column in sample.places.drop(
        columns=["to", "from", "n_subjects"], errors="ignore"
    ).items():
        is_position = str(key)[-1] in XYZ
        values = column.to_numpy(dtype=float if is_position else str)
        coords[str(key)] = ("place", values, {"units": "MNI mm"} if is_position else {})
    return xr.Dataset(variables, coords, {"n_significant": int(outcome.significant.sum())})


def voxel_maps(sample: Sample, outcome: Outcome, n_voxels: int) -> dict[str, np.ndarray]:
    """A value for each grid point: the most extreme statistic, overall and in significant
    clusters, and the subjects with density there. Untested voxels are NaN, not zero."""

    def extreme(statistic: np.ndarray) -> np.ndarray:
        flat = np.nan_to_num(statistic).reshape(len(statistic), -1)
        values = np.full(n_voxels, np.nan)
        values[sample.places.index] = flat[np.arange(len(flat)), np.abs(flat).argmax(axis=1)]
        return values

    inside = (outcome.labels > 0) & (outcome.labels <= outcome.significant.sum())
    return {
        "statistic": extreme(outcome.statistic),
        "significant": extreme(np.where(inside, outcome.statistic, 0)),
        "coverage": sample.coverage["n_subjects"].to_numpy(dtype=float),
    }
