"""A methods section written from what ran: the resolved config and the stored records."""

from collections.abc import Iterator
from dataclasses import dataclass

from dipflow.report import methods_subjects, references, summary
from dipflow.report import wording as say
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


def _spaces(stored: Stored) -> set[str]:
    tested = [result for result in stored.results.values() if result.measure]
    return {
        result.record.get("space") or result.settings["space"] or "roi"
        for result in tested
        if result.measure["on"] == "components"
    }


def _group(stored: Stored) -> Iterator[str]:
    projection, spaces = stored.study["projection"], _spaces(stored)
    if spaces & {"voxel", "roi"}:
        yield (
            f"Each dipole became a Gaussian density (FWHM {projection['fwhm']:g} mm, cut at 3 sigma) "
            "on an 8 mm MNI grid, and a subject's value at a place was the density-weighted mean of "
            "their components [@jurgiel2022]. Subjects with no density at a place were left out there. "
            "Positions are named after the AAL atlas [@tzourio2002]."
        )
    if "roi" in spaces:
        yield f"The regions were {projection['atlas'] or '76 of AAL, with deep structures merged'}."
    if stored.clustering and stored.clustering["usable"]:
        given = stored.study["clustering"]
        text = f"Components were grouped into {stored.clustering['k']} clusters by k-means on "
        text += say.listed(given["features"])
        if isinstance(given["k"], list):
            text += (
                f", with k chosen from {say.span(*given['k'])} by the silhouette, Davies-Bouldin and "
                "Calinski-Harabasz criteria"
            )
        yield text + "."
    if any(c.settings["correction"] != "fdr" for c in _usable(stored, "contrasts")):
        yield "Contrasts were two-sided permutation tests over subjects [@maris2007]."
    if held_out := stored.study["held_out"]:
        who = say.listed(f"{key} {' or '.join(values)}" for key, values in held_out.items())
        yield f"Subjects with {who} took no part in any group test or choice of features."


def _usable(stored: Stored, kind: str) -> list[Result]:
    return [result for result in stored.of_kind(kind) if result.record.get("usable", True)]


def _contrast(contrast: Result) -> Iterator[str]:
    given, record = contrast.settings, contrast.record
    limits = [
        say.span(*given[key], unit) for key, unit in (("freqs", "Hz"), ("times", "s")) if given[key]
    ]
    over = f", over {say.listed(limits)}" if limits else ""
    yield f"Contrast {contrast.name} tested {say.comparison(contrast)} (measure {given['measure']}){over}."
    share = given["min_subjects"]
    least = f"{share:.0%} of the" if share <= 1 else f"{share:.0f}"
    yield f"{summary.reach(contrast)}; a place needed {least} subjects."
    if given["places"]:
        yield f"It was limited to {say.listed(given['places'])}."
    works = {"korn": " [@korn2004]", "fdr": " [@benjamini1995]"}.get(given["correction"], "")
    if contrast.measure["kind"] == "phase" and given["correction"] == "cluster":
        works = ", as the network-based statistic [@zalesky2010]"
    shuffles = f"{'all ' if record['exact'] else ''}{record['n_rearrangements']:,} rearrangements"
    yield (
        f"{say.capital(say.correction(given))}{works}, the level being {given['alpha']:g}"
        f"{f' ({shuffles})' if record['n_rearrangements'] else ''}."
    )
    if given["match_trials"] and record["design"] != "one_sample":
        yield "Trial counts were matched by random draws."
    if contrast.guard and "baseline" in contrast.measure:
        yield f"Times from {contrast.guard[0]:.2f} s on, which the event's artefact can reach, were not tested."
    yield from record["warnings"]


def _table(table: Result) -> Iterator[str]:
    given = table.settings
    source = f"the means of measure {given['measure']}"
    if given["contrast"]:
        source = f"the means over the significant clusters of {given['contrast']}"
    elif given["behaviour"]:
        source = f"{say.listed(given['behaviour'])}, from the events"
    ranges = [
        f"{name} ({say.span(*limits, unit)})"
        for key, unit in (("bands", "Hz"), ("windows", "s"))
        for name, limits in given[key].items()
    ]
    yield f"Table {table.name} held {source}{f' in {say.listed(ranges)}' if ranges else ''}."
    if rules := given["anova"]:
        factors = [
            f"{say.listed(rules[key])} {key} subjects"
            for key in ("between", "within")
            if rules[key]
        ]
        yield (
            f"{'Where a MANOVA over bands was significant, it' if rules['manova'] else 'It'} was tested "
            f"by type III ANOVA with {', and '.join(factors)}"
            f"{' (Greenhouse-Geisser corrected)' if rules['within'] else ''}, with FDR over its slices "
            "[@benjamini1995] and Bonferroni-corrected post-hoc tests."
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
            f"Pearson correlations of {what} with {say.listed(rules['scores'])} were taken{partial}, "
            "with FDR [@benjamini1995] and Bayes factors."
        )
    yield from table.record["warnings"]


def _classifier(classifier: Result) -> Iterator[str]:
    given = classifier.settings
    yield (
        f"Classifier {classifier.name} was a kernel naive Bayes model of "
        f"{' against '.join(classifier.record['classes'])}, on the clusters of {say.listed(given['contrasts'])}."
    )
    if given["model"]:
        yield f"It was the saved model {given['model']}, applied without training."
        return
    yield (
        f"It was scored in {given['folds']} folds of whole subjects, with the clusters found again in "
        f"each training fold (the {given['fallback']} largest where none was significant)."
    )
    if given["permutations"]:
        yield f"Its p came from {given['permutations']} repeats of the whole procedure on shuffled labels."


def _detector(detector: Result) -> Iterator[str]:
    given = detector.settings
    limit = (
        f", within the first {given['train_share']:.0%} of a visit" if given["train_share"] else ""
    )
    yield (
        f"Detector {detector.name} followed the published tic detector [@shute2016]. Of causal "
        f"{given['band_width']:g} Hz bands up to {given['top_frequency']:g} Hz, the {given['features']} "
        f"with the largest r² fed a linear SVM, trained on {'up to ' if limit else ''}{given['train_seconds']:g} s each of "
        f"events and baseline{limit}, and scored only on later data. A hit was a detection within "
        f"{given['tolerance']:g} s of an onset or over 70% of the event; a false alarm lay over 2 s "
        f"from any event. {say.RESEARCH_ONLY}"
    )


def _benchmark(stored: Stored) -> Iterator[str]:
    if given := stored.benchmark:
        yield (
            f"In each of {given['iterations']} iterations, a burst of amplitude {given['amplitude']:g} "
            f"was added to the {'components' if stored.has_cohort else 'simulated components'} within "
            f"{given['radius']:g} mm of a random voxel [@jurgiel2022], in {given['trials']} trials. The "
            f"voxel, region and k-means methods looked for it with clusters formed at p < "
            f"{given['threshold_p']:g}, {given['permutations']} permutations and a level of "
            f"{given['alpha']:g}. It is a simulation, not a replication."
        )


def departures(stored: Stored) -> list[str]:
    """Where what ran differs from EEGLAB, DIPFIT, SIFT, groupSIFT and the studies that used them."""
    study, contrasts = stored.study, _usable(stored, "contrasts")
    measures, cleaning = list(study["measures"].values()), study["cleaning"]
    flows = [measure for measure in measures if measure["kind"] == "rpdc"]
    sound = [measure for measure in flows if not measure["compatible"]]
    method = cleaning["method"] if stored.has_cohort else None
    dipoles = stored.has_cohort and stored.components["x"].notna().any()
    sampled = [result.settings for result in stored.results.values() if result.measure]
    applies = {
        "The stretches that ASR repaired are kept; EEGLAB's dialog deletes them by default. Channels "
        "are not tested for line noise.": method == "asr" and cleaning["asr_cutoff"],
        "ICLabel stands in for MADE's adjusted ADJUST.": method == "made",
        "AMICA is a new implementation of the published algorithm, so its components are not those "
        "of the original program.": method
        and study["ica"]["method"] == "amica"
        and not study["ica"]["existing"],
        "The head is fsaverage with an estimated outer skull, not DIPFIT's Colin27 model.": dipoles,
        "A mirrored pair of dipoles is chosen by how well it fits, not by the map's peaks as in "
        "fitTwoDipoles.": dipoles and study["components"]["bilateral"],
        "The grid has the 3664 points inside the ICBM152 brain mask; groupSIFT's has "
        "3908.": _spaces(stored) & {"voxel", "roi"},
        "Each permutation's clusters are formed and weighed on its own statistic, apart by sign, with "
        "one rearrangement for all places. groupSIFT weighs them on the observed statistic and merges "
        "signs, which finds clusters in noise.": any(
            c.settings["correction"] in ("cluster", "korn") for c in contrasts
        ),
        "No false cluster is allowed for (u = 0); the published connectivity tests allowed one.": any(
            c.measure["kind"] == "rpdc" and not c.settings["u"] for c in contrasts
        ),
        "Against baseline, the mean of the baseline's own decibels is subtracted, which removes the "
        "bias of taking logarithms.": any(
            c.record["design"] == "one_sample"
            and c.measure["kind"] == "ersp"
            and c.measure["baseline"]
            for c in contrasts
        ),
        "Trial counts are matched, since unequal counts alone can make an effect.": any(
            given["match_trials"] for given in sampled
        ),
        "Tests stay out of the time that the event's own artefact can reach.": any(
            c.guard and "baseline" in c.measure for c in contrasts
        ),
        "rPDC has the correct sign of the sine term and no factor of one half, and its frequencies "
        "are truly log-spaced, so values differ from SIFT's.": any(
            m["metric"] == "rpdc" for m in sound
        ),
        "SIFT's own formula and preparation were used, for comparison. Its sign error makes "
        "uncoupled pairs look coupled more often.": len(sound) < len(flows),
        "MVAR windows are not tapered.": any(not measure["taper"] for measure in flows),
        "One model order serves all of a subject's conditions, and the whiteness test is corrected "
        "for short trials, which makes it stricter than SIFT's.": flows,
        "A component paired with itself does not count in an edge's weights, as it does in "
        "groupSIFT.": flows and not study["projection"]["self_pairs"],
        "The classifier's headline score holds out whole subjects and repeats the choice of features. "
        "The published scheme chooses them on everyone and is optimistic.": study["classifiers"],
        "The tolerance at onset, and the chance level from shifted labels, are additions to the "
        "published detector.": study["detectors"],
    }
    return [text for text, condition in applies.items() if condition]


def write_methods(stored: Stored) -> Methods:
    versions = stored.manifest["versions"]
    parts: dict[str, list[Iterator[str] | list[str]]] = {}
    if stored.has_cohort:
        parts["Cleaning"] = [methods_subjects.cleaning(stored)]
        parts["Components"] = [methods_subjects.components(stored)]
        parts["Trials and measures"] = [
            methods_subjects.trials(stored),
            methods_subjects.measures(stored),
        ]
    parts["Group analysis"] = [_group(stored), *map(_contrast, _usable(stored, "contrasts"))]
    parts["Tables"] = [*map(_table, _usable(stored, "tables"))]
    parts["Prediction"] = [
        *map(_classifier, _usable(stored, "classifiers")),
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
        "Departures from the published methods": departures(stored),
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
