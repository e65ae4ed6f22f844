"""The pensions of one kind that a member may be drawing, by the year of their award.

A pension keeps up with its minimum, and a survivor pension has the limits of the year of death. So neither follows
from the member's expected pension: each possible award is limited before they are averaged.
"""

from collections.abc import Sequence

from ..arrays import Floats
from ..jit.plain import formula, routine
from .layout import SchemeRules
from .records import any_positive, unless_negligible
from .state import Award, AwardPool, BlockMembers


@formula
def within_family_limits(pension: float, rules: SchemeRules, basic_wage: float) -> float:
    return min(max(pension, rules.survivor_minimum * basic_wage), rules.survivor_maximum * basic_wage)


@routine
def begin_awards(
    n: int, members: BlockMembers, in_payment: bool, first_row: int, pool: AwardPool, awards: Sequence[Award]
) -> None:
    """With the members' present pensions if they are `in_payment` and of this kind, and else with none."""
    pool.first_row = first_row
    pool.stop_row = first_row + in_payment
    pool.period = -1
    pool.lasting = 1.0
    present = awards[first_row]
    for m in range(n):
        pool.drawn.heads[m] = present.heads[m] = 1.0 if in_payment else 0.0
        present.pension[m] = members.amount[m]
        present.floor[m] = members.floor[m]


@routine
def draw_awards(n: int, rules: SchemeRules, basic_wage: float, pool: AwardPool, awards: Sequence[Award]) -> None:
    """Set what is drawn at a year's start. Like the pensions, `basic_wage` is divided by the pension index."""
    drawn, lasting = pool.drawn, pool.lasting
    for m in range(n):
        drawn.amount[m] = drawn.bequest[m] = 0.0
    for row in range(pool.first_row, pool.stop_row):
        award = awards[row]
        for m in range(n):
            chance = award.heads[m] * lasting
            chance = chance if drawn.heads[m] > 0 else 0.0
            pension = max(award.pension[m], award.floor[m] * (basic_wage * rules.minimum_follows))
            drawn.amount[m] += chance * pension
            drawn.bequest[m] += chance * within_family_limits(rules.survivor_share * pension, rules, basic_wage)


@routine
def age_awards(n: int, survival: float, pool: AwardPool, awards: Sequence[Award]) -> None:
    """Over a year."""
    pool.lasting *= survival
    for m in range(n):
        pool.drawn.heads[m] = unless_negligible(pool.drawn.heads[m] * survival)
    if pool.lasting < 1e-100:
        for row in range(pool.first_row, pool.stop_row):
            for m in range(n):
                awards[row].heads[m] *= pool.lasting
        pool.lasting = 1.0


@routine
def add_awards(n: int, period: int, heads: Floats, new: Award, pool: AwardPool, awards: Sequence[Award]) -> None:
    """`heads` begin to draw the `new` pension. The awards of one period are held as their mean."""
    if not any_positive(n, heads):
        return
    if period != pool.period:
        pool.period = period
        pool.stop_row += 1
        fresh = awards[pool.stop_row - 1]
        for m in range(n):
            fresh.heads[m] = fresh.pension[m] = fresh.floor[m] = 0.0
    mean, scale = awards[pool.stop_row - 1], 1 / pool.lasting
    for m in range(n):
        pool.drawn.heads[m] += heads[m]
        chance = heads[m] * scale
        together = mean.heads[m] + chance
        share = chance / together if chance > 0 else 0.0
        mean.heads[m] = together
        mean.pension[m] += (new.pension[m] - mean.pension[m]) * share
        mean.floor[m] += (new.floor[m] - mean.floor[m]) * share
