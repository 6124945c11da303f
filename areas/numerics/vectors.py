"""A number type for kernels that holds `WIDTH` neighbouring elements of an array's row.

Loops over series branch on missing values, and the rows of small matrices are short, so LLVM vectorises
neither well by itself. Here each operation is one vector instruction, and `where` takes the place of `if`.

Vectors take `+`, `-`, `*`, `/`, `abs`, `min`, `max` and `math.sqrt`, also together with plain numbers.
Comparing them gives a mask, and masks take `&`, `|` and `~`. Arrays must be C-contiguous.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cases.arrays import Floats

_FEATURES = get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES
WIDTH = 8 if "+avx512f" in _FEATURES else 4

Vector: TypeAlias = Any
Mask: TypeAlias = Any
Emit: TypeAlias = Callable[..., Any]


class _VectorType(types.Type):  # type: ignore[misc]
    """A vector or a mask as numba knows it."""


_VECTOR, _MASK = _VectorType("Vector"), _VectorType("Mask")
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_DOUBLES, _INTEGERS, _BITS = (ir.VectorType(each, WIDTH) for each in (ir.DoubleType(), _INT64, ir.IntType(1)))
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS if kind == _MASK else _DOUBLES)
)


def contiguous(array: Floats, dtype: type = np.float64) -> Floats:
    """The array, or if need be a copy, as the one type of array for which a kernel is compiled."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()


def padded_array(shape: tuple[int, ...], value: float = 0.0) -> Floats:
    """An array whose rows are lengthened to whole vectors, none of which straddles two cache lines."""
    shape = (*shape[:-1], -(-shape[-1] // WIDTH) * WIDTH)
    spare = np.empty(math.prod(shape) + WIDTH)
    spare.fill(value)
    skip = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[skip : skip - WIDTH].reshape(shape)


def _everywhere(builder: Any, value: Any) -> Any:
    """Return a vector as it is, and copy a plain number into every element."""
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, WIDTH)(None))


def _call(builder: Any, name: str, returned: Any, *values: Any) -> Any:
    kind = ir.FunctionType(returned, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values)


def _define(operation: Any, operands: list[tuple[Any, ...]], result: Any, emit: Emit) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_everywhere(builder, value) for value in values))

    def typer(first: Any, second: Any = None) -> Any:
        return result if ((first,) if second is None else (first, second)) in operands else None

    type_callable(operation)(lambda context: typer)
    for kinds in operands:
        lower_builtin(operation, *kinds)(lower)


def _define_operators() -> None:
    numbers = [(_VECTOR, _VECTOR), (_VECTOR, types.float64), (types.float64, _VECTOR)]
    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for operation in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define(
                operation, numbers, _VECTOR, lambda b, x, y, f=code: getattr(b, f)(x, y, flags=["contract"])
            )
    for name, sign in {"lt": "<", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define(getattr(operator, name), numbers, _MASK, lambda b, x, y, s=sign: b.fcmp_ordered(s, x, y))
    # As in Python, the first operand is the result if either is NaN.
    _define(min, numbers, _VECTOR, lambda b, x, y: b.select(b.fcmp_ordered("<", y, x), y, x))
    _define(max, numbers, _VECTOR, lambda b, x, y: b.select(b.fcmp_ordered(">", y, x), y, x))
    _define(abs, [(_VECTOR,)], _VECTOR, lambda b, x: _call(b, f"fabs.v{WIDTH}f64", _DOUBLES, x))
    _define(math.sqrt, [(_VECTOR,)], _VECTOR, lambda b, x: _call(b, f"sqrt.v{WIDTH}f64", _DOUBLES, x))
    _define(operator.and_, [(_MASK, _MASK)], _MASK, lambda b, x, y: b.and_(x, y))
    _define(operator.or_, [(_MASK, _MASK)], _MASK, lambda b, x, y: b.or_(x, y))
    _define(operator.invert, [(_MASK,)], _MASK, lambda b, x: b.xor(x, _BITS([1] * WIDTH)))


_define_operators()


class _Place:
    """An element of an array, and the vector that begins there. These are an intrinsic's first arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind, index_kinds = signature.args[:2]
        array = context.make_array(kind)(context, builder, values[0])
        self.builder, self.shape = builder, cgutils.unpack_tuple(builder, array.shape)
        self.index = [
            context.cast(builder, value, each, types.int64)
            for value, each in zip(cgutils.unpack_tuple(builder, values[1]), index_kinds, strict=True)
        ]
        offset = self.index[0]
        for size, position in zip(self.shape[1:], self.index[1:], strict=True):
            offset = builder.add(builder.mul(offset, size), position)
        self.element = builder.gep(array.data, [offset])
        self.stored = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
        self.vector = builder.bitcast(self.element, self.stored.as_pointer())
        stored = f"v{WIDTH}{self.stored.element.intrinsic_name}"
        self.overload = f"{stored}.p0"

    def is_in_row(self) -> Any:
        room = _everywhere(self.builder, self.builder.sub(self.shape[-1], self.index[-1]))
        return self.builder.icmp_signed("<", _INTEGERS(list(range(WIDTH))), room)


def _reader(get: Callable[[Any, _Place], Any]) -> Any:
    def typed(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            found = get(builder, _Place(context, builder, signature, values))
            if signature.return_type == _MASK:
                return builder.icmp_unsigned("!=", found, found.type(None))
            return builder.fpext(found, _DOUBLES)

        result = _MASK if array.dtype == types.boolean else _VECTOR
        return (result(array, index), emit) if array.layout == "C" else None

    return intrinsic(typed)


def _writer(put: Callable[[Any, _Place, Any], Any]) -> Any:
    def typed(typing: Any, array: Any, index: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            place = _Place(context, builder, signature, values)
            put(builder, place, builder.fptrunc(values[2], place.stored))
            return context.get_dummy_value()

        return (types.none(array, index, _VECTOR), emit) if array.layout == "C" and array.mutable else None

    return intrinsic(typed)


def _read(builder: Any, at: _Place) -> Any:
    operands = at.vector, _INT32(1), at.is_in_row(), at.stored(None)
    return _call(builder, f"masked.load.{at.overload}", at.stored, *operands)


def _write(builder: Any, at: _Place, value: Any) -> None:
    _call(builder, f"masked.store.{at.overload}", ir.VoidType(), value, at.vector, _INT32(1), at.is_in_row())


def _add_to(builder: Any, at: _Place, value: Any) -> None:
    builder.store(
        builder.fadd(builder.load(at.vector, align=1), value, flags=["contract"]), at.vector, align=1
    )


def _transposed(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        at, vectors = _Place(context, builder, signature, values), []
        first, rows_left = at.element, builder.sub(at.shape[0], at.index[0])
        for row in map(_INT64, range(WIDTH)):
            down = builder.select(builder.icmp_signed("<", row, rows_left), row, _INT64(0))
            at.vector = builder.bitcast(builder.gep(first, [builder.mul(down, at.shape[1])]), at.vector.type)
            vectors.append(_read(builder, at))
        # Dealing the elements out to the even and the odd ones log₂ WIDTH times transposes the square.
        deals = [_SHORT_INTEGERS(list(range(start, 2 * WIDTH, 2))) for start in (0, 1)]
        for _ in range(WIDTH.bit_length() - 1):
            pairs = list(zip(vectors[::2], vectors[1::2], strict=True))
            vectors = [builder.shuffle_vector(*pair, deal) for deal in deals for pair in pairs]
        return context.make_tuple(builder, signature.return_type, vectors)

    is_matrix = (array.ndim, array.layout, array.dtype) == (2, "C", types.float64)
    return (types.UniTuple(_VECTOR, WIDTH)(array, index), emit) if is_matrix else None


def _unary(operand: Any, result: Any, emit: Emit) -> Any:
    def typed(typing: Any, value: Any) -> Any:
        return result(operand), lambda context, builder, signature, values: emit(builder, *values)

    return intrinsic(typed)


def _where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(*(_everywhere(builder, value) for value in values))

    return _VECTOR(_MASK, *(each if each == _VECTOR else types.float64 for each in (chosen, otherwise))), emit


def _total(builder: Any, vector: Any) -> Any:
    terms = [builder.extract_element(vector, _INT32(k)) for k in range(WIDTH)]
    while half := len(terms) // 2:
        terms = list(map(builder.fadd, terms[:half], terms[half:]))
    return terms[0]


_MANTISSA_BITS, _EXPONENT_BIAS = _INTEGERS([52] * WIDTH), _INTEGERS([1023] * WIDTH)
_SHORT_INTEGERS = ir.VectorType(_INT32, WIDTH)  # More processors can convert these than long ones.


def _exponent(builder: Any, x: Any) -> Any:
    biased = builder.lshr(builder.bitcast(x, _INTEGERS), _MANTISSA_BITS)
    return builder.sitofp(builder.trunc(builder.sub(biased, _EXPONENT_BIAS), _SHORT_INTEGERS), _DOUBLES)


def _power_of_two(builder: Any, exponent: Any) -> Any:
    biased = builder.add(builder.sext(builder.fptosi(exponent, _SHORT_INTEGERS), _INTEGERS), _EXPONENT_BIAS)
    return builder.bitcast(builder.shl(biased, _MANTISSA_BITS), _DOUBLES)


# Kernels call these functions. An index is a tuple, is never negative, and names a vector's first element.
# `load(array, index)`, `store(array, index, vector)` and `add_to` are only for a `padded_array`.
load = _reader(lambda builder, at: builder.load(at.vector, align=1))
store, add_to = _writer(lambda builder, at, value: builder.store(value, at.vector, align=1)), _writer(_add_to)
# `read` and `write` stop at the end of any array's row, and the rest is read as zeros. They are slower,
# above all where a vector is read soon after it was written.
read, write = _reader(_read), _writer(_write)
# `read_one` fills a vector with one element.
read_one = _reader(lambda builder, at: _everywhere(builder, builder.load(at.element)))
# `read_columns` gives the `WIDTH` columns of a square in a matrix. What lies outside the matrix is arbitrary.
read_columns = intrinsic(_transposed)
filled = _unary(types.float64, _VECTOR, _everywhere)
where = intrinsic(_where)
is_number = _unary(_VECTOR, _MASK, lambda builder, x: builder.fcmp_ordered("ord", x, x))
total = _unary(_VECTOR, types.float64, _total)
rounded = _unary(_VECTOR, _VECTOR, lambda builder, x: _call(builder, f"rint.v{WIDTH}f64", _DOUBLES, x))
# `exponent` is ⌊log₂ x⌋ of a positive number, and `power_of_two` takes whole numbers from −1022 to 1023.
exponent, power_of_two = _unary(_VECTOR, _VECTOR, _exponent), _unary(_VECTOR, _VECTOR, _power_of_two)
