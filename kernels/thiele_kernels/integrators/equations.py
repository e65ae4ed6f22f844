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
from functools import cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from .forms import Forms, Term

ONE, DISCOUNT = 0, 1  # an operator's first rows: 1, which makes constant terms bilinear too, and D
Unknown = tuple[Any, ...]


class Accrual(NamedTuple):
    states: tuple[int, ...]
    edges: tuple[int, ...]
    discounted: bool


class Series(NamedTuple):
    """How to sum the operator's Taylor series: by these forms, whose sums give the operator by any `result`."""

    derivative: Forms
    result: Forms | None

    @property
    def terms(self) -> int:
        return sum(map(len, self.derivative.terms))


class Equations:
    """The coefficients are the edges' forces, then δ, then the speed of time, then 1, then the `diagonal` entries."""

    def __init__(
        self,
        states: int,
        edges: Sequence[tuple[int, int]],
        followed: Sequence[int],
        accruals: Sequence[Accrual],
        second_moments: Sequence[int],
    ) -> None:
        """Probabilities are kept for the `followed` states, and C and H for the `second_moments` accruals."""
        self.states, self.edges, self.accruals = states, edges, accruals
        self.diagonal: dict[tuple[int | None, int], int] = {}  # (i, n) -> the coefficient Q[i, i] - n δ
        self._generator = cache(self._generator_row)
        reach = reachability(states, edges)
        every = range(states)

        unknowns: list[Unknown] = [("one",), ("D",)]
        unknowns += [("E", i, j) for j in followed for i in sorted({source for source, _ in edges}) if reach[i, j]]
        for a in range(len(accruals)):
            unknowns += [("G", a, i) for i in every if any(reach[i, k] for k, _, _ in self._rates(a))]
        for a in second_moments:
            through = sum((np.outer(reach[:, k], reach[n]) for k, n, _ in self._rates(a)), np.zeros_like(reach))
            unknowns += [("C", a, i, j) for j in followed for i in every if through[i, j]]
        known = set(unknowns)
        for a, b in combinations_with_replacement(second_moments, 2):
            unknowns += [("H", a, b, i) for i in every if {("G", a, i), ("G", b, i)} <= known]

        self.row = {unknown: row for row, unknown in enumerate(unknowns)}
        self.size = len(unknowns)
        self.staying = [row for u, row in self.row.items() if u[0] == "E" and u[1] == u[2]]
        self.discounting = [self._discounting(u) for u in unknowns]  # the powers of 1 + D that a deferred row takes
        self.derivative = Forms(map(self._derivative, unknowns))  # of (coefficients, operator)
        self.onset = self.derivative.constant_terms()
        self.series = self._series(unknowns)
        del self._generator  # a model is pickled with its equations
        self.composition = Forms(map(self._composition, unknowns))  # of (earlier, later and discounted)

    def expectation(self, *unknown: Any) -> list[Term]:
        """The form (probabilities, operator) -> Σ_i p[i] X[i], with `...` in the place of i."""
        rows = (self.row.get(tuple(i if part is ... else part for part in unknown)) for i in range(self.states))
        return [(i, row) for i, row in enumerate(rows) if row is not None]

    def _series(self, unknowns: list[Unknown]) -> Series:
        """Without second moments, every row is the mean time in each state k times a rate there: fewer to sum."""
        whole = Series(self.derivative, None)
        if any(unknown[0] in "CH" for unknown in unknowns):
            return whole
        reach, unit = reachability(self.states, self.edges), len(self.edges) + 2
        rows: dict[tuple[int | None, int | None, int], int] = {(None, None, 0): ONE}  # by from, in, and discounts
        result: list[list[Term]] = [[]]
        into = [
            [(k, c) for k in range(self.states) for j, c in self._generator(k, 0) if j == to]
            for to in range(self.states)
        ]
        for unknown in unknowns[1:]:
            i, n = {"D": None, "E": unknown[1:2], "G": unknown[2:]}[unknown[0]], self._discounting(unknown)
            if i is None:
                result.append([(c, rows.setdefault((None, None, 1), len(rows))) for _, c in self._generator(None, 1)])
                continue
            rates = into[unknown[2]] if unknown[0] == "E" else [(k, c) for k, _, c in self._rates(unknown[1])]
            result.append([(c, rows.setdefault((i[0], k, n), len(rows))) for k, c in rates if reach[i[0], k]])
        derivative = [
            [(unit, ONE)] * (start == k)
            + [(c, rows[j, k, n]) for j, c in self._generator(start, n) if (j, k, n) in rows]
            for start, k, n in rows
        ]
        fewer = Series(Forms([[], *derivative[1:]]), Forms(result))
        return fewer if fewer.terms < whole.terms else whole

    def _rates(self, a: int) -> Iterator[tuple[int, int, int]]:
        """The entries of R_a, as (from, to, coefficient)."""
        yield from ((i, i, len(self.edges) + 1) for i in self.accruals[a].states)
        yield from ((*self.edges[e], e) for e in self.accruals[a].edges)

    def _generator_row(self, i: int | None, discounts: int) -> list[tuple[int | None, int]]:
        """Row i of Q - discounts δ, as (column, coefficient)."""
        row: list[tuple[int | None, int]] = [(k, e) for e, (source, k) in enumerate(self.edges) if source == i]
        if row or discounts:
            row.append((i, self.diagonal.setdefault((i, discounts), len(self.edges) + 3 + len(self.diagonal))))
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
                shared = set(self.accruals[a].edges) & set(self.accruals[b].edges)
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
