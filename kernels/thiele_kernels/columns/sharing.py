"""Find the distinct rows among many: a hash table that numbers them in order of first appearance."""

import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..lanes.memory import Array, Floats, Ints, Variable, scratch
from ..lanes.staging import loop, repeat, staged, when
from ..lanes.values import INT, Value, bits, maximum, minimum, whole

AHEAD = 16  # rows; a slot is fetched twice this far ahead, and then the row that it points to
GROWTH = 4
_MIX = 0x1E3779B97F4A7C15


class Distinct:
    """Distinct rows of `width` numbers. Rows are the same if their bits are."""

    def __init__(self, width: int) -> None:
        self._rows = np.empty((0, width))
        self._slots = np.zeros(1, np.int32)  # a row's number plus 1, or 0
        self._count = np.zeros(1, np.int64)

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count[0]]

    def number(self, columns: Sequence[Array], size: int) -> Ints:
        """The number of each of `size` rows, given as a contiguous array for each column."""
        if self._count[0] + size > len(self._rows):
            self._grow(GROWTH * (int(self._count[0]) + size))
        numbers = np.empty(size, np.int32)
        _number(len(columns), tuple(columns), self._rows.view(np.int64), self._slots, self._count, numbers)
        return numbers

    def _grow(self, capacity: int) -> None:
        """Room that is never used is never touched, and costs nothing."""
        rows, self._rows = self.rows, np.empty((capacity, self._rows.shape[1]))
        self._rows[: len(rows)], self._slots = rows, np.zeros(1 << (3 * capacity // 2).bit_length(), np.int32)
        if len(rows):
            _enter(rows.shape[1], rows.view(np.int64), self._slots)


def _hash(key: list[Value], slots: Array) -> Value:
    mixed = whole(0)
    for value in [*key, whole(0)]:
        mixed = mixed ^ value
        mixed = (mixed ^ (mixed >> 32)) * _MIX
    return whole((mixed >> 33) & (slots.shape[0] - 1))


@staged
def _enter(width: int, rows: Array, slots: Array) -> None:
    for i in loop(0, rows.shape[0]):
        slot = Variable(_hash([rows[i, column] for column in range(width)], slots))
        for _ in repeat(lambda slot=slot: slots[slot.now] != 0):  # type: ignore[misc]
            slot.now = (slot.now + 1) & (slots.shape[0] - 1)
        slots[slot.now] = i + 1


@staged
def _number(width: int, columns: Array, rows: Array, slots: Array, count: Array, numbers: Array) -> None:
    size, wrap = numbers.shape[0], slots.shape[0] - 1
    home = scratch(size, INT)
    for i in loop(0, size):
        home[i] = _hash([bits(column[i]) for column in columns], slots)

    for i in loop(0, size):
        slots.prefetch(home[minimum(i + 2 * AHEAD, size - 1)])
        soon = maximum(slots[home[minimum(i + AHEAD, size - 1)]] - 1, 0)
        rows.prefetch((soon, 0))
        rows.prefetch((soon, width - 1))
        key, slot = [bits(column[i]) for column in columns], Variable(home[i])

        def taken_by_another(key: list[Value] = key, slot: Variable = slot) -> Value:
            found: Value = slots[slot.now] - 1
            differences = (rows[maximum(found, 0), column] ^ value for column, value in enumerate(key))
            differs: Value = reduce(operator.or_, differences, whole(0)) != 0
            return (found >= 0) & differs

        for _ in repeat(taken_by_another):
            slot.now = (slot.now + 1) & wrap
        with when(slots[slot.now] == 0):
            for column, value in enumerate(key):
                rows[count[0], column] = value
            count[0] += 1
            slots[slot.now] = count[0]
        numbers[i] = slots[slot.now] - 1
