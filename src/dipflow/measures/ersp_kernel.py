"""The inner loop of the Morlet transform: sums over trials, with no coefficient stored.

One vector register holds one sample of several trials. A band of wavelets is applied to it with
all partial sums in registers, which numba's own vectoriser cannot arrange, so that loop is written
in LLVM's portable vector form.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

# Wavelets in a band. Their 12 partial sums and 3 operands fit the 16 registers of AVX2.
BAND = 6
_VECTOR_BYTES = 64 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 32


def pack_wavelets(
    bank: np.ndarray, halves: np.ndarray, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    """The right halves of wavelets [freq, lag] as [band, lag, 2 * BAND], and each band's length.

    Real and imaginary parts alternate along the last axis.
    """
    firsts = np.arange(0, len(bank), BAND)
    centre = bank.shape[1] // 2
    right = np.zeros((len(firsts) * BAND, centre + 1), dtype=complex)
    right[: len(bank)] = bank[:, centre:]
    right[:, 0] /= 2  # Folding the window counts its centre twice.
    bands = np.ascontiguousarray(right.reshape(len(firsts), BAND, -1).transpose(0, 2, 1))
    return bands.view(float).astype(dtype), np.maximum.reduceat(halves, firsts) + 1


def pack_trials(trials: np.ndarray) -> np.ndarray:
    """Trials [trial, sample] as [group, sample, lane], aligned, and filled up with zero trials."""
    lanes = _VECTOR_BYTES // trials.itemsize
    n_groups, n_samples = -(-len(trials) // lanes), trials.shape[1]
    size = n_groups * n_samples * lanes
    memory = np.zeros(size + lanes, trials.dtype)
    skip = -memory.ctypes.data % _VECTOR_BYTES // trials.itemsize
    groups = memory[skip : skip + size].reshape(n_groups, n_samples, lanes)
    for group, first in zip(groups, range(0, len(trials), lanes), strict=True):
        part = trials[first : first + lanes]
        group[:, : len(part)] = part.T
    return groups


@intrinsic
def _apply_band(
    typing: Any, group: Any, sample: Any, weights: Any, length: Any, out: Any, column: Any
) -> Any:
    """out[row, column + lane] = sum over lags < length of weights[lag, row] * folded[lag, lane].

    A wavelet's real part is even and its imaginary part odd. So `folded` is
    group[sample + lag] + group[sample - lag] for even rows and their difference for odd ones,
    which halves the products. All arrays are C-contiguous and of one float type.
    """
    bits = group.dtype.bitwidth
    lanes = 8 * _VECTOR_BYTES // bits

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data, taps, result = (
            context.make_array(signature.args[i])(context, builder, args[i]) for i in (0, 2, 4)
        )
        centre, n_lags, first_column = args[1], args[3], args[5]
        vector = ir.VectorType(context.get_value_type(group.dtype), lanes)
        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{lanes}f{bits}"
        )
        zero, lane_zero = ir.Constant(vector, None), ir.VectorType(ir.IntType(32), lanes)(None)

        def address(array: Any, row: Any, offset: Any) -> Any:
            width = builder.extract_value(array.shape, 1)
            return builder.gep(array.data, [builder.add(builder.mul(row, width), offset)])

        def vector_at(array: Any, row: Any, offset: Any) -> Any:
            return builder.bitcast(address(array, row, offset), vector.as_pointer())

        index = centre.type
        sums = [cgutils.alloca_once_value(builder, zero) for _ in range(2 * BAND)]
        with cgutils.for_range(builder, n_lags) as loop:
            after, before = (
                builder.load(vector_at(data, move(centre, loop.index), index(0)), align=bits // 8)
                for move in (builder.add, builder.sub)
            )
            folded = builder.fadd(after, before), builder.fsub(after, before)
            for row, total in enumerate(sums):
                tap = builder.load(address(taps, loop.index, index(row)))
                spread = builder.shuffle_vector(
                    builder.insert_element(zero, tap, index(0)), zero, lane_zero
                )
                operands = [spread, folded[row % 2], builder.load(total)]
                builder.store(builder.call(multiply_add, operands), total)
        for row, total in enumerate(sums):
            target = vector_at(result, index(row), first_column)
            builder.store(builder.load(total), target, align=bits // 8)

    return numba.void(group, numba.intp, weights, numba.intp, out, numba.intp), generate


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy")
def add_trials(
    groups: np.ndarray,
    samples: np.ndarray,
    bands: np.ndarray,
    lengths: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add packed trials to sums [1 or 3, freq, time]. The samples' windows must lie in the epoch.

    The sums are power and, if there are three, the real and imaginary parts of the unit phasors.
    """
    n_groups, _, lanes = groups.shape
    out = np.empty((2 * BAND, n_groups * lanes), groups.dtype)
    zero, one, tiny = out.dtype.type(0), out.dtype.type(1), np.finfo(out.dtype).tiny
    for time in range(len(samples)):
        for band in range(len(bands)):
            for g in range(n_groups):
                _apply_band(groups[g], samples[time], bands[band], lengths[band], out, g * lanes)  # type: ignore[call-arg]
            for row in range(min(BAND, sums.shape[1] - band * BAND)):
                power = cosine = sine = zero
                if len(sums) == 1:
                    for trial in range(out.shape[1]):
                        re, im = out[2 * row, trial], out[2 * row + 1, trial]
                        power += re * re + im * im
                else:
                    for trial in range(out.shape[1]):
                        re, im = out[2 * row, trial], out[2 * row + 1, trial]
                        square = re * re + im * im
                        scale = one / np.sqrt(max(square, tiny))
                        power += square
                        cosine += re * scale
                        sine += im * scale
                    sums[1, band * BAND + row, time] += cosine
                    sums[2, band * BAND + row, time] += sine
                sums[0, band * BAND + row, time] += power
