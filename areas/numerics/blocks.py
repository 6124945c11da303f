"""A number type for kernels: a 2×2 matrix that is held in one vector register.

Blocks have `+`, `-`, `*` (entry by entry), `@` and `.T`, as numpy's matrices do. An array of blocks has the
shape (2 × blocks, 2), so block i is the rows 2i and 2i + 1, and single entries can be indexed as usual.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_builtin, lower_getattr, models, register_model, type_callable

from cases.arrays import Floats

Block: TypeAlias = Any
BLOCK_BYTES = 32


class _BlockType(types.Type):  # type: ignore[misc]
    """The type as numba knows it."""


_BLOCK = _BlockType("Block")
_BLOCKS = types.Array(types.float64, 2, "C")
_VECTOR, _LANE = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)
_FUSED = ["contract"]
register_model(_BlockType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def block_array(count: int) -> Floats:
    """Return that many blocks of zeros, aligned so that none straddles two cache lines."""
    spare = np.zeros(4 * (count + 1))
    skip = -spare.ctypes.data % BLOCK_BYTES // spare.itemsize
    return spare[skip : skip + 4 * count].reshape(2 * count, 2)


def _picked(builder: Any, value: Any, *lanes: int) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(_LANE, 4)(list(lanes)))


def _add(builder: Any, first: Any, second: Any) -> Any:
    return builder.fadd(first, second, flags=_FUSED)


def _subtract(builder: Any, first: Any, second: Any) -> Any:
    return builder.fsub(first, second, flags=_FUSED)


def _multiply(builder: Any, first: Any, second: Any) -> Any:
    return builder.fmul(first, second, flags=_FUSED)


def _matrix_product(builder: Any, left: Any, right: Any) -> Any:
    first = _multiply(builder, _picked(builder, left, 0, 0, 2, 2), _picked(builder, right, 0, 1, 0, 1))
    second = _multiply(builder, _picked(builder, left, 1, 1, 3, 3), _picked(builder, right, 2, 3, 2, 3))
    return _add(builder, first, second)


def _define_operator(operation: Any, write: Callable[[Any, Any, Any], Any]) -> None:
    type_callable(operation)(lambda context: lambda a, b: _BLOCK if a == b == _BLOCK else None)
    lower_builtin(operation, _BLOCK, _BLOCK)(lambda context, builder, _, values: write(builder, *values))


for _operation in (operator.add, operator.iadd):
    _define_operator(_operation, _add)
for _operation in (operator.sub, operator.isub):
    _define_operator(_operation, _subtract)
_define_operator(operator.mul, _multiply)
_define_operator(operator.matmul, _matrix_product)


@infer_getattr
class _BlockAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _BLOCK

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return _BLOCK if name == "T" else None


lower_getattr(_BLOCK, "T")(lambda context, builder, _, value: _picked(builder, value, 0, 2, 1, 3))


def _address(context: Any, builder: Any, array: Any, index: Any) -> Any:
    data = context.make_array(_BLOCKS)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [index])


def _block(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _VECTOR(None)
        for lane, value in enumerate(values):
            vector = builder.insert_element(vector, value, _LANE(lane))
        return vector

    return _BLOCK(*[types.float64] * 4), emit


def _entries(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = [builder.extract_element(values[0], _LANE(lane)) for lane in range(4)]
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(types.float64, 4)(_BLOCK), emit


def _is_zero(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        differs = builder.bitcast(builder.fcmp_unordered("!=", values[0], _VECTOR(None)), ir.IntType(4))
        return builder.icmp_unsigned("==", differs, differs.type(0))

    return types.boolean(_BLOCK), emit


def _block_at(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, *values), align=8)

    return _BLOCK(_BLOCKS, types.intp), emit


def _writer(adds: bool) -> Any:
    def write(typing: Any, array: Any, index: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address, new = _address(context, builder, *values[:2]), values[2]
            builder.store(
                _add(builder, builder.load(address, align=8), new) if adds else new, address, align=8
            )
            return context.get_dummy_value()

        return types.none(_BLOCKS, types.intp, _BLOCK), emit

    return intrinsic(write)


# Kernels call these functions. `block(a, b, c, d)` has the rows (a, b) and (c, d), and `entries(block)`
# returns those four numbers. `block_at(array, i)` reads block i of an array, `put_block(array, i, block)`
# writes it, and `add_block(array, i, block)` adds to it.
block = intrinsic(_block)
entries = intrinsic(_entries)
is_zero = intrinsic(_is_zero)
block_at = intrinsic(_block_at)
put_block = _writer(adds=False)
add_block = _writer(adds=True)
