"""Numba kernels that are written out anew for each state graph.

A staged function runs once, at compile time, on stand-ins for its arrays (see `lanes`). Its plain
Python loops and ifs are gone by run time: loops over states and payments come out unrolled, with
their values in registers. `loop`, `repeat` and `when` are the control flow that remains.
"""

import hashlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from threading import Lock
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import compile_cached
from .lanes import INT, Index, Memory, Value, call_c, code, lift

P = ParamSpec("P")
S = TypeVar("S", bound=Hashable)
UNROLLED = 96  # iterations; a longer loop stays one, so that large graphs compile quickly too

_bodies: dict[str, Callable[..., None]] = {}
_lock = Lock()


def staged(body: Callable[Concatenate[S, P], None]) -> Callable[..., None]:
    """Make a kernel of `body(shape, *arrays)`. The shape is known at compile time, and its repr names it.

    Arrays are C-contiguous, and may come in named tuples.
    """

    @cache
    def specialize(shape: S, kinds: Any) -> Callable[..., None]:
        name = f"{body.__name__}_{hashlib.sha256(f'{shape!r} {kinds}'.encode()).hexdigest()[:20]}"
        _bodies[name] = lambda *arrays: body(shape, *arrays)  # type: ignore[call-arg]

        def run(arrays: Any) -> None:
            _stage(name, arrays)

        run.__qualname__ = name  # a cache file of its own, which no other compile can race for
        return compile_cached(run)

    @wraps(body)
    def call(shape: S, *arrays: Any) -> None:
        with _lock:
            compiled = specialize(shape, _kinds(arrays))
        compiled(arrays)

    return call


def _kinds(argument: Any) -> Any:
    """What Numba would compile anew for."""
    if isinstance(argument, tuple):
        return tuple(map(_kinds, argument))
    if isinstance(argument, np.ndarray):
        return argument.dtype.str, argument.ndim, argument.flags.writeable, argument.flags.aligned
    return type(argument).__name__


def _type_stage(typing: Any, name: Any, arrays: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code.context, code.builder, code.allocations = context, builder, []
        _bodies[name.literal_value](*_stand_in(arrays, values[1]))
        for allocation in code.allocations:
            call_c("free", ir.VoidType(), allocation)
        return context.get_dummy_value()

    return types.none(name, arrays), emit


_stage = intrinsic(prefer_literal=True)(_type_stage)


def _stand_in(kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        parts = map(_stand_in, kind, cgutils.unpack_tuple(code.builder, value))
        return kind.instance_class(*parts) if isinstance(kind, types.BaseNamedTuple) else tuple(parts)
    if not isinstance(kind, types.Array):
        return Value(value)
    if kind.layout != "C":
        raise TypeError("a staged kernel takes C-contiguous arrays")
    array = code.context.make_array(kind)(code.context, code.builder, value)
    shape = tuple(map(Value, cgutils.unpack_tuple(code.builder, array.shape)))
    return Memory(array.data, code.context.get_data_type(kind.dtype), shape)


def loop(start: Index, stop: Index) -> Iterator[Value]:
    """`for i in loop(a, b)` at run time."""
    with cgutils.for_range_slice(code.builder, lift(start, INT), lift(stop, INT), INT(1)) as (index, _):
        yield Value(index)


def each(stop: int, start: int = 0) -> Iterator[Index]:
    """A loop of known length, unrolled unless it is long."""
    return iter(range(start, stop)) if stop - start <= UNROLLED else loop(start, stop)


def repeat(condition: Callable[[], Value]) -> Iterator[None]:
    """`for _ in repeat(lambda: c)` is `while c` at run time."""
    test, body, after = (code.builder.append_basic_block(name) for name in ("test", "body", "after"))
    code.builder.branch(test)
    code.builder.position_at_end(test)
    code.builder.cbranch(condition().ir, body, after)
    code.builder.position_at_end(body)
    yield
    code.builder.branch(test)
    code.builder.position_at_end(after)


@contextmanager
def when(condition: Value | bool, *, rarely: bool = False) -> Iterator[None]:
    """`with when(c)` is `if c` at run time. `rarely` keeps the registers for the other path."""
    with code.builder.if_then(lift(condition), likely=False if rarely else None):
        yield
