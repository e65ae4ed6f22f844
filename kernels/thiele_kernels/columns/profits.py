"""The measures of a profit signature: its net present value, internal rate of return and discounted payback."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit.plain import kernel, routine

ROUNDING = 1e-9  # of the largest profit; a smaller one has no sign
WIDEST = 40.0  # a force of interest
MOST_TRIALS = 200


class ProfitMeasures(NamedTuple):
    npv: Floats
    irr: Floats  # NaN unless the profits change sign once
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
                    turn = year
                last = year
        out.npv[i] = value
        if changes == 1:
            out.irr[i] = math.expm1(_force_of_return(profits[first : last + 1], turn - first))


@routine
def _force_of_return(profits: Floats, turn: int) -> float:
    """At which the profits before the year `turn` balance the others. Newton's method, kept within a bracket.

    The logarithm of their ratio is nearly linear in the force, so it takes few trials.
    """
    low, high, force = -WIDEST, WIDEST, 0.0
    for _ in range(MOST_TRIALS):
        early, early_years = _value_at_turn(profits, turn, -1, force)
        late, late_years = _value_at_turn(profits, turn, 1, force)
        gap = math.log(late / early)
        if gap > 0:
            low = force
        else:
            high = force
        step = gap / (late_years + early_years)
        if abs(step) < 1e-13:
            break
        force = force + step if low < force + step < high else (low + high) / 2
    return force


@routine
def _value_at_turn(profits: Floats, turn: int, way: int, force: float) -> tuple[float, float]:
    """Of those before the year `turn` (`way` is -1) or of the others (1): their size then, and their mean distance."""
    over_a_year = math.exp(-way * force)
    year, factor = (turn, 1.0) if way > 0 else (turn - 1, over_a_year)
    value = moment = 0.0
    while 0 <= year < len(profits):
        value += profits[year] * factor
        moment += profits[year] * factor * abs(year - turn)
        factor *= over_a_year
        year += way
    return abs(value), moment / value
