"""Make a Numba kernel of staged code, anew for each shape of problem."""

from collections.abc import Callable, Hashable, Sequence
from functools import update_wrapper

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.base import BaseContext
from numba.core.typing.templates import Signature
from numba.extending import intrinsic

from ..jit.compiling import Compiled, compile_as, is_cached, types_of, unique_name
from .emitter import INT64, OUT_OF_BOUNDS, OUT_OF_MEMORY, emitting
from .memory import Memory
from .values import FLOAT, INT, Kind, Value

# What each kernel's name stands for. Numba sees the name alone, which is all that its cache can compare.
_BODIES: dict[str, tuple[Callable[..., None], Hashable]] = {}


class staged:
    """Makes a kernel of `body(shape, *arguments)`. The shape is known at compile time, and its repr names it.

    Arguments are C-contiguous arrays, integers, floats and None, and may come in tuples or named tuples. The body is
    given a `Memory` for each array and a `Value` for each number.
    """

    def __init__(self, body: Callable[..., None]) -> None:
        self._body = body
        self._variants: dict[Hashable, Compiled] = {}
        update_wrapper(self, body)

    def __call__(self, shape: Hashable, *arguments: object) -> None:
        status = self.compiled(shape, *arguments)(arguments)
        if status == OUT_OF_MEMORY:
            raise MemoryError
        if status == OUT_OF_BOUNDS:
            raise IndexError(f"an index is out of bounds in the kernel {self._body.__name__}")

    def compiled(self, shape: Hashable, *arguments: object) -> Compiled:
        """Numba's function for this shape and these types."""
        variant = (shape, types_of(arguments))
        if (kernel := self._variants.get(variant)) is None:
            name = unique_name(self._body, variant)
            _BODIES[name] = (self._body, shape)
            kernel = self._variants[variant] = compile_as(name, _caller(name), (arguments,), is_cached(self._body))
        return kernel


def _caller(name: str) -> Callable[..., object]:
    # It captures only the name: Numba hashes what a closure holds, and a function would differ in every process.
    def call(arguments: object) -> object:
        return _staged_code(name, arguments)

    return call


def _stage(_: object, name: types.Type, arguments: types.Type) -> tuple[Signature, Callable[..., ir.Value]] | None:
    """Numba calls this to type `_staged_code`, and then `emit` to write it."""
    if not isinstance(name, types.StringLiteral):
        return None
    body, shape = _BODIES[name.literal_value]

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, given: Sequence[ir.Value]) -> ir.Value:
        # A function of its own can return early, and free its memory on the way.
        function = ir.Function(builder.module, ir.FunctionType(INT64, [given[1].type]), f"{name.literal_value}.staged")
        function.linkage = "internal"
        function.attributes.add("noinline")
        with emitting(function, bool(config.BOUNDSCHECK)) as inside:
            body(shape, *_stand_ins(context, inside, arguments, function.args[0]))
        return builder.call(function, [given[1]])

    return types.int64(name, arguments), emit


_staged_code = intrinsic(prefer_literal=True)(_stage)


def _stand_ins(context: BaseContext, builder: ir.IRBuilder, kinds: types.BaseTuple, values: ir.Value) -> list[object]:
    """For the parts of a tuple."""
    parts: list[object] = []
    for kind, value in zip(kinds, cgutils.unpack_tuple(builder, values, len(kinds)), strict=True):
        if isinstance(kind, types.BaseNamedTuple):
            parts.append(kind.instance_class(*_stand_ins(context, builder, kind, value)))
        elif isinstance(kind, types.BaseTuple):
            parts.append(tuple(_stand_ins(context, builder, kind, value)))
        elif isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            shape = tuple(Value(size, INT) for size in cgutils.unpack_tuple(builder, array.shape, kind.ndim))
            parts.append(Memory(array.data, _element(kind.dtype), shape))
        elif isinstance(kind, types.NoneType):
            parts.append(None)
        elif isinstance(kind, types.Float):
            parts.append(Value(context.cast(builder, value, kind, types.float64), FLOAT))
        else:
            parts.append(Value(context.cast(builder, value, kind, types.int64), INT))
    return parts


def _element(dtype: types.Type) -> Kind:
    if dtype == types.float64:
        return FLOAT
    if isinstance(dtype, types.Integer) and dtype.signed:
        return Kind(1, False, dtype.bitwidth)
    raise TypeError(f"a staged kernel takes arrays of float64 or of signed integers, not of {dtype}")
