"""Error rates of rPDC, from raw simulated component epochs to the group test of edges."""

from itertools import permutations

import numpy as np
from scipy import stats

from benchmarks.harness import Check, binomial_bounds
from dipflow.measures import flow, wavelets
from dipflow.sources.spaces import edge_weights
from dipflow.stats.designs import two_groups
from dipflow.stats.engine import permutation_test
from dipflow.stats.maps import SubjectMaps
from dipflow.study.matching import common_counts, pick_trials

SFREQ, WINDOW, ORDER, RUN_IN = 128.0, 64, 3, 60


def draw_model(n_units: int, rng: np.random.Generator) -> np.ndarray:
    """Coefficients [lag, to, from] of rhythms at 5 to 25 Hz; the first drives the second."""
    radius = rng.uniform(0.7, 0.92, n_units)
    coefs = np.zeros((ORDER, n_units, n_units))
    coefs[0] = np.diag(2 * radius * np.cos(2 * np.pi * rng.uniform(5, 25, n_units) / SFREQ))
    coefs[1] = np.diag(-(radius**2))
    coefs[2, 1, 0] = rng.uniform(0.1, 0.3)
    return coefs


def simulate(
    coefs: np.ndarray, n_trials: int, n_samples: int, rng: np.random.Generator
) -> np.ndarray:
    """Epochs [trial, unit, sample] of a model whose noises correlate by 0.2."""
    order, n_units, _ = coefs.shape
    root = np.linalg.cholesky(0.8 * np.eye(n_units) + 0.2)
    x = root @ rng.standard_normal((RUN_IN + n_samples, n_units, n_trials))
    weights = np.hstack(list(coefs[::-1]))
    for t in range(order, len(x)):
        x[t] += weights @ x[t - order : t].reshape(-1, n_trials)
    return x[RUN_IN:].T


def chi_square_rates(runs: int, n_trials: int = 60) -> list[Check]:
    """How often uncoupled pairs pass the 5% bound, each at one random frequency."""
    rng = np.random.default_rng(0)
    freqs = wavelets.frequencies(2, 50, 30)
    hits: dict[bool, list[bool]] = {False: [], True: []}
    for _ in range(runs):
        coefs = draw_model(5, rng)
        epochs = simulate(coefs, n_trials, 4 * WINDOW, rng)
        to, source = np.nonzero(~coefs.any(axis=0))
        at = rng.integers(len(freqs), size=len(to))
        for taper, passed in hits.items():
            result = flow.sliding_flow(
                epochs, SFREQ, freqs, order=ORDER, window=WINDOW, starts=np.array([96]), taper=taper
            )
            passed += list(
                result.n_obs * result.values[to, source, at, 0] > stats.chi2.isf(0.05, 2)
            )
    n = len(hits[False])
    low, high = (0.03, 0.07) if n >= 5000 else binomial_bounds(n)
    return [
        Check("null_rpdc_chi_square", n, float(np.mean(hits[False])), low, high),
        Check("rpdc_chi_square_breaks_with_taper", n, float(np.mean(hits[True])), high, 1.0),
    ]


def whiteness_rates(runs: int, n_trials: int = 60) -> list[Check]:
    """How often the whiteness test rejects a right model, and one that lacks a lag-5 term."""
    rng = np.random.default_rng(1)
    rates = []
    for missing in (0.0, 0.5):
        rejected = 0
        for seed in range(runs):
            coefs = np.concatenate([draw_model(5, rng), np.zeros((2, 5, 5))])
            coefs[4, 3, 2] = missing
            epochs, starts = simulate(coefs, n_trials, 2 * WINDOW, rng), np.array([WINDOW // 2])
            result = flow.sliding_flow(
                epochs,
                SFREQ,
                np.ones(1),
                order=ORDER,
                window=WINDOW,
                starts=starts,
                validate=True,
                seed=seed,
            )
            rejected += result.checks.white_share == 0
        rates.append(rejected / runs)
    low, high = binomial_bounds(runs)
    return [
        Check("null_mvar_whiteness", runs, rates[0], low, high),
        Check("mvar_whiteness_finds_missing_lag", runs, rates[1], high, 1.0),
    ]


def _finds_edge(subjects: list[np.ndarray], weights: list, first: np.ndarray, seed: int) -> bool:
    freqs, starts = wavelets.frequencies(3, 45, 8), np.arange(0, 33, 16)
    flows = [
        flow.sliding_flow(epochs, SFREQ, freqs, order=ORDER, window=WINDOW, starts=starts).values
        for epochs in subjects
    ]
    maps = SubjectMaps([values.reshape(1, -1, *values.shape[2:]) for values in flows], weights)
    outcome = permutation_test(
        maps, two_groups(first), threshold_p=0.01, permutations=499, seed=seed
    )
    return bool(outcome.significant.any())


def unequal_trial_rates(runs: int) -> list[Check]:
    """False edges between two groups of 8 that differ only in having 15 or 45 trials."""
    rng = np.random.default_rng(2)
    n_units, n_regions = 4, 4
    pairs = np.array(list(permutations(range(n_regions), 2)))
    first = np.arange(16) < 8
    counts = np.where(first, 15, 45)
    wanted = common_counts(counts[:, None], across_subjects=True)[:, 0]
    matched = unmatched = 0
    for study in range(runs):
        subjects = [simulate(draw_model(n_units, rng), n, WINDOW + 32, rng) for n in counts]
        # Each dipole lies mostly in its own region, and now and then reaches into others.
        spill = rng.random((len(counts), n_regions, n_units))
        densities = 0.6 * np.eye(n_regions) + spill * (spill < 0.1)
        weights = [edge_weights(density, pairs) for density in densities]
        picked = [x[pick_trials(len(x), n)] for x, n in zip(subjects, wanted, strict=True)]
        matched += _finds_edge(picked, weights, first, study)
        unmatched += _finds_edge(subjects, weights, first, study)
    high = binomial_bounds(runs)[1]
    return [
        Check("null_rpdc_edges_unequal_trials", runs, matched / runs, 0.0, high),
        Check("rpdc_edges_false_without_matching", runs, unmatched / runs, high, 1.0),
    ]


def run(share: float = 1.0) -> list[Check]:
    runs = max(10, round(400 * share))
    return [*chi_square_rates(2 * runs), *whiteness_rates(runs // 2), *unequal_trial_rates(runs)]
