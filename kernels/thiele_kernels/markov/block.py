"""A block of cells, one in each lane."""

from collections.abc import Hashable

from ..lanes import (
    INT,
    WIDTH,
    Index,
    Memory,
    Value,
    Variable,
    floor,
    gather,
    loop,
    maximum,
    minimum,
    most,
    scratch,
    when,
    where,
    whole,
    with_tangents,
)
from .inputs import Blocks, Cells, Path
from .model import DURATION, TERM, Model


class Block:
    def __init__(self, model: Model, cells: Cells, blocks: Blocks) -> None:
        self.model, self.cells, self.blocks = model, cells, blocks
        with with_tangents(0):
            self.fields = scratch(len(model.fields))
        self.cell = scratch(WIDTH, INT)

    def load(self, b: Index) -> None:
        """Spare lanes repeat the last cell."""
        cells, order = self.cells, self.blocks.order
        self.number, self._first = b, self.blocks.bounds[b]
        self.lanes = self.blocks.bounds[b + 1] - self._first
        for lane in range(WIDTH):
            self.cell[lane] = order[self._place(lane)]
        rows = [cells.keys + self.cell[lane] * cells.keys.shape[1] for lane in range(WIDTH)]
        for field in loop(0, len(self.model.fields)):
            column = cells.column[field]
            self.fields[field] = cells.constant[field]
            with when(column >= 0):
                self.fields[field] = gather([row[column] for row in rows])
        self.horizon = self[TERM] - self[DURATION]
        self.steps = maximum(whole(most(self.horizon)), 0)

    def __getitem__(self, field: Hashable) -> Value:
        return self.fields[self.model.fields[field]]

    def _place(self, lane: int) -> Value:
        return whole(self._first + minimum(self.lanes - 1, lane))

    def clock(self, name: str) -> Value:
        """On the valuation date."""
        return self[DURATION] if name == DURATION else self[name] + self[DURATION]

    def starts(self, path: Path) -> Value:
        return gather([path.start[self._place(lane)] for lane in range(WIDTH)])

    def own(self, rows: Memory, column: Index) -> Value:
        """Each cell's value in a table by cell, and 0 in spare lanes."""
        values = gather([rows[self.cell[lane], column] for lane in range(WIDTH)])
        return where(gather(range(WIDTH)) < self.lanes, values, 0)

    def prefetch_next(self, *tables: Memory) -> None:
        """The next block's cells lie scattered; fetch them while this one is worked on."""
        blocks = self.blocks
        for place in loop(
            blocks.bounds[self.number + 1], blocks.bounds[minimum(whole(self.number + 2), blocks.group.shape[0])]
        ):
            for rows in (self.cells.keys, *tables):
                rows.prefetch(blocks.order[place] * rows.shape[1])
                rows.prefetch((blocks.order[place] + 1) * rows.shape[1] - 1)

    def differs(self, column: Memory, offset: int) -> Value:
        """Whether the block before (-1) or after (1) this one has another value in the column, or there is none."""
        other = whole(self.number + offset)
        inside = minimum(maximum(other, 0), column.shape[0] - 1)
        return (other != inside) | (column[inside] != column[self.number])


def whole_periods(steps: Value, period: int) -> Value:
    return steps if period == 1 else floor((steps + 0.5) * (1 / period))


class Ticker:
    """The steps at which something recurs, in each lane by its own phase."""

    def __init__(self, at: Value, period: int) -> None:
        """It falls at the step `at`. `next` starts as the first time from step 0 on."""
        self._period = period
        self.next = Variable(at - whole_periods(at, period) * period)

    def falls(self, step: Value) -> Value:
        return self.next.now <= step

    def pass_on(self, lanes: Value) -> None:
        self.next.now = where(lanes, self.next.now + self._period, self.next.now)
