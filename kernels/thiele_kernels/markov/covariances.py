"""Covariances of the unit payments' present values, carried forward with the probabilities.

The variance of a policy's loss is a quadratic form of these, so policies that share a model point share them too.
"""

from collections.abc import Iterator, Mapping

from ..integrators.unknowns import C, H
from ..lanes import Index, Memory, Value, each, fma, loop, scratch, sum_of
from .graph import Graph
from .operator import StateVector, StepOperator

UNROLLED_PAYMENTS = 8


class Covariances:
    """Let X_a be the present value that unit payment a has paid so far.

    Then `_in_state[a, i]` is the mean of X_a where the life is now in i, and else of 0; and the mean of X_a X_b is
    `_product[a, b] + _product[b, a]`.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._count = len(graph.model.payments)
        self._in_state = scratch((self._count, graph.states))
        self._product = scratch((self._count, self._count))

    def pay(self, b: int, value: Value, p: StateVector) -> None:
        """A dated payment of this present value, to those in its states."""
        states = self._graph.model.payments[b].states
        for a in self._payments(0):
            earlier = sum_of(self._in_state[a, state] for state in states)
            self._product[a, b] = fma(value, earlier, self._product[a, b])
        self._product[b, b] += 0.5 * value * value * sum_of(p[state] for state in states)
        for state in states:
            self._in_state[b, state] = fma(value, p[state], self._in_state[b, state])

    def move(self, accruing: Mapping[int, Value], p: StateVector, P: StepOperator) -> None:
        """Over a step that starts with p. `accruing` has the present value of a unit of each payment that accrues."""
        graph, states = self._graph, range(self._graph.states)
        accrual = {a: graph.accrual_of(a) for a in accruing}
        for b, value in accruing.items():  # what is paid now, with what was paid before
            for a in self._payments(0):
                together = P.mean_accrual(accrual[b], self._in_state.row(a))
                self._product[a, b] = fma(value, together, self._product[a, b])
        for a in self._payments(0):
            moved = self._in_state.row(a) @ P
            for state in each(graph.states):
                self._in_state[a, state] = moved[state]

        for paid, value in accruing.items():
            for j in states:
                if any(C(accrual[paid], i, j) in P for i in states):
                    ending_there = P.mean_of([C(accrual[paid], i, j) for i in states], p)
                    self._in_state[paid, j] = fma(value, ending_there, self._in_state[paid, j])
            for b in (b for b in accruing if b >= paid):  # what both pay within the step
                first, second = sorted((accrual[paid], accrual[b]))
                both = value * accruing[b] * P.mean_of([H(first, second, i) for i in states], p)
                self._product[paid, b] += both * (0.5 if paid == b else 1)

    def store(self, means: Memory, out: Memory) -> None:
        """The upper triangle, row by row."""
        for a in range(self._count):
            before = a * self._count - a * (a + 1) // 2
            for b in self._payments(a):
                out[before + b] = self._product[a, b] + self._product[b, a] - means[a] * means[b]

    def _payments(self, first: int) -> Iterator[Index]:
        return iter(range(first, self._count)) if self._count <= UNROLLED_PAYMENTS else loop(first, self._count)
