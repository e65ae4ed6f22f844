"""The probability of each state, on its way forward: Kolmogorov's equation, p(k + 1) = p(k) P(k)."""

from typing import NamedTuple

from ..lanes import Memory, Value, constant, each, scratch, sum_of, when, where
from .block import Block
from .model import CHAIN, NEGLIGIBLE, STATE
from .step import Stepper

EXTINCT = 1e-30  # with so little left that can move, a lane takes no more forces


class Accrued(NamedTuple):
    """What a unit of a stream comes to over a step."""

    worth: Value  # discounted to the step's start, if it is continuous
    paid: Value  # only for a model with cash flows


class Lives:
    def __init__(self, block: Block, stepper: Stepper) -> None:
        self.model, self.block, self.stepper = block.model, block, stepper
        self.p, self._next = scratch(self.model.all_states), scratch(self.model.all_states)
        self.fault = scratch(3)  # why, the edge or stream, and the step

    def open(self) -> None:
        self.stepper.open()
        self.fault[0] = 0
        for state in each(self.model.states):
            self.p[state] = where(self.block[STATE] == state, 1, 0)

    def chance(self, state: Value | int) -> Value:
        """On a date between steps."""
        return self.p[constant(list(map(self.model.settled, range(self.model.states))), state)]

    def inside(self, a: int) -> Value:
        """The chance of being paid a unit of a dated stream now."""
        return self.model.pays(a).evaluate(0, self.p, self.stepper.operators[0])

    def prepare(self, step: Value, ticking: Value) -> Value:
        """Build the operator, and tell whether it has gaps, so that it serves this step alone."""
        moving = sum_of([self.chance(state) for state in sorted({edge.source for edge in self.model.edges})])
        # At a lane's own dates only, or its neighbours would decide its last digit.
        self.stepper.retire((moving <= EXTINCT) if self.stepper.every_step else (moving <= EXTINCT) & ticking)
        gaps = self._build(step, self.stepper.any_of(ticking, step))
        with when(gaps, rarely=True):
            self._note_gaps(step)
        return gaps

    def _build(self, step: Value, new_year: Value | bool) -> Value:
        return self.stepper.build(step, new_year)

    def move(self, step: Value) -> dict[int, Accrued]:
        """Over a step. Returns what each accruing stream came to."""
        operator = self.stepper.operators[0]
        accrued = {a: self._accrued(a, operator) for a, stream in enumerate(self.model.streams) if stream.accrues}
        self._carry(operator)
        return accrued

    def _accrued(self, a: int, operator: Memory) -> Accrued:
        kinds = (True, not self.model.cash_flows)
        return Accrued(*(self.model.pays(a, discounted).evaluate(0, self.p, operator) for discounted in kinds))

    def _look_ahead(self, operator: Memory) -> None:
        for state in each(self.model.all_states):
            self._next[state] = self.model.moves.evaluate(state, self.p, operator)

    def _carry(self, operator: Memory) -> None:
        self._look_ahead(operator)
        for state in each(self.model.all_states):
            self.p[state] = self._next[state]

    def note(self, lanes: Value, why: Value | int, culprit: Value | int, step: Value) -> None:
        """Record a lane's first fault."""
        lanes &= self.fault[0] == 0
        for part, value in enumerate((why, culprit, step)):
            self.fault[part] = where(lanes, value, self.fault[part])

    def _note_gaps(self, step: Value) -> None:
        """An unusable force is a fault only if the life could really meet it."""
        model, gap = self.model, self.stepper.gap
        self._look_ahead(self.stepper.operators[0])
        for arrow in each(len(model.arrows)):
            source, edge = (constant([each[part] for each in model.arrows], arrow) for part in (0, 2))
            present = self.p[source] if model.method == CHAIN else self.p[source] + self._next[source]
            self.note((self.block.horizon > step) & (gap[edge] > 0) & (present > NEGLIGIBLE), gap[edge], edge, step)
