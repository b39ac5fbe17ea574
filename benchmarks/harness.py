"""What every benchmark and validation module returns, and how it is measured."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from scipy import stats


@dataclass(frozen=True)
class Timing:
    """Seconds for one case. `target` is the ratio that we hold ourselves to."""

    case: str
    peer: str
    ours_s: float
    peer_s: float
    target: float


@dataclass(frozen=True)
class Check:
    """A measured value that must lie in [low, high]."""

    check: str
    runs: int
    value: float
    low: float
    high: float

    @property
    def holds(self) -> bool:
        return self.low <= self.value <= self.high


def interleaved(
    ours: Callable[[], object], peer: Callable[[], object], rounds: int = 3
) -> tuple[float, float]:
    """The best wall-clock seconds of each, called in turn. Warm both up first."""
    best = [float("inf"), float("inf")]
    for _ in range(rounds):
        for side, call in enumerate((ours, peer)):
            start = time.perf_counter()
            call()
            best[side] = min(best[side], time.perf_counter() - start)
    return best[0], best[1]


def binomial_bounds(runs: int, rate: float = 0.05) -> tuple[float, float]:
    """The central 99.9% interval of an observed share, if the true one is `rate`."""
    low, high = stats.binom.interval(0.999, runs, rate)
    return float(low) / runs, float(high) / runs
