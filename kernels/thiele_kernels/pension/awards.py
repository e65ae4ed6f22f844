"""The pensions of one kind that a member may be drawing, by the year of their award.

A pension keeps up with its minimum, and a survivor pension has the limits of the year of death. So neither follows
from the member's expected pension: each possible award is limited before they are added up.
"""

from collections.abc import Sequence

from ..arrays import Floats
from ..jit.plain import formula, routine
from .records import any_positive, per
from .setting import FamilySetting
from .state import BlockMembers, Right
from .stocks import Award, AwardPool, Drawn


@formula
def within_family_limits(pensions: float, heads: float, family: FamilySetting) -> float:
    """`pensions` is a pension times the chance `heads`."""
    return min(max(pensions, heads * family.least), heads * family.most)


@formula
def begin_pool(first_row: int, pool: AwardPool) -> None:
    pool.first_row = pool.stop_row = first_row
    pool.period = -1
    pool.lasting = 1.0


@routine
def add_present_pensions(n: int, members: BlockMembers, pool: AwardPool, awards: Sequence[Award], drawn: Drawn) -> None:
    """To an empty pool."""
    present = awards[pool.first_row]
    pool.stop_row += 1
    for m in range(n):
        drawn.heads[m] = present.heads[m] = 1.0
        present.pensions[m] = members.amount[m]
        present.floors[m] = members.floor[m]
        present.accrued_share[m] = 1.0


@routine
def draw_awards(
    n: int,
    floor_wage: float,
    family: FamilySetting,
    pool: AwardPool,
    awards: Sequence[Award],
    drawn: Drawn,
    accrued: Drawn,
) -> None:
    """Set the amounts that are drawn at a year's start. `floor_wage` is the basic wage that minimums keep up with."""
    if pool.first_row == pool.stop_row:
        return
    lasting = pool.lasting
    for m in range(n):
        drawn.amount[m] = drawn.bequest[m] = accrued.amount[m] = accrued.bequest[m] = 0.0
    for row in range(pool.first_row, pool.stop_row):
        award = awards[row]
        for m in range(n):
            pensions = max(award.pensions[m], award.floors[m] * floor_wage)
            bequests = within_family_limits(family.survivor_share * pensions, award.heads[m], family)
            accrued_share = award.accrued_share[m]
            drawn.amount[m] += pensions
            drawn.bequest[m] += bequests
            accrued.amount[m] += pensions * accrued_share
            accrued.bequest[m] += bequests * accrued_share
    for m in range(n):
        alive = lasting if drawn.heads[m] > 0 else 0.0
        drawn.amount[m] *= alive
        drawn.bequest[m] *= alive
        accrued.amount[m] *= alive
        accrued.bequest[m] *= alive


@routine
def age_awards(n: int, survival: float, pool: AwardPool, awards: Sequence[Award]) -> None:
    """Over a year."""
    lasting = pool.lasting = pool.lasting * survival
    if lasting > 1e-100:
        return
    pool.lasting = 1.0
    for row in range(pool.first_row, pool.stop_row):
        award = awards[row]
        for m in range(n):
            award.heads[m] *= lasting
            award.pensions[m] *= lasting
            award.floors[m] *= lasting


@routine
def add_awards(
    n: int, period: int, heads: Floats, right: Right, real_wage: float, pool: AwardPool, awards: Sequence[Award]
) -> None:
    """`heads` begin to draw the mean pension of those who have the `right`. The awards of a period are held as one."""
    if not any_positive(n, heads):
        return
    if period != pool.period:
        pool.period = period
        pool.stop_row += 1
        fresh = awards[pool.stop_row - 1]
        for m in range(n):
            fresh.heads[m] = fresh.pensions[m] = fresh.floors[m] = fresh.accrued_share[m] = 0.0
    award, scale = awards[pool.stop_row - 1], 1 / pool.lasting
    for m in range(n):
        chance = heads[m] * scale
        share = per(chance, right.heads[m])
        accrued = award.accrued_share[m] * award.pensions[m] + share * right.accrued_pensions[m] * real_wage
        award.heads[m] += chance
        award.pensions[m] += share * right.pensions[m] * real_wage
        award.floors[m] += share * right.floors[m]
        award.accrued_share[m] = per(accrued, award.pensions[m])
