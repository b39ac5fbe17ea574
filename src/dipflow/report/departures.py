"""Where what ran differs from EEGLAB, DIPFIT, SIFT, groupSIFT and the studies that used them."""

from collections.abc import Iterator

from dipflow.report.stored import Stored


def _of_subjects(stored: Stored) -> Iterator[str]:
    cleaning, ica = stored.study["cleaning"], stored.study["ica"]
    if cleaning["method"] == "asr" and cleaning["asr_cutoff"]:
        yield "The stretches that ASR repaired are kept; EEGLAB's dialog deletes them by default."
    if cleaning["method"] == "asr":
        yield "Unlike in clean_rawdata, no channel is dropped for its line noise."
    if cleaning["method"] == "made":
        yield "ICLabel stands in for MADE's adjusted ADJUST."
    if ica["method"] == "amica" and not ica["existing"]:
        yield "AMICA is a new implementation of the published algorithm, not the original program."
    if stored.components["x"].notna().any():
        yield "The head is fsaverage with an estimated outer skull, not DIPFIT's model."
        if stored.study["components"]["bilateral"]:
            yield (
                "A mirrored pair of dipoles is chosen by how well it fits, not by the map's "
                "peaks as in fitTwoDipoles."
            )
    if stored.spaces & {"voxel", "roi"}:
        yield "The grid has the 3664 points inside the ICBM152 brain mask; groupSIFT's has 3908."


def _of_flows(stored: Stored) -> Iterator[str]:
    flows = [given for given in stored.study["measures"].values() if given["kind"] == "rpdc"]
    if not flows:
        return
    if any(given["metric"] == "rpdc" and not given["compatible"] for given in flows):
        yield (
            "rPDC has the correct sign of the sine term and no factor of one half, trials are "
            "normalised once, and the frequencies are truly log-spaced. So its values differ "
            "from SIFT's."
        )
    if any(given["compatible"] for given in flows):
        yield (
            "SIFT's own formula and preparation were used, for comparison. Its sign error makes "
            "uncoupled pairs look coupled more often."
        )
    if not all(given["taper"] for given in flows):
        yield "MVAR windows are not tapered, since a taper breaks rPDC's chi-square law."
    yield (
        "One model order serves all of a subject's conditions, and the whiteness test is "
        "corrected for short trials, which makes it stricter than SIFT's."
    )
    if not stored.study["projection"]["self_pairs"]:
        yield (
            "groupSIFT counts a component paired with itself in an edge's weights; dipflow does "
            "not."
        )


def _of_tests(stored: Stored) -> Iterator[str]:
    contrasts = stored.usable("contrasts")
    timed = [contrast for contrast in contrasts if "baseline" in contrast.measure]
    if any(c.settings["correction"] in ("cluster", "korn") for c in timed):
        yield (
            "Each permutation's clusters are formed and weighed on its own statistic, apart by "
            "sign, with one rearrangement for all places. groupSIFT weighs them on the observed "
            "statistic and merges signs, which finds clusters in noise."
        )
    if any(c.measure["kind"] == "rpdc" and not c.settings["u"] for c in timed):
        yield (
            "Tests of edges allow for no false cluster (u = 0), where the published ones allowed "
            "one."
        )
    if any(c.record["design"] == "one_sample" and c.measure["baseline"] for c in timed):
        yield (
            "A test against baseline subtracts the mean of the baseline's own values, which "
            "removes the bias of decibels and coherence."
        )
    if any(c.guard for c in timed):
        yield "Tests stay out of the time that the event's own artefact can reach."
    if any(r.settings["match_trials"] for r in stored.results.values() if r.measure):
        yield "Trial counts are matched, since unequal counts alone can make an effect."


def departures(stored: Stored) -> Iterator[str]:
    if stored.has_cohort:
        yield from _of_subjects(stored)
        yield from _of_flows(stored)
        yield from _of_tests(stored)
    if stored.study["classifiers"]:
        yield (
            "The classifier's headline score holds out whole subjects and repeats the choice of "
            "features. The published scheme chooses them on everyone and is optimistic."
        )
    if stored.study["detectors"]:
        yield (
            "The tolerance at onset, and the chance level from shifted labels, are additions to "
            "the published detector."
        )
