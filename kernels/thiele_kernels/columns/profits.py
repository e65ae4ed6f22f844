"""The measures of a profit signature: its net present value, internal rate of return and discounted payback."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit.plain import kernel, routine

ROUNDING = 1e-9  # of the largest profit; a smaller one has no sign
WIDEST = 40.0  # a force of interest
MOST_TRIALS = 200
LOWEST = -0.9  # no rate of return is sought below it, where the profits change sign more than once


class ProfitMeasures(NamedTuple):
    npv: Floats
    irr: Floats  # NaN if there is none, or if there could be several
    payback: Floats  # the first year by which the discounted profits add up to more than 0, or NaN


def profit_measures(signatures: Floats, rate: float) -> ProfitMeasures:
    """`signatures` is [policy][year from 0]."""
    out = ProfitMeasures(*np.full((3, len(signatures)), np.nan))
    _measure(np.ascontiguousarray(signatures), 1 / (1 + rate), out)
    return out


@kernel
def _measure(signatures: Floats, discount: float, out: ProfitMeasures) -> None:
    for i in range(len(signatures)):
        profits, least = signatures[i], 0.0
        for profit in profits:
            least = max(least, ROUNDING * abs(profit))
        value, factor = 0.0, 1.0
        first = turn = last = -1  # the years of the first profit that has a sign, the first of the other, and the last
        changes = 0
        for year in range(len(profits)):
            value += profits[year] * factor
            factor *= discount
            if value > least and math.isnan(out.payback[i]):
                out.payback[i] = year
            if abs(profits[year]) > least:
                if first < 0:
                    first = year
                elif profits[year] * profits[last] < 0:
                    changes += 1
                    turn = year if changes == 1 else turn
                last = year
        out.npv[i] = value
        if changes:
            out.irr[i] = _rate_of_return(profits[first : last + 1], turn - first, changes)


@routine
def _rate_of_return(profits: Floats, turn: int, changes: int) -> float:
    """After several changes of sign: the only positive rate, or else the only one above the lowest."""
    if changes == 1:
        return math.expm1(_force_of_return(profits, turn, -WIDEST))
    for floor in (0.0, LOWEST):
        if _gap(profits, turn, math.log1p(floor))[0] > 0:
            rate = math.expm1(_force_of_return(profits, turn, math.log1p(floor)))
            return rate if _is_only_rate(profits, rate, floor) else math.nan
    return math.nan


@routine
def _is_only_rate(profits: Floats, rate: float, floor: float) -> bool:
    """Any other is a rate of return of the balances at this one. Laguerre's rule of signs rules that out."""
    balance = value = 0.0
    factor = 1.0
    for profit in profits[:-1]:
        balance = balance * (1 + rate) + profit
        value += balance * factor
        factor /= 1 + floor
        if value * profits[0] <= 0:
            return False
    return True


@routine
def _force_of_return(profits: Floats, turn: int, low: float) -> float:
    """At which the gains balance the losses. Newton's method, kept within a bracket that starts at `low`.

    The logarithm of their ratio is nearly linear in the force, so it takes few trials.
    """
    high, force = WIDEST, 0.0
    for _ in range(MOST_TRIALS):
        gap, fall = _gap(profits, turn, force)
        if gap > 0:
            low = force
        else:
            high = force
        step = gap / fall
        if abs(step) < 1e-13:
            break
        force = force + step if low < force + step < high else (low + high) / 2
    return force


@routine
def _gap(profits: Floats, turn: int, force: float) -> tuple[float, float]:
    """The logarithm of the profits of the other sign over those of the first's, and how fast the force lowers it.

    They are valued at the year `turn`, so that no factor overflows needlessly.
    """
    first = other = first_years = other_years = 0.0
    for way in (-1, 1):
        over_a_year = math.exp(-way * force)
        year, factor = (turn, 1.0) if way > 0 else (turn - 1, over_a_year)
        while 0 <= year < len(profits):
            value = abs(profits[year]) * factor
            if profits[year] * profits[0] > 0:
                first, first_years = first + value, first_years + value * year
            else:
                other, other_years = other + value, other_years + value * year
            factor *= over_a_year
            year += way
    return math.log(other / first), other_years / other - first_years / first
