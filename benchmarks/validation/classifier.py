"""False precursors and classifier accuracy in simulated pre-tic cohorts, at component level.

Tic epochs are fewer than quiet ones and are followed by a muscle burst. In a null cohort nothing
comes before the tic. Three controls show that these checks can fail: tests that run up to the
tic, trial counts left unequal, and a planted precursor.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal, sparse

from benchmarks.harness import Check, binomial_bounds
from dipflow.cleaning.filters import Band, band_filter
from dipflow.measures import ersp, flow, wavelets
from dipflow.measures.leakage import backward_reach
from dipflow.prediction.features import FeatureSource, select_features
from dipflow.prediction.validation import evaluate
from dipflow.sources.spaces import enough
from dipflow.stats.maps import SubjectMaps
from dipflow.study.matching import common_counts, pick_trials

RUNS, CONTROL_RUNS = 200, 20
SUBJECTS, COMPONENTS, VOXELS, REGIONS = 14, 4, 12, 5
SFREQ = 64.0
TIMES = np.arange(-4 * SFREQ, 2.5 * SFREQ) / SFREQ
BASELINE = (-3.5, -2.5)
FREQS = wavelets.frequencies(4, 24, 6)
CYCLES = wavelets.cycle_counts(FREQS, (3, 0.5))
SAMPLES = np.flatnonzero(ersp.baseline_mask(TIMES, (BASELINE[0], 0)))[::8]
WINDOW = round(SFREQ / 2)
STARTS = flow.window_starts(np.count_nonzero(TIMES < 0), SFREQ, 0.5, 0.25)
NEIGHBOURS = sparse.eye_array(VOXELS, k=1)


@dataclass(frozen=True)
class Subject:
    """Epochs [trial, component, sample] of tics and of quiet, and weights [place, unit]."""

    epochs: tuple[np.ndarray, np.ndarray]
    voxels: sparse.csr_array
    edges: sparse.csr_array


def _clean(data: np.ndarray) -> np.ndarray:
    return band_filter(data, SFREQ, Band(highpass=1.0, lowpass=None))


def _subject(rng: np.random.Generator, planted: bool) -> Subject:
    tics = int(rng.integers(10, 20))
    shape = (COMPONENTS, tics + int(rng.integers(30, 45)), len(TIMES))
    data = signal.lfilter([0.6], [1, -0.8], rng.standard_normal((COMPONENTS, np.prod(shape[1:]))))
    data = data.reshape(shape)
    during = (TIMES >= 0) & (TIMES < 0.5)
    burst = 10 * rng.standard_normal((tics, during.sum())) * signal.windows.tukey(during.sum(), 0.1)
    data[:, :tics, during] += rng.uniform(0.5, 1.5, (COMPONENTS, 1, 1)) * burst
    positions = rng.uniform(0, VOXELS - 1, COMPONENTS)
    if planted:
        positions[0] = rng.normal(VOXELS / 2, 0.5)
        phase = 2 * np.pi * (10 * TIMES + rng.random((tics, 1)))
        data[0, :tics] += np.sin(phase) * ((TIMES > -2.2) & (TIMES < 0))
    epochs = _clean(data.reshape(COMPONENTS, -1)).reshape(shape).swapaxes(0, 1)

    distances = np.arange(VOXELS)[:, None] - positions
    density = np.exp(-(distances**2) / 2) * (np.abs(distances) < 2)
    regions = np.eye(REGIONS)[:, (positions * REGIONS / VOXELS).astype(int)]
    edges = np.kron(regions, regions)[~np.eye(REGIONS, dtype=bool).ravel()]
    voxels, edges = (
        sparse.csr_array(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12))
        for weights in (density, edges)
    )
    return Subject((epochs[:tics], epochs[tics:]), voxels, edges)


def _power(epochs: np.ndarray) -> np.ndarray:
    power = ersp.time_frequency(epochs, SFREQ, FREQS, CYCLES, SAMPLES, itc=False).power
    return ersp.decibels(power, TIMES[SAMPLES], BASELINE)


def _flow(epochs: np.ndarray) -> np.ndarray:
    found = flow.sliding_flow(
        epochs[..., TIMES < 0], SFREQ, FREQS, order=2, window=WINDOW, starts=STARTS
    )
    values = found.values.reshape(COMPONENTS**2, len(FREQS), -1)
    baseline = ersp.baseline_mask(TIMES[STARTS + WINDOW // 2], BASELINE)
    return values - values[..., baseline].mean(axis=-1, keepdims=True)


def _sources(
    rng: np.random.Generator, reach: float, *, matched: bool = True, planted: bool = False
) -> list[FeatureSource]:
    """Power and flow of one cohort, from the baseline's end to `reach` seconds before the tic."""
    cohort = [_subject(rng, planted) for _ in range(SUBJECTS)]
    counts = np.array([[len(epochs) for epochs in subject.epochs] for subject in cohort])
    used = common_counts(counts, across_subjects=False) if matched else counts
    trials = [
        [x[pick_trials(len(x), n)] for x, n in zip(subject.epochs, wanted, strict=True)]
        for subject, wanted in zip(cohort, used, strict=True)
    ]
    measures = [
        ("power", _power, TIMES[SAMPLES], 0, [subject.voxels for subject in cohort], NEIGHBOURS),
        ("flow", _flow, TIMES[STARTS + WINDOW // 2], 0.25, [s.edges for s in cohort], None),
    ]
    sources = []
    for name, measure, times, ahead, weights, adjacency in measures:
        tested = (times > BASELINE[1]) & (times + ahead <= -reach)
        values = [np.array([measure(epochs)[..., tested] for epochs in own]) for own in trials]
        rows = np.flatnonzero(enough(SubjectMaps(values, weights).present, 4))
        maps = SubjectMaps(values, [own[rows] for own in weights])
        joined = None if adjacency is None else sparse.csr_array(adjacency)[rows][:, rows]
        sources.append(FeatureSource(name, maps, joined, 0.05, permutations=199))
    return sources


def _finds(source: FeatureSource, seed: int) -> bool:
    return bool(select_features([source], np.arange(SUBJECTS), None, fallback=0, seed=seed))


def _scores(sources: list[FeatureSource], seed: int) -> list[float]:
    """Nested and published accuracy, and whether the nested interval lies above chance."""
    table = evaluate(sources, first=None, folds=5, seed=seed).scores.set_index("scheme")
    accuracy = table["accuracy"]
    return [accuracy["nested"], accuracy["published"], table["accuracy_low"]["nested"] > 0.5]


def run(share: float = 1.0) -> list[Check]:
    runs, controls = (max(2, round(share * count)) for count in (RUNS, CONTROL_RUNS))
    reach = backward_reach(_clean, SFREQ, FREQS, CYCLES)
    rng = np.random.default_rng(0)

    null = []
    for seed in range(runs):
        sources = _sources(rng, reach)
        null.append([*(_finds(source, seed) for source in sources), *_scores(sources, seed)])
    power, connectivity, nested, published, above = np.mean(null, axis=0).tolist()
    seeds = range(controls)
    unguarded = np.mean([_finds(_sources(rng, 0.0)[0], seed) for seed in seeds])
    unmatched = np.mean([_scores(_sources(rng, reach, matched=False), seed)[0] for seed in seeds])
    planted = np.mean([_scores(_sources(rng, reach, planted=True), seed)[0] for seed in seeds])

    highest = binomial_bounds(runs)[1]
    slack = 0.05 * max(1, 100 / runs) ** 0.5
    return [
        Check("null_precursor_power", runs, power, 0, highest),
        Check("null_precursor_flow", runs, connectivity, 0, highest),
        Check("null_classifier_interval_above_chance", runs, above, 0, highest),
        Check("classifier_nested_accuracy_on_noise", runs, nested, 0.5 - slack, 0.5 + slack),
        Check("classifier_published_accuracy_on_noise", runs, published, 0.55, 1),
        Check("precursor_power_without_guard", controls, float(unguarded), 0.5, 1),
        Check("classifier_nested_accuracy_unmatched", controls, float(unmatched), 0.55, 1),
        Check("classifier_nested_accuracy_planted", controls, float(planted), 0.8, 1),
    ]
