"""Decorators for plain Numba code: ordinary Python on numbers, arrays and records.

A `kernel` is called from Python. Its caller allocates, and it fills. The others are called from a kernel.

Only a `summation` may fuse a * b + c. LLVM fuses a loop's body and its remainder in different ways, so elsewhere a
row's last digit would depend on its place among the others.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import ParamSpec, TypeVar, cast

import numpy as np
from numba.extending import register_jitable

from .compiling import OPTIONS, Compiled, compile_as, is_cached, types_of, unique_name
from .linking import PartCompiler

P = ParamSpec("P")
R = TypeVar("R")
_OF_PARTS = {**OPTIONS, "pipeline_class": PartCompiler}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """It is compiled, or read from the cache, when it is first called. Arguments go by position."""
    variants: dict[Hashable, Compiled] = {}

    @wraps(function)
    def call(*arguments: object) -> object:
        types = types_of(arguments)
        if types not in variants:
            variants[types] = compile_as(
                unique_name(function, types), function, arguments, is_cached(function), plain=True
            )
        return variants[types](*arguments)

    return cast(Callable[P, R], call)


def routine(function: Callable[P, R]) -> Callable[P, R]:
    """A part of a kernel that has loops of its own."""
    return cast(Callable[P, R], register_jitable(forceinline=False, **_OF_PARTS)(function))


def summation(function: Callable[P, R]) -> Callable[P, R]:
    """A routine whose sums may be regrouped, so that they are vectorized. One processor always groups them alike."""
    return cast(
        Callable[P, R],
        register_jitable(forceinline=False, fastmath={"reassoc", "contract"}, **_OF_PARTS)(function),
    )


def formula(function: Callable[P, R]) -> Callable[P, R]:
    """A few lines that are written into their caller, so that a loop around them can be vectorized."""
    return cast(Callable[P, R], register_jitable(forceinline=True, **_OF_PARTS)(function))


@formula
def unsigned(index: int) -> int:
    """An unsigned index cannot count from the end. Numba then leaves out that test, and can vectorize a loop."""
    return np.uint64(index)  # type: ignore[return-value]


@formula
def unsigned_range(first: int, stop: int) -> range:
    return range(unsigned(first), unsigned(stop))
