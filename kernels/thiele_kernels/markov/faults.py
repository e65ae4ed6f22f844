"""What keeps a model point from having a value."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..lanes import Index, Memory, Operand, Value, Variable, scratch, when, where, whole, with_tangents

WHY, CULPRIT, STEP = range(3)  # the columns of a model point's fault. The culprit is an edge or a unit payment


class RateFaults:
    """Of one step's forces. An unusable force is taken as 0, and matters only if a life could meet it.

    Attributes:
        found: whether any lane has one.
        of_edge: if so, why each edge's force is unusable, or 0.
    """

    def __init__(self, edges: int) -> None:
        self.found = Variable(False)
        with with_tangents(0):
            self.of_edge = scratch(edges, in_registers=False)

    @contextmanager
    def noting(self, condition: Value) -> Iterator[None]:
        """The rare branch in which some are noted."""
        with when(condition, rarely=True):
            with when(~self.found.now):
                self.of_edge.clear()
            self.found.now = True
            yield

    def note(self, edge: Index, lanes: Value, why: int) -> None:
        self.of_edge[edge] = where(lanes, why, self.of_edge[edge])


class FirstFault:
    """Of each lane."""

    def __init__(self) -> None:
        self._columns = scratch(3)

    def note(self, lanes: Value, why: Operand, culprit: Operand, step: Operand) -> None:
        lanes &= self._columns[WHY] == 0
        for column, value in ((WHY, why), (CULPRIT, culprit), (STEP, step)):
            self._columns[column] = where(lanes, value, self._columns[column])

    def store(self, lane: Value, out: Memory) -> None:
        """`out` is left as it is if the lane has none."""
        with when(self._columns.by_lane[WHY, lane] > 0, rarely=True):
            for column in (WHY, CULPRIT, STEP):
                out[column] = whole(self._columns.by_lane[column, lane])
