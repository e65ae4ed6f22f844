"""Compile a function with Numba, once for each combination of its arguments' types."""

import hashlib
import logging
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext
from threading import Lock
from types import FunctionType
from typing import cast

import numba
import numpy as np
from numba.core import config, event

from .cache import caching_in, fingerprint, kernel_folder
from .linking import KernelCompiler

Compiled = Callable[..., object]

# A division by 0 gives NumPy's result, which lets it be vectorized. Kernels allocate no
# arrays, so they need no counts of references, which would be atomic operations in their loops.
OPTIONS = {"error_model": "numpy", "_nrt": False}
_ONE_AT_A_TIME = Lock()


@contextmanager
def optimizing() -> Iterator[None]:
    """Plain kernels rely on it, so they get it even under NUMBA_OPT=0, which suits staged ones in tests."""
    before = config.OPT
    config.OPT = before or type(before)(3)
    try:
        yield
    finally:
        config.OPT = before


@contextmanager
def _despite_disable_jit() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging a user's own functions. Staged kernels cannot run as plain Python."""
    before, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        yield
    finally:
        config.DISABLE_JIT = before


def types_of(argument: object) -> Hashable:
    """What Numba compiles anew for. This is many times quicker than asking it."""
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise TypeError("a kernel takes C-contiguous arrays")
        return argument.dtype, argument.ndim, argument.flags.writeable
    if isinstance(argument, tuple):
        return type(argument), *map(types_of, argument)
    return type(argument).__name__


def unique_name(function: Callable[..., object], variant: object) -> str:
    """A name for one variant of a kernel, the same in each process that has the same sources."""
    identity = fingerprint() if is_cached(function) else id(function)
    text = f"{function.__module__} {function.__qualname__} {identity} {variant!r}"
    return f"{function.__name__}_{hashlib.sha256(text.encode()).hexdigest()[:20]}"


def is_cached(function: Callable[..., object]) -> bool:
    """The fingerprint knows only this package's sources, so a kernel from elsewhere is compiled in each process."""
    return str(function.__module__).startswith("thiele_kernels.")


def compile_as(
    name: str, function: Callable[..., object], arguments: tuple[object, ...], cached: bool, plain: bool = False
) -> Compiled:
    """The function, for these arguments' types. Its name keeps its files and its symbols apart from any other's."""
    named = FunctionType(function.__code__, function.__globals__, name, closure=function.__closure__)
    named.__qualname__ = name
    signature = tuple(map(numba.typeof, arguments))
    jit = numba.njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=KernelCompiler, **OPTIONS)
    with (
        _ONE_AT_A_TIME,
        _despite_disable_jit(),
        optimizing() if plain else nullcontext(),
        event.install_listener("numba:compile", _Announcer(dispatcher := jit(named))),
    ):
        if not cached:
            dispatcher.compile(signature)
            return cast(Compiled, dispatcher)
        with kernel_folder(name) as folder:
            try:
                if folder:
                    with caching_in(folder):
                        dispatcher.enable_caching()
                dispatcher.compile(signature)
            except OSError:  # the cache could not be read or written, but the kernel can still be run
                if not dispatcher.signatures:
                    dispatcher = jit(named)
                    dispatcher.compile(signature)
    return cast(Compiled, dispatcher)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Logs a kernel that was not in the cache, before the wait."""

    def __init__(self, dispatcher: object) -> None:
        self._dispatcher = dispatcher

    def on_start(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"] is self._dispatcher:
            logging.getLogger("thiele_kernels").info("compiling %s", self._dispatcher)

    def on_end(self, compiling: event.Event) -> None:
        pass
