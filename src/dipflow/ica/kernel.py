"""One pass of AMICA over the data: the likelihood, and every sum that an update needs.

For source b and one generalised Gaussian of its mixture, y = scale * (b - location),
p = |y| ** shape, and z is that Gaussian's share of the source's density at the sample.
"""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numba import njit

from dipflow.ica.simd import (
    LANES,
    TILE_COLUMNS,
    TILE_ROWS,
    exp2,
    gram_tile,
    load,
    log2,
    maximum,
    product_tile,
    splat,
    store,
)

BLOCK = 256  # Samples that stay in the cache from the first product to the second.
_STRIDE = BLOCK + 16  # Rows a power of two apart would compete for the same cache sets.
_CHUNK = 16  # The most blocks summed in float32. Chunks are summed in float64, in order.
_SOFTENING = 1e-10  # Added to y * y, so that its logarithm is finite.
_LOG2_E = float(np.log2(np.e))


@dataclass(frozen=True)
class Moments:
    """Means over the samples in use, and the log density of each sample."""

    mixture: np.ndarray  # [5, source, mixture]: z, z p / y, z (p / y)^2, z p, z p log|y|
    score_source: np.ndarray  # [source, source]: -dlog q_i / db_i times b_j
    variance: np.ndarray  # [source]
    log_density: np.ndarray  # [sample], nats, summed over the sources


@njit(cache=True, nogil=True)
def _aligned(rows: int, columns: int) -> np.ndarray:
    """Float32 zeros that start on a cache line."""
    memory = np.zeros(rows * columns + 16, np.float32)
    skip = (16 - np.int64(memory.ctypes.data) // 4 % 16) % 16
    return memory[skip : skip + rows * columns].reshape(rows, columns)


def pack(data: np.ndarray) -> np.ndarray:
    """[source, sample] data as zero-padded [block, source, sample]."""
    rows, count = -(-len(data) // TILE_ROWS) * TILE_ROWS, -(-data.shape[1] // BLOCK)
    blocks = _aligned(count * rows, _STRIDE).reshape(count, rows, _STRIDE)
    row = np.zeros(count * BLOCK, np.float32)
    for i, values in enumerate(data):
        row[: len(values)] = values
        blocks[:, i, :BLOCK] = row.reshape(count, BLOCK)
    return blocks


@njit(cache=True, nogil=True)
def _score_block(
    sources: np.ndarray,
    used: np.ndarray,
    densities: np.ndarray,
    scores: np.ndarray,
    sums: np.ndarray,
    log_density: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fill `scores`, and add to `sums` and `log_density` (bits), for one block of sources.

    The loops are short so that the processor can overlap many samples' chains of operations.
    """
    n, mixtures, _ = densities.shape
    zero, one = splat(0), splat(1)
    top, total, product = 4 * mixtures, 4 * mixtures + 1, 4 * mixtures + 2
    work[product] = 1
    for i in range(n):
        for j in range(mixtures):
            location, scale = splat(densities[i, j, 0]), splat(densities[i, j, 1])
            half_shape, height = splat(densities[i, j, 2] / 2), splat(densities[i, j, 3])
            for t in range(0, BLOCK, LANES):
                y = (load(sources, (i, t)) - location) * scale
                square = y * y + splat(_SOFTENING)
                store(work, (4 * j, t), log2(square))
                store(work, (4 * j + 1, t), y / square)
            for t in range(0, BLOCK, LANES):
                p = exp2(load(work, (4 * j, t)) * half_shape)
                log_q = height - p * splat(_LOG2_E)
                store(work, (4 * j + 2, t), p)
                store(work, (4 * j + 3, t), log_q)
                store(work, (top, t), maximum(log_q, load(work, (top, t))) if j else log_q)
        for j in range(mixtures):
            for t in range(0, BLOCK, LANES):
                q = exp2(maximum(load(work, (4 * j + 3, t)) - load(work, (top, t)), splat(-50)))
                store(work, (4 * j + 3, t), q)
                store(work, (total, t), q + load(work, (total, t)) if j else q)

        # Each total lies between 1 and `mixtures`, so one logarithm serves 16 sources.
        flush = i % 16 == 15 or i == n - 1
        variance = zero
        for t in range(0, BLOCK, LANES):
            q, b, weight = load(work, (total, t)), load(sources, (i, t)), load(used, (t,))
            running, bits = load(work, (product, t)) * q, load(work, (top, t))
            if flush:
                running, bits = one, bits + log2(running)
            store(work, (product, t), running)
            store(log_density, (t,), load(log_density, (t,)) + bits)
            store(work, (total, t), weight / q)
            variance = variance + weight * b * b
        last = 5 * mixtures * LANES
        store(sums, (i, last), load(sums, (i, last)) + variance)

        for j in range(mixtures):
            gain = splat(densities[i, j, 1] * densities[i, j, 2])
            s0 = s1 = s2 = s3 = s4 = zero
            for t in range(0, BLOCK, LANES):
                z = load(work, (4 * j + 3, t)) * load(work, (total, t))
                p = load(work, (4 * j + 2, t))
                slope = p * load(work, (4 * j + 1, t))
                z_slope, z_p = z * slope, z * p
                s0, s1, s2 = s0 + z, s1 + z_slope, s2 + z_slope * slope
                s3, s4 = s3 + z_p, s4 + z_p * load(work, (4 * j, t))
                store(scores, (i, t), gain * z_slope + (load(scores, (i, t)) if j else zero))
            for k, value in enumerate((s0, s1, s2, s3, s4)):
                at = (i, (5 * j + k) * LANES)
                store(sums, at, load(sums, at) + value)


@njit(cache=True, nogil=True)
def _chunk(
    blocks: np.ndarray,
    used: np.ndarray,
    unmixing: np.ndarray,
    densities: np.ndarray,
    log_density: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Sums over some blocks: scores times sources, and [source, statistic]."""
    n, mixtures, _ = densities.shape
    rows, statistics = len(unmixing), 5 * mixtures + 1
    sources, scores = _aligned(rows, _STRIDE), _aligned(rows, _STRIDE)
    work, sums = _aligned(4 * mixtures + 3, _STRIDE), _aligned(n, statistics * LANES)
    gram = _aligned(rows, rows)
    for index in range(len(blocks)):
        block = blocks[index]
        for t in range(0, BLOCK, TILE_COLUMNS * LANES):
            for i in range(0, rows, TILE_ROWS):
                product_tile(sources, unmixing, block, i, t, n)
        _score_block(sources, used[index], densities, scores, sums, log_density[index], work)
        for i in range(0, rows, TILE_ROWS):
            for j in range(0, rows, TILE_COLUMNS):
                gram_tile(gram, scores, sources, i, j, BLOCK)
    totals = np.zeros((n, statistics))
    for lane in range(LANES):
        for i in range(n):
            for k in range(statistics):
                totals[i, k] += sums[i, k * LANES + lane]
    return gram, totals


def moments(
    blocks: np.ndarray,
    used: np.ndarray,
    unmixing: np.ndarray,
    densities: np.ndarray,
    pool: Executor | None = None,
) -> Moments:
    """Pass over the first `len(used)` packed samples, of which the mask `used` count.

    `densities` is [source, mixture, 4]: location, scale, shape and the log of the peak height.
    """
    n, mixtures, _ = densities.shape
    count = -(-len(used) // BLOCK)
    weights = np.zeros((count, BLOCK), np.float32)
    weights.ravel()[: len(used)] = used
    log_density = np.zeros_like(weights)
    padded = np.zeros((blocks.shape[1], n), np.float32)
    padded[:n] = unmixing
    table = np.ascontiguousarray(densities * [1, 1, 1, _LOG2_E], np.float32)

    # Equal chunks, in a number that 2, 4 or 8 threads can share with none left waiting.
    chunks = min(count, 8 * -(-count // (8 * _CHUNK)))

    def run(chunk: int) -> tuple[np.ndarray, np.ndarray]:
        part = slice(chunk * count // chunks, (chunk + 1) * count // chunks)
        return _chunk(blocks[part], weights[part], padded, table, log_density[part])

    gram, totals = np.zeros((n, n)), np.zeros((n, 5 * mixtures + 1))
    for part_gram, part_totals in (pool.map if pool else map)(run, range(chunks)):
        gram += part_gram[:n, :n]
        totals += part_totals
    n_used = np.count_nonzero(used)
    mixture = totals[:, :-1].reshape(n, mixtures, 5).transpose(2, 0, 1) / n_used
    mixture[4] /= 2 * _LOG2_E
    nats = log_density.ravel()[: len(used)].astype(np.float64) / _LOG2_E
    return Moments(mixture, gram / n_used, totals[:, -1] / n_used, nats)
