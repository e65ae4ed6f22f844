"""The values of staged code. Arithmetic on one emits the instruction that will compute it.

A value is an integer, a float or a truth, and it is either single or in *lanes*: one for each of `WIDTH` model
points, held in a vector register. Single values broadcast to lanes. Lanes never affect one another, except through
`some`, `least`, `most` and `total`, whose order is fixed.

A float may carry *tangents*: its derivatives in some directions, which arithmetic passes on by the chain rule. This is
forward-mode differentiation. They are never dropped in silence; `primal` is the value without them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from llvmlite import ir

from ..jit.processor import WIDTH
from .emitter import INT32, emitter


class Kind(NamedTuple):
    width: int  # 1 for a single value
    is_float: bool
    bits: int

    @property
    def llvm(self) -> ir.Type:
        return _llvm_type(self)

    @property
    def is_truth(self) -> bool:
        return self.bits == 1

    def of_width(self, width: int) -> Kind:
        return Kind(width, self.is_float, self.bits)


INT, FLOAT, TRUTH = Kind(1, False, 64), Kind(1, True, 64), Kind(1, False, 1)
LANES, HALF = FLOAT.of_width(WIDTH), FLOAT.of_width(WIDTH // 2)
_SPARSE = ("nnan", "nsz", "contract")  # these flags let LLVM drop the many tangents that are 0


@cache
def _llvm_type(kind: Kind) -> ir.Type:
    element = ir.DoubleType() if kind.is_float else ir.IntType(kind.bits)
    return element if kind.width == 1 else ir.VectorType(element, kind.width)


def _comparison(sign: str) -> Callable[[Value, Operand], Value]:
    def compare(self: Value, other: Operand) -> Value:
        x, y = alike(self, other)
        builder = emitter().builder
        if not x.kind.is_float:
            emit = builder.icmp_signed
        else:  # as in Python, only != holds for a NaN
            emit = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
        return Value(emit(sign, x.llvm, y.llvm), TRUTH.of_width(x.kind.width))

    return compare


class Value:
    __slots__ = ("_llvm", "_scope", "kind", "tangents")

    def __init__(self, llvm: ir.Value, kind: Kind, tangents: Sequence[Value | None] = ()) -> None:
        self._llvm = llvm
        self._scope = emitter().scopes[0 if isinstance(llvm, ir.Constant) else -1]
        self.kind = kind
        self.tangents = tuple(tangents)  # by direction; None stands for 0

    @property
    def llvm(self) -> ir.Value:
        if not self._scope.is_open:
            raise TypeError("a value made in a run-time loop or branch is used after it: keep it in a Variable")
        return self._llvm

    @property
    def primal(self) -> Value:
        return Value(self.llvm, self.kind) if self.tangents else self

    def __add__(self, other: Operand) -> Value:
        return chained(_arithmetic("add", "fadd", self, other), (self, 1), (other, 1))

    def __sub__(self, other: Operand) -> Value:
        return chained(_arithmetic("sub", "fsub", self, other), (self, 1), (other, -1))

    def __mul__(self, other: Operand) -> Value:
        return chained(_arithmetic("mul", "fmul", self, other), (self, other), (other, self))

    def __truediv__(self, other: Operand) -> Value:
        x, y = alike(self, other)
        if not x.kind.is_float:
            raise TypeError("/ is for floats: divide integers with //")
        ratio = _arithmetic(None, "fdiv", x, y)
        if not (x.tangents or y.tangents):
            return ratio
        inverse = 1.0 / y.primal
        return chained(ratio, (x, inverse), (y, -(ratio * inverse)))

    def __floordiv__(self, divisor: Index) -> Value:
        """Of integers, by a positive one. As in Python, it rounds down."""
        if isinstance(divisor, int) and divisor.bit_count() == 1:
            return _arithmetic("ashr", None, self, divisor.bit_length() - 1)
        return _arithmetic("sdiv", None, self - self % divisor, divisor)

    def __mod__(self, divisor: Index) -> Value:
        """Of integers, by a positive one. As in Python, it is never negative."""
        if isinstance(divisor, int) and divisor.bit_count() == 1:
            return self & divisor - 1
        rest = _arithmetic("srem", None, self, divisor)
        return rest + (_arithmetic("ashr", None, rest, 63) & divisor)

    def __neg__(self) -> Value:
        return self * -1

    def __rsub__(self, other: Operand) -> Value:
        return lift(other) - self

    def __rtruediv__(self, other: Operand) -> Value:
        return lift(other) / self

    def __and__(self, other: Operand) -> Value:
        return _arithmetic("and_", None, self, other)

    def __or__(self, other: Operand) -> Value:
        return _arithmetic("or_", None, self, other)

    def __rshift__(self, bits: int) -> Value:
        return _arithmetic("ashr", None, self, bits)

    def __invert__(self) -> Value:
        if not self.kind.is_truth:
            raise TypeError("~ is for truths")
        return _arithmetic("xor", None, self, True)

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = _comparison("<"), _comparison("<=")
    __gt__, __ge__ = _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")  # type: ignore[assignment]

    def __bool__(self) -> bool:
        raise TypeError("a value is not known until run time: use when() or where()")


Operand = Value | float
Index = Value | int


def _arithmetic(on_integers: str | None, on_floats: str | None, a: Operand, b: Operand) -> Value:
    """The builder's instruction of one of these names, without tangents."""
    x, y = alike(a, b)
    name = on_floats if x.kind.is_float else on_integers
    if name is None:
        raise TypeError("this operator is not for floats")
    if x.kind.is_truth and on_floats:
        raise TypeError("truths have no arithmetic: use where()")
    return Value(getattr(emitter().builder, name)(x.llvm, y.llvm), x.kind)


def chained(result: Value, *parts: tuple[Operand, Operand]) -> Value:
    """The result with its tangents, given each operand and the derivative in it."""
    tangents: list[Value | None] = []
    builder, kind = emitter().builder, result.kind
    for operand, derivative in parts:
        for direction, tangent in enumerate(operand.tangents if isinstance(operand, Value) else ()):
            if direction == len(tangents):
                tangents.append(None)
            if tangent is None:
                continue
            factor = lift(derivative.primal if isinstance(derivative, Value) else derivative, kind)
            term = builder.fmul(lift(tangent, kind).llvm, factor.llvm, flags=_SPARSE)
            if (before := tangents[direction]) is not None:
                term = builder.fadd(before.llvm, term, flags=_SPARSE[1:])
            tangents[direction] = Value(term, kind)
    return Value(result.llvm, kind, tangents) if tangents else result


def varied(value: Value, direction: int, tangent: Operand) -> Value:
    """The value, with this one tangent."""
    return Value(value.llvm, value.kind, [*[None] * direction, lift(tangent, value.kind).primal])


def tangent_of(value: Value, direction: int) -> Value:
    tangent = value.tangents[direction] if direction < len(value.tangents) else None
    return lift(0.0, value.kind) if tangent is None else tangent


def kind_of(operand: Operand) -> Kind:
    if isinstance(operand, Value):
        return operand.kind
    if isinstance(operand, bool):
        return TRUTH
    return INT if isinstance(operand, int | np.integer) else FLOAT


def lift(operand: Operand, kind: Kind | None = None) -> Value:
    """An operand as a value, widened to `kind` if one is given. Nothing is lost on the way."""
    given = kind_of(operand)
    kind = kind or given
    if (given.is_float and not kind.is_float) or (kind.is_truth and not given.is_truth):
        raise TypeError("a float is not an integer, nor is a number a truth: use whole(), or compare it")
    if not isinstance(operand, Value):
        return Value(_constant(float(operand).hex() if kind.is_float else int(operand), kind), kind)
    if given == kind:
        return operand
    if given.width not in (1, kind.width):
        raise TypeError("lanes are not a single value: use lane(), some() or total()")

    builder, element = emitter().builder, kind.of_width(given.width)
    llvm = operand.llvm
    if given.is_truth and not kind.is_truth:
        llvm = (builder.uitofp if kind.is_float else builder.zext)(llvm, element.llvm)
    elif kind.is_float and not given.is_float:
        llvm = builder.sitofp(llvm, element.llvm)
    elif given.bits != kind.bits:
        llvm = (builder.sext if given.bits < kind.bits else builder.trunc)(llvm, element.llvm)
    if given.width == kind.width:
        return Value(llvm, kind)
    first = Value(builder.insert_element(kind.llvm(ir.Undefined), llvm, INT32(0)), kind)
    tangents = [tangent if tangent is None else lift(tangent, kind) for tangent in operand.tangents]
    return Value(shuffled(first, [0] * kind.width).llvm, kind, tangents)


@lru_cache(maxsize=4096)
def _constant(number: str | int, kind: Kind) -> ir.Constant:
    """A float comes as text, which tells 0 from -0."""
    single = kind.of_width(1).llvm(float.fromhex(number) if isinstance(number, str) else number)
    return single if kind.width == 1 else kind.llvm([single] * kind.width)


def alike(*operands: Operand) -> list[Value]:
    """In the narrowest kind that holds them all."""
    kinds = [kind_of(operand) for operand in operands]
    kind = Kind(*map(max, zip(*kinds, strict=True)))
    return [lift(operand, kind) for operand in operands]


def shuffled(vector: Value, lanes: Sequence[int]) -> Value:
    """These of its lanes."""
    places = ir.VectorType(INT32, len(lanes))([INT32(place) for place in lanes])
    llvm = emitter().builder.shuffle_vector(vector.llvm, vector.kind.llvm(ir.Undefined), places)
    tangents = [tangent if tangent is None else shuffled(tangent, lanes) for tangent in vector.tangents]
    return Value(llvm, vector.kind.of_width(len(lanes)), tangents)


def splat(number: Operand) -> Value:
    """The same float in every lane."""
    return lift(number, LANES)


def whole(number: Operand) -> Value:
    """As a single integer. A float is rounded toward 0."""
    if kind_of(number) == FLOAT:
        return Value(emitter().builder.fptosi(lift(number).llvm, INT.llvm), INT)
    return lift(number, INT)


def reinterpreted(value: Value, kind: Kind) -> Value:
    """The same bits, as another kind."""
    return Value(emitter().builder.bitcast(value.llvm, kind.llvm), kind)
