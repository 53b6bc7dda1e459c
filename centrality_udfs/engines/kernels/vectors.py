"""Eight doubles as one value inside a kernel, which LLVM maps to whatever vector registers the processor has.

A table of shape (rows, LANES) holds one vector in each row. A mask is an integer with a bit for each lane.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, models, register_model

LANES = 8
Vector = Any  # it exists only in compiled code
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_CACHE_LINE = 64
_intrinsic: Any = intrinsic


class _VectorType(numba.types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


_VECTOR = _VectorType()


def table(rows: int) -> np.ndarray:
    """Zeros, placed so that each row is one cache line."""
    spare = np.zeros((rows + 1) * LANES)
    start = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[start : start + rows * LANES].reshape(rows, LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], numba.intp)
    return builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [row])


@_intrinsic
def load(typing_context: Any, rows: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VECTOR(rows, row), emit


@_intrinsic
def store(typing_context: Any, rows: Any, row: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return numba.void(rows, row, _VECTOR), emit


@_intrinsic
def splat(typing_context: Any, value: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        one = builder.insert_element(_DOUBLES(ir.Undefined), arguments[0], word(0))
        return builder.shuffle_vector(one, one, ir.VectorType(word, LANES)([0] * LANES))

    return _VECTOR(numba.float64), emit


@_intrinsic
def where(typing_context: Any, mask: Any, chosen: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.bitcast(arguments[0], _BITS), arguments[1], arguments[2])

    return _VECTOR(numba.uint8, _VECTOR, _VECTOR), emit


@_intrinsic
def total(typing_context: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, left, width = ir.IntType(32), arguments[0], LANES
        while width := width // 2:
            halves = (ir.VectorType(word, width)(list(range(start, start + width))) for start in (0, width))
            left = builder.fadd(*[builder.shuffle_vector(left, left, half) for half in halves])
        return builder.extract_element(left, word(0))

    return numba.float64(_VECTOR), emit


def _of_two(result: Any, operation: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(typing_context: Any, left: Any, right: Any) -> Any:
        return result(_VECTOR, _VECTOR), lambda context, builder, signature, pair: operation(builder, *pair)

    return _intrinsic(typed)


def _comparison(sign: str) -> Any:
    return _of_two(numba.uint8, lambda builder, a, b: builder.bitcast(builder.fcmp_ordered(sign, a, b), ir.IntType(8)))


add = _of_two(_VECTOR, lambda builder, a, b: builder.fadd(a, b))
times = _of_two(_VECTOR, lambda builder, a, b: builder.fmul(a, b))
over = _of_two(_VECTOR, lambda builder, a, b: builder.fdiv(a, b))
least = _of_two(_VECTOR, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greatest = _of_two(_VECTOR, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
below = _comparison("<")
at_most = _comparison("<=")
