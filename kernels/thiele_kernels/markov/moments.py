"""Second moments of the streams' present values, carried forward with the probabilities.

With Y_a the present value that stream a has paid so far, `carried[a, i]` is E[Y_a, and now in
state i], and E[Y_a Y_b] is `product[a, b] + product[b, a]`. The variance of a policy's loss is a
quadratic form of these, so policies that share a risk share them too.
"""

from collections.abc import Iterator

from ..lanes import Index, Memory, Value, each, fma, loop, scratch
from .model import Model

UNROLLED_STREAMS = 8


class Moments:
    def __init__(self, model: Model) -> None:
        self._model, self._count = model, len(model.streams)
        self._carried, self._product = scratch(self._count * model.states), scratch(self._count**2)
        self._worth = scratch(self._count)  # the present value of a unit that accrues in this step
        self._spare = scratch(model.states)

    def _streams(self) -> Iterator[Index]:
        return each(self._count) if self._count <= UNROLLED_STREAMS else loop(0, self._count)

    def clear(self) -> None:
        for memory, rows in ((self._carried, self._count * self._model.states), (self._product, self._count**2)):
            for row in each(rows):
                memory[row] = 0

    def add(self, b: int, worth: Value, p: Memory, operator: Memory) -> None:
        """Stream b pays units of this present value: now if it is dated, or else over the coming step."""
        model, stream = self._model, self._model.streams[b]
        for a in self._streams():
            past = model.pays(b).evaluate(0, self._carried + a * model.states, operator)
            self._product[a * self._count + b] = fma(worth, past, self._product[a * self._count + b])
        if stream.accrues:
            self._worth[b] = worth
        else:
            self._product[b * self._count + b] += 0.5 * worth * worth * model.pays(b).evaluate(0, p, operator)
            self._carry(b, worth, p, operator)

    def _carry(self, a: int, worth: Value, p: Memory, operator: Memory) -> None:
        carries, carried = self._model.carries(a), self._carried + a * self._model.states
        for state in range(self._model.states):
            if carries.terms[state]:
                carried[state] = fma(worth, carries.evaluate(state, p, operator), carried[state])

    def step(self, p: Memory, operator: Memory) -> None:
        """Move over a step that starts with the probabilities `p`."""
        model = self._model
        for a in self._streams():
            carried = self._carried + a * model.states
            for state in each(model.states):
                self._spare[state] = model.moves.evaluate(state, carried, operator)
            for state in each(model.states):
                carried[state] = self._spare[state]
        accruing = [a for a, stream in enumerate(model.streams) if stream.accrues]
        for place, a in enumerate(accruing):
            self._carry(a, self._worth[a], p, operator)
            for b in accruing[place:]:
                both = self._worth[a] * self._worth[b] * model.pays_both(a, b).evaluate(0, p, operator)
                self._product[a * self._count + b] += both * (0.5 if a == b else 1)
            self._worth[a] = 0

    def covariances(self, means: Memory, out: Memory) -> None:
        """The upper triangle, row by row."""
        count = self._count
        for a in range(count):
            for b in range(a, count) if count <= UNROLLED_STREAMS else loop(a, count):
                joint = self._product[a * count + b] + self._product[b * count + a]
                out[a * count - a * (a + 1) // 2 + b] = joint - means[a] * means[b]
