"""Ask the processor for memory that a plain kernel will soon read."""

from collections.abc import Callable, Sequence
from typing import cast

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing.templates import Signature
from numba.extending import intrinsic

from ..arrays import Numbers

_INT32 = ir.IntType(32)
_BYTES = ir.IntType(8).as_pointer()


def emit_prefetch(builder: ir.IRBuilder, pointer: ir.Value) -> None:
    """An address outside any array does no harm."""
    kind = ir.FunctionType(ir.VoidType(), [_BYTES, _INT32, _INT32, _INT32])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    for_reading, in_every_cache, as_data = _INT32(0), _INT32(3), _INT32(1)
    builder.call(function, [builder.bitcast(pointer, _BYTES), for_reading, in_every_cache, as_data])


def _prefetch(_: object, array: types.Array, place: types.Integer) -> tuple[Signature, Callable[..., ir.Value]]:
    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]) -> ir.Value:
        data = context.make_array(array)(context, builder, arguments[0]).data
        emit_prefetch(builder, builder.gep(data, [arguments[1]]))
        return context.get_dummy_value()

    return types.void(array, types.intp), emit


# prefetch(array, place) counts the place in elements from the array's start, whatever its axes.
prefetch = cast(Callable[[Numbers, int], None], intrinsic(_prefetch))
