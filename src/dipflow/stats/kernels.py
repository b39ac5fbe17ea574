"""Compiled loops of the permutation test: fit one place at a time, under many rearrangements.

At each point the data are freed of the nuisance terms and scaled to length 1. Rearranging the
model leaves that length alone, so the partial correlation r of a whole block of rearrangements is
one matrix product, and t = r sqrt(df / (1 - r^2)) is needed only where r passes a bound.

These loops share a file because numba's cache does not notice a change in another one.
"""

from typing import Any

import numpy as np
from numba import njit

from dipflow.stats.layout import Problem, Sweep

BLOCK = 64  # rearrangements in one matrix product
_TILE = 256  # points projected at once, to stay in the cache
_START, _STOP, _SIGN, _LINK = 0, 1, 2, 3  # of a run; _LINK is its patch, and later its cluster
# A cluster, or one that has joined its `parent`. It was `last` in use at that position of a sweep.
_NODE = np.dtype([("parent", np.int32), ("last", np.int32), ("mass", np.float64)])
_CROWDED = 16  # so many nodes in use in a row call for more nodes
_U: Any = np.uint64  # unsigned indices are spared the test for counting from the end

_kernel = njit(cache=True, nogil=True, error_model="numpy")
_inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)  # type: ignore[call-overload]


@_inner
def _score(root: float, tables: np.ndarray, table: int, omnibus: bool) -> float:
    """The t or F that has the same p value at the test's largest df."""
    size = abs(root)
    if table >= 0:
        at, knots = np.sqrt(size), tables.shape[1] - 1
        at = min(knots * at / (at + 2.0), knots - 1.0)
        knot = int(at)
        size = tables[table, knot] + (at - knot) * (tables[table, knot + 1] - tables[table, knot])
    return size * size if omnibus else np.copysign(size, root)


@_inner
def _root(r: float, df: float) -> float:
    r = np.float64(r)
    return r * np.sqrt(df / max(1.0 - r * r, 1e-12))


@_inner
def _add(total: np.ndarray, factor: float, row: np.ndarray) -> None:
    for i in range(len(row)):
        total[i] += factor * row[i]


@_inner
def _add_product(total: np.ndarray, factor: float, a: np.ndarray, b: np.ndarray) -> None:
    for i in range(len(total)):
        total[i] += factor * a[i] * b[i]


@_inner
def _multiply(out: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = a[i] * b[i] if b[i] != 0 else 0.0


@_inner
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


@_kernel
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


@_kernel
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
                    scores[place, i] = _score(fit[0, i], tables, table, omnibus)


@_inner
def _correlate(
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


@_kernel
def buffers(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Room for `scaled`, `fit` and `work`."""
    _, contrasts, points = problem.units.shape
    subjects, columns = problem.model.shape
    return (
        np.empty((contrasts, subjects, points), problem.units.dtype),
        np.empty((2, points)),
        np.empty((contrasts, (columns - problem.centred) * BLOCK, points), problem.units.dtype),
    )


@_kernel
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
            correlations = _correlate(problem, models[block], who, scaled, work)
            for k in range(min(BLOCK, len(out) - block * BLOCK)):
                r, scores = correlations[k], out[block * BLOCK + k, at]
                if len(scores) < len(r):
                    r[0] = _largest(r)
                for i in range(len(scores)):
                    scores[i] = _score(_root(r[i], df), tables, table, omnibus)


@njit(fastmath=True)
def _largest(row: np.ndarray) -> float:
    largest = abs(row[0])
    for i in range(len(row)):
        largest = np.fmax(largest, abs(row[i]))
    return largest


@_inner
def _over(r: np.ndarray, bound: float, flags: np.ndarray, found: np.ndarray) -> int:
    """List in `found[0]` the points where |r| passes the bound, and return their number.

    This loop and those over runs count rather than branch: a processor cannot predict noise.
    """
    for i in range(len(r)):
        flags[i] = abs(r[i]) > bound
    words, busy, count = flags.view(np.uint64), _U(0), _U(0)
    for word in range(len(words)):
        found[1, busy] = word
        busy += _U(words[word] != 0)
    for k in range(busy):
        first = _U(found[1, k]) * _U(8)
        for byte in range(8):
            found[0, count] = first + _U(byte)
            count += _U(flags[first + _U(byte)])
    return np.int64(count)  # type: ignore[return-value]


@_inner
def _append(runs: np.ndarray, first: int, spots: np.ndarray, sizes: np.ndarray) -> int:
    """Add the runs of consecutive `spots` whose `sizes` agree in sign. Returns the runs in use.

    `sizes` is left with the mass of each new run.
    """
    run, start, stop, total = _U(first - 1), 0, -1, 0.0
    for i in range(len(spots)):
        same = (spots[i] == stop) & ((sizes[i] > 0) == (total > 0))
        run += _U(1 - same)
        start, stop = spots[i] + same * (start - spots[i]), spots[i] + 1
        total = sizes[i] + total * same
        runs[run, _START], runs[run, _STOP], runs[run, _SIGN] = start, stop, total > 0
        runs[run, _LINK], sizes[run - _U(first)] = run - _U(first), total
    return np.int64(run + _U(1))  # type: ignore[return-value]


@_inner
def _touching(
    runs: np.ndarray, spans: tuple[int, int, int, int], shift: int, slack: int, pairs: np.ndarray
) -> int:
    """List the `pairs` of runs from two sorted spans that overlap and agree in sign; count them.

    The first span is moved on by `shift` points, and runs `slack` (0 or 1) apart count as
    overlapping.
    """
    old, old_stop, new, new_stop = _U(spans[0]), _U(spans[1]), _U(spans[2]), _U(spans[3])
    count = _U(0)
    while old < old_stop and new < new_stop:
        start, stop, sign = runs[old, _START] + shift, runs[old, _STOP] + shift, runs[old, _SIGN]
        overlap = (start < runs[new, _STOP] + slack) & (runs[new, _START] < stop + slack)
        pairs[0, count], pairs[1, count] = old, new
        count += _U(overlap & (sign == runs[new, _SIGN]))
        if slack and stop == runs[new, _STOP]:
            # Runs that end together each touch the other's successor, if that starts at once.
            after = new + _U(1)
            if after < new_stop and runs[after, _START] == stop and runs[after, _SIGN] == sign:
                pairs[0, count], pairs[1, count] = old, after
                count += _U(1)
        behind = _U(stop <= runs[new, _STOP])
        old, new = old + behind, new + _U(1) - behind
    return count


@_inner
def _patch(
    runs: np.ndarray, first: int, used: int, pairs: np.ndarray, count: int, mass: np.ndarray
) -> None:
    """Link the touching runs of one place to the first of their patch, which takes their mass."""
    for pair in range(count):
        a, b = runs[_U(pairs[0, pair]), _LINK], runs[_U(pairs[1, pair]), _LINK]
        while (runs[_U(first + a), _LINK] != a) | (runs[_U(first + b), _LINK] != b):
            a, b = runs[_U(first + a), _LINK], runs[_U(first + b), _LINK]
        runs[_U(first + max(a, b)), _LINK] = min(a, b)
    for run in range(used - first):
        root = runs[_U(first + runs[_U(first + run), _LINK]), _LINK]
        runs[_U(first + run), _LINK] = root
        mass[_U(root)] += mass[run] * (root != run)


@_inner
def _cluster(nodes: np.ndarray, node: int) -> int:
    while nodes[_U(node)].parent != node:
        nodes[_U(node)].parent = nodes[_U(nodes[_U(node)].parent)].parent
        node = nodes[_U(node)].parent
    return node


@_inner
def _join(
    runs: np.ndarray, pairs: np.ndarray, count: int, nodes: np.ndarray, owner: np.ndarray, at: int
) -> None:
    """Make the clusters of earlier runs the `owner` of the patches that they touch, and join
    clusters that meet in one. The larger stays the root, which keeps the paths short."""
    for pair in range(count):
        a = _cluster(nodes, runs[_U(pairs[0, pair]), _LINK])
        patch = _U(runs[_U(pairs[1, pair]), _LINK])
        b = a if owner[patch] < 0 else _cluster(nodes, owner[patch])
        if a != b:
            if abs(nodes[a].mass) < abs(nodes[b].mass):
                a, b = b, a
            nodes[a].mass += nodes[b].mass
            nodes[b].parent, nodes[b].last, nodes[b].mass = a, at, 0.0
        owner[patch], nodes[_U(a)].last = a, at


@_inner
def _enter(top: np.ndarray, size: float) -> None:
    """Enter a finished cluster into the descending `top`."""
    if size > top[-1]:
        for rank in range(len(top)):
            if size > top[rank]:
                size, top[rank] = top[rank], size


@_inner
def _found(
    runs: np.ndarray,
    nodes: np.ndarray,
    owner: np.ndarray,
    cursor: int,
    live: tuple[int, int],
    top: np.ndarray,
) -> int:
    """Give a cluster to each patch of one place's `runs` that has none. Returns the new cursor,
    or -1 if the nodes are crowded.

    A node that was last in use before the `live` positions is finished, and is used again.
    """
    oldest, at = live
    for run in range(len(runs)):
        if (runs[run, _LINK] == run) & (owner[run] < 0):
            passed = 0
            while nodes[cursor].last >= oldest:
                cursor, passed = (cursor + 1) & (len(nodes) - 1), passed + 1
                if passed == _CROWDED:
                    return -1
            _enter(top, abs(nodes[cursor].mass))
            nodes[cursor].parent, nodes[cursor].last, nodes[cursor].mass = cursor, at, 0.0
            owner[run] = cursor
            cursor = (cursor + 1) & (len(nodes) - 1)
    return cursor


@_inner
def _settle(runs: np.ndarray, mass: np.ndarray, nodes: np.ndarray, owner: np.ndarray) -> None:
    """Add the patches of one place to their clusters, and link its runs to these."""
    for run in range(len(runs)):
        patch = _U(runs[run, _LINK])
        node = _cluster(nodes, owner[patch])
        nodes[_U(node)].mass += mass[run] * (patch == run)
        runs[run, _LINK] = node


@_kernel
def null_clusters(problem: Problem, sweep: Sweep, models: np.ndarray, top: np.ndarray) -> None:
    """Fill `top` [rearrangement, rank] with the largest cluster sizes under rearranged models.

    Points over the bound form runs along time, runs form patches within a place, and patches join
    clusters. Runs and clusters are kept only while a later place may touch them.
    """
    scaled, fit, work = buffers(problem)
    tables, omnibus = problem.tables, problem.omnibus
    count, points, times = len(top), problem.units.shape[2], sweep.times
    starts, earlier, slack = sweep.starts, sweep.earlier, int(sweep.corners)
    flags = np.zeros(points // 8 * 8 + 8, np.uint8)
    found, sizes = np.empty((2, 3 * points + 16), np.int64), np.empty(points)
    spots = np.arange(points) + np.arange(points) // times  # a gap ends each frequency's runs
    runs, owner = np.empty((0, 4), np.int32), np.empty(points, np.int32)
    nodes, cursors = _more_nodes(np.empty((count, 0), _NODE)), np.zeros(count, np.int64)
    offsets = np.zeros((len(sweep.places), count + 1), np.int64)
    used = oldest = 0
    for at, place in enumerate(sweep.places):
        df, table = problem.df[place], problem.table[place]
        offsets[at] = used
        who = fit_place(problem, place, scaled, fit) if df > 0 else np.empty(0, np.int64)
        bound = scaled.dtype.type(sweep.bound[place])
        for block in range(len(models) if df > 0 else 0):
            correlations = _correlate(problem, models[block], who, scaled, work)
            if used + BLOCK * points > len(runs):
                dropped = offsets[oldest, 0]
                runs = _make_room(runs, dropped, used, BLOCK * points)
                offsets[oldest : at + 1] -= dropped
                used -= dropped
            for k in range(block * BLOCK, min((block + 1) * BLOCK, count)):
                r, first = correlations[k - block * BLOCK], used
                over = _over(r, bound, flags, found)
                if over:
                    for i in range(over):
                        sizes[i], found[0, i] = r[_U(found[0, i])], spots[_U(found[0, i])]
                    for i in range(over):
                        sizes[i] = np.sign(sizes[i]) if sweep.extent else _root(sizes[i], df)
                    if (table >= 0 or omnibus) and not sweep.extent:
                        for i in range(over):
                            sizes[i] = _score(sizes[i], tables, table, omnibus)
                    used = _append(runs, first, found[0][:over], sizes)
                    pairs = _touching(runs, (first, used, first, used), times + 1, slack, found)
                    _patch(runs, first, used, found, pairs, sizes)
                    owner[: used - first] = -1
                    for link in range(starts[at], starts[at + 1]):
                        old, old_stop = offsets[earlier[link], k], offsets[earlier[link], k + 1]
                        if old_stop > old:
                            pairs = _touching(runs, (old, old_stop, first, used), 0, 0, found)
                            _join(runs, found, pairs, nodes[k], owner, at)
                    new, live = runs[first:used], (oldest, at)
                    cursors[k] = _found(new, nodes[k], owner, cursors[k], live, top[k])
                    while cursors[k] < 0:
                        cursors[:] = nodes.shape[1]
                        nodes = _more_nodes(nodes)
                        cursors[k] = _found(new, nodes[k], owner, cursors[k], live, top[k])
                    _settle(new, sizes, nodes[k], owner)
                offsets[at, k + 1] = used
        oldest = sweep.oldest[at]
    for k in range(count):
        for node in nodes[k]:
            _enter(top[k], abs(node.mass))


@_inner
def _more_nodes(nodes: np.ndarray) -> np.ndarray:
    """Twice as many [rearrangement, node], the new ones free."""
    count, size = nodes.shape
    more = np.empty((count, max(2 * size, 2 * _CROWDED)), _NODE)
    for k in range(count):
        for i in range(more.shape[1]):
            if i < size:
                more[k, i] = nodes[k, i]
            else:
                more[k, i].parent, more[k, i].last, more[k, i].mass = i, -1, 0.0
    return more


@_inner
def _make_room(runs: np.ndarray, start: int, stop: int, extra: int) -> np.ndarray:
    """Move the runs `start:stop` to the front, of a larger array if this one is nearly full."""
    needed = stop - start + extra
    moved = np.empty((2 * needed, 4), np.int32) if 3 * needed > 2 * len(runs) else runs
    for run in range(stop - start):
        for field in range(4):
            moved[run, field] = runs[start + run, field]
    return moved
