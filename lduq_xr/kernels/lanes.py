"""Short vectors of float64 that live in SIMD registers.

The compiler vectorises loops over particles by itself, but not the look-up of a node, nor a sum that
should stay in registers. These few operations spell that out. LLVM maps them to what the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Lanes = Any
"""In kernels: a vector that takes ``+``, ``-``, ``*`` and ``[lane]``, and is scaled by ``number * lanes``."""

_INDEX = ir.IntType(32)
_untyped_intrinsic: Callable[..., Any] = intrinsic


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        self.count = count
        self.llvm = ir.VectorType(ir.DoubleType(), count)
        super().__init__(f"Lanes{count}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, lanes: _LanesType) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), lanes.llvm.as_pointer())


def _repeated(builder: Any, number: Any, lanes: _LanesType) -> Any:
    first = builder.insert_element(lanes.llvm(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, lanes.count)(None))


def _load(typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """``load(array, offset, count)``: `count` values of a contiguous array, from a flat `offset`."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = _LanesType(count.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], values[1], lanes), align=8)

    return lanes(array, types.intp, count), build


def _store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """``store(array, offset, lanes)``: the reverse of `load`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], lanes), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, lanes), build


def _quarter(typing: Any, lanes: Any, which: Any) -> Any:
    """``quarter(lanes, which)``: one of the four equal parts of a vector."""
    if not isinstance(which, types.IntegerLiteral):
        return None
    part = _LanesType(lanes.count // 4)
    picks = [which.literal_value * part.count + lane for lane in range(part.count)]

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.shuffle_vector(values[0], values[0], ir.VectorType(_INDEX, part.count)(picks))

    return part(lanes, which), build


def _transposed(typing: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """``transposed(a, b, c, d)``: four vectors of four, as the rows of a matrix whose columns are returned."""

    def build(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        def mixed(one: Any, other: Any, *picks: int) -> Any:
            return builder.shuffle_vector(one, other, ir.VectorType(_INDEX, 4)(list(picks)))

        halves = [
            [mixed(*pair, odd, odd + 4, odd + 2, odd + 6) for pair in (rows[:2], rows[2:])] for odd in (0, 1)
        ]
        columns = [mixed(*each, high, high + 1, high + 4, high + 5) for high in (0, 2) for each in halves]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(first, 4)(first, second, third, fourth), build


def _zeros(typing: Any, count: Any) -> Any:
    """``zeros(count)``."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = _LanesType(count.literal_value)
    return lanes(count), lambda *_: lanes.llvm(None)


zeros = _untyped_intrinsic(prefer_literal=True)(_zeros)
quarter = _untyped_intrinsic(prefer_literal=True)(_quarter)
load = _untyped_intrinsic(prefer_literal=True)(_load)
transposed = _untyped_intrinsic(_transposed)
store = _untyped_intrinsic(_store)


def _define_arithmetic(operation: Any, instruction: str) -> None:
    def typer(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            first = values[0] if left == right else _repeated(builder, values[0], right)
            return getattr(builder, instruction)(first, values[1], flags=("contract",))

        return right(left if left == right else types.float64, right), build

    _overload_for_lanes(operation, _untyped_intrinsic(typer), position=1)


def _lane(typing: Any, lanes: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(values[0], builder.trunc(values[1], cgutils.int32_t))

    return types.float64(lanes, types.intp), build


def _overload_for_lanes(operation: Any, compiled: Any, *, position: int) -> None:
    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202  (numba compares signatures)
        if isinstance((left, right)[position], _LanesType):
            return lambda left, right: compiled(left, right)
        return None

    overload(operation, jit_options={"forceinline": True})(choose)


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_overload_for_lanes(operator.getitem, _untyped_intrinsic(_lane), position=0)
