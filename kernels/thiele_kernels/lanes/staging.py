"""Kernels that are written out anew for each shape of problem.

A staged function runs once, at compile time, on stand-ins for its arrays (see `lanes`). Its plain
Python loops and ifs are gone by run time: loops over states and payments come out unrolled, with
their values in registers. `loop`, `repeat` and `when` are the control flow that remains.
"""

import hashlib
import struct
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import update_wrapper
from itertools import count
from threading import Lock
from typing import Any

import numpy as np

from . import compiler
from .memory import Memory, Variable
from .values import FLOAT, INT, WIDTH, Index, Value, convert, lift, whole
from .writer import code

UNROLLED = 48  # iterations; a longer loop stays one, so that large graphs compile quickly too
_ELEMENTS = {"d": FLOAT, "l": INT, "q": INT, "i": "i32", "b": "i8"}
_turn = Lock()


class staged:
    """Makes a kernel of `body(shape, *arguments)`. The shape is known at compile time, and its repr names it.

    Arguments are C-contiguous arrays and numbers, and may come in tuples or named tuples.
    """

    def __init__(self, body: Callable[..., None]) -> None:
        self._body, self._kernels = body, dict[Any, compiler.Kernel]()
        update_wrapper(self, body)

    def __call__(self, shape: Hashable, *arguments: Any) -> None:
        words: list[int] = []
        key = (shape, _pack(arguments, words))
        if key not in self._kernels:
            with _turn:
                if key not in self._kernels:
                    home, title = self._body.__module__, self._body.__name__
                    digest = hashlib.sha256(f"{home} {key} {id(self) * (not self._ours)}".encode()).hexdigest()
                    name = f"{title}_{digest[:20]}"
                    self._kernels[key] = compiler.load(name, lambda: self.text(name, shape, *arguments), self._ours)
        if self._kernels[key](struct.pack(f"{len(words)}q", *words)):
            raise MemoryError

    @property
    def _ours(self) -> bool:
        """The cache knows only of this package's sources."""
        return str(self._body.__module__).startswith("thiele_kernels.")

    def text(self, name: str, shape: Hashable, *arguments: Any) -> str:
        """The kernel in LLVM's language."""
        code.reset()
        words = Memory("%words", INT, ())
        self._body(shape, *_stand_in(arguments, (words[place] for place in count())))
        return code.function(name, 64 * WIDTH)


def _pack(argument: Any, words: list[int]) -> Any:
    """Add an argument to the words, and return what a kernel is compiled anew for."""
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise TypeError("a staged kernel takes C-contiguous arrays")
        words += (argument.ctypes.data, *argument.shape)
        return _ELEMENTS[argument.dtype.char], argument.ndim
    if isinstance(argument, tuple):
        return tuple([_pack(part, words) for part in argument])
    words.append(struct.unpack("q", struct.pack("d", argument))[0] if isinstance(argument, float) else int(argument))
    return isinstance(argument, float)


def _stand_in(argument: Any, words: Iterator[Value]) -> Any:
    if isinstance(argument, tuple):
        parts = [_stand_in(part, words) for part in argument]
        return type(argument)(*parts) if hasattr(argument, "_fields") else tuple(parts)
    if not isinstance(argument, np.ndarray):
        return convert("bitcast", next(words), FLOAT) if isinstance(argument, float) else next(words)
    pointer = convert("inttoptr", next(words), "ptr").name
    return Memory(pointer, _ELEMENTS[argument.dtype.char], tuple(next(words) for _ in argument.shape))


def loop(start: Index, stop: Index) -> Iterator[Value]:
    """`for i in loop(a, b)` at run time."""
    index, end = Variable(whole(start)), whole(stop)
    for _ in repeat(lambda: index.now < end):
        yield (now := index.now)
        index.now = Value(code.value(f"add nsw {now.typed}, 1"), INT)


def downward(start: Index, stop: Index) -> Iterator[Value]:
    """The same numbers, from the last."""
    return (whole(stop) - 1 - back for back in loop(0, whole(stop) - start))


def each(stop: int, start: int = 0) -> Iterator[Index]:
    """A loop of known length, unrolled unless it is long."""
    return iter(range(start, stop)) if stop - start <= UNROLLED else loop(start, stop)


def repeat(condition: Callable[[], Value]) -> Iterator[None]:
    """`for _ in repeat(lambda: c)` is `while c` at run time."""
    test, body, after = (code.name() for _ in range(3))
    code.do(f"br label {test}")
    code.label(test)
    code.do(f"br {condition().typed}, label {body}, label {after}")
    code.label(body)
    yield
    code.do(f"br label {test}")
    code.label(after)


@contextmanager
def when(condition: Value | bool, *, rarely: bool = False) -> Iterator[None]:
    """`with when(c)` is `if c` at run time. `rarely` keeps the registers for the other path."""
    body, after = code.name(), code.name()
    code.outside['!0 = !{!"branch_weights", i32 1, i32 99}'] = None
    code.do(f"br {lift(condition).typed}, label {body}, label {after}{', !prof !0' * rarely}")
    code.label(body)
    yield
    code.do(f"br label {after}")
    code.label(after)
