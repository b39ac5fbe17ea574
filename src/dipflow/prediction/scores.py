"""How well log odds tell two classes apart, with intervals from resampling subjects."""

import numpy as np
import pandas as pd
from scipy import stats

_RESAMPLES = 2000
_Z = float(stats.norm.ppf(0.975))


def credit(is_first: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
    """1 for a row classed rightly, 0 for one classed wrongly, and a half for even odds."""
    return (1 + np.sign(log_odds) * np.where(is_first, 1, -1)) / 2


def balanced_accuracy(is_first: np.ndarray, log_odds: np.ndarray) -> float:
    """The mean of sensitivity and specificity."""
    right = credit(is_first, log_odds)
    return float(right[is_first].mean() + right[~is_first].mean()) / 2


def roc_points(is_first: np.ndarray, log_odds: np.ndarray) -> pd.DataFrame:
    """The ROC curve from (0, 0) to (1, 1), with the first class as the positive one."""
    thresholds = np.r_[np.inf, np.unique(log_odds)[::-1]]
    false, true = (
        1 - np.searchsorted(np.sort(log_odds[rows]), thresholds) / rows.sum()
        for rows in (~is_first, is_first)
    )
    return pd.DataFrame({"false_positive_rate": false, "true_positive_rate": true})


def _resampled(firsts: np.ndarray, seconds: np.ndarray, seed: int) -> np.ndarray:
    """How often each subject is drawn [1 + resample, subject]; row 0 is the sample itself.

    Subjects are drawn among those with the same classes, so that no group comes out empty.
    """
    rng = np.random.default_rng(seed)
    strata = 2 * (firsts > 0) + (seconds > 0)
    draws = np.ones((1 + _RESAMPLES, len(strata)))
    for stratum in np.unique(strata):
        size = np.count_nonzero(strata == stratum)
        draws[1:, strata == stratum] = rng.multinomial(size, np.full(size, 1 / size), _RESAMPLES)
    return draws


def _wins(subject: np.ndarray, is_first: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
    """[subject, other]: how often the subject's first-class rows outrank the other's second."""
    n = subject.max() + 1
    wins = np.empty((n, n))
    for other in range(n):
        rivals = np.sort(log_odds[~is_first & (subject == other)])
        below = np.searchsorted(rivals, log_odds) + np.searchsorted(rivals, log_odds, side="right")
        wins[:, other] = np.bincount(subject, is_first * below / 2)
    return wins


def _wilson(share: float, n: float) -> np.ndarray:
    spread = _Z * np.sqrt(share * (1 - share) / n + _Z**2 / (4 * n**2))
    return np.clip((share + _Z**2 / (2 * n) + np.array([-spread, spread])) / (1 + _Z**2 / n), 0, 1)


def summarise(
    subject: np.ndarray, is_first: np.ndarray, log_odds: np.ndarray, seed: int
) -> dict[str, float]:
    """Accuracy, sensitivity, specificity, AUC and balanced accuracy, with `_low` and `_high`.

    The 95% intervals resample whole subjects. None is narrower than Wilson's interval for
    independent rows, as resampling alone would call a few lucky subjects a certainty.
    """
    subject = np.unique(subject, return_inverse=True)[1]
    right = credit(is_first, log_odds)
    counts = [
        np.bincount(subject, weights)
        for weights in (is_first, ~is_first, right * is_first, right * ~is_first)
    ]
    draws = _resampled(counts[0], counts[1], seed)
    firsts, seconds, hits, rejections = (draws @ count for count in counts)
    wins = np.sum(draws @ _wins(subject, is_first, log_odds) * draws, axis=1)
    shares = {
        "accuracy": ((hits + rejections) / (firsts + seconds), len(right)),
        "sensitivity": (hits / firsts, firsts[0]),
        "specificity": (rejections / seconds, seconds[0]),
        "auc": (wins / (firsts * seconds), len(right)),
        "balanced_accuracy": ((hits / firsts + rejections / seconds) / 2, len(right)),
    }
    scores = {name: float(values[0]) for name, (values, _) in shares.items()}
    for name, (values, n) in shares.items():
        limits = np.r_[np.quantile(values[1:], [0.025, 0.975]), _wilson(values[0], n)]
        scores |= {f"{name}_low": float(limits.min()), f"{name}_high": float(limits.max())}
    return scores
