"""Find the distinct rows among many: a hash table that numbers them in order of first appearance."""

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Ints, kernel

Bits = NDArray[np.uint64]


class Distinct:
    """Up to `capacity` distinct rows of `width` numbers. Rows are the same if their bits are."""

    def __init__(self, width: int, capacity: int) -> None:
        self._rows = np.empty((capacity, width))
        self._slots = np.zeros(1 << (2 * capacity).bit_length(), np.int32)
        self.count = 0

    @property
    def rows(self) -> Floats:
        return self._rows[: self.count]

    def number(self, columns: Floats) -> Ints:
        """The number of each row of `columns`, which is [column][row]."""
        size = columns.shape[1]
        if self.count + size > len(self._rows):
            raise OverflowError("more rows than the table has room for")
        numbers, hashes = np.empty(size, np.int32), np.zeros(size, np.uint64)
        bits = columns.view(np.uint64)
        self.count = _number(bits, hashes, self._rows.view(np.uint64), self._slots, self.count, numbers)
        return numbers


@kernel
def _number(columns: Bits, hashes: Bits, rows: Bits, slots: Ints, count: int, numbers: Ints) -> int:
    width, size = columns.shape
    for column in range(width):
        for i in range(size):
            mixed = hashes[i] ^ columns[column, i]
            hashes[i] = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    wrap = np.uint64(len(slots) - 1)
    for i in range(size):
        slot = ((hashes[i] ^ (hashes[i] >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(33)
        while True:
            slot &= wrap
            found = slots[slot] - 1
            if found < 0:
                found, count = count, count + 1
                slots[slot] = count
                for column in range(width):
                    rows[found, column] = columns[column, i]
                break
            different = np.uint64(0)
            for column in range(width):
                different |= rows[found, column] ^ columns[column, i]
            if not different:
                break
            slot += np.uint64(1)
        numbers[i] = found
    return count
