"""A state graph's generator Q and its rates of accrual, as places in one vector of coefficients."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Mask

NO_STATE = -1  # has no moves, so its row of Q - δ is that of the discount factor


class Accrual(NamedTuple):
    """What is counted over a step: the time in some states, and the moves along some edges."""

    states: tuple[int, ...]
    edges: tuple[int, ...]
    discounted: bool


class Entry(NamedTuple):
    """Of a sparse matrix."""

    source: int
    target: int
    coefficient: int  # its place


class Diagonal(NamedTuple):
    """The coefficient Q[state, state] - discounts δ."""

    state: int
    discounts: int


class Generator:
    """The coefficients are the edges' forces, δ, the speed of time, 1, and the diagonals that were asked for."""

    def __init__(self, states: int, edges: Sequence[tuple[int, int]]) -> None:
        self.states = states
        self.edges = edges
        self.reach = reachability(states, edges)
        self.delta, self.speed, self.unit = range(len(edges), len(edges) + 3)
        self.diagonals: dict[Diagonal, int] = {}
        self._exits: dict[int, list[Entry]] = {}
        for edge, (source, target) in enumerate(edges):
            self._exits.setdefault(source, []).append(Entry(source, target, edge))

    @property
    def coefficients(self) -> int:
        return self.unit + 1 + len(self.diagonals)

    def row(self, state: int, discounts: int) -> list[Entry]:
        """Of Q - discounts δ."""
        exits = self._exits.get(state, [])
        if not exits and not discounts:
            return []
        diagonal = self.diagonals.setdefault(Diagonal(state, discounts), self.coefficients)
        return [*exits, Entry(state, state, diagonal)]

    def rates(self, accrual: Accrual) -> list[Entry]:
        """The matrix R of the rates at which it accrues."""
        in_states = [Entry(state, state, self.speed) for state in accrual.states]
        return in_states + [Entry(*self.edges[edge], edge) for edge in accrual.edges]


def reachability(states: int, edges: Iterable[tuple[int, int]]) -> Mask:
    """Whether state j can be reached from state i, in zero or more moves."""
    reach = np.eye(states, dtype=np.bool_)
    for edge in edges:
        reach[edge] = True
    for via in range(states):
        reach |= np.outer(reach[:, via], reach[via])
    return reach
