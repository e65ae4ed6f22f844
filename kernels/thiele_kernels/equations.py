"""The equations of one time step, written out for a state graph as sparse forms.

The unknowns together are the step's *operator*. For a life in state i at the step's start:

    E[i, j]     P(in j at the end), less 1 if i = j, so that small forces survive many squarings
    D           the step's discount factor, less 1
    G[a, i]     the expected amount Y_a of accrual a: time in some states, or moves along some edges
    C[a, i, j]  E[Y_a, and in j at the end]     (second moments only)
    H[a, b, i]  E[Y_a Y_b]                      (second moments only)

They start at 0 and follow the backward equations of Kolmogorov, Thiele and Norberg. With generator
Q, force of interest δ_a (0 if a is not discounted), and R_a the rates at which a accrues:

    E'    = Q (I + E)
    D'    = -δ (1 + D)
    G_a'  = (Q - δ_a) G_a + R_a 1
    C_a'  = (Q - δ_a) C_a + R_a (I + E)
    H_ab' = (Q - δ_a - δ_b) H_ab + R_a G_b + R_b G_a + (forces of the edges in both a and b)

Entries that the graph makes zero are left out.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from .forms import Forms, Term, pack
from .jit import Ints

ONE = 0  # row 0 of every operator holds 1, which makes constant terms bilinear too
Unknown = tuple[Any, ...]


class Accrual(NamedTuple):
    states: frozenset[int]
    edges: frozenset[int]
    discounted: bool


class Equations(NamedTuple):
    """Coefficients are the edges' forces, then δ, then the speed of time, then the `diagonal`."""

    size: int  # rows of an operator
    edges: int
    diagonal: Forms  # (coefficients, [-1, -2]) -> the diagonal entries of Q, Q - δ and Q - 2δ
    derivative: Forms  # (coefficients, operator) -> operator'
    onset: Forms  # the same, where the operator is 0
    composition: Forms  # (earlier operator, later operator discounted) -> the operator of both
    discounting: Ints  # how many discount factors each row takes when its step is deferred
    discount: int  # the row of D
    staying: Ints  # the rows of E[i, i]


class Graph:
    """Numbers the unknowns of a graph, and derives their equations."""

    def __init__(
        self,
        states: int,
        edges: Sequence[tuple[int, int]],
        followed: Iterable[int],
        accruals: Sequence[Accrual],
        second_moments: Sequence[int],
    ) -> None:
        """Probabilities are kept for the `followed` states, and C and H for the `second_moments` accruals."""
        self.states, self.edges, self.accruals = states, edges, accruals
        self._diagonal: dict[tuple[int | None, int], int] = {}
        reach = reachability(states, edges)
        every = range(states)

        unknowns: list[Unknown] = [("one",), ("D",)]
        moving = {source for source, _ in edges}
        unknowns += [("E", i, j) for j in followed for i in sorted(moving) if reach[i, j]]
        for a in range(len(accruals)):
            unknowns += [("G", a, i) for i in every if any(reach[i, k] for k, _, _ in self._rates(a))]
        for a in second_moments:
            ends = [(i, j) for j in followed for i in every]
            rates = list(self._rates(a))
            unknowns += [("C", a, i, j) for i, j in ends if any(reach[i, k] and reach[n, j] for k, n, _ in rates)]
        known = set(unknowns)
        for a, b in combinations_with_replacement(second_moments, 2):
            unknowns += [("H", a, b, i) for i in every if {("G", a, i), ("G", b, i)} <= known]
        self.row = {unknown: row for row, unknown in enumerate(unknowns)}

    def equations(self) -> Equations:
        derivative = [self._derivative(unknown) for unknown in self.row]
        delta = len(self.edges)
        diagonal = [
            [(e, 0) for e, (source, _) in enumerate(self.edges) if source == i] + [(delta, times - 1)] * (times > 0)
            for i, times in self._diagonal
        ]
        return Equations(
            size=len(self.row),
            edges=len(self.edges),
            diagonal=pack(diagonal),
            derivative=pack(derivative),
            onset=pack([term for term in form if term[1] == ONE] for form in derivative),
            composition=pack(self._composition(unknown) for unknown in self.row),
            discounting=np.array([self._discounting(unknown) for unknown in self.row], np.int32),
            discount=self.row["D",],
            staying=np.array([row for u, row in self.row.items() if u[0] == "E" and u[1] == u[2]], np.int32),
        )

    def expectation(self, *unknown: Any) -> list[Term]:
        """The form (probabilities, operator) -> Σ_i p[i] X[i], with `...` in the place of i."""
        rows = (self.row.get(tuple(i if part is ... else part for part in unknown)) for i in range(self.states))
        return [(i, row) for i, row in enumerate(rows) if row is not None]

    def _rates(self, a: int) -> Iterator[tuple[int, int, int]]:
        """The entries of R_a, as (from, to, coefficient)."""
        yield from ((i, i, len(self.edges) + 1) for i in sorted(self.accruals[a].states))
        yield from ((*self.edges[e], e) for e in sorted(self.accruals[a].edges))

    def _generator(self, i: int | None, discounts: int) -> list[tuple[int | None, int]]:
        """Row i of Q - discounts δ, as (column, coefficient)."""
        row: list[tuple[int | None, int]] = [(k, e) for e, (source, k) in enumerate(self.edges) if source == i]
        if row or discounts:
            place = self._diagonal.setdefault((i, discounts), len(self._diagonal))
            row.append((i, len(self.edges) + 2 + place))
        return row

    def _discounting(self, unknown: Unknown) -> int:
        accruals = unknown[1 : 1 + {"G": 1, "C": 1, "H": 2}.get(unknown[0], 0)]
        return sum(self.accruals[a].discounted for a in accruals)

    def _derivative(self, unknown: Unknown) -> list[Term]:
        one: Unknown = ("one",)
        terms: list[tuple[int, Unknown]] = []
        times = self._discounting(unknown)
        match unknown:
            case ("D",):
                terms = [(c, factor) for _, c in self._generator(None, 1) for factor in (one, unknown)]
            case ("E", i, j):
                terms = [(c, one) for k, c in self._generator(i, 0) if k == j]
                terms += [(c, ("E", k, j)) for k, c in self._generator(i, 0)]
            case ("G", a, i):
                terms = [(c, one) for source, _, c in self._rates(a) if source == i]
                terms += [(c, ("G", a, k)) for k, c in self._generator(i, times)]
            case ("C", a, i, j):
                terms = [(c, one) for source, k, c in self._rates(a) if (source, k) == (i, j)]
                terms += [(c, ("E", k, j)) for source, k, c in self._rates(a) if source == i]
                terms += [(c, ("C", a, k, j)) for k, c in self._generator(i, times)]
            case ("H", a, b, i):
                shared = self.accruals[a].edges & self.accruals[b].edges
                terms = [(e, one) for e in sorted(shared) if self.edges[e][0] == i]
                for first, then in ((a, b), (b, a)):
                    terms += [(c, ("G", then, k)) for source, k, c in self._rates(first) if source == i]
                terms += [(c, ("H", a, b, k)) for k, c in self._generator(i, times)]
        return [(c, self.row[factor]) for c, factor in terms if factor in self.row]

    def _composition(self, unknown: Unknown) -> list[Term]:
        """Chapman-Kolmogorov: condition on the state k between the two steps."""
        between = range(self.states)
        pairs: list[tuple[Unknown, Unknown]] = []
        match unknown:
            case ("D",):
                pairs = [(unknown, unknown)]
            case ("E", i, j):
                pairs = [(("E", i, k), ("E", k, j)) for k in between]
            case ("G", a, i):
                pairs = [(("E", i, k), ("G", a, k)) for k in between]
            case ("C", a, i, j):
                pairs = [(("E", i, k), ("C", a, k, j)) for k in between]
                pairs += [(("C", a, i, k), ("E", k, j)) for k in between]
            case ("H", a, b, i):
                pairs = [(("E", i, k), ("H", a, b, k)) for k in between]
                pairs += [(("C", x, i, k), ("G", y, k)) for x, y in ((a, b), (b, a)) for k in between]
        return [(self.row[x], self.row[y]) for x, y in pairs if x in self.row and y in self.row]


def reachability(states: int, edges: Iterable[tuple[int, int]]) -> np.ndarray[Any, np.dtype[np.bool_]]:
    """Whether state j can be reached from state i, in zero or more moves."""
    reach = np.eye(states, dtype=np.bool_)
    for edge in edges:
        reach[edge] = True
    for via in range(states):
        reach |= np.outer(reach[:, via], reach[via])
    return reach
