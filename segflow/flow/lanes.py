"""Vectors of 32 integers for kernels, which numba itself does not offer.

Each function here is plain NumPy, which states what it means and runs under `NUMBA_DISABLE_JIT=1`.
In a kernel it becomes a few of LLVM's portable vector instructions, as do `+ - & | ^ << >>` on vectors.
A *word* is an integer whose bit i belongs to lane i.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from segflow.jit import helper

LANES = 32

Vector = NDArray[Any]


def load(array: Vector, start: int) -> Vector:
    """Read `LANES` items of a flat, contiguous array."""
    return array[np.arange(start, start + LANES)]


def load_padded(array: Vector, start: int) -> Vector:
    """Like `load`, with zeros for what lies beyond the array's end."""
    items = array[start : start + LANES]
    return np.pad(items, (0, LANES - items.size))


def store(array: Vector, start: int, vector: Vector) -> None:
    """Write `LANES` items of a flat, contiguous array."""
    array[np.arange(start, start + LANES)] = vector


def positive(vector: Vector) -> int:
    """The word of the lanes above zero."""
    return int.from_bytes(np.packbits(vector > 0, bitorder="little").tobytes(), "little")


def negative(vector: Vector) -> int:
    """The word of the lanes below zero."""
    return positive(vector < 0)


def where(word: int, chosen: Vector | int, other: Vector) -> Vector:
    """`chosen` in the lanes of `word`, and `other` in the rest."""
    return np.where((int(word) >> np.arange(LANES)) & 1, chosen, other).astype(other.dtype)


def minimum(vector: Vector, other: Vector) -> Vector:
    """The smaller of two signed vectors, lane by lane."""
    return np.minimum(vector, other)


def maximum(vector: Vector, other: Vector) -> Vector:
    """The larger of two signed vectors, lane by lane."""
    return np.maximum(vector, other)


def count_bits(vector: Vector) -> int:
    """The number of set bits in all lanes of an unsigned vector."""
    return int(np.bitwise_count(vector).sum())


def lowest_bit(word: int) -> int:
    """The position of the lowest set bit of a word other than zero."""
    return int(word & -word).bit_length() - 1


def prefetch(array: Vector, index: int) -> None:
    """Start to fetch `array[index]` from memory. It reads nothing, so any index is safe."""


@helper
def first_lanes(count: int) -> int:
    """The word of the first `count` lanes, or of all."""
    return (1 << min(count, LANES)) - 1


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(kind.dtype.bitwidth), LANES))


_WORD, _INT = ir.IntType(LANES), ir.IntType(64)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)


class _Call:
    """A call in a kernel, for which code is being written: its arguments and their numba types."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.kinds, self.values = context, builder, signature.args, values

    def integer(self, position: int, kind: Any = types.int64) -> Any:
        return self.context.cast(self.builder, self.values[position], self.kinds[position], kind)

    def vector(self, position: int, like: int) -> Any:
        """An argument as a vector of the type of argument `like`. An integer fills every lane."""
        if isinstance(self.kinds[position], _VectorType):
            return self.values[position]
        zeros = self.values[like].type(None)
        first = self.builder.insert_element(zeros, self.integer(position, self.kinds[like].dtype), _WORD(0))
        return self.builder.shuffle_vector(first, zeros, ir.VectorType(_WORD, LANES)(None))

    def array(self) -> Any:
        return self.context.make_array(self.kinds[0])(self.context, self.builder, self.values[0])

    def address(self) -> Any:
        """Where the vector at `array[start]` lies, for the first two arguments."""
        array, start = self.array(), self.integer(1)
        if self.context.enable_boundscheck:
            for index in (start, self.builder.add(start, _INT(LANES - 1))):
                cgutils.do_boundscheck(self.context, self.builder, index, array.nitems)
        vector = self.context.get_value_type(_VectorType(self.kinds[0].dtype))
        return self.builder.bitcast(self.builder.gep(array.data, [start]), vector.as_pointer())

    def compare_with_zero(self, relation: str) -> Any:
        compare = self.builder.icmp_signed if self.kinds[0].dtype.signed else self.builder.icmp_unsigned
        flags = compare(relation, self.values[0], self.values[0].type(None))
        return self.builder.zext(self.builder.bitcast(flags, _WORD), _INT)

    def choose(self, relation: str) -> Any:
        return self.builder.select(self.builder.icmp_signed(relation, *self.values), *self.values)

    def intrinsic(self, name: str, result: Any, vector: Any) -> Any:
        kind = ir.FunctionType(result, [vector.type])
        name = f"llvm.{name}.v{LANES}{vector.type.element}"
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), [vector])


def _emit_load(call: _Call) -> Any:
    return call.builder.load(call.address(), align=1)


def _emit_load_padded(call: _Call) -> Any:
    builder, array, start = call.builder, call.array(), call.integer(1)
    kind = call.context.get_value_type(_VectorType(call.kinds[0].dtype))
    result, count = cgutils.alloca_once(builder, kind), builder.sub(array.nitems, start)
    with builder.if_else(builder.icmp_signed(">=", count, _INT(LANES)), likely=True) as (whole, part):
        with whole:
            builder.store(_emit_load(call), result)
        with part:
            buffer = cgutils.alloca_once_value(builder, kind(None))
            items = builder.bitcast(buffer, array.data.type)
            cgutils.memcpy(builder, items, builder.gep(array.data, [start]), count)
            builder.store(builder.load(buffer), result)
    return builder.load(result)


def _emit_store(call: _Call) -> Any:
    call.builder.store(call.values[2], call.address(), align=1)
    return call.context.get_dummy_value()


def _emit_where(call: _Call) -> Any:
    flags = call.builder.bitcast(call.integer(0, types.uint32), _FLAGS)
    return call.builder.select(flags, call.vector(1, like=2), call.values[2])


def _emit_count_bits(call: _Call) -> Any:
    counts = call.intrinsic("ctpop", call.values[0].type, call.values[0])
    return call.builder.zext(call.intrinsic("vector.reduce.add", counts.type.element, counts), _INT)


def _emit_lowest_bit(call: _Call) -> Any:
    return call.builder.cttz(call.integer(0), cgutils.true_bit)


def _emit_prefetch(call: _Call) -> Any:
    builder, pointer = call.builder, ir.IntType(8).as_pointer()
    address = builder.bitcast(builder.gep(call.array().data, [call.integer(1)]), pointer)
    kind = ir.FunctionType(ir.VoidType(), [pointer, _WORD, _WORD, _WORD])
    to_read, keep_close, as_data = _WORD(0), _WORD(3), _WORD(1)
    hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    builder.call(hint, [address, to_read, keep_close, as_data])
    return call.context.get_dummy_value()


def _teach(function: Any, first: Any, typer: Any, emit: Callable[[_Call], Any]) -> None:
    """Teach numba `function` for a `first` argument of that class. `typer` gives the result's type."""
    type_callable(function)(lambda context: typer)
    lower_builtin(function, first, types.VarArg(types.Any))(lambda *details: emit(_Call(*details)))


def _teach_operator(function: Any, unsigned: str, signed: str = "") -> None:
    def emit(call: _Call) -> Any:
        instruction = signed if signed and call.kinds[0].dtype.signed else unsigned
        return getattr(call.builder, instruction)(call.values[0], call.vector(1, like=0))

    _teach(function, _VectorType, lambda left, right: left if isinstance(left, _VectorType) else None, emit)


_teach(load, types.Array, lambda array, start: _VectorType(array.dtype), _emit_load)
_teach(load_padded, types.Array, lambda array, start: _VectorType(array.dtype), _emit_load_padded)
_teach(store, types.Array, lambda array, start, vector: types.none, _emit_store)
_teach(positive, _VectorType, lambda vector: types.int64, lambda call: call.compare_with_zero(">"))
_teach(negative, _VectorType, lambda vector: types.int64, lambda call: call.compare_with_zero("<"))
_teach(where, types.Integer, lambda word, chosen, other: other, _emit_where)
_teach(minimum, _VectorType, lambda vector, other: vector, lambda call: call.choose("<"))
_teach(maximum, _VectorType, lambda vector, other: vector, lambda call: call.choose(">"))
_teach(count_bits, _VectorType, lambda vector: types.int64, _emit_count_bits)
_teach(lowest_bit, types.Integer, lambda word: types.int64, _emit_lowest_bit)
_teach(prefetch, types.Array, lambda array, index: types.none, _emit_prefetch)
_teach_operator(operator.add, "add")
_teach_operator(operator.sub, "sub")
_teach_operator(operator.and_, "and_")
_teach_operator(operator.or_, "or_")
_teach_operator(operator.xor, "xor")
_teach_operator(operator.lshift, "shl")
_teach_operator(operator.rshift, "lshr", signed="ashr")
