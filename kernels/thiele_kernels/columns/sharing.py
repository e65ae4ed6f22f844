"""Find the distinct rows among many: a hash table that numbers them in order of first appearance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Numbers
from ..jit.plain import formula, kernel
from ..jit.prefetch import prefetch

AHEAD = 16  # rows; a slot is fetched twice this far ahead, and then the row that it points to
GROWTH = 4
AT_ONCE = 8192  # rows, which stay in the processor's cache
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
        numbers = np.zeros(size, np.int32)
        if not columns:  # rows of no numbers are all one
            self._count = max(self._count, min(size, 1))
            return numbers
        for first in range(0, size, AT_ONCE):
            rows = slice(first, first + AT_ONCE)
            bits = np.array([column[rows] for column in columns], np.float64).view(np.int64)
            self._count = _number(bits, self._table, self._count, np.zeros(bits.shape[1], np.int64), numbers[rows])
        return numbers

    def _grow(self, capacity: int) -> None:
        """Room that is never used is never touched, and costs nothing."""
        known = self._table.rows[: self._count]
        slots = 1 << (3 * capacity // 2).bit_length()
        self._table = HashTable(np.empty((capacity, known.shape[1]), np.int64), np.zeros(slots, np.int32))
        self._table.rows[: self._count] = known
        if self._count:
            _fill_slots(self._table, self._count)


@kernel
def _number(columns: Ints, table: HashTable, count: int, home: Ints, numbers: Ints) -> int:
    """Returns the new count of rows. `home` is zeros, and takes the slot at which each row's search starts."""
    width, size = columns.shape
    last_slot = len(table.slots) - 1
    for place in range(width):
        for row in range(size):
            home[row] = _mixed(home[row] ^ columns[place, row])
    for row in range(size):
        home[row] = _home(home[row], last_slot)

    for row in range(size):
        prefetch(table.slots, home[min(row + 2 * AHEAD, size - 1)])
        soon = table.slots[home[min(row + AHEAD, size - 1)]]
        prefetch(table.rows, (soon - 1) * width)
        prefetch(table.rows, soon * width - 1)

        slot = home[row]
        while table.slots[slot] and _differs(table.rows, table.slots[slot] - 1, columns, row):
            slot = (slot + 1) & last_slot
        if not table.slots[slot]:
            for place in range(width):
                table.rows[count, place] = columns[place, row]
            count += 1
            table.slots[slot] = count
        numbers[row] = table.slots[slot] - 1
    return count


@kernel
def _fill_slots(table: HashTable, count: int) -> None:
    """For the first rows of the table, which are known to be distinct."""
    last_slot = len(table.slots) - 1
    for number in range(count):
        hashed = 0
        for bits in table.rows[number]:
            hashed = _mixed(hashed ^ bits)
        slot = _home(hashed, last_slot)
        while table.slots[slot]:
            slot = (slot + 1) & last_slot
        table.slots[slot] = number + 1


@formula
def _home(hashed: int, last_slot: int) -> int:
    return (_mixed(hashed) >> 33) & last_slot


@formula
def _mixed(bits: int) -> int:
    """A float's bits differ mostly in their high half, and multiplying only carries upward."""
    return (bits ^ ((bits >> 32) & 0xFFFFFFFF)) * _MULTIPLIER


@formula
def _differs(known: Ints, number: int, columns: Ints, row: int) -> bool:
    for place in range(len(columns)):  # noqa: SIM110
        if known[np.uint64(number), place] != columns[place, row]:
            return True
    return False
