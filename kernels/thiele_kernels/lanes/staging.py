"""Make a Numba kernel of staged code, anew for each shape of problem.

Numba is handed one array, with the arguments' addresses, sizes and values. Unpacking dozens of arrays in its own way
would take it as long to compile as a small sweep does.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache, update_wrapper
from itertools import count
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import mviewbuf, types
from numba.core import config
from numba.core.base import BaseContext
from numba.core.typing.templates import Signature
from numba.extending import intrinsic

from ..jit.compiling import Compiled, compile_as, is_cached, unique_name
from .emitter import INT64, OUT_OF_BOUNDS, OUT_OF_MEMORY, emitter, emitting
from .memory import Memory
from .values import FLOAT, INT, Kind, Value


class ArrayLayout(NamedTuple):
    dtype: np.dtype[np.generic]
    axes: int


class TupleLayout(NamedTuple):
    kind: type
    parts: tuple["Layout", ...]


Layout = ArrayLayout | TupleLayout | type[int] | type[float] | None
_array_layout = cache(ArrayLayout)  # a sweep has dozens of arrays, and packing them holds up the other threads

# What each kernel's name stands for. Numba sees the name alone, which is all that its cache can compare.
_BODIES: dict[str, tuple[Callable[..., None], Hashable, Layout]] = {}


class staged:
    """Makes a kernel of `body(shape, *arguments)`. The shape is known at compile time, and its repr names it.

    Arguments are C-contiguous arrays, integers, floats and None, and may come in tuples or named tuples. The body is
    given a `Memory` for each array and a `Value` for each number.
    """

    def __init__(self, body: Callable[..., None]) -> None:
        self._body = body
        self._variants: dict[tuple[Hashable, Layout], Compiled] = {}
        update_wrapper(self, body)

    def __call__(self, shape: Hashable, *arguments: object) -> None:
        words: list[int] = []
        status = self._compiled(shape, _packed(arguments, words))(np.array(words, np.int64))
        if status == OUT_OF_MEMORY:
            raise MemoryError
        if status == OUT_OF_BOUNDS:
            raise IndexError(f"an index is out of bounds in the kernel {self._body.__name__}")

    def compiled(self, shape: Hashable, *arguments: object) -> Compiled:
        """Numba's function for this shape and these types."""
        return self._compiled(shape, _packed(arguments, []))

    def _compiled(self, shape: Hashable, layout: Layout) -> Compiled:
        if (kernel := self._variants.get((shape, layout))) is None:
            name = unique_name(self._body, (shape, layout))
            _BODIES[name] = (self._body, shape, layout)
            kernel = compile_as(name, _caller(name), (np.empty(0, np.int64),), is_cached(self._body))
            self._variants[shape, layout] = kernel
        return kernel


def _packed(argument: object, words: list[int]) -> Layout:
    """Add an argument to the words, and say how it lies there."""
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise TypeError("a kernel takes C-contiguous arrays")
        words += (mviewbuf.memoryview_get_buffer(argument, True), *argument.shape)  # its address; `ctypes` is slow
        return _array_layout(argument.dtype, argument.ndim)
    if isinstance(argument, tuple):
        return TupleLayout(type(argument), tuple([_packed(part, words) for part in argument]))
    if isinstance(argument, float):
        words.append(int(np.float64(argument).view(np.int64)))
        return float
    if isinstance(argument, int | np.integer):
        words.append(int(argument))
        return int
    if argument is not None:
        raise TypeError(f"a staged kernel cannot take a {type(argument).__name__}")
    return None


def _caller(name: str) -> Callable[..., object]:
    # It captures only the name: Numba hashes what a closure holds, and a function would differ in every process.
    def call(words: object) -> object:
        return _staged_code(name, words)

    return call


def _stage(_: object, name: types.Type, words: types.Type) -> tuple[Signature, Callable[..., ir.Value]] | None:
    """Numba calls this to type `_staged_code`, and then `emit` to write it."""
    if not isinstance(name, types.StringLiteral):
        return None
    body, shape, layout = _BODIES[name.literal_value]

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, given: Sequence[ir.Value]) -> ir.Value:
        # A function of its own can return early, and free its memory on the way.
        first = context.make_array(words)(context, builder, given[1]).data
        function = ir.Function(builder.module, ir.FunctionType(INT64, [first.type]), f"{name.literal_value}.staged")
        function.linkage = "internal"
        function.attributes.add("noinline")
        with emitting(function, bool(config.BOUNDSCHECK)) as inside:
            arguments = _stand_in(layout, (inside.load(inside.gep(function.args[0], [INT64(n)])) for n in count()))
            assert isinstance(arguments, tuple)
            body(shape, *arguments)
        return builder.call(function, [first])

    return types.int64(name, words), emit


_staged_code = intrinsic(prefer_literal=True)(_stage)


def _stand_in(layout: Layout, words: Iterator[ir.Value]) -> object:
    """For the argument that the next words hold."""
    builder = emitter().builder
    if isinstance(layout, TupleLayout):
        parts = [_stand_in(part, words) for part in layout.parts]
        return tuple(parts) if layout.kind is tuple else layout.kind(*parts)
    if isinstance(layout, ArrayLayout):
        element = _element(layout.dtype)
        data = builder.inttoptr(next(words), element.llvm.as_pointer())
        return Memory(data, element, tuple(Value(next(words), INT) for _ in range(layout.axes)))
    if layout is float:
        return Value(builder.bitcast(next(words), FLOAT.llvm), FLOAT)
    return Value(next(words), INT) if layout is int else None


def _element(dtype: np.dtype[np.generic]) -> Kind:
    if dtype == np.float64:
        return FLOAT
    if dtype.kind == "i" and dtype.isnative:
        return Kind(1, False, 8 * dtype.itemsize)
    raise TypeError(f"a staged kernel takes arrays of float64 or of signed integers, not of {dtype}")
