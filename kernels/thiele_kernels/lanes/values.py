"""The values of staged kernels. Arithmetic on one writes the instruction that will compute it.

A value is an integer, a float, a truth, or *lanes*: a float for each of `WIDTH` policies, which is
SIMD code on any processor. Numbers broadcast to lanes. Lanes never affect one another, except
through `some`, `least` and `total`, whose order is fixed.

A value may carry *slopes*: its derivatives in some directions, which arithmetic passes on by the chain rule.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from .compiler import INSTRUCTIONS
from .writer import code

WIDTH = 8 if INSTRUCTIONS == "AVX-512" else 4  # one register; more lanes spill
INT, FLOAT, TRUTH = "i64", "double", "i1"
LANES, HALF = f"<{WIDTH} x double>", f"<{WIDTH // 2} x double>"
_ORDERS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}


def width(kind: str) -> int:
    return int(kind[1:].partition(" ")[0]) if kind.startswith("<") else 1


def _like(kind: str, element: str) -> str:
    return f"<{width(kind)} x {element}>" if kind.startswith("<") else element


def _instruction(whole: str, real: str, a: Operand, b: Operand) -> Value:
    x, y = _alike(a, b)
    return Value(code.value(f"{real if 'double' in x.kind else whole} {x.typed}, {y.name}"), x.kind)


def _comparison(sign: str) -> Callable[[Value, Operand], Value]:
    order = _ORDERS[sign]

    def apply(self: Value, other: Operand) -> Value:
        # As in Python, only != holds for a NaN.
        result = _instruction(
            f"icmp {'s' * (sign not in '!==')}{order}", f"fcmp {'ou'[sign == '!=']}{order}", self, other
        )
        return Value(result.name, _like(result.kind, TRUTH))

    return apply


def _bitwise(name: str) -> Callable[[Value, Operand], Value]:
    return lambda self, other: _instruction(name, name, self, other)


class Value:
    def __init__(self, name: str, kind: str, slopes: Sequence[Value | None] = ()) -> None:
        self.name, self.kind, self.slopes = name, kind, tuple(slopes)

    @property
    def typed(self) -> str:
        return f"{self.kind} {self.name}"

    @property
    def flat(self) -> Value:
        """Without its slopes."""
        return Value(self.name, self.kind)

    def __add__(self, other: Operand) -> Value:
        return chained(_instruction("add", "fadd", self, other), (self, 1), (other, 1))

    def __sub__(self, other: Operand) -> Value:
        return chained(_instruction("sub", "fsub", self, other), (self, 1), (other, -1))

    def __mul__(self, other: Operand) -> Value:
        return chained(_instruction("mul", "fmul", self, other), (self, other), (other, self))

    def __truediv__(self, other: Operand) -> Value:
        ratio = _instruction("sdiv", "fdiv", self, other)
        if not (self.slopes or lift(other).slopes):
            return ratio
        inverse = 1.0 / lift(other).flat
        return chained(ratio, (self, inverse), (other, ratio * inverse * -1.0))

    def __rsub__(self, other: Operand) -> Value:
        return lift(other) - self

    def __rtruediv__(self, other: Operand) -> Value:
        return lift(other) / self

    __radd__, __rmul__ = __add__, __mul__
    __mod__ = _bitwise("srem")  # of integers; the sign is the dividend's
    __and__, __or__, __xor__, __rshift__ = _bitwise("and"), _bitwise("or"), _bitwise("xor"), _bitwise("lshr")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")  # type: ignore[assignment]

    def __bool__(self) -> bool:
        raise TypeError("a value is not known until run time: use when() or where()")


Operand = Value | float
Index = Value | int


def chained(result: Value, *parts: tuple[Operand, Operand]) -> Value:
    """The result with its slopes, given each operand and the derivative in it."""
    slopes: list[Value | None] = []
    for operand, derivative in parts:
        for place, slope in enumerate(operand.slopes if isinstance(operand, Value) else ()):
            slopes += [None] * (place + 1 - len(slopes))
            if slope is not None:
                # These flags let LLVM drop the many slopes that are 0.
                term = _instruction("", "fmul nnan nsz contract", lift(slope, result.kind), derivative)
                before = slopes[place]
                slopes[place] = term if before is None else _instruction("", "fadd nsz contract", before, term)
    return Value(result.name, result.kind, slopes) if slopes else result


def varied(value: Value, direction: int, slope: Operand) -> Value:
    """The value, with this one slope."""
    return Value(value.name, value.kind, [*[None] * direction, lift(slope, value.kind).flat])


def slope_of(value: Value, direction: int) -> Value:
    found = value.slopes[direction] if direction < len(value.slopes) else None
    return lift(0.0, value.kind) if found is None else found


def lift(operand: Operand, kind: str | None = None) -> Value:
    """An operand as a value, converted to `kind` if one is given."""
    if not isinstance(operand, Value):
        if isinstance(operand, bool) and kind in (None, TRUTH):
            return Value(str(operand).lower(), TRUTH)
        kind = kind or (INT if isinstance(operand, int | np.integer) else FLOAT)
        text = f"0x{struct.pack('>d', operand).hex()}" if "double" in kind else str(int(operand))
        element = FLOAT if "double" in kind else INT
        return Value(f"<{', '.join([f'{element} {text}'] * width(kind))}>" if width(kind) > 1 else text, kind)
    if kind is None or operand.kind == kind:
        return operand
    if kind.startswith("i"):
        value = convert("fptosi", operand, INT) if operand.kind == FLOAT else operand
        return value if value.kind == kind else convert("zext" if value.kind == TRUTH else "trunc", value, kind)
    value = convert("sitofp", operand, FLOAT) if operand.kind == INT and "double" in kind else operand
    if kind == value.kind:
        return value
    first = Value(code.value(f"insertelement {kind} poison, {value.typed}, i32 0"), kind)
    return Value(_pick(first, [0] * width(kind)).name, kind, [s if s is None else lift(s, kind) for s in value.slopes])


def convert(how: str, value: Value, kind: str) -> Value:
    return Value(code.value(f"{how} {value.typed} to {kind}"), kind)


def _alike(*operands: Operand) -> list[Value]:
    kinds = [each.kind if isinstance(each, Value) else lift(each).kind for each in operands]
    kind = max(kinds, key=lambda kind: (width(kind), "double" in kind))
    return [lift(operand, kind) for operand in operands]


def _pick(vector: Value, lanes: Sequence[int]) -> Value:
    places = f"<{len(lanes)} x i32> <{', '.join(f'i32 {lane}' for lane in lanes)}>"
    element = vector.kind.partition(" x ")[2]
    return Value(
        code.value(f"shufflevector {vector.typed}, {vector.kind} poison, {places}"), f"<{len(lanes)} x {element}"
    )


def _llvm(name: str, *operands: Operand) -> Value:
    values = _alike(*operands)
    kind = values[0].kind
    function = f"llvm.{name}.{f'v{width(kind)}' * (kind != FLOAT)}f64"
    return Value(code.call(kind, function, *((kind, value.name) for value in values)), kind)


def splat(number: Operand) -> Value:
    return lift(number, LANES)


def whole(number: Operand) -> Value:
    return lift(number, INT)


def bits(number: Value) -> Value:
    """The integers with the same bits as the number's floats."""
    real = number if "double" in number.kind else lift(number, FLOAT)
    return convert("bitcast", real, _like(real.kind, INT))


def fma(a: Operand, b: Operand, c: Operand) -> Value:
    """a * b + c."""
    return chained(_llvm("fmuladd", a, b, c), (c, 1), (a, b), (b, a))


def absolute(value: Value) -> Value:
    """It has no slopes, like `floor`."""
    return _llvm("fabs", value)


def floor(value: Value) -> Value:
    return _llvm("floor", value)


def sqrt(value: Value) -> Value:
    return _llvm("sqrt", value)


def where(condition: Value, a: Operand, b: Operand) -> Value:
    x, y = _alike(a, b) if condition.kind == TRUTH else (lift(each, _like(condition.kind, FLOAT)) for each in (a, b))
    pairs = zip_longest(x.slopes, y.slopes)
    slopes = [
        None if p is q is None else where(condition, 0.0 if p is None else p, 0.0 if q is None else q) for p, q in pairs
    ]
    return Value(code.value(f"select {condition.typed}, {x.typed}, {y.typed}"), x.kind, slopes)


def minimum(a: Value, b: Operand) -> Value:
    return where(a < b, a, b)


def maximum(a: Value, b: Operand) -> Value:
    return where(a > b, a, b)


def some(condition: Value) -> Value:
    return Value(code.value(f"icmp ne {convert('bitcast', condition, f'i{WIDTH}').typed}, 0"), TRUTH)


def halves(lanes: Value) -> list[Value]:
    half = width(lanes.kind) // 2
    return [_pick(lanes, range(at, at + half)) for at in (0, half)]


def lane(lanes: Value, place: int) -> Value:
    element = lanes.kind.partition(" x ")[2][:-1]
    slopes = [slope if slope is None else lane(slope, place) for slope in lanes.slopes]
    return Value(code.value(f"extractelement {lanes.typed}, i32 {place}"), element, slopes)


def _across(lanes: Value, combine: Callable[[Value, Value], Value]) -> Value:
    """Combine halves until one number is left."""
    while width(lanes.kind) > 2:
        lanes = combine(*halves(lanes))
    return combine(lane(lanes, 0), lane(lanes, 1))


def total(lanes: Value) -> Value:
    return _across(lanes.flat, Value.__add__)


def least(lanes: Value) -> Value:
    return _across(lanes.flat, minimum)


def most(lanes: Value) -> Value:
    return _across(lanes.flat, maximum)


def gather(numbers: Sequence[Operand]) -> Value:
    """Lanes from a number for each."""
    values, name = [lift(number, FLOAT) for number in numbers], "poison"
    for place, value in enumerate(values):
        name = code.value(f"insertelement {LANES} {name}, {value.typed}, i32 {place}")
    directions = range(max(len(value.slopes) for value in values))
    return Value(name, LANES, [gather([slope_of(value, d) for value in values]) for d in directions])


def added(terms: Sequence[Operand]) -> Value:
    """In lanes."""
    result = splat(terms[0] if terms else 0)
    for term in terms[1:]:
        result += term
    return result
