"""Choices, roundings and sums, within lanes and across them."""

from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest

from llvmlite import ir

from ..jit.processor import WIDTH
from .emitter import INT32, emitter
from .values import (
    FLOAT,
    INT,
    LANES,
    TRUTH,
    Kind,
    Operand,
    Value,
    alike,
    chained,
    lift,
    reinterpreted,
    shuffled,
    splat,
    tangent_of,
)


def _intrinsic(name: str, *operands: Operand) -> Value:
    """One of LLVM's functions of floats, without tangents."""
    values = alike(*operands, 0.0)[:-1]
    kind, builder = values[0].kind, emitter().builder
    suffix = "f64" if kind.width == 1 else f"v{kind.width}f64"
    signature = ir.FunctionType(kind.llvm, [kind.llvm] * len(values))
    function = builder.module.declare_intrinsic(f"llvm.{name}.{suffix}", fnty=signature)
    return Value(builder.call(function, [value.llvm for value in values]), kind)


def fma(a: Operand, b: Operand, c: Operand) -> Value:
    """a * b + c, in one instruction where the processor has it."""
    return chained(_intrinsic("fmuladd", a, b, c), (c, 1), (a, b), (b, a))


def absolute(value: Value) -> Value:
    size = _intrinsic("fabs", value)
    return chained(size, (value, where(value < 0, -1.0, 1.0))) if value.tangents else size


def floor(value: Value) -> Value:
    """Its derivative is 0."""
    return _intrinsic("floor", value)


def sqrt(value: Value) -> Value:
    root = _intrinsic("sqrt", value)
    return chained(root, (value, 0.5 / root)) if value.tangents else root


def where(condition: Value, a: Operand, b: Operand) -> Value:
    """`a if condition else b`, lane by lane. Both are computed. Numbers in lanes are floats."""
    if not condition.kind.is_truth:
        raise TypeError("a condition must be a truth")
    if condition.kind == TRUTH:
        x, y = alike(a, b)
    else:
        x, y = (lift(choice, FLOAT.of_width(condition.kind.width)) for choice in (a, b))
    tangents = [
        None if dx is dy is None else where(condition, 0.0 if dx is None else dx, 0.0 if dy is None else dy)
        for dx, dy in zip_longest(x.tangents, y.tangents)
    ]
    return Value(emitter().builder.select(condition.llvm, x.llvm, y.llvm), x.kind, tangents)


def minimum(a: Value, b: Operand) -> Value:
    return where(a < b, a, b)


def maximum(a: Value, b: Operand) -> Value:
    return where(a > b, a, b)


def sum_of(terms: Iterable[Operand]) -> Value:
    """Lane by lane, from the first term on."""
    first, *others = [*terms] or [0.0]
    result = splat(first)
    for term in others:
        result += term
    return result


def some(condition: Value) -> Value:
    """Whether it holds in any lane."""
    return reinterpreted(condition, Kind(1, False, condition.kind.width)) != False  # noqa: E712


def total(lanes: Value) -> Value:
    return _across(lanes, Value.__add__)


def least(lanes: Value) -> Value:
    return _across(lanes, minimum)


def most(lanes: Value) -> Value:
    return _across(lanes, maximum)


def _across(lanes: Value, combine: Callable[[Value, Value], Value]) -> Value:
    """Combine halves until one number is left."""
    while lanes.kind.width > 2:
        lanes = combine(*halves(lanes))
    return combine(lane(lanes, 0), lane(lanes, 1))


def halves(lanes: Value) -> tuple[Value, Value]:
    width = lanes.kind.width
    return shuffled(lanes, range(width // 2)), shuffled(lanes, range(width // 2, width))


def lane(lanes: Value, place: int) -> Value:
    tangents = [tangent if tangent is None else lane(tangent, place) for tangent in lanes.tangents]
    return Value(emitter().builder.extract_element(lanes.llvm, INT32(place)), lanes.kind.of_width(1), tangents)


def gather(numbers: Sequence[Operand]) -> Value:
    """Lanes from a number for each."""
    values = [lift(number, FLOAT) for number in numbers]
    vector = LANES.llvm(ir.Undefined)
    for place, value in zip(range(WIDTH), values, strict=True):
        vector = emitter().builder.insert_element(vector, value.llvm, INT32(place))
    directions = range(max(len(value.tangents) for value in values))
    return Value(vector, LANES, [gather([tangent_of(value, d) for value in values]) for d in directions])


def lane_numbers(lanes: Value) -> list[Value]:
    """Each lane's value as an integer."""
    builder, narrow = emitter().builder, Kind(WIDTH, False, 32)
    slot = emitter().on_stack(narrow.llvm, 1)
    builder.store(builder.fptosi(lanes.llvm, narrow.llvm), slot)
    first = builder.bitcast(slot, INT32.as_pointer())
    # Reading them back from memory is quicker than taking them out one by one. LLVM leaves an atomic read as it is.
    loads = (builder.load_atomic(builder.gep(first, [INT32(place)]), "monotonic", 4) for place in range(WIDTH))
    return [lift(Value(load, narrow.of_width(1)), INT) for load in loads]
