"""What a study found, in sentences and one table. The terminal uses it, so imports stay light."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from dipflow import layout, store
from dipflow import wording as say
from dipflow.pipeline.cohort import ID
from dipflow.report.regions import in_words
from dipflow.report.result import (
    ClassifierResult,
    ContrastResult,
    DetectorResult,
    Result,
    TableResult,
)
from dipflow.report.stored import Stored

ALPHA = 0.05
BENCHMARK = layout.group("benchmark", "summary.tsv")
SLICE = ["quantity", "place", "band", "window"]
_METHODS = {"voxel": "the voxel method", "voxel_fit": "its fitted form", "roi": "the ROI method"}
COLUMNS = ["contrast", "cluster", "effect", "where", "band", "time", "p", "n_subjects"]
COLUMNS += ["stability"]
_MOST_NAMED = 3
_NEAR = 10  # A p over alpha divided by this is near it.


@dataclass(frozen=True)
class Finding:
    """One result in a sentence or two. `state` is found, nothing, scored or failed."""

    name: str
    state: str
    text: str


def _where(contrast: ContrastResult, cluster: Any) -> str:
    """A large cluster's centre can lie between its foci, so it is named after its bulk."""
    if contrast.geometry == "point":
        tested = say.count(contrast.table("coverage")["tested"].sum(), contrast.place_noun)
        return f"the mean of {say.listed(contrast.settings.places or [tested])}"
    hubs, foci = contrast.table("hubs"), contrast.table("foci")
    if len(hubs) and cluster.n_places > 1:
        nodes = hubs.loc[hubs["cluster"] == cluster.cluster, "place"].head(_MOST_NAMED)
        return f"{say.count(cluster.n_places, 'edge')} around {say.listed(map(in_words, nodes))}"
    if contrast.geometry == "edges":
        return contrast.edge(in_words(cluster.source), in_words(cluster.target))
    if contrast.space.fitted:
        return f"{contrast.space.label(cluster.place)} ({in_words(cluster.region)})"
    if len(foci):
        own = contrast.sure_foci(cluster.cluster)
        named = [
            f"{in_words(f.region)} ({f.x:.0f}, {f.y:.0f}, {f.z:.0f}; ±{f.radius:.0f} mm)"
            for f in own.head(_MOST_NAMED).itertuples()
        ]
        if named:
            return f"{'foci' if named[1:] else 'a focus'} in {say.listed(named)}"
        return f"{cluster.n_places} voxels (no focus is reliable)"
    return say.listed(dict.fromkeys(map(in_words, contrast.main_regions[cluster.cluster])))


def _stability(contrast: ContrastResult, cluster: Any) -> str:
    share = getattr(cluster, "stability", math.nan)
    return f"{share * contrast.replicates:.0f} of {contrast.replicates}" if say.known(share) else ""


def cluster_rows(contrast: ContrastResult) -> pd.DataFrame:
    """Each finding in words, by its leading cluster; `p` and `n_subjects` stay numbers."""
    rows = []
    for cluster in contrast.leading.itertuples():
        size = f"{say.number(cluster.effect, 2)} {contrast.unit}".strip()
        if contrast.record["statistic"] == "F":
            effect = f"SD of {size}"
        else:
            effect = f"+{size}" if cluster.effect > 0 else size
        extent = say.hertz(cluster.fmin, cluster.fmax), say.span(cluster.tmin, cluster.tmax, "s")
        where = _where(contrast, cluster)
        if more := cluster.n_clusters - 1:
            where += f", with {say.count(more, f'more {contrast.place_noun}')}"
        numbers = (cluster.p, cluster.n_subjects, _stability(contrast, cluster))
        rows.append((contrast.name, cluster.cluster, effect, where, *extent, *numbers))
    return pd.DataFrame(rows, columns=COLUMNS)


def unconfirmed(contrast: ContrastResult) -> bool:
    """Whether a finding rests on one decomposition, and another seed could well lose it."""
    ours = contrast.measure.signal.of_components and not contrast.study.ica.existing
    if not (contrast.usable and ours and contrast.replicates == 1 and len(contrast.significant)):
        return False
    near = contrast.leading["p"].max() > contrast.settings.alpha / _NEAR
    return bool(contrast.measure.pairs or near)


def reach(contrast: ContrastResult) -> str:
    """How much of its space a contrast could test."""
    coverage = contrast.table("coverage")
    places = say.count(len(coverage), contrast.place_noun)
    subjects = say.count(contrast.record["n_subjects"], "subject")
    return f"{coverage['tested'].sum():,} of {places} were tested, in {subjects}"


def _pairs(contrast: ContrastResult) -> str:
    if contrast.settings.design != "several_groups":
        return ""
    pairs = contrast.table("pairs")
    differing = pairs[pairs["significant"].eq(True)][["first", "second"]].drop_duplicates()
    if differing.empty:
        return " No pair of groups differs there by itself."
    names = (f"{first} from {second}" for first, second in differing.itertuples(index=False))
    return f" Pairs that differ there: {say.listed(names)}."


def _contrast(contrast: ContrastResult) -> tuple[str, str]:
    marks = "".join(f" ({mark})" for mark in contrast.labels)
    opening, rows = say.capital(contrast.comparison) + marks, cluster_rows(contrast)
    if rows.empty:
        best = contrast.table("clusters")["p"].min()
        nearest = f"smallest {say.p_is(best)}" if say.known(best) else "no cluster formed"
        return "nothing", f"{opening}: nothing significant ({nearest}). {reach(contrast)}."
    first, mass = rows.iloc[0], contrast.leading["mass"].iloc[0]
    kind = "an increase" if mass > 0 else "a decrease"
    if contrast.record["statistic"] == "F":
        kind = "a difference"
    elif contrast.settings.regression:
        kind = f"a {'positive' if mass > 0 else 'negative'} slope"
    extent = say.listed(filter(None, (first["band"], first["time"])))
    count = say.count(len(contrast.significant), "significant cluster")
    if len(rows) < len(contrast.significant):
        count = f"{say.count(len(rows), 'bundle')} of {count}"
    link = "with" if first["where"].startswith(("foci in", "a focus in")) else "in"
    stable = f"; {first['stability']} replicates find it alone" if first["stability"] else ""
    return "found", (
        f"{opening}: {count}{', the strongest' if len(rows) > 1 else ','} {kind} {link} "
        f"{first['where']}{f' at {extent}' if extent else ''} ({say.p_is(first['p'])}{stable})."
        f"{_pairs(contrast)}{' Not yet confirmed by replicates.' * unconfirmed(contrast)}"
    )


def slice_name(row: Any, keys: list[str] = SLICE) -> str:
    """The labels of a table's row that say something."""
    words = (row.get(key) for key in keys)
    return ", ".join(word for word in words if isinstance(word, str) and word != "all")


def _table(table: TableResult) -> tuple[str, str]:
    parts, state = [], "nothing"
    for name, noun in (("manova", "MANOVA"), ("anova", "ANOVA"), ("correlations", "correlation")):
        tests = table.table(name)
        if tests.empty:
            continue
        run = tests.dropna(subset="p")
        if run.empty:
            parts.append(f"No {noun} test could be run.")
            continue
        passed = run[run["p_fdr"] <= ALPHA].sort_values("p", kind="stable")
        text = f"{len(passed)} of {say.count(len(run), f'{noun} test')} passed FDR"
        if len(passed):
            adjusted = passed.reindex(columns=["covariate"])["covariate"].notna()
            best, state = passed.iloc[adjusted.argmin()], "found"
            if name == "correlations":
                effect = f"r = {best['r']:.2f} with {best['score']}"
            else:
                effect = f"the effect of {best['effect']}"
                effect += f" in the ANCOVA with {best['covariate']}" if adjusted.all() else ""
            where = slice_name(best, [*SLICE, "condition"])
            text += f", led by {effect} ({where}; corrected {say.p_is(best['p_fdr'])})"
            text += (
                ", but what they test was chosen for its effect" if run["inflated"].any() else ""
            )
        parts.append(f"{text}.")
    if not parts:
        features = table.table("features")
        subjects = say.count(features[ID].nunique(), "subject")
        return "scored", f"{say.count(len(features), 'value')} of {subjects}, with no test."
    return state, " ".join(parts)


def _classifier(classifier: ClassifierResult) -> tuple[str, str]:
    scores, parts = classifier.table("scores").set_index("scheme"), []
    for scheme, whom in (("nested", "held-out subjects"), ("test", "the test cohort")):
        if scheme in scores.index:
            row = scores.loc[scheme]
            limits = f"{100 * row['accuracy_low']:.0f}{say.DASH}{row['accuracy_high']:.0%}"
            p = f", {say.p_is(row['p'])}" if say.known(row["p"]) else ""
            parts.append(
                f"{row['accuracy']:.0%} accuracy in {whom} "
                f"(95% interval {limits}, AUC {say.auc(row['auc'])}{p})"
            )
    found = say.listed(parts) or "predictions only, as one class has no subject"
    return "scored", "Classifying {} against {}: {}.".format(*classifier.record["classes"], found)


def _detector(detector: DetectorResult) -> tuple[str, str]:
    scores = detector.table("scores")
    if scores.empty:
        reasons = dict.fromkeys(visit["reason"] for visit in detector.record["visits"])
        return "failed", f"Not run. {' '.join(list(reasons)[:1])}"
    rows = scores[(scores["scheme"] == "retrained") & (scores["kind"] == "all")]
    events, false = rows["n_events"].sum(), rows["n_false_alarms"].sum()
    chance = (rows["chance_recall"] * rows["n_events"]).sum()
    by_time = ""
    if "time_accuracy" in rows:
        by_time = (
            f"By time it was right for {rows['time_accuracy'].mean():.0%} (chance: "
            f"{rows['chance_time_accuracy'].mean():.0%}). "
        )
    return "scored", (
        f"Retrained at each of {say.count(len(rows), 'visit')}, it found {rows['n_hits'].sum()} of "
        f"{say.count(events, 'event')} (chance: {chance:.0f}), with "
        f"{say.number(60 * false / rows['seconds'].sum(), 2)} false alarms a minute. "
        + by_time
        + say.RESEARCH_ONLY
    )


def finding(result: Result[Any]) -> Finding:
    if not result.usable:
        return Finding(result.name, "failed", f"Not run. {result.record['reason']}")
    describe: dict[str, Callable[[Any], tuple[str, str]]] = {
        "contrasts": _contrast,
        "tables": _table,
        "classifiers": _classifier,
        "detectors": _detector,
    }
    return Finding(result.name, *describe[result.section](result))


def scalp_benchmark(stored: Stored) -> pd.DataFrame:
    planted = stored.benchmark and stored.benchmark.scalp
    return stored.optional(layout.group("benchmark", "scalp.tsv")) if planted else pd.DataFrame()


def _benchmark(stored: Stored) -> Finding:
    rows = store.read_table(stored.root / BENCHMARK).set_index("method")
    if rows.empty:
        return Finding("benchmark", "failed", stored.benchmark_notes[0])
    parts = [
        f"{name} detected {say.percent(row['detection'])}"
        + (f" ({row['error_mm']:.1f} mm off)" if say.known(row["error_mm"]) else "")
        for method, name in _METHODS.items()
        for _, row in rows[rows.index == method].iterrows()
    ]
    bursts = say.count(rows["iterations"].max(), "simulated burst")
    text = f"Of {bursts}, {say.listed(parts)}."
    for row in scalp_benchmark(stored).head(1).itertuples():
        error = f" (a median {row.error_mm:.1f} mm off)" if say.known(row.error_mm) else ""
        text += (
            f" Of {row.iterations} sources planted at the scalp, the whole-brain method detected "
            f"{row.detection:.0%}{error}."
        )
    return Finding("benchmark", "scored", text)


def findings(stored: Stored) -> list[Finding]:
    found = [finding(result) for result in stored.results.values()]
    return found + ([_benchmark(stored)] if stored.benchmark else [])


def findings_table(stored: Stored) -> pd.DataFrame:
    """Every finding of every contrast."""
    parts = [cluster_rows(contrast) for contrast in stored.contrasts.values()]
    filled = [part for part in parts if len(part)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=COLUMNS)


def cohort_sentence(stored: Stored) -> str:
    if not stored.has_cohort:
        visits = [v for detector in stored.detectors.values() for v in detector.record["visits"]]
        subjects = say.count(len({visit[ID] for visit in visits}), "subject")
        return f"{subjects}." if visits else "Simulated components, with no recording."
    included = stored.inclusion[stored.inclusion["included"]]
    kept = f", with {say.count(included['n_components'].sum(), 'kept component')}"
    subjects = say.count(len(stored.inclusion), "subject")
    return f"{len(included)} of {subjects} included{kept * stored.study.runs_ica}."


def findings_text(root: Path | str) -> str:
    """The findings as plain lines: the cohort, then one for each result."""
    stored = Stored(Path(root))
    lines = [f"{found.name}: {found.text}" for found in findings(stored)]
    text = "\n".join([cohort_sentence(stored), *lines])
    return text.replace(say.DASH, "-").replace(say.ARROW, "->")
