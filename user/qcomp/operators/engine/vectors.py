"""A vector of 16 floats for Numba, with + − * and unchecked loads and stores.

The rows of the filter table are too short for LLVM's own vectoriser, whose set-up for each loop costs
more than the loop. LLVM maps these vectors onto whatever registers the processor has.

Use them only where they beat plain Numba by a fifth or more, and give the measured times beside the kernel.
"""

import operator
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    vector = context.get_value_type(Vector(signature.args[0].dtype))
    return builder.bitcast(builder.gep(array.data, [values[1]]), vector.as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The vector that starts `offset` elements into a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, Vector(array.dtype)), generate


def _lane_addresses(context: Any, builder: Any, signature: Any, values: Any) -> Iterator[tuple[Any, Any]]:
    data, starts = (context.make_array(signature.args[k])(context, builder, values[k]).data for k in (0, 1))
    for lane in map(ir.IntType(32), range(LANES)):
        yield lane, builder.gep(builder.gep(data, [values[2]]), [builder.load(builder.gep(starts, [lane]))])


@intrinsic
def gather(_: Any, array: Any, starts: Any, offset: Any) -> Any:
    """In each lane, the element of a contiguous array that lies `offset` past that lane's start."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.Constant(context.get_value_type(signature.return_type), None)
        for lane, address in _lane_addresses(context, builder, signature, values):
            vector = builder.insert_element(vector, builder.load(address), lane)
        return vector

    return Vector(array.dtype)(array, starts, types.intp), generate


@intrinsic
def scatter(_: Any, array: Any, starts: Any, offset: Any, vector: Any) -> Any:
    """Store each lane where `gather` would find it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for lane, address in _lane_addresses(context, builder, signature, values):
            builder.store(builder.extract_element(values[3], lane), address)
        return context.get_dummy_value()

    return types.none(array, starts, types.intp, Vector(array.dtype)), generate


@intrinsic
def splat(_: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, in the precision of the array `like`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), None)
        return _shuffle(builder, builder.insert_element(empty, values[1], ir.IntType(32)(0)), empty, [0] * LANES)

    return Vector(like.dtype)(like, like.dtype), generate


@intrinsic
def fold(_: Any, a: Any, b: Any) -> Any:
    """The sums of neighbouring lanes: those of `a`, then those of `b`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        even, odd = (_shuffle(builder, values[0], values[1], list(range(first, 2 * LANES, 2))) for first in (0, 1))
        return builder.fadd(even, odd)

    return a(a, a), generate


@intrinsic
def flush(_: Any, vector: Any) -> Any:
    """Zero the lanes that are about to turn denormal, where arithmetic is a hundred times slower."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        tiny = 1e-30 if vector.dtype == types.float32 else 1e-280
        below, above, zero = (ir.Constant(values[0].type, [bound] * LANES) for bound in (-tiny, tiny, 0.0))
        low, high = builder.fcmp_ordered(">", values[0], below), builder.fcmp_ordered("<", values[0], above)
        return builder.select(builder.and_(low, high), zero, values[0])

    return vector(vector), generate


@intrinsic
def all_within(_: Any, vector: Any, low: Any, high: Any) -> Any:
    """Whether low ≤ vector < high in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        inside = builder.and_(
            builder.fcmp_ordered(">=", values[0], values[1]), builder.fcmp_ordered("<", values[0], values[2])
        )
        bits = ir.IntType(LANES)
        return builder.icmp_signed("==", builder.bitcast(inside, bits), bits(-1))

    return types.boolean(vector, vector, vector), generate


@intrinsic(prefer_literal=True)
def registers(_: Any, like: Any, count: Any) -> Any:
    """A constant `count` of vectors on the stack, to index. Where the loops over them unroll they live in registers."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(Vector(like.dtype)), size=count.literal_value)

    return types.CPointer(Vector(like.dtype))(like, count), generate


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = values[0].type, f"llvm.sqrt.v{LANES}f{vector.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name), values)

    return vector(vector), generate


def _choice(comparison: str) -> Any:
    @intrinsic
    def choose(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *values), *values)

        return a(a, a), generate

    return choose


larger, smaller = _choice(">"), _choice("<")  # lane by lane; the second, where the first is NaN


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def lanewise(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=("contract",))

        return a(a, a), generate

    @overload(operation)
    def resolve(a, b):  # type: ignore[no-untyped-def]  # Numba compares this signature with the lambda's
        return (lambda a, b: lanewise(a, b)) if isinstance(a, Vector) and a == b else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
