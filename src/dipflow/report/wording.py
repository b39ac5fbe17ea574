"""Numbers and designs in words, spelt the same on the terminal, the page and the figures."""

import hashlib
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from dipflow.pipeline.cohort import ID
from dipflow.report.stored import Result

DASH = "\N{EN DASH}"
ARROW = "\N{RIGHTWARDS ARROW}"
RESEARCH_ONLY = "The detector is a research tool, not a medical device."
SIMULATED = "These data are simulated. Nothing found in them replicates a study."
SCHEMES = {
    "nested": "nested: held-out subjects",
    "nested_trials": "nested: their single trials",
    "published": "published: optimistic",
    "test": "test: separate cohort",
}
_PLACES = {
    "voxel": "voxel",
    "roi": "region",
    "cortex": "region",
    "cluster": "k-means cluster",
    "sensor": "channel",
}
_CORRECTIONS = {
    "tfce": "threshold-free cluster enhancement",
    "max": "the maximum statistic",
    "fdr": "the false discovery rate",
}
_QUANTITIES = {"itc": "ITC", "erp": "ERP", "pac": "phase-amplitude coupling"}
_METRICS = {
    **{"rpdc": "rPDC", "pdc": "PDC", "ddtf": "dDTF"},
    **{"plv": "PLV", "ciplv": "ciPLV", "wpli": "wPLI"},
}


def known(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def number(value: float, digits: int = 3) -> str:
    """To so many significant digits, but never rounding the whole part."""
    if not known(value):
        return "n/a"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value + 0.0:.{digits}g}"


def p_value(p: float) -> str:
    if not known(p):
        return "n/a"
    if p < 0.0001:
        return "< 0.0001"
    return f"{p:.4f}" if p < 0.001 - 5e-6 or abs(p - 0.05) < 5e-4 else f"{p:.3f}"


def p_is(p: float) -> str:
    text = p_value(p)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def percent(share: float) -> str:
    return f"{share:.0%}" if known(share) else "n/a"


def auc(value: float) -> str:
    """An area just short of perfect is not rounded up to it."""
    return f"{value:.3f}" if 0.995 <= value < 1 else f"{value:.2f}"


def k_means(place: str) -> str:
    """A cluster of components, in words that no cluster of a test has."""
    return place.replace("cluster", "k-means")


def span(low: float, high: float, unit: str = "") -> str:
    """A range; empty if it is unknown."""
    if not known(low):
        return ""
    link = DASH if low >= 0 else " to "
    return f"{number(low)}{'' if low == high else link + number(high)} {unit}".strip()


def extent(limits: Sequence[float], unit: str = "") -> str:
    return span(limits[0], limits[1], unit)


def visit(record: dict[str, Any]) -> str:
    """The name of a detector's visit."""
    return record[ID] + (f"_ses-{record['session']}" if record.get("session") else "")


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def listed(items: Iterable[Any], word: str = "and") -> str:
    words = [str(item) for item in items]
    return f" {word} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capital(text: str) -> str:
    """With a capital first letter, unless it starts with a name such as rPDC."""
    return text if text[1:3] != text[1:3].lower() else text[:1].upper() + text[1:]


def slug(text: str) -> str:
    """A name that is safe as a file's and in a link. Different texts keep different names."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", text)
    return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def metric(measure: dict[str, Any]) -> str:
    return _METRICS[measure["metric"]]


def quantity(contrast: Result) -> str:
    name = contrast.record["quantity"]
    if name in ("flow", "connectivity"):
        return metric(contrast.measure)
    prefix = "aperiodic " if contrast.measure["kind"] == "aperiodic" else ""
    return prefix + _QUANTITIES.get(name, name.replace("_", " "))


def has_edges(contrast: Result) -> bool:
    return contrast.measure["kind"] in ("rpdc", "phase")


def place_noun(contrast: Result) -> str:
    return "edge" if has_edges(contrast) else _PLACES[contrast.record["space"]]


def edge(contrast: Result, source: str, target: str) -> str:
    return f"{source} {ARROW if contrast.measure['kind'] == 'rpdc' else DASH} {target}"


def comparison(contrast: Result) -> str:
    """What a contrast tests, such as `power, tic minus quiet`."""
    given, cells = contrast.settings, contrast.cells
    what = quantity(contrast)
    if given["interaction"]:
        what += ", ({} minus {}) minus ({} minus {})".format(*cells)
    elif given["repeated"]:
        what += f" across {listed(cells)}"
    else:
        what += f", {cells[0]} minus {cells[1]}" if given["paired"] else f" in {cells[0]}"
    if given["groups"]:
        what += ", group {} minus group {}".format(*given["groups"]["levels"])
    elif given["regression"]:
        what += f", regressed on {given['regression']}"
    elif given["condition"]:
        what += " against baseline" if contrast.measure.get("baseline") else " against zero"
    return what + (f", adjusted for {listed(given['covariates'])}" if given["covariates"] else "")


def labels(contrast: Result) -> list[str]:
    """Why a contrast's p-values promise less than the usual."""
    given = contrast.settings
    marks = {
        f"follow-up of {given['within']}": given["within"],
        "each place alone, uncorrected": given["per_place"] == "uncorrected",
        "each place alone, with FDR": given["per_place"] == "fdr",
        f"Korn's rule, {given['u']} may be false": given["u"],
    }
    return [mark for mark, applies in marks.items() if applies]


def correction(given: dict[str, Any]) -> str:
    """How a contrast's settings correct for many tests."""
    if given["correction"] in _CORRECTIONS:
        return f"tests were corrected by {_CORRECTIONS[given['correction']]}"
    bound = f"p < {given['threshold_p']:g}"
    if given["threshold_t"]:
        bound = f"a statistic of {given['threshold_t']:g}"
    rule = f" and Korn's rule (u = {given['u']})" if given["u"] else ""
    scope = " within each place" if given["per_place"] else ""
    return (
        f"clusters were formed at {bound} and corrected{scope} by their "
        f"{given['cluster_size']}{rule}"
    )
