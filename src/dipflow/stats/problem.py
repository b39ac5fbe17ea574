"""Lay out maps and a design for the compiled loops, and relate statistics across df."""

from functools import lru_cache

import numpy as np
from scipy import special

from dipflow.stats.designs import Design
from dipflow.stats.layout import Problem
from dipflow.stats.maps import SubjectMaps

KNOTS = 2048  # intervals of a table of equivalent statistics


def build_problem(maps: SubjectMaps, design: Design) -> Problem:
    """Reduce each subject's cells to the design's contrasts, and index the weights by place."""
    subjects, cells, places, freqs, times = maps.shape
    if (subjects, cells) != (design.n, design.cells):
        raise ValueError(
            f"The maps have {subjects} subjects and {cells} cells, "
            f"but the design has {design.n} and {design.cells}."
        )
    model, contrasts = design.model(), len(design.contrasts)
    firsts = np.cumsum([0, *(values.shape[1] for values in maps.values)])
    units: np.ndarray = np.empty((firsts[-1], contrasts, freqs * times), maps.dtype)
    factors: np.ndarray = design.contrasts.astype(maps.dtype)
    for first, last, values in zip(firsts, firsts[1:], maps.values, strict=False):
        flat = values.reshape(cells, last - first, freqs * times)
        if cells == 1:
            units[first:last, 0] = flat[0]
        else:  # the contrasts sum to 0, so this leaves equal cells at exactly 0
            np.einsum("kc,cup->ukp", factors[:, 1:], flat[1:] - flat[0], out=units[first:last])

    counts = np.diff([weights.indptr for weights in maps.weights], axis=1)
    subject = np.repeat(np.arange(subjects), counts.sum(axis=1))
    order = np.argsort(np.repeat(np.tile(np.arange(places), subjects), counts.ravel()), stable=True)
    unit = np.concatenate([weights.indices for weights in maps.weights]) + firsts[subject]

    df = maps.present.sum(axis=0) - model.shape[1]
    largest = int(df.max(initial=1))
    lesser = (df > 0) & (df < largest)
    distinct = np.unique(df[lesser])
    tables = [_equivalents(int(each), largest, contrasts) for each in distinct]
    return Problem(
        units=units,
        starts=np.concatenate([[0], np.cumsum(counts.sum(axis=0))]),
        unit=unit[order],
        weight=np.concatenate([weights.data for weights in maps.weights], dtype=float)[order],
        subject=subject[order],
        model=model,
        centred=int(design.predictor is not None),
        omnibus=design.omnibus,
        df=df,
        tables=np.reshape(tables, (len(tables), KNOTS + 1)),
        table=np.where(lesser, np.searchsorted(distinct, df), -1),
        noise=1e-13 if maps.dtype is np.float32 else 1e-26,
    )


def p_of_root(
    root: np.ndarray | float, df: np.ndarray | int, contrasts: np.ndarray | int
) -> np.ndarray:
    """Parametric p of t (two-sided) or of the root of F; `df` is the error df of one contrast."""
    return special.betainc(contrasts * df / 2, contrasts / 2, df / (df + root**2))


def root_of_p(p: np.ndarray | float, df: np.ndarray | int, contrasts: int) -> np.ndarray:
    """The inverse of `p_of_root`."""
    unexplained = special.betaincinv(contrasts * df / 2, contrasts / 2, p)
    with np.errstate(divide="ignore", over="ignore"):
        return np.sqrt(df * (1 - unexplained) / unexplained)


@lru_cache(maxsize=512)
def _equivalents(df: int, largest: int, contrasts: int) -> np.ndarray:
    """The roots at `largest` df with the p of roots at `df`, spaced as the kernels read them."""
    share = np.minimum(np.arange(KNOTS + 1), KNOTS - 1) / KNOTS
    roots = (2 * share / (1 - share)) ** 2
    p = np.maximum(p_of_root(roots, df, contrasts), 1e-300)
    return np.fmax.accumulate(root_of_p(p, largest, contrasts))
