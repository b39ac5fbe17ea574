"""False findings of the tables' parametric tests, on band power from few trials of noise.

ERSP in dB is not normal when trials are few. Each null study draws 9 + 9 people from a pool, in
which everyone has two conditions of 9 trials of 1/f noise and alpha that wax and wane.
"""

import numpy as np
import pandas as pd

from benchmarks.harness import Check, binomial_bounds
from dipflow.measures import wavelets
from dipflow.measures.ersp import decibels, time_frequency
from dipflow.simulation.signals import Clock, brain_sources
from dipflow.stats.anova import anova, manova
from dipflow.stats.correlation import correlate

RUNS, POOL, SUBJECTS, TRIALS, SFREQ = 1000, 2000, 18, 9, 100
BANDS = {"theta": (4, 7), "alpha": (8, 12), "low_beta": (13, 20), "high_beta": (20, 30)}


def _pool(size: int, rng: np.random.Generator) -> np.ndarray:
    """[person, condition, band]: mean dB at 0.25 to 0.6 s, over a baseline of -0.5 to 0 s."""
    rhythms, exponents = rng.normal(10, 0.5, size), rng.normal(1.4, 0.1, size)
    sources = brain_sources(Clock(2 * TRIALS * 3 * SFREQ, SFREQ), rhythms, exponents, rng)
    epochs = sources.reshape(2 * size, TRIALS, -1).swapaxes(0, 1)
    freqs, samples = wavelets.frequencies(4, 30, 20), np.arange(100, 215, 5)
    times = samples / SFREQ - 1.5
    power = time_frequency(epochs, SFREQ, freqs, 1.5 * freqs**0.5, samples, itc=False).power
    late = decibels(power, times, (-0.5, 0))[..., times >= 0.25].mean(axis=2)
    bands = [late[:, (freqs >= low) & (freqs <= high)].mean(axis=1) for low, high in BANDS.values()]
    return np.column_stack(bands).reshape(size, 2, -1)


def _p_values(values: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    names = ["participant_id", "condition", "band"]
    index = pd.MultiIndex.from_product([range(SUBJECTS), ["a", "b"], BANDS], names=names)
    table = pd.Series(values.ravel(), index, name="value").reset_index()
    table["group"] = np.where(table["participant_id"] % 2, "patient", "control")
    first = table[table["condition"] == "a"]
    mixed = anova(table, "value", between=["group"], within=["condition", "band"])
    p = mixed.set_index("effect")["p"]
    return {
        "anova_group": p["group"],
        "anova_interaction": p["group x condition x band"],
        "manova": manova(first, "value", "band", between=["group"])["p"].item(),
        "correlation": correlate(values[:, 0, 1], rng.lognormal(0, 0.5, SUBJECTS)).p,
    }


def run(share: float = 1.0) -> list[Check]:
    rng, runs = np.random.default_rng(0), max(round(RUNS * share), 20)
    pool = _pool(max(round(POOL * share), 10 * SUBJECTS), rng)
    p = pd.DataFrame([_p_values(rng.choice(pool, SUBJECTS, False), rng) for _ in range(runs)])
    bounds = binomial_bounds(runs)
    return [Check(f"null_table_{name}", runs, (p[name] <= 0.05).mean(), *bounds) for name in p]
