"""How to sum the Taylor series of a step's operator with the fewest terms."""

from collections.abc import Sequence
from typing import NamedTuple

from .forms import ONE, Forms
from .generator import NO_STATE, Accrual, Generator
from .unknowns import C, D, E, G, H, Unknown, discounts_in


class TaylorSeries(NamedTuple):
    derivative: Forms  # of (coefficients, what is summed)
    operator: Forms | None  # of the same, if what is summed is not the operator itself


class Occupancy(NamedTuple):
    """The mean time that a life from `source` spends in `state`, discounted so many times."""

    source: int
    state: int
    discounts: int


def shortest_series(
    generator: Generator, unknowns: Sequence[Unknown], accruals: Sequence[Accrual], derivative: Forms
) -> TaylorSeries:
    direct = TaylorSeries(derivative, None)
    if any(isinstance(unknown, C | H) for unknown in unknowns):
        return direct
    by_occupancies = _by_occupancies(generator, unknowns, accruals)
    return by_occupancies if by_occupancies.derivative.term_count < derivative.term_count else direct


def _by_occupancies(generator: Generator, unknowns: Sequence[Unknown], accruals: Sequence[Accrual]) -> TaylorSeries:
    """Without second moments, each unknown is a sum of occupancies times rates, and there may be fewer of those."""
    rows: dict[Occupancy, int] = {}

    def row(source: int, state: int, discounts: int) -> int:
        return rows.setdefault(Occupancy(source, state, discounts), 1 + len(rows))

    entries = [entry for state in range(generator.states) for entry in generator.row(state, 0)]
    operator: list[list[tuple[int, int]]] = [[]]
    for unknown in unknowns[1:]:
        if isinstance(unknown, D):
            operator.append([(entry.coefficient, row(NO_STATE, NO_STATE, 1)) for entry in generator.row(NO_STATE, 1)])
        elif isinstance(unknown, E | G):
            if isinstance(unknown, E):
                rates = [entry for entry in entries if entry.target == unknown.j]
            else:
                rates = generator.rates(accruals[unknown.a])
            reached = [rate for rate in rates if generator.reach[unknown.i, rate.source]]
            discounts = discounts_in(unknown, accruals)
            operator.append([(rate.coefficient, row(unknown.i, rate.source, discounts)) for rate in reached])

    derivative: list[list[tuple[int, int]]] = [[]]
    for source, state, discounts in rows:
        terms = [(generator.unit, ONE)] if source == state else []
        for entry in generator.row(source, discounts):
            if (later := Occupancy(entry.target, state, discounts)) in rows:
                terms.append((entry.coefficient, rows[later]))
        derivative.append(terms)
    return TaylorSeries(Forms(derivative), Forms(operator))
