"""A methods section written from what ran: the resolved config and the stored records."""

from collections.abc import Iterator
from dataclasses import dataclass

from dipflow.report import methods_subjects, references, summary
from dipflow.report import wording as say
from dipflow.report.departures import departures
from dipflow.report.stored import Result, Stored

Parts = dict[str, list[str]]


@dataclass(frozen=True)
class Methods:
    """Paragraphs and bulleted lists under their headings, and the works that they cite."""

    paragraphs: Parts
    lists: Parts
    bibtex: str

    @property
    def markdown(self) -> str:
        lines = ["# Methods"]
        for heading, paragraphs in self.paragraphs.items():
            lines += [f"## {heading}", *paragraphs]
        for heading, items in self.lists.items():
            lines += [f"## {heading}", "\n".join(f"- {item}" for item in items)]
        return "\n\n".join(lines).replace("<", r"\<") + "\n"


def _group(stored: Stored) -> Iterator[str]:
    projection, spaces = stored.study["projection"], stored.spaces
    if spaces & {"voxel", "roi"}:
        yield (
            f"Each dipole became a Gaussian density (FWHM {projection['fwhm']:g} mm, cut at 3 "
            "sigma) on an 8 mm MNI grid, and a subject's value at a place was the "
            "density-weighted mean of their components [@jurgiel2022]. Subjects with no density "
            "at a place were left out there. Positions are named after the AAL atlas "
            "[@tzourio2002]."
        )
    if "roi" in spaces:
        yield f"The regions were {projection['atlas'] or '76 of AAL, with deep structures merged'}."
    if stored.clustering and stored.clustering["usable"]:
        given = stored.study["clustering"]
        text = f"Components were grouped into {stored.clustering['k']} clusters by k-means on "
        text += say.listed(given["features"])
        if isinstance(given["k"], list):
            text += (
                f", with k chosen from {say.extent(given['k'])} by the silhouette, Davies-Bouldin "
                "and Calinski-Harabasz criteria"
            )
        yield text + "."
    if any(c.settings["correction"] != "fdr" for c in stored.usable("contrasts")):
        yield "Contrasts were two-sided permutation tests over subjects [@maris2007]."
    if held_out := stored.study["held_out"]:
        who = say.listed(f"{key} {' or '.join(values)}" for key, values in held_out.items())
        yield f"Subjects with {who} took no part in any group test or choice of features."


def _contrast(contrast: Result) -> Iterator[str]:
    given, record = contrast.settings, contrast.record
    limits = [
        say.extent(given[key], unit)
        for key, unit in (("freqs", "Hz"), ("times", "s"))
        if given[key]
    ]
    over = f", over {say.listed(limits)}" if limits else ""
    yield (
        f"The contrast '{contrast.name}' tested {say.comparison(contrast)} (measure "
        f"{given['measure']}){over}."
    )
    share = given["min_subjects"]
    least = f"{share:.0%} of the" if share <= 1 else f"{share:.0f}"
    yield f"A place needed {least} subjects: {summary.reach(contrast)}."
    if given["places"]:
        yield f"It was limited to {say.listed(given['places'])}."
    works = {"korn": " [@korn2004]", "fdr": " [@benjamini1995]"}.get(given["correction"], "")
    if contrast.measure["kind"] == "phase" and given["correction"] == "cluster":
        works = ", as the network-based statistic [@zalesky2010]"
    shuffles = f"{'all ' if record['exact'] else ''}{record['n_rearrangements']:,} rearrangements"
    yield (
        f"{say.capital(say.correction(given))}{works}, at a level of {given['alpha']:g}"
        f"{f' ({shuffles})' if record['n_rearrangements'] else ''}."
    )
    if given["match_trials"] and record["design"] != "one_sample":
        yield "Trial counts were matched by random draws."
    if contrast.guard and "baseline" in contrast.measure:
        yield (
            f"Times from {contrast.guard[0]:.2f} s on, which the event's artefact can reach, were "
            "not tested."
        )
    yield from record["warnings"]


def _table(table: Result) -> Iterator[str]:
    given = table.settings
    source = f"the means of measure {given['measure']}"
    if given["contrast"]:
        source = f"the means over the significant clusters of {given['contrast']}"
    elif given["behaviour"]:
        source = f"{say.listed(given['behaviour'])}, from the events"
    ranges = [
        f"{name} ({say.extent(limits, unit)})"
        for key, unit in (("bands", "Hz"), ("windows", "s"))
        for name, limits in given[key].items()
    ]
    yield f"The table '{table.name}' held {source}{f' in {say.listed(ranges)}' if ranges else ''}."
    if rules := given["anova"]:
        factors = [
            f"{say.listed(rules[key])} {key} subjects"
            for key in ("between", "within")
            if rules[key]
        ]
        opening = "Where a MANOVA over bands was significant, it" if rules["manova"] else "It"
        sphericity = " (Greenhouse-Geisser corrected)" if rules["within"] else ""
        yield (
            f"{opening} was tested by type III ANOVA with {', and '.join(factors)}{sphericity}, "
            "with FDR over its slices [@benjamini1995] and Bonferroni-corrected post-hoc tests."
        )
        if rules["covariates"]:
            yield f"Separate ANCOVAs added {say.listed(rules['covariates'])}."
    if rules := given["correlate"]:
        partial = (
            f", controlling for {say.listed(rules['controlling'])}" if rules["controlling"] else ""
        )
        what = (
            "{} minus {}".format(*rules["difference"]) if rules["difference"] else "each condition"
        )
        yield (
            f"Pearson correlations of {what} with {say.listed(rules['scores'])} were "
            f"taken{partial}, with FDR [@benjamini1995] and Bayes factors."
        )
    yield from table.record["warnings"]


def _classifier(classifier: Result) -> Iterator[str]:
    given = classifier.settings
    yield (
        f"The classifier '{classifier.name}' was a kernel naive Bayes model of "
        f"{' against '.join(classifier.record['classes'])}, on the clusters of "
        f"{say.listed(given['contrasts'])}."
    )
    if given["model"]:
        yield f"It was the saved model {given['model']}, applied without training."
        return
    yield (
        f"It was scored in {given['folds']} folds of whole subjects, with the clusters found "
        f"again in each training fold (the {given['fallback']} largest where none was "
        "significant)."
    )
    if given["permutations"]:
        yield (
            f"Its p came from {given['permutations']} repeats of the whole procedure on shuffled "
            "labels."
        )


def _detector(detector: Result) -> Iterator[str]:
    given = detector.settings
    limit = (
        f", within the first {given['train_share']:.0%} of a visit" if given["train_share"] else ""
    )
    yield (
        f"The detector '{detector.name}' followed the published tic detector [@shute2016]. Of "
        f"causal {given['band_width']:g} Hz bands up to {given['top_frequency']:g} Hz, the "
        f"{given['features']} with the largest r² fed a linear SVM, trained on "
        f"{'up to ' if limit else ''}{given['train_seconds']:g} s each of events and "
        f"baseline{limit}, and scored only on later data. A hit was a detection within "
        f"{given['tolerance']:g} s of an onset or over 70% of the event; a false alarm lay over 2 "
        f"s from any event. {say.RESEARCH_ONLY}"
    )


def _benchmark(stored: Stored) -> Iterator[str]:
    if given := stored.benchmark:
        yield (
            f"In each of {given['iterations']} iterations, a burst of amplitude "
            f"{given['amplitude']:g} was added to the "
            f"{'components' if stored.has_cohort else 'simulated components'} within "
            f"{given['radius']:g} mm of a random voxel [@jurgiel2022], in {given['trials']} "
            "trials. The voxel, region and k-means methods looked for it with clusters formed at "
            f"p < {given['threshold_p']:g}, {given['permutations']} permutations and a level of "
            f"{given['alpha']:g}. It is a simulation, not a replication."
        )


def write_methods(stored: Stored) -> Methods:
    versions = stored.manifest["versions"]
    parts: dict[str, list[Iterator[str] | list[str]]] = {}
    if stored.simulated:
        parts["Data"] = [[say.SIMULATED]]
    if stored.has_cohort:
        parts["Cleaning"] = [methods_subjects.cleaning(stored)]
        parts["Components"] = [methods_subjects.components(stored)]
        parts["Trials and measures"] = [
            methods_subjects.trials(stored),
            methods_subjects.measures(stored),
        ]
    parts["Group analysis"] = [_group(stored), *map(_contrast, stored.usable("contrasts"))]
    parts["Tables"] = [*map(_table, stored.usable("tables"))]
    parts["Prediction"] = [
        *map(_classifier, stored.usable("classifiers")),
        *map(_detector, stored.of_kind("detectors")),
    ]
    parts["Benchmark"] = [_benchmark(stored)]
    software = (
        f"The analysis ran in dipflow {versions['dipflow']} on Python {versions['python']}, with "
        f"MNE-Python {versions['mne']} [@gramfort2013], Snakemake {versions['snakemake']} "
        f"[@molder2021], NumPy {versions['numpy']} and SciPy {versions['scipy']}. The seed was "
        f"{stored.study['seed']}."
    )
    parts["Software"] = [[software]]
    texts = {heading: list(filter(None, map(" ".join, own))) for heading, own in parts.items()}
    keys = references.cited(" ".join(text for own in texts.values() for text in own))
    lists = {
        "Departures from the published methods": list(departures(stored)),
        "References": [references.reference(key) for key in keys],
    }
    return Methods(
        {
            heading: list(map(references.with_citations, own))
            for heading, own in texts.items()
            if own
        },
        {heading: items for heading, items in lists.items() if items},
        references.bibtex(keys),
    )
