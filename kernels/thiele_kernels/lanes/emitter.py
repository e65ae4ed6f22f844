"""The function that is being staged. Numba compiles one at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from llvmlite import ir

DONE, OUT_OF_MEMORY, OUT_OF_BOUNDS = range(3)  # what a staged function returns
INT32, INT64 = ir.IntType(32), ir.IntType(64)
_BYTES = ir.IntType(8).as_pointer()
_CACHE_LINE = 64


@dataclass
class Scope:
    """The body of the function, of a run-time loop or of a run-time branch."""

    is_open: bool = True


class Emitter:
    def __init__(self, function: ir.Function, checks_bounds: bool) -> None:
        self.checks_bounds = checks_bounds
        self.scopes = [Scope()]
        self.tangents = 0  # that new working memory has room for
        self._stack = ir.IRBuilder(function.append_basic_block("stack"))  # its slots must come first
        self._heap = ir.IRBuilder(function.append_basic_block("heap"))  # for memory of a size that is known now
        self.builder = ir.IRBuilder(function.append_basic_block("body"))
        self._exits = {status: function.append_basic_block("exit") for status in (DONE, OUT_OF_MEMORY, OUT_OF_BOUNDS)}
        self._to_free: list[ir.Value] = []

    def on_stack(self, kind: ir.Type, count: int) -> ir.Value:
        """LLVM turns such memory into registers where its indices are constant."""
        slot = self._stack.alloca(ir.ArrayType(kind, count))
        return self._stack.bitcast(slot, kind.as_pointer())

    def on_heap(self, kind: ir.Type, size: int | ir.Value) -> ir.Value:
        """Zeroed bytes that start on a cache line, and last until the function returns."""
        if isinstance(size, int):
            builder, size = self._heap, INT64(size)
        elif len(self.scopes) == 1:
            builder = self.builder
        else:
            raise TypeError("memory whose size is not known until run time must be made outside any loop or branch")
        calloc = builder.module.declare_intrinsic("calloc", fnty=ir.FunctionType(_BYTES, [INT64, INT64]))
        memory = builder.call(calloc, [builder.add(size, INT64(_CACHE_LINE)), INT64(1)])
        self._to_free.append(slot := self._stack.alloca(_BYTES))
        self._stack.store(_BYTES(None), slot)
        builder.store(memory, slot)
        self._exit_unless(builder, builder.icmp_unsigned("!=", memory, _BYTES(None)), OUT_OF_MEMORY)
        skip = builder.and_(builder.neg(builder.ptrtoint(memory, INT64)), INT64(_CACHE_LINE - 1))
        return builder.bitcast(builder.gep(memory, [skip]), kind.as_pointer())

    def require_in_bounds(self, condition: ir.Value) -> None:
        self._exit_unless(self.builder, condition, OUT_OF_BOUNDS)

    def _exit_unless(self, builder: ir.IRBuilder, condition: ir.Value, status: int) -> None:
        rest = builder.append_basic_block()
        builder.cbranch(condition, rest, self._exits[status])
        builder.position_at_end(rest)

    @contextmanager
    def scope(self) -> Iterator[None]:
        self.scopes.append(scope := Scope())
        yield
        if self.scopes[-1] is not scope:
            raise TypeError("a run-time loop cannot be left early, by break or return")
        self.scopes.pop().is_open = False

    def finish(self) -> None:
        if len(self.scopes) > 1:
            raise TypeError("a run-time loop cannot be left early, by break or return")
        stack, heap, body, *_ = self.builder.function.blocks
        self._stack.position_at_end(stack)  # Numba adds slots of its own
        self._stack.branch(heap)
        self._heap.branch(body)
        self.builder.branch(self._exits[DONE])
        free = self.builder.module.declare_intrinsic("free", fnty=ir.FunctionType(ir.VoidType(), [_BYTES]))
        for status, block in self._exits.items():
            builder = ir.IRBuilder(block)
            for slot in self._to_free:
                builder.call(free, [builder.load(slot)])
            builder.ret(INT64(status))


_EMITTING: list[Emitter] = []


def emitter() -> Emitter:
    if not _EMITTING:
        raise TypeError("staged code can run only within a @staged kernel")
    return _EMITTING[-1]


@contextmanager
def emitting(function: ir.Function, checks_bounds: bool) -> Iterator[ir.IRBuilder]:
    """Within it, staged code writes the function's body."""
    _EMITTING.append(Emitter(function, checks_bounds))
    try:
        yield emitter().builder
        emitter().finish()
    finally:
        _EMITTING.pop()
