"""A number type for kernels that holds one value for each of eight snapshots.

Snapshots share a sparsity pattern, so one pass over it solves eight of them, one in each lane of a vector
register. LLVM splits the vector on processors whose registers are narrower. No operation mixes lanes.

A lane array has the shape (rows, width, LANES). One of shape (rows, width) holds a single snapshot, and is
read as plain numbers, so that the same kernels work on both. An array may store single precision. Its
numbers are rounded when they are written, and all arithmetic is in double precision.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cases.arrays import Floats

LANES = 8
CACHE_LINE_BYTES = 64

Lanes: TypeAlias = Any
# A pair is a complex number, or (P, Q), or a step in (angle, relative magnitude).
Pair: TypeAlias = tuple[Lanes, Lanes]
# A block is a 2×2 matrix, by rows.
Block: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


class _LanesType(types.Type):  # type: ignore[misc]
    """The type as numba knows it."""


_LANES = _LanesType("Lanes")
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def lane_array(rows: int, width: int, lanes: int = LANES, dtype: type = np.float64) -> Floats:
    """Return a lane array of zeros, aligned so that no vector straddles two cache lines."""
    size = rows * width * lanes
    spare: Floats = np.zeros(size + CACHE_LINE_BYTES, dtype)
    skip = -spare.ctypes.data % CACHE_LINE_BYTES // spare.itemsize
    return spare[skip : skip + size].reshape((rows, width, lanes) if lanes > 1 else (rows, width))


_COMPILED: dict[tuple[object, int, int], Callable[..., Any]] = {}


def compiled_for(kernel: Any, pattern: Any, work: Any, *others: Any) -> Callable[..., Any]:
    """Return the kernel as compiled for such arguments. The factors, if it takes any, come first in `others`.

    The types may depend only on the lane count and on the precision of those factors. Calling the result
    skips numba's look-up of the types, which takes as long as a small grid's power flow.
    """
    key = kernel, work.status.ndim, others[0].pivot.itemsize if others else 0
    if key not in _COMPILED:
        _COMPILED[key] = kernel.compile(tuple(map(typeof, (pattern, work, *others))))
    return _COMPILED[key]


def _element(array: Any) -> Any:
    return _LANES if array.ndim == 3 else types.float64


def _vector(builder: Any, value: Any) -> Any:
    """Return a vector as it is, and copy a plain number into every lane."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _define_operator(operation: Any, instruction: str) -> None:
    operands = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_vector(builder, v) for v in values), flags=["contract"])

    type_callable(operation)(lambda context: lambda a, b: _LANES if (a, b) in operands else None)
    for kinds in operands:
        lower_builtin(operation, *kinds)(emit)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _addresses(context: Any, builder: Any, signature: Any, values: Any, width: int) -> list[Any]:
    """Return the addresses of one row of a lane array. The array and the row are the first arguments."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    number = context.get_value_type(signature.args[0].dtype)
    stored = ir.VectorType(number, LANES) if signature.args[0].ndim == 3 else number
    data = builder.bitcast(array.data, stored.as_pointer())
    first = builder.gep(data, [builder.mul(row, row.type(width))])
    return [builder.gep(first, [row.type(column)]) for column in range(width)]


def _reader(width: int) -> Any:
    def read(typing: Any, array: Any, row: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            addresses = _addresses(context, builder, signature, values, width)
            computed = context.get_value_type(signature.return_type.dtype)
            elements = [builder.fpext(builder.load(address, align=4), computed) for address in addresses]
            return context.make_tuple(builder, signature.return_type, elements)

        return types.UniTuple(_element(array), width)(array, row), emit

    return intrinsic(read)


def _put(typing: Any, array: Any, row: Any, elements: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for column, address in enumerate(_addresses(context, builder, signature, values, elements.count)):
            stored = builder.fptrunc(builder.extract_value(values[2], column), address.type.pointee)
            builder.store(stored, address, align=4)
        return context.get_dummy_value()

    return types.none(array, row, types.UniTuple(_element(array), elements.count)), emit


def _zero(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_constant_null(signature.return_type)

    return _element(array)(array), emit


def _lane_count(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_constant(types.intp, LANES if array.ndim == 3 else 1)

    return types.intp(array), emit


def _max_abs(typing: Any, so_far: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Without its sign, a float's bits order as an integer's do, and NaN comes last.
        bits = ir.VectorType(ir.IntType(64), LANES) if value == _LANES else ir.IntType(64)
        old, new = (builder.bitcast(number, bits) for number in values)
        new = builder.and_(new, bits(2**63 - 1))
        return builder.bitcast(builder.select(builder.icmp_signed(">", new, old), new, old), values[0].type)

    return value(value, value), emit


# Kernels call these functions. `pair_at(array, row)` and `block_at(array, row)` read a row of width 2 or 4,
# and `put(array, row, values)` writes one. `zero(array)` is 0 in each lane of that array.
# `max_abs(so_far, value)` is max(so_far, |value|), or NaN once either is. `lane_count(array)` is a
# constant, so that loops over the lanes are unrolled.
pair_at = _reader(2)
block_at = _reader(4)
put = intrinsic(_put)
zero = intrinsic(_zero)
lane_count = intrinsic(_lane_count)
max_abs = intrinsic(_max_abs)
