"""Pearson and partial correlations with Bayes factors, and the false discovery rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from dipflow.errors import UnusableError
from dipflow.stats import effects, tidy


@dataclass(frozen=True)
class Correlation:
    """r with its 95% interval, two-sided p, the Bayes factor for any correlation, and n."""

    r: float
    low: float
    high: float
    p: float
    bayes_factor: float
    n: int


def _bayes_factor(r: float, n: int) -> float:
    """The exact factor under a uniform prior on the correlation.

    Euler's transformation of the hypergeometric function keeps it finite for large samples.
    """
    series = special.hyp2f1(1.5, 1.5, n / 2 + 1, r**2)
    constant = np.sqrt(np.pi) / 2 / special.poch((n + 1) / 2, 0.5)
    with np.errstate(over="ignore"):
        return float(constant * series * np.exp(special.xlog1py(2 - n / 2, -(r**2))))


def correlate(
    x: ArrayLike, y: ArrayLike, covariates: pd.DataFrame | ArrayLike | None = None
) -> Correlation:
    """Correlate two vectors, given covariates [row] or [row, covariate], which may be text.

    Rows are matched by position, and those with a missing value are left out.
    """
    pair = np.column_stack([np.asarray(x, float), np.asarray(y, float)])
    given = pd.DataFrame(index=range(len(pair))) if covariates is None else pd.DataFrame(covariates)
    keep = np.isfinite(pair).all(axis=1) & tidy.complete_rows(given)
    pair, n = pair[keep], int(keep.sum())
    columns = [tidy.covariate_columns(column[keep]) for _, column in given.items() if n > 3]
    design = np.hstack([np.ones((n, 1)), *columns])
    effective = n - (np.linalg.matrix_rank(design) - 1) if columns else n
    if effective < 4:
        raise UnusableError(
            f"{n} subjects with complete data are too few for this correlation.",
            "It needs four, and one more for each covariate.",
        )
    residuals = pair - design @ np.linalg.lstsq(design, pair)[0]
    lengths = np.linalg.norm(residuals, axis=0)
    if (lengths <= effects.ROUNDING * np.linalg.norm(pair, axis=0)).any():
        raise UnusableError(
            "One variable of the correlation is constant, or follows from the covariates.",
            "Check the two columns.",
        )
    r = float(np.clip(np.prod(residuals / lengths, axis=1).sum(), -1, 1))
    with np.errstate(divide="ignore"):
        limits = np.arctanh(r) + stats.norm.ppf([0.025, 0.975]) / np.sqrt(effective - 3)
    low, high = np.tanh(limits).tolist()
    p = float(special.betainc(effective / 2 - 1, 0.5, 1 - r**2))
    return Correlation(r, low, high, p, _bayes_factor(r, int(effective)), n)


def fdr(p: ArrayLike) -> np.ndarray:
    """Benjamini-Hochberg adjusted p-values of any shape. NaN stays, and is not counted."""
    adjusted = np.array(p, dtype=float)
    tested = ~np.isnan(adjusted)
    if tested.any():
        adjusted[tested] = stats.false_discovery_control(adjusted[tested])
    return adjusted
