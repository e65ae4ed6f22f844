"""A block's share of an array whose last axis is a task's policies, in their order."""

from ..lanes import WIDTH, Index, Memory, Operand, Value, gather, where
from .block import Block


class ByPolicy:
    """The rows of a table, as lanes. Each row has WIDTH places to spare after its last policy."""

    def __init__(self, block: Block, table: Memory, first_row: Index = 0) -> None:
        self._block = block
        self._table = table
        self._first_row = first_row
        self._is_own = gather(range(WIDTH)) < block.lanes  # spare lanes lie over the next block's policies

    @property
    def rows(self) -> Index:
        return self._table.shape[0] - self._first_row

    def starting_at(self, row: Index) -> "ByPolicy":
        return ByPolicy(self._block, self._table, self._first_row + row)

    def __getitem__(self, row: Index) -> Value:
        return where(self._is_own, self._lanes(row)[0], 0)

    def __setitem__(self, row: Index, value: Operand) -> None:
        lanes = self._lanes(row)
        lanes[0] = where(self._is_own, value, lanes[0])

    def _lanes(self, row: Index) -> Memory:
        return self._table.row(self._first_row + row).starting_at(self._block.first).reshaped(1, WIDTH).in_lanes
