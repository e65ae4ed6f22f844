"""Vectors by state and a step's operator, with the products that the equations are written in."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from ..integrators.forms import Forms, Vector
from ..integrators.unknowns import DISCOUNT, E, G, Unknown
from ..lanes import Index, Memory, Operand, Value, each, scratch, splat
from .graph import Graph


class StateVector:
    """Lanes for each state of the graph. Arithmetic is state by state, and `v[:] = w` sets all."""

    def __init__(self, size: int, value_in: Callable[[Index], Operand] = lambda _: 0.0) -> None:
        self.size = size
        self._memory = scratch(size)
        for state in each(size):
            self._memory[state] = value_in(state)

    @classmethod
    def sparse(cls, size: int, values: Mapping[int, Value]) -> StateVector:
        vector = cls(size, lambda _: -0.0)  # which LLVM drops from a sum
        for state, value in values.items():
            vector[state] = value
        return vector

    def __getitem__(self, state: Index) -> Value:
        return self._memory[state]

    def __setitem__(self, state: Index | slice, value: Operand | StateVector) -> None:
        if isinstance(value, StateVector):
            for each_state in each(self.size):
                self._memory[each_state] = value[each_state]
        elif not isinstance(state, slice):
            self._memory[state] = value
        else:
            raise TypeError("a slice takes a whole vector")

    def __add__(self, other: StateVector) -> StateVector:
        return StateVector(self.size, lambda state: self[state] + other[state])

    def __mul__(self, other: StateVector) -> StateVector:
        return StateVector(self.size, lambda state: self[state] * other[state])

    @property
    def primal(self) -> StateVector:
        return StateVector(self.size, lambda state: self[state].primal)


class StepOperator:
    """Of a step, or of half of one. As a matrix it is P: the probability of j at the end, from i at the start."""

    def __init__(self, graph: Graph, rows: Memory) -> None:
        """`rows` are the unknowns of the graph's equations, with 1 added to each E(i, i)."""
        self.graph = graph
        self.rows = rows

    def __rmatmul__(self, p: Vector) -> StateVector:
        return self._apply(self.graph.p_times_operator, p)

    def __matmul__(self, v: Vector) -> StateVector:
        return self._apply(self.graph.operator_times_v, v)

    def accrued(self, amounts: Sequence[Value]) -> StateVector:
        """From each state: what these amounts come to over the step, with one for each of the graph's accruals."""
        by_accrual = scratch(len(amounts))
        for accrual, amount in enumerate(amounts):
            by_accrual[accrual] = amount
        return self._apply(self.graph.accrued, by_accrual)

    def mean_accrual(self, accrual: int, p: Vector) -> Value:
        """For lives that start with the probabilities p."""
        return self.mean_of([G(accrual, i) for i in range(self.graph.states)], p)

    def mean_of(self, by_state: list[Unknown], p: Vector) -> Value:
        return Forms([self.graph.terms(by_state)]).evaluate(0, p, self.rows)

    def __contains__(self, unknown: Unknown) -> bool:
        return unknown in self.graph.equations.row

    def entry(self, unknown: Unknown) -> Value:
        if unknown in self:
            return self.rows[self.graph.equations.row[unknown]]
        return splat(1 if isinstance(unknown, E) and unknown.i == unknown.j else 0)

    @property
    def discount(self) -> Value:
        """It is 1 in a model that has no continuous payment."""
        return 1 + self.rows[DISCOUNT]

    def _apply(self, forms: Forms, vector: Vector) -> StateVector:
        return StateVector(self.graph.states, lambda state: forms.evaluate(state, vector, self.rows))
