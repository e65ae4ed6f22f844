"""Find the distinct rows among many: a hash table that numbers them in order of first appearance."""

import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..simd.jit import Array, Floats, Ints
from ..simd.lanes import INT, Value, Variable, bits, maximum, minimum, scratch, whole
from ..simd.staging import loop, repeat, staged, when

AHEAD = 16  # rows; a slot is fetched twice this far ahead, and then the row that it points to
_MIX = 0x1E3779B97F4A7C15


class Distinct:
    """Up to `capacity` distinct rows of `width` numbers. Rows are the same if their bits are."""

    def __init__(self, width: int, capacity: int) -> None:
        self._rows = np.empty((capacity, width))
        self._slots = np.zeros(1 << (2 * capacity).bit_length(), np.int32)  # a row's number plus 1, or 0
        self._count = np.zeros(1, np.int64)

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count[0]]

    def number(self, columns: Sequence[Array], size: int) -> Ints:
        """The number of each of `size` rows, given as a contiguous array for each column."""
        if self._count[0] + size > len(self._rows):
            raise OverflowError("more rows than the table has room for")
        numbers = np.empty(size, np.int32)
        _number(len(columns), tuple(columns), self._rows.view(np.int64), self._slots, self._count, numbers)
        return numbers


@staged
def _number(width: int, columns: Array, rows: Array, slots: Array, count: Array, numbers: Array) -> None:
    size, wrap = numbers.shape[0], slots.shape[0] - 1
    home = scratch(size, INT)
    for i in loop(0, size):
        mixed = whole(0)
        for value in [*(bits(column[i]) for column in columns), whole(0)]:
            mixed = mixed ^ value
            mixed = (mixed ^ (mixed >> 32)) * _MIX
        home[i] = (mixed >> 33) & wrap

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
