"""Float32 vector registers for numba: arithmetic, log2, exp2 and two matrix-product tiles.

Numba's own logarithm and exponential do not vectorise, and BLAS repacks its operands at every
call. These are plain LLVM vector operations, so they compile for any processor. Nothing here
checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, overload, register_model
from numpy.polynomial import Chebyshev, Polynomial

intrinsic: Any = extending.intrinsic  # Callers omit the first argument, which mypy cannot know.

_CHOSEN = getattr(config, "CPU_FEATURES", None)
_FEATURES = get_host_cpu_features() if _CHOSEN is None else _CHOSEN
LANES = 16 if "+avx512f" in _FEATURES else 8
# A tile has LANES accumulators: half of the 32 registers of AVX-512, or of the 16 of AVX2.
TILE_ROWS = 4
TILE_COLUMNS = LANES // TILE_ROWS

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_INT, LANES)
_FUSE = ("contract",)


def _fit(function: Callable, low: float, high: float, degree: int) -> np.ndarray:
    """Power-series coefficients of a near-minimax polynomial, highest first."""
    return Chebyshev.interpolate(function, degree, [low, high]).convert(kind=Polynomial).coef[::-1]


_LOG2 = _fit(lambda x: np.log2(1 + x) / x, 0.5**0.5 - 1, 2**0.5 - 1, 6)
_EXP2 = _fit(np.exp2, -0.5, 0.5, 5)


class _Vector(types.Type):
    pass


vector = _Vector(f"float32x{LANES}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _floats(value: float) -> ir.Constant:
    return ir.Constant(_FLOATS, [float(np.float32(value))] * LANES)


def _ints(value: int) -> ir.Constant:
    return ir.Constant(_INTS, [value] * LANES)


def _shuffle(builder: Any, a: Any, b: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(lanes)), list(lanes)))


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_FLOATS, None), value, _INT(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _horner(builder: Any, coefficients: np.ndarray, x: Any) -> Any:
    total = _floats(coefficients[0])
    for coefficient in coefficients[1:]:
        total = _multiply_add(builder, total, x, _floats(coefficient))
    return total


def _address(context: Any, builder: Any, kind: Any, array: Any, index: list) -> Any:
    array = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, array, index)


def _read(builder: Any, address: Any, kind: Any = _FLOATS) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=4, typ=kind)


def _write(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=4)


def _binary(emit: Callable) -> Any:
    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        return vector(vector, vector), lambda context, builder, _, args: emit(builder, *args)

    return operation


def _overload(symbol: Callable, instruction: str) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSE))
    overload(symbol)(lambda a, b: (lambda a, b: operation(a, b)) if a == b == vector else None)


_overload(operator.add, "fadd")
_overload(operator.sub, "fsub")
_overload(operator.mul, "fmul")
_overload(operator.truediv, "fdiv")
maximum = _binary(_maximum)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """A number in every lane."""
    return vector(types.float32), lambda context, builder, _, args: _splat(builder, args[0])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The LANES values that start at `array[index]`; `index` is a tuple."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        at = cgutils.unpack_tuple(builder, args[1])
        return _read(builder, _address(context, builder, array, args[0], at))

    return vector(array, types.UniTuple(types.intp, array.ndim)), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write LANES values from `array[index]` on."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        at = cgutils.unpack_tuple(builder, args[1])
        _write(builder, _address(context, builder, array, args[0], at), args[2])

    return types.void(array, types.UniTuple(types.intp, array.ndim), vector), emit


@intrinsic
def log2(_: Any, x: Any) -> Any:
    """Logarithm of positive normal numbers, to about 1e-6."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], _INTS)
        root_half = int(np.float32(0.5**0.5).view(np.int32))
        exponent = builder.ashr(builder.sub(bits, _ints(root_half)), _ints(23))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, _ints(23))), _FLOATS)
        near_zero = builder.fsub(mantissa, _floats(1))
        series = _horner(builder, _LOG2, near_zero)
        return _multiply_add(builder, series, near_zero, builder.sitofp(exponent, _FLOATS))

    return vector(vector), emit


@intrinsic
def exp2(_: Any, x: Any) -> Any:
    """Two to the power of numbers within +-125, to about 2e-7 of the result."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        # Adding 1.5 * 2**23 rounds to a whole number, and leaves it in the lowest bits.
        shift = _floats(1.5 * 2**23)
        rounded = builder.fadd(args[0], shift)
        series = _horner(builder, _EXP2, builder.fsub(args[0], builder.fsub(rounded, shift)))
        exponent = builder.shl(builder.bitcast(rounded, _INTS), _ints(23))
        return builder.bitcast(builder.add(builder.bitcast(series, _INTS), exponent), _FLOATS)

    return vector(vector), emit


def _tile(emit_body: Callable) -> Any:
    """An intrinsic of (out, a, b, row, column, length) on three float32 matrices."""

    @intrinsic
    def tile(_: Any, out: Any, a: Any, b: Any, row: Any, column: Any, length: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            def at(operand: int, i: Any, j: Any) -> Any:
                return _address(context, builder, signature.args[operand], args[operand], [i, j])

            sums = [cgutils.alloca_once_value(builder, _floats(0)) for _ in range(LANES)]
            emit_body(builder, at, sums, *args[3:])

        return types.void(out, a, b, types.intp, types.intp, types.intp), emit

    return tile


def _steps(builder: Any, start: Any, count: int, step: int = 1) -> list:
    return [builder.add(start, start.type(i * step)) for i in range(count)]


def _add_outer(builder: Any, sums: list, left: list, right: list) -> None:
    for total, (a, b) in zip(sums, [(a, b) for a in left for b in right], strict=True):
        builder.store(_multiply_add(builder, a, b, builder.load(total)), total)


@_tile
def product_tile(builder: Any, at: Any, sums: list, row: Any, column: Any, length: Any) -> None:
    """Set TILE_ROWS x (TILE_COLUMNS * LANES) entries of `out` to `a[:, :length] @ b`."""
    rows, columns = _steps(builder, row, TILE_ROWS), _steps(builder, column, TILE_COLUMNS, LANES)
    with cgutils.for_range(builder, length) as loop:
        right = [_read(builder, at(2, loop.index, j)) for j in columns]
        left = [_splat(builder, builder.load(at(1, i, loop.index))) for i in rows]
        _add_outer(builder, sums, left, right)
    for total, (i, j) in zip(sums, [(i, j) for i in rows for j in columns], strict=True):
        _write(builder, at(0, i, j), builder.load(total))


@_tile
def gram_tile(builder: Any, at: Any, sums: list, row: Any, column: Any, length: Any) -> None:
    """Add `a[:, :length] @ b[:, :length].T` to TILE_ROWS x TILE_COLUMNS entries of `out`."""
    rows, columns = _steps(builder, row, TILE_ROWS), _steps(builder, column, TILE_COLUMNS)
    with cgutils.for_range_slice(builder, length.type(0), length, length.type(LANES)) as (t, _):
        left = [_read(builder, at(1, i, t)) for i in rows]
        _add_outer(builder, sums, left, [_read(builder, at(2, j, t)) for j in columns])
    # Fold pairs of registers until lane k of the last holds the total of register k.
    folded = [builder.load(total) for total in sums]
    even, odd = range(0, 2 * LANES, 2), range(1, 2 * LANES, 2)
    while len(folded) > 1:
        folded = [
            builder.fadd(_shuffle(builder, a, b, even), _shuffle(builder, a, b, odd))
            for a, b in zip(folded[::2], folded[1::2], strict=True)
        ]
    for k, i in enumerate(rows):
        lanes = range(k * TILE_COLUMNS, (k + 1) * TILE_COLUMNS)
        part, address = _shuffle(builder, folded[0], folded[0], lanes), at(0, i, column)
        _write(builder, address, builder.fadd(_read(builder, address, part.type), part))
