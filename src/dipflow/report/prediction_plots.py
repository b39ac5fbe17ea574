"""The figures of a classifier and of the event detector."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dipflow.report import drawing as draw
from dipflow.report import wording as say
from dipflow.report.drawing import Plot
from dipflow.report.stored import ID, Result

_MOST_CHANNEL_NAMES = 20


def roc_plot(classifier: Result) -> Plot:
    roc, scores = classifier.table("roc"), classifier.table("scores").set_index("scheme")
    predictions, classes = classifier.table("predictions"), classifier.record["classes"]
    figure = draw.new(3.3)
    left, right = figure.subplots(1, 2, width_ratios=[1, 1])
    left.plot([0, 1], [0, 1], color=draw.PALE, lw=0.8)
    for index, (scheme, curve) in enumerate(roc.groupby("scheme", sort=False)):
        label = f"{say.SCHEMES[str(scheme)]}\nAUC {scores.loc[scheme, 'auc']:.2f}"
        line = {"ls": "--" if scheme == "published" else "-", "lw": 1.3 if index else 2.2}
        left.plot(curve["false_positive_rate"], curve["true_positive_rate"], label=label, **line)
    left.set(xlabel="false positive rate", ylabel="true positive rate")
    figure.legend(loc="outside left center", labelspacing=1)
    scheme = scores.index[0]
    own = predictions[predictions["scheme"] == scheme]
    for index, first in enumerate((True, False)):
        odds = own.loc[own["is_first"] == first, "log_odds"]
        right.scatter(odds, index + np.linspace(-0.2, 0.2, len(odds)), s=16, color=draw.COLOURS[0])
    right.axvline(0, color=draw.GREY, lw=0.8)
    right.set_yticks([0, 1], classes)
    right.set(xlabel=f"log odds of {classes[0]} ({scheme})", ylim=(1.6, -0.6))
    numbers = pd.concat({"roc": roc, "log_odds": own}, names=["panel"]).reset_index(level=0)
    caption = (
        f"Left: ROC curves, with {classes[0]} as the positive class. Right: each scored subject by "
        f"true class; a dot right of the line is called {classes[0]}."
    )
    return Plot("roc", figure, numbers, caption)


def contribution_plots(classifier: Result) -> Iterator[Plot]:
    features, given = classifier.table("features"), classifier.table("contributions")
    if features.empty:
        return
    evidence = given[given["scheme"].isin(["published", "test"])].merge(
        features.drop(columns=["mass", "p", "significant"]), on="feature"
    )
    figure = draw.new(1.2 + 0.28 * len(features), 8.4)
    axes, schemes = figure.subplots(), list(evidence.groupby("scheme"))
    for index, (scheme, own) in enumerate(schemes):
        height = 0.7 / len(schemes)
        at = own["feature"] + (index - (len(schemes) - 1) / 2) * height
        axes.barh(at, own["evidence"], height, label=say.SCHEMES[str(scheme)])
    names = [
        f"{f.contrast}: {f.region}, {say.span(f.fmin, f.fmax, 'Hz')}, {say.span(f.tmin, f.tmax, 's')}"
        for f in features.itertuples()
    ]
    axes.axvline(0, color=draw.GREY, lw=0.8)
    axes.set_yticks(features["feature"], names)
    axes.set(xlabel="mean log likelihood ratio for the true class", ylim=(len(names) - 0.4, -0.6))
    figure.legend(loc="outside upper right", ncols=2)
    caption = (
        "What each feature of the saved model contributes; a positive value helps. The nested folds "
        "each find features of their own, which are in contributions.tsv."
    )
    yield Plot("contributions", figure, evidence, caption)


def visit_name(visit: dict[str, Any]) -> str:
    return " ".join(filter(None, (visit[ID], visit.get("session"))))


def _of_visit(table: pd.DataFrame, visit: dict[str, Any]) -> pd.DataFrame:
    return table[
        (table[ID] == visit[ID]) & (table["session"].fillna("") == (visit["session"] or ""))
    ]


def r_squared_plot(detector: Result, visits: list[dict[str, Any]], name: str) -> Plot:
    spectra = detector.table("spectra").astype({"channel": str})
    parts = [_of_visit(spectra, visit) for visit in visits]
    scale = draw.centred(pd.concat(parts)["signed_r2"])
    figure, panels = draw.panels(len(visits), 3, 2.4 if len(visits[0]["channels"]) < 13 else 3.2)
    for axes, visit, own in zip(panels, visits, parts, strict=True):
        channels, freqs = visit["channels"], own["freq"].unique()
        half = (freqs[-1] - freqs[0]) / max(1, len(freqs) - 1) / 2
        extent = (freqs[0] - half, freqs[-1] + half, len(channels) - 0.5, -0.5)
        image = own["signed_r2"].to_numpy().reshape(len(channels), -1)
        axes.imshow(image, scale.cmap, scale.norm, aspect="auto", extent=extent)
        for band in visit["model"]["features"]:
            x, y = np.array([band["low"], band["high"]]), band["channel"] + np.array([-0.5, 0.5])
            axes.plot(x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]], color=draw.INK, lw=1)
        every = -(-len(channels) // _MOST_CHANNEL_NAMES)
        axes.set_yticks(range(0, len(channels), every), channels[::every])
        axes.set(title=visit_name(visit), xlabel="frequency (Hz)")
    draw.colour_bar(scale, panels, "signed r²")
    caption = (
        "Signed r² of events against baseline over the whole visit; red is more power in events. "
        "Boxes are the bands that training chose, from the start of the visit alone."
    )
    return Plot(f"{name}-r_squared", figure, pd.concat(parts), caption)


def detections_plot(detector: Result, visits: list[dict[str, Any]], name: str) -> Plot:
    detections, parts = detector.table("detections"), []
    figure, panels = draw.panels(len(visits), 1, 1.3)
    for axes, visit in zip(panels, visits, strict=True):
        own, (start, stop) = _of_visit(detections, visit), visit["scored"]
        rows = {"events": visit["events"]} | (
            {"movements": visit["movements"]} if visit["movements"] else {}
        )
        for scheme in ("retrained", "fixed"):
            rows[scheme] = own.loc[own["scheme"] == scheme, ["onset", "duration"]].values.tolist()
        shades = {"events": draw.INK, "movements": draw.GREY}
        shades |= {"retrained": draw.COLOURS[0], "fixed": draw.COLOURS[1]}
        for index, (row, spans) in enumerate(rows.items()):
            axes.broken_barh(spans, (index - 0.35, 0.7), color=shades[row], lw=0.2)
            table = pd.DataFrame(spans, columns=["onset", "duration"], dtype=float)
            parts.append(table.assign(visit=visit_name(visit), row=row))
        axes.axvspan(0, start, color="#eceef1", lw=0, zorder=0)
        axes.set_yticks(range(len(rows)), list(rows))
        axes.set(xlim=(0, stop), ylim=(len(rows) - 0.4, -0.6))
        axes.set_title(visit_name(visit), loc="left")
    panels[-1].set_xlabel("time (s)")
    caption = (
        "Events, and the detections of the detector retrained at that visit or fixed from the "
        "first. The grey stretch was used for training and is not scored."
    )
    return Plot(f"{name}-detections", figure, pd.concat(parts), caption)
