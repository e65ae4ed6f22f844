"""Find the distinct rows among many: a hash table that numbers them in order of first appearance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Numbers
from ..jit.plain import formula, kernel
from ..jit.prefetch import prefetch

AHEAD = 16  # rows; a slot is fetched twice this far ahead, and then the row that it points to
AT_ONCE = 16_384  # rows, which stay in the cache between being copied and numbered
GROWTH = 4
_MULTIPLIER = 0x1E3779B97F4A7C15


class HashTable(NamedTuple):
    rows: Ints  # [number][column]: the bits of each float
    slots: Ints  # a row's number plus 1, or 0 where free; their count is a power of 2


class Distinct:
    """Distinct rows of `width` numbers. Rows are the same if their bits are."""

    def __init__(self, width: int) -> None:
        self._table = HashTable(np.empty((0, width), np.int64), np.zeros(1, np.int32))
        self._count = 0

    @property
    def rows(self) -> Floats:
        return self._table.rows[: self._count].view(np.float64)

    def number(self, columns: Sequence[Numbers], size: int) -> Ints:
        """The number of each of `size` rows, which are given by column."""
        if self._count + size > len(self._table.rows):
            self._grow(GROWTH * (self._count + size))
        numbers = np.empty(size, np.int32)
        for first in range(0, size, AT_ONCE):
            rows = slice(first, min(first + AT_ONCE, size))
            table = np.empty((len(columns), rows.stop - first))
            for stacked, column in zip(table, columns, strict=True):
                stacked[:] = column[rows]
            home = np.zeros(rows.stop - first, np.int64)
            self._count = _number(table.view(np.int64), self._table, self._count, home, numbers[rows])
        return numbers

    def _grow(self, capacity: int) -> None:
        """Room that is never used is never touched, and costs nothing."""
        known = self.rows
        slots = 1 << (3 * capacity // 2).bit_length()
        self._table = HashTable(np.empty((capacity, known.shape[1]), np.int64), np.zeros(slots, np.int32))
        self._count = 0
        if len(known):
            self.number(list(known.T), len(known))


@kernel
def _number(columns: Ints, table: HashTable, count: int, home: Ints, numbers: Ints) -> int:
    """Returns the new count of rows. `home` is zeroed room for the slot at which each row's search starts."""
    width, size = columns.shape
    last_slot = len(table.slots) - 1
    for column in range(width):
        for row in range(size):
            home[row] = _mixed(home[row] ^ columns[column, row])
    for row in range(size):
        home[row] = (_mixed(home[row]) >> 33) & last_slot

    for row in range(size):
        prefetch(table.slots, home[min(row + 2 * AHEAD, size - 1)])
        soon = table.slots[home[min(row + AHEAD, size - 1)]]
        prefetch(table.rows, (soon - 1) * width)
        prefetch(table.rows, soon * width - 1)

        slot = home[row]
        while table.slots[slot] and _differs(table.rows, table.slots[slot] - 1, columns, row):
            slot = (slot + 1) & last_slot
        if not table.slots[slot]:
            for column in range(width):
                table.rows[count, column] = columns[column, row]
            count += 1
            table.slots[slot] = count
        numbers[row] = table.slots[slot] - 1
    return count


@formula
def _mixed(bits: int) -> int:
    """A float's bits differ mostly in their high half, and multiplying only carries upward."""
    return (bits ^ ((bits >> 32) & 0xFFFFFFFF)) * _MULTIPLIER


@formula
def _differs(known: Ints, number: int, columns: Ints, row: int) -> bool:
    bits = 0
    for column in range(len(columns)):
        bits |= known[np.uint64(number), column] ^ columns[column, row]
    return bits != 0
