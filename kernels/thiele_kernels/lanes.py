"""SIMD lanes as a Numba type: one value holds a float64 for each of `WIDTH` policies.

Kernels written with it read like scalar code, and are vector code on every processor, whatever
LLVM's loop vectorizer would have decided. Plain numbers broadcast. Lanes never affect one another,
except through `total`, `least` and `some`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    lower_builtin,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

WIDTH = 32  # four AVX-512 registers: enough independent work to hide an FMA's latency

if TYPE_CHECKING:
    Lanes = Any
    Mask = Any
else:
    Lanes = Mask = object


class Rows:
    """Scratch memory for kernels: `rows[i]` is a Lanes, `rows[i, lane]` one number of it, and
    `rows + i` the rows from i on. Nothing checks bounds."""

    def __init__(self, count: int) -> None:
        self._memory = np.zeros(count * WIDTH + 8)
        self.address = -(-self._memory.ctypes.data // 64) * 64

    if TYPE_CHECKING:

        def __getitem__(self, index: Any) -> Lanes: ...
        def __setitem__(self, index: Any, value: Lanes) -> None: ...
        def __add__(self, count: Any) -> Rows: ...


_DOUBLE, _I32, _I64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)


def _new_type(name: str, representation: Any) -> tuple[Any, Any]:
    """Register a Numba type. Its class is a module attribute so that the cache can pickle it."""
    kind = globals()[name] = type(name, (types.Type,), {"__module__": __name__})
    register_model(kind)(lambda manager, instance: models.PrimitiveModel(manager, instance, representation))
    return kind, kind(name)


_AnyLanes, _LANES = _new_type("LanesType", _VECTOR)
_AnyMask, _MASK = _new_type("MaskType", ir.VectorType(ir.IntType(1), WIDTH))
_AnyRows, _ROWS = _new_type("RowsType", _DOUBLE.as_pointer())
typeof_impl.register(Rows)(lambda value, context: _ROWS)


def _unbox_rows(_: Any, rows: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(rows, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(c.builder.bitcast(pointer, _DOUBLE.as_pointer()))


unbox(_AnyRows)(_unbox_rows)


def _shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_I32, len(picks)), picks))


def _broadcast(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Number):
        return value
    number = context.cast(builder, value, kind, types.float64)
    return _shuffle(builder, builder.insert_element(_VECTOR(ir.Undefined), number, _I32(0)), [0] * WIDTH)


def _define(function: Any, result: Any, emit: Callable[..., Any], *signatures: tuple[Any, ...]) -> Any:
    """Teach Numba `function`, whose code `emit(builder, *operands)` writes."""

    def typer(*kinds: Any) -> Any:
        fits = any(len(kinds) == len(s) and all(map(isinstance, kinds, s)) for s in signatures)
        return result if fits else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(signature.args, values, strict=True)
        return emit(builder, *(_broadcast(context, builder, *operand) for operand in operands))

    # Numba reads the typer's own parameter list.
    typers = {1: lambda a: typer(a), 2: lambda a, b: typer(a, b), 3: lambda a, b, c: typer(a, b, c)}
    type_callable(function)(lambda context: typers[len(signatures[0])])
    for signature in signatures:
        lower_builtin(function, *signature)(lower)
    return function


def _function(name: str, result: Any, emit: Callable[..., Any], *signatures: tuple[Any, ...]) -> Any:
    def only_in_kernels(*_: Any) -> Any:
        raise TypeError(f"{name} can only be called from a kernel")

    only_in_kernels.__name__ = only_in_kernels.__qualname__ = name
    return _define(only_in_kernels, result, emit, *signatures)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, operands)

    return emit


def _compare(sign: str) -> Callable[..., Any]:
    # As in Python, only != holds for a NaN.
    return lambda builder, a, b: (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b)


def _choose(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _reduce(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Combine halves until one number is left: a fixed order, so sums are reproducible."""

    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low, high = (_shuffle(builder, vector, list(range(at, at + half))) for at in (0, half))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _I32(0))

    return emit


def _some(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


_B = ir.IRBuilder
_ONE = (_AnyLanes,)
_PAIRS = ((_AnyLanes, _AnyLanes), (_AnyLanes, types.Number), (types.Number, _AnyLanes))

for _name, _emit in {"add": _B.fadd, "sub": _B.fsub, "mul": _B.fmul, "truediv": _B.fdiv}.items():
    _define(getattr(operator, _name), _LANES, _emit, *_PAIRS)
    _define(getattr(operator, f"i{_name}"), _LANES, _emit, *_PAIRS)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), _MASK, _compare(_sign), *_PAIRS)
_define(operator.and_, _MASK, _B.and_, (_AnyMask, _AnyMask))
_define(operator.or_, _MASK, _B.or_, (_AnyMask, _AnyMask))

splat = _function("splat", _LANES, lambda builder, number: number, (types.Number,))
fma = _function("fma", _LANES, _llvm("fmuladd"), *((*pair, _AnyLanes) for pair in _PAIRS))  # a * b + c
absolute = _function("absolute", _LANES, _llvm("fabs"), _ONE)
floor = _function("floor", _LANES, _llvm("floor"), _ONE)
minimum = _function("minimum", _LANES, _choose("<"), *_PAIRS)
maximum = _function("maximum", _LANES, _choose(">"), *_PAIRS)
where = _function(
    "where", _LANES, _B.select, *((_AnyMask, *pair) for pair in (*_PAIRS, (types.Number, types.Number)))
)
total = _function("total", types.float64, _reduce(_B.fadd), _ONE)
least = _function("least", types.float64, _reduce(_choose("<")), _ONE)
some = _function("some", types.boolean, _some, (_AnyMask,))


def _locate(context: Any, builder: Any, rows: Any, kind: Any, index: Any) -> Any:
    """A pointer to a row, or to one lane of it if the index is a pair."""
    if isinstance(kind, types.BaseTuple):
        row, lane = (builder.extract_value(index, i) for i in (0, 1))
        start = builder.bitcast(_locate(context, builder, rows, kind[0], row), rows.type)
        return builder.gep(start, [context.cast(builder, lane, kind[1], types.int64)])
    offset = builder.mul(context.cast(builder, index, kind, types.int64), _I64(WIDTH))
    return builder.bitcast(builder.gep(rows, [offset]), _VECTOR.as_pointer())


def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_locate(context, builder, values[0], signature.args[1], values[1]), align=8)


def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    _, index, kind = signature.args
    if isinstance(index, types.BaseTuple):
        value = context.cast(builder, values[2], kind, types.float64)
    else:
        value = _broadcast(context, builder, kind, values[2])
    builder.store(value, _locate(context, builder, values[0], index, values[1]), align=8)
    return context.get_dummy_value()


def _skip(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(_locate(context, builder, values[0], signature.args[1], values[1]), values[0].type)


def _element(rows: Any, index: Any) -> Any:
    if rows == _ROWS:
        return types.float64 if isinstance(index, types.BaseTuple) else _LANES
    return None


type_callable(operator.getitem)(lambda context: _element)
type_callable(operator.setitem)(lambda context: lambda rows, index, value: types.none if rows == _ROWS else None)
type_callable(operator.add)(lambda context: lambda rows, count: _ROWS if rows == _ROWS else None)
lower_builtin(operator.add, _AnyRows, types.Integer)(_skip)
for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, _AnyRows, _index)(_get)
    lower_builtin(operator.setitem, _AnyRows, _index, types.Any)(_set)
