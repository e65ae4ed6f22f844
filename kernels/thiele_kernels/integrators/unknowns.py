"""The entries of a step's operator. Each is for a life in state i at the step's start.

Y_a is the amount of accrual a over the step. The last field of each keeps records of different kinds unequal.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from .generator import Accrual, Generator


class One(NamedTuple):
    """The number 1."""

    kind: str = "1"


class D(NamedTuple):
    """The step's discount factor, less 1."""

    kind: str = "D"


class E(NamedTuple):
    """P(in j at the end), less 1 if i = j, so that small forces survive many squarings."""

    i: int
    j: int
    kind: str = "E"


class G(NamedTuple):
    """The mean of Y_a."""

    a: int
    i: int
    kind: str = "G"


class C(NamedTuple):
    """The mean of Y_a, where the life is in j at the end, and else of 0."""

    a: int
    i: int
    j: int
    kind: str = "C"


class H(NamedTuple):
    """The mean of Y_a Y_b, for a <= b."""

    a: int
    b: int
    i: int
    kind: str = "H"


Unknown = One | D | E | G | C | H
DISCOUNT = 1  # the row of D; that of One is 0


def list_unknowns(
    generator: Generator, followed: Sequence[int], accruals: Sequence[Accrual], second_moments: Sequence[int]
) -> list[Unknown]:
    """Those that the graph does not make zero: E for the `followed` states, and C and H for some accruals."""
    states, reach = range(generator.states), generator.reach
    moving = sorted({source for source, _ in generator.edges})
    unknowns: list[Unknown] = [One(), D()]
    unknowns += [E(i, j) for j in followed for i in moving if reach[i, j]]

    rates = [generator.rates(accrual) for accrual in accruals]
    earning = [[i for i in states if any(reach[i, rate.source] for rate in rates[a])] for a in range(len(accruals))]
    unknowns += [G(a, i) for a in range(len(accruals)) for i in earning[a]]
    for a in second_moments:
        through = np.zeros_like(reach)
        for rate in rates[a]:
            through |= np.outer(reach[:, rate.source], reach[rate.target])
        unknowns += [C(a, i, j) for j in followed for i in states if through[i, j]]
    for a, b in combinations_with_replacement(second_moments, 2):
        unknowns += [H(a, b, i) for i in earning[a] if i in earning[b]]
    return unknowns


def discounts_in(unknown: Unknown, accruals: Sequence[Accrual]) -> int:
    """How many discounted amounts it is a product of."""
    match unknown:
        case G(a) | C(a):
            return int(accruals[a].discounted)
        case H(a, b):
            return accruals[a].discounted + accruals[b].discounted
    return 0
