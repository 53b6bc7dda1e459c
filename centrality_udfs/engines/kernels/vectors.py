"""SIMD for kernels: eight doubles as one value, which LLVM maps to the processor's vector registers.

Arithmetic, `min` and `max` work lane by lane, and a number counts for every lane. `<` and `<=` give a mask, which is
an integer with a bit for each lane. A table of shape (rows, LANES) holds one vector in each row.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

LANES = 8
Vector = Any  # it exists only in compiled code
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_MASK, _WORD = ir.IntType(LANES), ir.IntType(32)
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


@lower_cast(numba.types.Number, _VectorType)
def _broadcast(context: Any, builder: Any, kind: Any, _: Any, number: Any) -> Any:
    one = builder.insert_element(_DOUBLES(ir.Undefined), context.cast(builder, number, kind, numba.float64), _WORD(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_WORD, LANES)([0] * LANES))


@_intrinsic
def splat(typing_context: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _VECTOR(_VECTOR), lambda context, builder, signature, arguments: arguments[0]


@_intrinsic
def where(typing_context: Any, mask: Any, chosen: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.bitcast(arguments[0], _BITS), arguments[1], arguments[2])

    return _VECTOR(numba.uint8, _VECTOR, _VECTOR), emit


@_intrinsic
def total(typing_context: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left = arguments[0]
        for width in (4, 2, 1):
            halves = (ir.VectorType(_WORD, width)(list(range(start, start + width))) for start in (0, width))
            left = builder.fadd(*[builder.shuffle_vector(left, left, half) for half in halves])
        return builder.extract_element(left, _WORD(0))

    return numba.float64(_VECTOR), emit


def _define(operation: Callable, emit: Callable[[Any, Any, Any], Any], result: Any = _VECTOR) -> None:
    """Teaches numba an operation on two vectors, or on a vector and a number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = zip(arguments, signature.args, strict=True)
        return emit(builder, *[context.cast(builder, value, kind, _VECTOR) for value, kind in operands])

    type_callable(operation)(lambda context: lambda a, b: result if _VECTOR in (a, b) else None)
    for kinds in ((_VectorType, _VectorType), (_VectorType, numba.types.Number), (numba.types.Number, _VectorType)):
        lower_builtin(operation, *kinds)(lower)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.iadd, ir.IRBuilder.fadd)
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(operator.lt, lambda builder, a, b: builder.bitcast(builder.fcmp_ordered("<", a, b), _MASK), numba.uint8)
_define(operator.le, lambda builder, a, b: builder.bitcast(builder.fcmp_ordered("<=", a, b), _MASK), numba.uint8)
