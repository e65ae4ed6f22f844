"""A block of model points, one in each lane."""

from ..lanes import (
    INT,
    WIDTH,
    Index,
    Memory,
    Value,
    gather,
    loop,
    maximum,
    minimum,
    most,
    scratch,
    when,
    where,
    whole,
)
from .graph import graph_of
from .inputs import Blocks, PointData, StepPath
from .model import AT, DURATION, TERM, Field, Model


class Block:
    """Spare lanes repeat the last model point.

    Attributes:
        first: the place of its first model point among the task's.
        lanes: how many are not spare.
        point: each lane's model point.
        horizon: the steps from the valuation date to each lane's term.
        steps: the most of those.
    """

    def __init__(self, model: Model, data: PointData[Memory], blocks: Blocks[Memory], number: Index) -> None:
        self.model = model
        self.graph = graph_of(model)
        self.data = data
        self.blocks = blocks
        self.number = whole(number)
        self.first = first = blocks.bounds[number]
        self.lanes = blocks.bounds[number + 1] - first
        self._places = [first + minimum(self.lanes - 1, lane) for lane in range(WIDTH)]
        self.point = scratch(WIDTH, INT)
        for lane, place in enumerate(self._places):
            self.point[lane] = blocks.order[place]
        self._fields = self._load_fields()
        self.horizon = self[TERM] - self[DURATION]
        self.steps = maximum(whole(most(self.horizon)), 0)

    def _load_fields(self) -> Memory:
        fields = scratch(len(self.model.fields))
        rows = [self.data.keys.row(self.point[lane]) for lane in range(WIDTH)]
        for field in loop(0, len(self.model.fields)):
            column = self.data.column[field]
            fields[field] = self.data.constant[field]
            with when(column >= 0):
                fields[field] = gather([row[column] for row in rows])
        return fields

    def __getitem__(self, field: Field) -> Value:
        return self._fields[self.model.fields[field]]

    def multiplier(self, edge: Index) -> Value:
        return self._fields[edge]

    def extra_force(self, edge: Index) -> Value:
        return self._fields[len(self.model.edges) + edge]

    def date_of(self, point_mass: int) -> Value:
        """In steps from the valuation date."""
        return self[AT, point_mass] - self[DURATION]

    def clock(self, name: str) -> Value:
        """On the valuation date."""
        return self[DURATION] if name == DURATION else self[name] + self[DURATION]

    def start_on(self, path: StepPath[Memory]) -> Value:
        return gather([path.start[place] for place in self._places])

    def column_of(self, by_point: Memory, column: Index) -> Value:
        """Each lane's value in a table by model point, and 0 in spare lanes."""
        values = gather([by_point[self.point[lane], column] for lane in range(WIDTH)])
        return where(gather(range(WIDTH)) < self.lanes, values, 0)

    def prefetch_next(self, *by_point: Memory) -> None:
        """The next block's model points lie scattered, so their rows are fetched while this one is worked on."""
        blocks = self.blocks
        after_next = minimum(self.number + 2, blocks.group.shape[0])
        for place in loop(blocks.bounds[self.number + 1], blocks.bounds[after_next]):
            point = blocks.order[place]
            for table in (self.data.keys, *by_point):
                table.prefetch(point * table.shape[1])
                table.prefetch((point + 1) * table.shape[1] - 1)

    def differs_from_last(self, by_block: Memory) -> Value:
        """Or is the first."""
        return (self.number == 0) | (by_block[maximum(self.number - 1, 0)] != by_block[self.number])

    def differs_from_next(self, by_block: Memory) -> Value:
        """Or is the last."""
        last = by_block.shape[0] - 1
        return (self.number == last) | (by_block[minimum(self.number + 1, last)] != by_block[self.number])
