"""Short vectors that live in SIMD registers, for use inside kernels.

Loops over particles are written on `WIDTH` of them at a time. A vector takes its precision from the array
that it was loaded from, and a plain number in an expression takes the vector's. So one source compiles to
single and to double precision. The operations are LLVM's portable ones, which it maps to what the processor
has: AVX on x86, and NEON on ARM.

Vectors take ``+ - * /``, ``< > <= >=``, ``abs``, and for whole numbers and flags ``& | >>``.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes = Any
"""In annotations: one of these vectors."""

WIDTH = 8
"""The particles in one vector. In single precision they fill a 256-bit register."""

_INDEX = ir.IntType(32)
_ELEMENTS = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.int32: ir.IntType(32),
    types.boolean: ir.IntType(1),
}
_FUSED = ("contract",)
"""Lets a product and a sum become one instruction, and allows no other reordering."""

# Each function under this decorator is given the types of a call, and returns its signature and a builder of
# its LLVM instructions. Its docstring shows the call as kernels write it.
_operation: Callable[..., Any] = intrinsic(prefer_literal=True)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype = dtype
        self.count = count
        self.llvm = ir.VectorType(_ELEMENTS[dtype], count)
        super().__init__(f"Lanes({dtype} x {count})")

    @property
    def is_real(self) -> bool:
        return isinstance(self.dtype, types.Float)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def _shuffled(builder: Any, one: Any, other: Any, picks: Any) -> Any:
    """Return the lanes `picks` of two vectors laid end to end."""
    picks = list(picks)
    return builder.shuffle_vector(one, other, ir.VectorType(_INDEX, len(picks))(picks))


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: _LanesType) -> Any:
    """Return a vector as it is, and a number in the `wanted` precision in every lane."""
    if isinstance(given, _LanesType):
        return value
    number = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(wanted.llvm(ir.Undefined), number, _INDEX(0))
    return _shuffled(builder, first, first, [0] * wanted.count)


def _common_type(*given: Any) -> _LanesType | None:
    """Return the type of the vectors among some arguments, if they agree and the rest are numbers."""
    vectors = {each for each in given if isinstance(each, _LanesType)}
    if len(vectors) == 1 and all(isinstance(each, _LanesType | types.Number) for each in given):
        return vectors.pop()
    return None


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, lanes: _LanesType) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), lanes.llvm.as_pointer())


# Memory


@_operation
def load(typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """``load(array, offset, count)``: `count` values of a contiguous array, from a flat `offset`."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = _LanesType(array.dtype, count.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], lanes)
        return builder.load(address, align=array.dtype.bitwidth // 8)

    return lanes(array, types.intp, count), build


@_operation
def store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """``store(array, offset, lanes)``: the reverse of `load`. It converts to the array's type."""
    stored = _LanesType(array.dtype, lanes.count)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], stored)
        builder.store(_converted(builder, values[2], lanes, stored), address, align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, types.intp, lanes), build


@_operation
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """``prefetch(array, offset)``: start fetching an element into the cache. Any offset is harmless."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(8).as_pointer())
        function_type = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], function_type)
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, for all caches, of data
        return context.get_dummy_value()

    return types.none(array, types.intp), build


@_operation
def like(typing: Any, array: Any, lanes: Any) -> Any:
    """``like(array, lanes)``: a vector converted to the type of an array's values. Fractions are cut off."""
    wanted = _LanesType(array.dtype, lanes.count)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _converted(builder, values[1], lanes, wanted)

    return wanted(array, lanes), build


def _converted(builder: Any, value: Any, given: _LanesType, wanted: _LanesType) -> Any:
    if given == wanted:
        return value
    if not given.is_real:
        return builder.sitofp(value, wanted.llvm)
    if not wanted.is_real:
        return builder.fptosi(value, wanted.llvm)
    if wanted.dtype.bitwidth > given.dtype.bitwidth:
        return builder.fpext(value, wanted.llvm)
    return builder.fptrunc(value, wanted.llvm)


@_operation
def zeros(typing: Any, count: Any) -> Any:
    """``zeros(count)``, in double precision."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = _LanesType(types.float64, count.literal_value)
    return lanes(count), lambda *_: lanes.llvm(None)


# Rearranging


@_operation
def halves(typing: Any, lanes: Any) -> Any:
    """``halves(lanes)``: the first half of a vector, and the second."""
    half = _LanesType(lanes.dtype, lanes.count // 2)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        picks = range(half.count), range(half.count, lanes.count)
        parts = [_shuffled(builder, values[0], values[0], each) for each in picks]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(half, 2)(lanes), build


@_operation
def load_channels(typing: Any, array: Any, offset: Any) -> Any:
    """``load_channels(array, offset)``: eight records of four values each, as four vectors of eight."""
    record = _LanesType(array.dtype, 4)
    channel = _LanesType(array.dtype, WIDTH)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, array, values[0], values[1], record)
        records = [builder.load(builder.gep(first, [_INDEX(number)]), align=4) for number in range(WIDTH)]
        rows = [_shuffled(builder, records[number], records[number + 4], range(WIDTH)) for number in range(4)]
        return context.make_tuple(builder, signature.return_type, _transposed(builder, rows, array.dtype))

    return types.UniTuple(channel, 4)(array, types.intp), build


@_operation
def store_channels(typing: Any, array: Any, offset: Any, channels: Any) -> Any:
    """``store_channels(array, offset, channels)``: the reverse of `load_channels`, converted as by `store`."""
    record = _LanesType(array.dtype, 4)
    stored = _LanesType(array.dtype, WIDTH)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, array, values[0], values[1], record)
        given = cgutils.unpack_tuple(builder, values[2])
        rows = _transposed(
            builder, [_converted(builder, each, channels.dtype, stored) for each in given], array.dtype
        )
        for number in range(WIDTH):
            half, row = divmod(number, 4)
            one = _shuffled(builder, rows[row], rows[row], range(4 * half, 4 * half + 4))
            builder.store(one, builder.gep(first, [_INDEX(number)]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, channels), build


def _transposed(builder: Any, rows: list[Any], dtype: Any) -> list[Any]:
    """Transpose the two 4 × 4 matrices that lie side by side in four vectors of eight."""

    def mixed(one: Any, other: Any, picks: tuple[int, ...]) -> Any:
        return _shuffled(builder, one, other, [*picks, *(pick + 4 for pick in picks)])

    # Both orders give the same. Each is the one whose every step is a single instruction in its precision.
    single = dtype == types.float32
    pairings = ((0, 8, 1, 9), (2, 10, 3, 11)) if single else ((0, 8, 2, 10), (1, 9, 3, 11))
    paired = [(mixed(rows[0], rows[1], picks), mixed(rows[2], rows[3], picks)) for picks in pairings]
    columns = [mixed(*pair, picks) for pair in paired for picks in ((0, 1, 8, 9), (2, 3, 10, 11))]
    return columns if single else [columns[number] for number in (0, 2, 1, 3)]


# Choosing and rounding


@_operation
def where(typing: Any, flags: Any, chosen: Any, other: Any) -> Any:
    """``where(flags, chosen, other)``, as in NumPy. One of the two may be a number."""
    lanes = _common_type(chosen, other)
    if lanes is None:
        return None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _as_lanes(context, builder, values[1], chosen, lanes)
        second = _as_lanes(context, builder, values[2], other, lanes)
        return builder.select(values[0], first, second)

    return lanes(flags, chosen, other), build


@_operation
def any_lane(typing: Any, flags: Any) -> Any:
    """``any_lane(flags)``: whether any is set."""
    bits = ir.IntType(flags.count)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(flags), build


def _lane_by_lane(name: str) -> Any:
    """Return the operation that applies LLVM's function `name` to each lane."""

    def function(typing: Any, lanes: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _call(builder, name, values[0], lanes)

        return lanes(lanes), build

    function.__name__ = function.__qualname__ = name
    return _operation(function)


def _call(builder: Any, name: str, value: Any, lanes: _LanesType) -> Any:
    symbol = f"llvm.{name}.v{lanes.count}f{lanes.dtype.bitwidth}"
    function = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(lanes.llvm, [lanes.llvm]), symbol
    )
    return builder.call(function, [value])


floor = _lane_by_lane("floor")
sqrt = _lane_by_lane("sqrt")


# Operators


def _define(
    symbol: Any, instruction: Callable[[Any, Any, Any, _LanesType], Any], *, gives_flags: bool = False
) -> None:
    """Teach numba an operator between two vectors, or between a vector and a number."""

    def result_type(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            lanes = _common_type(left, right)
            return _LanesType(types.boolean, lanes.count) if lanes and gives_flags else lanes

        return typer

    type_callable(symbol)(result_type)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _common_type(*signature.args)
        assert lanes is not None
        left = _as_lanes(context, builder, values[0], signature.args[0], lanes)
        right = _as_lanes(context, builder, values[1], signature.args[1], lanes)
        return instruction(builder, left, right, lanes)

    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(symbol, *pair)(build)


def _arithmetic(real: str, whole: str) -> Callable[[Any, Any, Any, _LanesType], Any]:
    def instruction(builder: Any, left: Any, right: Any, lanes: _LanesType) -> Any:
        if lanes.is_real:
            return getattr(builder, real)(left, right, flags=_FUSED)
        return getattr(builder, whole)(left, right)

    return instruction


def _comparison(sign: str) -> Callable[[Any, Any, Any, _LanesType], Any]:
    def instruction(builder: Any, left: Any, right: Any, lanes: _LanesType) -> Any:
        compare = builder.fcmp_ordered if lanes.is_real else builder.icmp_signed
        return compare(sign, left, right)

    return instruction


def _extreme(sign: str) -> Callable[[Any, Any, Any, _LanesType], Any]:
    """Return `max` or `min`. If the first argument is NaN the second is taken, so a bound also removes NaN."""

    def instruction(builder: Any, left: Any, right: Any, lanes: _LanesType) -> Any:
        return builder.select(_comparison(sign)(builder, left, right, lanes), left, right)

    return instruction


def maximum(lanes: Lanes, bound: Lanes) -> Lanes:
    """In kernels: the greater in each lane, and the `bound` where the first is NaN."""
    raise NotImplementedError


def minimum(lanes: Lanes, bound: Lanes) -> Lanes:
    """In kernels: the lesser in each lane, and the `bound` where the first is NaN."""
    raise NotImplementedError


_define(operator.add, _arithmetic("fadd", "add"))
_define(operator.sub, _arithmetic("fsub", "sub"))
_define(operator.mul, _arithmetic("fmul", "mul"))
_define(operator.truediv, _arithmetic("fdiv", "sdiv"))
_define(operator.and_, lambda builder, left, right, _: builder.and_(left, right))
_define(operator.or_, lambda builder, left, right, _: builder.or_(left, right))
_define(operator.rshift, lambda builder, left, right, _: builder.lshr(left, right))
_define(operator.lt, _comparison("<"), gives_flags=True)
_define(operator.le, _comparison("<="), gives_flags=True)
_define(operator.gt, _comparison(">"), gives_flags=True)
_define(operator.ge, _comparison(">="), gives_flags=True)
_define(maximum, _extreme(">"))
_define(minimum, _extreme("<"))


def _type_of_abs(context: Any) -> Any:
    return lambda lanes: lanes if isinstance(lanes, _LanesType) else None


def _abs(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _call(builder, "fabs", values[0], signature.return_type)


type_callable(abs)(_type_of_abs)
lower_builtin(abs, _LanesType)(_abs)
