"""The loops and branches that remain at run time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from llvmlite import ir

from .emitter import emitter
from .memory import Variable
from .values import INT, TRUTH, Index, Value, lift

UNROLLED = 48  # iterations; a longer loop stays one, so that large graphs compile quickly too


def loop(start: Index, stop: Index) -> Iterator[Value]:
    """`for i in loop(a, b)` is `for i in range(a, b)` at run time."""
    index, end = Variable(lift(start, INT)), lift(stop, INT)
    for _ in repeat(lambda: index.now < end):
        now = index.now
        yield now
        index.now = Value(emitter().builder.add(now.llvm, INT.llvm(1), flags=["nsw"]), INT)


def downward(start: Index, stop: Index) -> Iterator[Value]:
    """The same numbers, from the last."""
    end = lift(stop, INT)
    return (end - 1 - back for back in loop(0, end - start))


def each(stop: int, start: int = 0) -> Iterator[Index]:
    """A loop of known length, unrolled unless it is long."""
    return iter(range(start, stop)) if stop - start <= UNROLLED else loop(start, stop)


def repeat(condition: Callable[[], Value]) -> Iterator[None]:
    """`for _ in repeat(lambda: c)` is `while c` at run time."""
    builder = emitter().builder
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(lift(condition(), TRUTH).llvm, body, after)
    builder.position_at_end(body)
    with emitter().scope():
        yield
    builder.branch(test).set_metadata("llvm.loop", _as_written(builder.module))
    builder.position_at_end(after)


@contextmanager
def when(condition: Value | bool, *, rarely: bool = False) -> Iterator[None]:
    """`with when(c)` is `if c` at run time. `rarely` keeps the registers for the other path."""
    builder = emitter().builder
    body, after = builder.append_basic_block(), builder.append_basic_block()
    branch = builder.cbranch(lift(condition, TRUTH).llvm, body, after)
    if rarely:
        branch.set_weights([1, 99])
    builder.position_at_end(body)
    with emitter().scope():
        yield
    builder.branch(after)
    builder.position_at_end(after)


def _as_written(module: ir.Module) -> ir.MDValue:
    """Tells LLVM not to unroll or vectorize a loop: its lanes are vectors already, and trying takes long."""
    hint = module.add_metadata(["llvm.loop.disable_nonforced"])
    node = ir.MDValue(module, [], name=str(len(module.metadata)))
    node.operands = (node, hint)  # LLVM asks that a loop's hints begin with themselves
    return node
