"""The values of staged kernels. Arithmetic on one writes the instruction that will compute it.

A value is an integer, a float, a truth, or *lanes*: a float for each of `WIDTH` policies, which is
SIMD code on any processor. Numbers broadcast to lanes. Lanes never affect one another, except
through `some`, `least` and `total`, whose order is fixed.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from functools import reduce
from types import SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

WIDTH = 8  # one AVX-512 register, or two of AVX2; more lanes spill
INT, FLOAT, _I32, _I8 = ir.IntType(64), ir.DoubleType(), ir.IntType(32), ir.IntType(8)
LANES, HALF = ir.VectorType(FLOAT, WIDTH), ir.VectorType(FLOAT, WIDTH // 2)
_CACHE_LINE = 64
_ON_STACK = 128  # elements; LLVM turns these into registers where their indices are constant

# The function being written. Numba compiles one at a time.
code = SimpleNamespace(context=None, builder=None, allocations=[])


def _operator(whole: str, real: str, swapped: bool = False) -> Callable[[Value, Operand], Value]:
    def apply(self: Value, other: Operand) -> Value:
        a, b = _alike(*((other, self) if swapped else (self, other)))
        return Value(getattr(code.builder, whole if a.type == INT else real)(a, b))

    return apply


def _comparison(sign: str) -> Callable[[Value, Operand], Value]:
    def apply(self: Value, other: Operand) -> Value:
        a, b = _alike(self, other)
        real = "fcmp_unordered" if sign == "!=" else "fcmp_ordered"  # as in Python, only != holds for a NaN
        return Value(getattr(code.builder, "icmp_signed" if a.type == INT else real)(sign, a, b))

    return apply


class Value:
    def __init__(self, instruction: Any) -> None:
        self.ir = instruction

    __add__ = __radd__ = _operator("add", "fadd")
    __mul__ = __rmul__ = _operator("mul", "fmul")
    __sub__ = _operator("sub", "fsub")
    __rsub__ = _operator("sub", "fsub", swapped=True)
    __truediv__ = _operator("sdiv", "fdiv")
    __rtruediv__ = _operator("sdiv", "fdiv", swapped=True)
    __mod__ = _operator("srem", "frem")  # the sign is the dividend's
    __and__ = _operator("and_", "and_")
    __or__ = _operator("or_", "or_")
    __xor__ = _operator("xor", "xor")
    __rshift__ = _operator("lshr", "lshr")
    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    __eq__: Any = _comparison("==")
    __ne__: Any = _comparison("!=")

    def __bool__(self) -> bool:
        raise TypeError("a value is not known until run time: use when() or where()")


Operand = Value | float
Index = Value | int


def lift(operand: Operand, kind: Any = None) -> Any:
    """An operand's instruction, converted to `kind` if one is given."""
    if isinstance(operand, Value):
        value = operand.ir
    elif isinstance(operand, bool):
        value = ir.IntType(1)(operand)
    else:
        value = INT(int(operand)) if isinstance(operand, int | np.integer) else FLOAT(float(operand))
    if kind is None or value.type == kind:
        return value
    if isinstance(kind, ir.IntType):
        whole = code.builder.fptosi(value, INT) if value.type == FLOAT else value
        return (code.builder.zext if whole.type.width < kind.width else code.builder.trunc)(whole, kind)
    value = code.builder.sitofp(value, FLOAT) if value.type == INT else value
    if kind == FLOAT:
        return value
    return _pick(code.builder.insert_element(kind(ir.Undefined), value, _I32(0)), [0] * kind.count)


def _alike(*operands: Operand) -> list[Any]:
    values = [lift(operand) for operand in operands]
    kind = next((kind for kind in (LANES, HALF, FLOAT) if any(value.type == kind for value in values)), None)
    return [lift(Value(value), kind) for value in values]


def _pick(vector: Any, lanes: list[int]) -> Any:
    return code.builder.shuffle_vector(vector, vector, ir.VectorType(_I32, len(lanes))(lanes))


def call_c(name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return code.builder.call(cgutils.get_or_insert_function(code.builder.module, signature, name), arguments)


def _llvm(name: str, *operands: Operand) -> Value:
    values = _alike(*operands)
    kind = values[0].type
    return Value(call_c(f"llvm.{name}.{'' if kind == FLOAT else f'v{kind.count}'}f64", kind, *values))


def splat(number: Operand) -> Value:
    return Value(lift(number, LANES))


def whole(number: Operand) -> Value:
    return Value(lift(number, INT))


def bits(number: Value) -> Value:
    """The integer with the same bits as the number's float."""
    return Value(code.builder.bitcast(lift(number, FLOAT), INT))


def fma(a: Operand, b: Operand, c: Operand) -> Value:
    """a * b + c."""
    return _llvm("fmuladd", a, b, c)


def absolute(value: Value) -> Value:
    return _llvm("fabs", value)


def floor(value: Value) -> Value:
    return _llvm("floor", value)


def sqrt(value: Value) -> Value:
    return _llvm("sqrt", value)


def exp(value: Value) -> Value:
    return _llvm("exp", value)


def where(condition: Value, a: Operand, b: Operand) -> Value:
    by_lane = isinstance(condition.ir.type, ir.VectorType)
    return Value(code.builder.select(condition.ir, *((lift(a, LANES), lift(b, LANES)) if by_lane else _alike(a, b))))


def minimum(a: Value, b: Operand) -> Value:
    return where(a < b, a, b)


def maximum(a: Value, b: Operand) -> Value:
    return where(a > b, a, b)


def some(condition: Value) -> Value:
    mask = ir.IntType(WIDTH)
    return Value(code.builder.icmp_unsigned("!=", code.builder.bitcast(condition.ir, mask), mask(0)))


def halves(lanes: Value) -> list[Value]:
    half = lanes.ir.type.count // 2
    return [Value(_pick(lanes.ir, list(range(at, at + half)))) for at in (0, half)]


def _across(lanes: Value, combine: Callable[[Value, Value], Value]) -> Value:
    """Combine halves until one number is left."""
    while lanes.ir.type.count > 1:
        lanes = combine(*halves(lanes))
    return Value(code.builder.extract_element(lanes.ir, _I32(0)))


def total(lanes: Value) -> Value:
    return _across(lanes, Value.__add__)


def least(lanes: Value) -> Value:
    return _across(lanes, lambda a, b: Value(code.builder.select((a < b).ir, a.ir, b.ir)))


def gather(numbers: Sequence[Operand]) -> Value:
    """Lanes from a number for each."""
    lanes = LANES(ir.Undefined)
    for lane, number in enumerate(numbers):
        lanes = code.builder.insert_element(lanes, lift(number, FLOAT), _I32(lane))
    return Value(lanes)


class Memory:
    """An array argument or scratch memory; `memory + i` is what follows element i. Nothing checks bounds."""

    def __init__(self, pointer: Any, element: Any, shape: tuple[Index, ...]) -> None:
        self._pointer, self._element, self.shape = pointer, element, shape

    def _at(self, index: Index | tuple[Index, ...]) -> Any:
        if isinstance(index, tuple):
            index = reduce(
                lambda flat, axis: flat * axis[0] + axis[1], zip(self.shape[1:], index[1:], strict=True), index[0]
            )
        return code.builder.gep(self._pointer, [lift(index, INT)], inbounds=True)

    def __getitem__(self, index: Index | tuple[Index, ...]) -> Value:
        value = code.builder.load(self._at(index), align=4)
        return Value(code.builder.sext(value, INT) if self._element in (_I8, _I32) else value)

    def __setitem__(self, index: Index | tuple[Index, ...], value: Operand) -> None:
        code.builder.store(lift(value, self._element), self._at(index), align=4)

    def __add__(self, count: Index) -> Memory:
        return Memory(self._at(count), self._element, self.shape)

    @property
    def by_lane(self) -> Memory:
        """Rows of lanes as [row, lane]."""
        return Memory(code.builder.bitcast(self._pointer, FLOAT.as_pointer()), FLOAT, (self.shape[0], WIDTH))

    def prefetch(self, index: Index | tuple[Index, ...]) -> None:
        pointer = code.builder.bitcast(self._at(index), cgutils.voidptr_t)
        call_c("llvm.prefetch.p0", ir.VoidType(), pointer, _I32(0), _I32(3), _I32(1))


def scratch(count: Index, element: Any = LANES) -> Memory:
    """Zeroed working memory. Unless it is small and of known size, ask for it outside any run-time loop or branch."""
    builder = code.builder
    if isinstance(count, int) and count <= _ON_STACK:
        memory = Memory(builder.bitcast(_stack(ir.ArrayType(element, count)), element.as_pointer()), element, (count,))
        for index in range(count):
            memory[index] = 0
        return memory
    size = whole(count) * (8 * getattr(element, "count", 1)) + _CACHE_LINE
    code.allocations.append(data := call_c("calloc", cgutils.voidptr_t, size.ir, INT(1)))
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, data)):
        code.context.call_conv.return_user_exc(builder, MemoryError, ())
    skip = (0 - Value(builder.ptrtoint(data, INT))) & _CACHE_LINE - 1
    return Memory(builder.bitcast(builder.gep(data, [skip.ir]), element.as_pointer()), element, (count,))


def _stack(kind: Any) -> Any:
    with code.builder.goto_entry_block():
        return code.builder.alloca(kind)


class Variable:
    """A value that run-time loops and branches can change."""

    def __init__(self, initial: Operand) -> None:
        kind = lift(initial).type
        self._memory = Memory(_stack(kind), kind, (1,))
        self.now = initial

    @property
    def now(self) -> Value:
        return self._memory[0]

    @now.setter
    def now(self, value: Operand) -> None:
        self._memory[0] = value


def constant(table: Any, index: Index) -> Index:
    """table[index], for a sequence of integers that is known at compile time."""
    if not isinstance(index, Value):
        return int(table[index])
    data = np.array(table, np.int32).tobytes()
    name = f".table.{hashlib.sha256(data).hexdigest()}"
    stored = code.context.insert_unique_const(code.builder.module, name, cgutils.make_bytearray(data))
    stored.align = 4
    return Memory(code.builder.bitcast(stored, _I32.as_pointer()), _I32, (len(table),))[index]
