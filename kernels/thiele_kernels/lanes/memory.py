"""Arrays, working memory and variables within a staged kernel. Nothing checks bounds."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .values import FLOAT, INT, LANES, WIDTH, Index, Operand, Value, convert, gather, lift, slope_of, whole, width
from .writer import code

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Array = Any  # NumPy's for the caller, and `Memory` within a staged kernel

_CACHE_LINE = 64
_ON_STACK = 128  # elements; LLVM turns these into registers where their indices are constant


class Memory:
    """`memory + i` is what follows element i. An element's slopes, if it has room for any, lie just after it."""

    def __init__(self, pointer: str, element: str, shape: tuple[Index, ...], slopes: int = 0) -> None:
        self._pointer, self._element, self.shape, self._slopes = pointer, element, shape, slopes

    def _at(self, index: Index | tuple[Index, ...], part: int = 0) -> str:
        if isinstance(index, tuple):
            index = reduce(
                lambda flat, axis: flat * axis[0] + axis[1], zip(self.shape[1:], index[1:], strict=True), index[0]
            )
        place = whole(whole(index) * (1 + self._slopes) + part if self._slopes else index)
        if place.name == "0":
            return self._pointer
        return code.value(f"getelementptr inbounds {self._element}, ptr {self._pointer}, {place.typed}")

    def _load(self, index: Index | tuple[Index, ...], part: int) -> Value:
        return Value(code.value(f"load {self._element}, ptr {self._at(index, part)}, align 4"), self._element)

    def __getitem__(self, index: Index | tuple[Index, ...]) -> Value:
        value, *slopes = (self._load(index, part) for part in range(1 + self._slopes))
        return convert("sext", value, INT) if self._element in ("i8", "i32") else Value(value.name, value.kind, slopes)

    def __setitem__(self, index: Index | tuple[Index, ...], value: Operand) -> None:
        """Slopes that there is no room for are dropped."""
        value = lift(value, self._element)
        for part, each in enumerate([value, *(slope_of(value, direction) for direction in range(self._slopes))]):
            code.do(f"store {each.typed}, ptr {self._at(index, part)}, align 4")

    def __add__(self, count: Index) -> Memory:
        return Memory(self._at(count), self._element, self.shape, self._slopes)

    @property
    def by_lane(self) -> Memory:
        """Rows of lanes as [row, lane], without their slopes."""
        return Memory(self._pointer, FLOAT, (self.shape[0], WIDTH * (1 + self._slopes)))

    @property
    def in_lanes(self) -> Memory:
        """An array whose last axis is the lanes, as an array of lanes."""
        return Memory(self._pointer, LANES, self.shape[:-1])

    def look_up(self, places: Value) -> Value:
        """Each lane's own element."""
        return gather([self[place] for place in lane_numbers(places)])

    def of_lane(self, row: Index, lane: Index) -> Value:
        """One lane of a row of lanes, with its slopes."""
        value, *slopes = (self.by_lane[row, lane + part * WIDTH] for part in range(1 + self._slopes))
        return Value(value.name, FLOAT, slopes)

    def in_each_lane(self, rows: Value) -> Value:
        """Of rows of lanes: each lane from its own row."""
        return gather([self.of_lane(row, lane) for lane, row in enumerate(lane_numbers(rows))])

    def prefetch(self, index: Index | tuple[Index, ...]) -> None:
        code.call("void", "llvm.prefetch.p0", ("ptr", self._at(index)), ("i32", "0"), ("i32", "3"), ("i32", "1"))


def lane_numbers(lanes: Value) -> list[Value]:
    """Each lane's value as an integer. They go through memory, which is quicker than taking them out one by one."""
    integers = convert("fptosi", lanes, f"<{WIDTH} x i32>")
    slot = _stack(integers.kind)
    code.do(f"store volatile {integers.typed}, ptr {slot}")
    pointers = (code.value(f"getelementptr i32, ptr {slot}, i64 {place}") for place in range(WIDTH))
    return [convert("sext", Value(code.value(f"load volatile i32, ptr {at}"), "i32"), INT) for at in pointers]


@contextmanager
def with_slopes(count: int) -> Iterator[None]:
    """Working memory and variables that are made within it keep this many slopes of their floats."""
    before, code.slopes = code.slopes, count
    yield
    code.slopes = before


def scratch(count: Index, element: str = LANES) -> Memory:
    """Zeroed working memory. Unless it is small and of known size, ask for it outside any run-time loop or branch."""
    slopes = code.slopes * ("double" in element)
    if isinstance(count, int) and count <= _ON_STACK:
        memory = Memory(_stack(f"[{count * (1 + slopes)} x {element}]"), element, (count,), slopes)
        for index in range(count):
            memory[index] = 0
        return memory
    size = whole(count) * (8 * width(element) * (1 + slopes)) + _CACHE_LINE
    code.allocations.append(data := code.call("noalias ptr", "calloc", (INT, size.name), (INT, "1")))
    code.do(f"br i1 {code.value(f'icmp eq ptr {data}, null')}, label %failed, label {(then := code.name())}")
    code.label(then)
    skip = (0 - convert("ptrtoint", Value(data, "ptr"), INT)) & _CACHE_LINE - 1
    return Memory(code.value(f"getelementptr i8, ptr {data}, {skip.typed}"), element, (count,), slopes)


def _stack(kind: str) -> str:
    code.entry.append(f"{(name := code.name())} = alloca {kind}")
    return name


class Variable:
    """A value that run-time loops and branches can change."""

    def __init__(self, initial: Operand) -> None:
        self._memory = scratch(1, lift(initial).kind)
        self.now = initial

    @property
    def now(self) -> Value:
        return self._memory[0]

    @now.setter
    def now(self, value: Operand) -> None:
        self._memory[0] = value


def constant(table: Any, index: Index) -> Index:
    """table[index], for a sequence of integers that is known at compile time."""
    if not isinstance(index, Value):
        return int(table[index])
    data = np.array(table, np.int32)
    name = f"@table.{hashlib.sha256(data.tobytes()).hexdigest()[:20]}"
    if not any(line.startswith(name) for line in code.outside):
        code.outside[
            f"{name} = private constant [{len(data)} x i32] [{', '.join(f'i32 {n}' for n in data.tolist())}]"
        ] = None
    return Memory(name, "i32", (len(table),))[index]
