"""Compiled loops of the permutation test: fit one place at a time, under many rearrangements.

At each point the data are freed of the nuisance terms and scaled to length 1. Rearranging the
model leaves that length alone, so the partial correlation r of a whole block of rearrangements is
one matrix product, and t = r sqrt(df / (1 - r^2)) is needed only where r passes a bound.
"""

import numpy as np
from numba import njit

from dipflow.stats.layout import Problem

BLOCK = 64  # rearrangements in one matrix product
_TILE = 256  # points projected at once, to stay in the cache

kernel = njit(cache=True, nogil=True, error_model="numpy")
inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)  # type: ignore[call-overload]


@inner
def score_of(root: float, tables: np.ndarray, table: int, omnibus: bool) -> float:
    """The t or F that has the same p value at the test's largest df."""
    size = abs(root)
    if table >= 0:
        at, knots = np.sqrt(size), tables.shape[1] - 1
        at = min(knots * at / (at + 2.0), knots - 1.0)
        knot = int(at)
        size = tables[table, knot] + (at - knot) * (tables[table, knot + 1] - tables[table, knot])
    return size * size if omnibus else np.copysign(size, root)


@inner
def root_of(r: float, df: float) -> float:
    r = np.float64(r)
    return r * np.sqrt(df / max(1.0 - r * r, 1e-12))


@inner
def _add(total: np.ndarray, factor: float, row: np.ndarray) -> None:
    for i in range(len(row)):
        total[i] += factor * row[i]


@inner
def _add_product(total: np.ndarray, factor: float, a: np.ndarray, b: np.ndarray) -> None:
    for i in range(len(total)):
        total[i] += factor * a[i] * b[i]


@inner
def _multiply(out: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = a[i] * b[i] if b[i] != 0 else 0.0


@inner
def _orthonormalise(models: np.ndarray, who: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gram-Schmidt on the rows `who` of models [column, subject, rearrangement].

    Also returns one over the length that the tested column had left: 0 if the rank is not full.
    """
    columns, _, count = models.shape
    basis = np.zeros((columns, len(who), count))
    full = np.ones(count)
    dot = np.empty(count)
    for column in range(columns):
        for i in range(len(who)):
            _add(basis[column, i], 1.0, models[column, who[i]])
        for earlier in range(column + 1):
            dot[:] = 0.0
            for i in range(len(who)):
                _add_product(dot, 1.0, basis[column, i], basis[earlier, i])
            if earlier < column:
                for i in range(len(who)):
                    _add_product(basis[column, i], -1.0, dot, basis[earlier, i])
        for k in range(count):
            dot[k] = 1.0 / np.sqrt(dot[k]) if dot[k] > 1e-10 else 0.0
            full[k] *= dot[k] > 0
        for i in range(len(who)):
            row = basis[column, i]
            for k in range(count):
                row[k] *= dot[k]
    for k in range(count):
        dot[k] *= full[k]
    return basis, dot


@kernel
def fit_place(problem: Problem, place: int, scaled: np.ndarray, fit: np.ndarray) -> np.ndarray:
    """Project one place and fit the observed model. Returns the subjects present.

    Fills `scaled` [contrast, present subject, point] with the nuisance residuals of length 1, and
    `fit` [2, point] with the root and the coefficient. Untested points get 0 and NaN.
    """
    _, contrasts, points = problem.units.shape
    first, last = problem.starts[place], problem.starts[place + 1]
    columns, df = problem.model.shape[1], problem.df[place]
    who = np.empty(df + columns, np.int64)
    row_of = np.empty(last - first, np.int64)
    n = 0
    for entry in range(first, last):
        if n == 0 or who[n - 1] != problem.subject[entry]:
            who[n] = problem.subject[entry]
            n += 1
        row_of[entry - first] = n - 1
    observed = np.ascontiguousarray(problem.model.T).reshape(columns, -1, 1)
    basis, reach = _orthonormalise(observed, who)
    for start in range(0, points, _TILE):
        stop = min(start + _TILE, points)
        y = np.zeros((contrasts, n, stop - start))
        sums = np.zeros((4, stop - start))
        dot, removed, total, explained = sums[0], sums[1], sums[2], sums[3]
        for c in range(contrasts):
            for entry in range(first, last):
                values = problem.units[problem.unit[entry], c][start:stop]
                _add(y[c, row_of[entry - first]], problem.weight[entry], values)
            for column in range(columns):
                dot[:] = 0.0
                for i in range(n):
                    _add(dot, basis[column, i, 0], y[c, i])
                _add_product(explained if column == columns - 1 else removed, 1.0, dot, dot)
                if column < columns - 1:
                    for i in range(n):
                        _add(y[c, i], -basis[column, i, 0], dot)
            for i in range(n):
                _add_product(total, 1.0, y[c, i], y[c, i])
        for i in range(stop - start):
            error = total[i] - explained[i]
            varies = error > max(problem.noise * (total[i] + removed[i]), 1e-12 * total[i])
            size = np.sqrt(explained[i]) if problem.omnibus else dot[i]
            tested = varies and reach[0] > 0
            fit[0, start + i] = size * np.sqrt(df / error) if tested else np.nan
            fit[1, start + i] = size * reach[0] if tested else np.nan
            total[i] = 1.0 / np.sqrt(total[i]) if varies else 0.0
        for c in range(contrasts):
            for i in range(n):
                _multiply(scaled[c, i][start:stop], y[c, i], total)
    return who


@kernel
def observe(problem: Problem, roots: np.ndarray, slopes: np.ndarray, scores: np.ndarray) -> None:
    """Fill three arrays [place, point] with the observed fit, where df allow one."""
    _, contrasts, points = problem.units.shape
    scaled = np.empty((contrasts, len(problem.model), points), problem.units.dtype)
    fit = np.empty((2, points))
    tables, omnibus = problem.tables, problem.omnibus
    for place in range(len(problem.df)):
        if problem.df[place] > 0:
            fit_place(problem, place, scaled, fit)
            table = problem.table[place]
            for i in range(points):
                roots[place, i], slopes[place, i] = fit[0, i], fit[1, i]
                if not np.isnan(fit[0, i]):
                    scores[place, i] = score_of(fit[0, i], tables, table, omnibus)


@inner
def correlate(
    problem: Problem, models: np.ndarray, who: np.ndarray, scaled: np.ndarray, work: np.ndarray
) -> np.ndarray:
    """r [rearrangement, point] for one block; 0 where a rearranged model cannot be fitted.

    `work` is [contrast, column x rearrangement, point], without the nuisance intercept.
    """
    basis, reach = _orthonormalise(models, who)
    contrasts, columns = len(scaled), len(basis) - problem.centred
    weights = np.empty((len(who), columns * BLOCK), scaled.dtype)
    full = np.sign(reach)
    for i in range(len(who)):
        for column in range(columns):
            out = weights[i][column * BLOCK : (column + 1) * BLOCK]
            _multiply(out, basis[column + problem.centred, i], full)
    for c in range(contrasts):
        np.dot(weights.T, scaled[c][: len(who)], work[c])
    tested = (columns - 1) * BLOCK
    if columns > 1 or contrasts > 1:
        left = np.empty(work.shape[2], scaled.dtype)
        floor, one = scaled.dtype.type(1e-12), scaled.dtype.type(1.0)
        for k in range(BLOCK):
            r = work[0, tested + k]
            left[:] = 1.0
            for c in range(contrasts):
                for column in range(columns - 1):
                    nuisance = work[c, column * BLOCK + k]
                    _add_product(left, -one, nuisance, nuisance)
                if c:
                    other = work[c, tested + k]
                    for i in range(len(r)):
                        r[i] = np.sqrt(r[i] * r[i] + other[i] * other[i])
            for i in range(len(r)):
                r[i] /= np.sqrt(max(left[i], floor))
    return work[0][tested:]


@kernel
def buffers(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Room for `scaled`, `fit` and `work`."""
    _, contrasts, points = problem.units.shape
    subjects, columns = problem.model.shape
    return (
        np.empty((contrasts, subjects, points), problem.units.dtype),
        np.empty((2, points)),
        np.empty((contrasts, (columns - problem.centred) * BLOCK, points), problem.units.dtype),
    )


@kernel
def null_scores(problem: Problem, places: np.ndarray, models: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` [rearrangement, place, point] with scores under rearranged models.

    `models` is [block, column, subject, rearrangement]. If `out` has one point, it gets the
    score of largest size.
    """
    scaled, fit, work = buffers(problem)
    tables, omnibus = problem.tables, problem.omnibus
    for at, place in enumerate(places):
        df, table = problem.df[place], problem.table[place]
        if df <= 0:
            continue
        who = fit_place(problem, place, scaled, fit)
        for block in range(len(models)):
            correlations = correlate(problem, models[block], who, scaled, work)
            for k in range(min(BLOCK, len(out) - block * BLOCK)):
                r, scores = correlations[k], out[block * BLOCK + k, at]
                if len(scores) < len(r):
                    r[0] = _largest(r)
                for i in range(len(scores)):
                    scores[i] = score_of(root_of(r[i], df), tables, table, omnibus)


@njit(fastmath=True)
def _largest(row: np.ndarray) -> float:
    largest = abs(row[0])
    for i in range(len(row)):
        largest = np.fmax(largest, abs(row[i]))
    return largest
