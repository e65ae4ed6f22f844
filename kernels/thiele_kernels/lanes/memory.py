"""Arrays, working memory and variables within a staged kernel.

An index that is known at compile time is always checked. The others are checked when Numba's own are, under
NUMBA_BOUNDSCHECK=1. No index counts from the end.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from llvmlite import ir

from ..jit.prefetch import emit_prefetch
from ..jit.processor import WIDTH
from .emitter import INT32, emitter
from .operations import gather, lane_numbers, some
from .values import FLOAT, INT, LANES, Index, Kind, Operand, Value, kind_of, lift, tangent_of

Place = Index | tuple[Index, ...]
_ON_STACK = 128  # elements


class Memory:
    """A C-contiguous array. An element's tangents, if it has room for any, lie just after it."""

    def __init__(self, pointer: ir.Value, kind: Kind, shape: tuple[Index, ...], tangents: int = 0) -> None:
        self._pointer = pointer
        self._kind = kind
        self._tangents = tangents
        self.shape = shape

    def __getitem__(self, place: Place) -> Value:
        offset = self._offset(place)
        value, *tangents = (self._load(offset, part) for part in range(1 + self._tangents))
        if value.kind.is_float:
            return Value(value.llvm, value.kind, tangents)
        return value if value.kind.is_truth else lift(value, INT)

    def __setitem__(self, place: Place, operand: Operand) -> None:
        value, offset = lift(operand, self._kind), self._offset(place)
        if any(tangent is not None for tangent in value.tangents[self._tangents :]):
            raise TypeError("this memory has no room for the value's tangents: store its primal")
        parts = [value, *(tangent_of(value, direction) for direction in range(self._tangents))]
        for number, part in enumerate(parts):
            emitter().builder.store(part.llvm, self._address(offset, number), align=self._alignment)

    def row(self, *leading: Index) -> Memory:
        """What NumPy calls `array[i, j]`, for fewer indices than axes."""
        rest = self.shape[len(leading) :]
        offset = Memory(self._pointer, self._kind, self.shape[: len(leading)])._offset(leading) * _size(rest)
        return Memory(self._address(offset), self._kind, rest, self._tangents)

    def starting_at(self, first: Index) -> Memory:
        """What NumPy calls `array[first:]`, for one axis."""
        (size,) = self.shape
        _check(first, size + 1)
        return Memory(self._address(first), self._kind, (size - first,), self._tangents)

    def reshaped(self, *shape: Index) -> Memory:
        """Its first elements, in another shape."""
        _check(_size(shape), _size(self.shape) + 1)
        return Memory(self._pointer, self._kind, shape, self._tangents)

    @property
    def flat(self) -> Memory:
        return Memory(self._pointer, self._kind, (_size(self.shape),), self._tangents)

    @property
    def by_lane(self) -> Memory:
        """An array of lanes, as an array whose last axis is the lanes."""
        return self._viewed(FLOAT, (*self.shape, self._kind.width))

    @property
    def in_lanes(self) -> Memory:
        """An array whose last axis is the lanes, as an array of lanes."""
        _check(self.shape[-1] - WIDTH, 1)
        return self._viewed(LANES, self.shape[:-1])

    def lanes_from(self, first: Index) -> Value:
        """Of floats on one axis: WIDTH neighbours."""
        return self.starting_at(first).reshaped(1, WIDTH).in_lanes[0]

    def of_lane(self, place: Index, lane: Index) -> Value:
        """Of lanes on one axis: one lane of one element, with its tangents."""
        floats = Memory(self._address(self._offset(place)), LANES, (1 + self._tangents,)).by_lane
        value, *tangents = (floats[part, lane] for part in range(1 + self._tangents))
        return Value(value.llvm, FLOAT, tangents)

    def look_up(self, places: Value) -> Value:
        """Of floats: each lane's element, by its place from the array's start."""
        if emitter().checks_bounds:
            emitter().require_in_bounds((~some(~((places >= 0) & (places < _size(self.shape))))).llvm)
        elements = []
        for place in lane_numbers(places):
            value, *tangents = (self._load(place, part) for part in range(1 + self._tangents))
            elements.append(Value(value.llvm, value.kind, tangents))
        return gather(elements)

    def in_each_lane(self, places: Value) -> Value:
        """Of lanes on one axis: each lane from the element at its place."""
        return gather([self.of_lane(place, lane) for lane, place in enumerate(lane_numbers(places))])

    def prefetch(self, place: Index) -> None:
        """By its place from the array's start. One outside the array does no harm."""
        builder = emitter().builder
        emit_prefetch(builder, builder.gep(self._pointer, [lift(place, INT).llvm]))

    def clear(self) -> None:
        """Set every element to 0."""
        size = _size(self.shape)
        if isinstance(size, int) and size <= _ON_STACK:
            for place in range(size):
                self.flat[place] = False
            return
        builder, byte = emitter().builder, ir.IntType(8)
        memset = builder.module.declare_intrinsic("llvm.memset", [byte.as_pointer(), INT.llvm])
        length = lift(size * _bytes(self._kind, self._tangents), INT).llvm
        builder.call(memset, [builder.bitcast(self._pointer, byte.as_pointer()), byte(0), length, ir.IntType(1)(0)])

    def _viewed(self, kind: Kind, shape: tuple[Index, ...]) -> Memory:
        if self._tangents:
            raise TypeError("this view would leave out the memory's tangents")
        return Memory(emitter().builder.bitcast(self._pointer, kind.llvm.as_pointer()), kind, shape)

    def _offset(self, place: Place) -> Index:
        indices = place if isinstance(place, tuple) else (place,)
        offset: Index = 0
        for axis, (index, size) in enumerate(zip(indices, self.shape, strict=True)):
            _check(index, size)
            offset = offset * size + index if axis else index
        return offset

    def _address(self, offset: Index, part: int = 0) -> ir.Value:
        if self._tangents:
            offset = offset * (1 + self._tangents) + part
        if isinstance(offset, int) and offset == 0:
            return self._pointer
        return emitter().builder.gep(self._pointer, [lift(offset, INT).llvm], inbounds=True)

    def _load(self, offset: Index, part: int) -> Value:
        return Value(emitter().builder.load(self._address(offset, part), align=self._alignment), self._kind)

    @property
    def _alignment(self) -> int:
        """Of one number, since NumPy's arrays promise no more."""
        return max(self._kind.bits // 8, 1)


def _size(shape: Sequence[Index]) -> Index:
    return math.prod(shape[1:], start=shape[0]) if shape else 1


def _bytes(kind: Kind, tangents: int) -> int:
    return max(kind.bits // 8, 1) * kind.width * (1 + tangents)


def _check(index: Index, size: Index) -> None:
    if isinstance(index, int) and isinstance(size, int):
        if not 0 <= index < size:
            raise IndexError(f"index {index} is out of bounds for size {size}")
    elif emitter().checks_bounds:
        inside = emitter().builder.icmp_unsigned("<", lift(index, INT).llvm, lift(size, INT).llvm)
        emitter().require_in_bounds(inside)


@contextmanager
def with_tangents(count: int) -> Iterator[None]:
    """Working memory and variables that are made within it keep this many tangents of their floats."""
    before = emitter().tangents
    emitter().tangents = count
    yield
    emitter().tangents = before


def scratch(shape: Place, kind: Kind = LANES, *, in_registers: bool = True) -> Memory:
    """Zeroed working memory. If its size is not known until run time, ask for it outside any loop or branch.

    Small memory is kept in registers if it can be. Where it is seldom used, `in_registers=False` spares them.
    """
    shape = shape if isinstance(shape, tuple) else (shape,)
    size, tangents = _size(shape), emitter().tangents if kind.is_float else 0
    if isinstance(size, Value):
        return Memory(emitter().on_heap(kind.llvm, (size * _bytes(kind, tangents)).llvm), kind, shape, tangents)
    if size <= _ON_STACK and in_registers:
        pointer = emitter().on_stack(kind.llvm, size * (1 + tangents))
    else:
        pointer = emitter().on_heap(kind.llvm, size * _bytes(kind, tangents))
    memory = Memory(pointer, kind, shape, tangents)
    memory.clear()
    return memory


class Variable:
    """A value that run-time loops and branches can change."""

    def __init__(self, initial: Operand) -> None:
        kind = kind_of(initial)
        tangents = emitter().tangents if kind.is_float else 0
        self._memory = Memory(emitter().on_stack(kind.llvm, 1 + tangents), kind, (1,), tangents)
        self.now = initial

    @property
    def now(self) -> Value:
        return self._memory[0]

    @now.setter
    def now(self, value: Operand) -> None:
        self._memory[0] = value


def constant(table: Sequence[int], index: Index) -> Index:
    """table[index], for integers that are known at compile time."""
    if not isinstance(index, Value):
        return int(table[index])
    builder, numbers = emitter().builder, [int(number) for number in table]
    name = f"table.{hashlib.sha256(repr(numbers).encode()).hexdigest()[:20]}"
    if name not in builder.module.globals:
        array = ir.ArrayType(INT32, len(numbers))
        stored = ir.GlobalVariable(builder.module, array, name)
        stored.initializer, stored.global_constant, stored.linkage = array(numbers), True, "private"
    first = builder.bitcast(builder.module.globals[name], INT32.as_pointer())
    return Memory(first, Kind(1, False, 32), (len(numbers),))[index]
