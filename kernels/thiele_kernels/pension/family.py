"""A member's partner and orphans."""

from ..arrays import Floats
from ..jit.plain import formula, routine, unsigned_range
from .awards import within_family_limits
from .records import unless_negligible
from .setting import FamilySetting
from .state import BlockMembers, BlockState, PartnerSurvival
from .stocks import Stock, Stocks, YearEnd


@routine
def begin_partners(n: int, partner: PartnerSurvival) -> None:
    for m in range(n):
        partner.end[m] = 1.0


@routine
def age_partners(n: int, state: BlockState, survival: Floats, elapsed: int) -> None:
    """`survival` is this year's: [sex][age][to its middle, to its end]. `elapsed` is the months since the start."""
    members, partner = state.members, state.partner
    first = 0
    while first < n:
        sex, age = members.partner_sex[first], min(members.partner_age[first] + elapsed, survival.shape[1] - 1)
        to_middle, to_end = survival[sex, age, 0], survival[sex, age, 1]
        for m in unsigned_range(first, members.alike_until[first]):
            alive = partner.start[m] = unless_negligible(partner.end[m])
            partner.middle[m] = alive * to_middle
            partner.end[m] = alive * to_end
        first = members.alike_until[first]


@formula
def partner_paid(m: int, members: BlockMembers, concurrence: float) -> float:
    """The chance of a partner who would be paid a survivor pension."""
    return float(members.partner_unpensioned[m] + members.partner_pensioned[m] * concurrence)


@routine
def raise_to_minimum(n: int, least_pension: float, widowed: Stock) -> None:
    for m in range(n):
        widowed.amount[m] = max(widowed.amount[m], widowed.heads[m] * least_pension)


@routine
def leave_orphans(n: int, state: BlockState, stocks: Stocks, family: FamilySetting) -> None:
    """The limits are for the whole family."""
    orphaned = stocks.orphaned
    if family.children == 0:
        for m in range(n):
            orphaned.heads[m] = orphaned.amount[m] = 0.0
        return
    for m in range(n):
        deaths, estates = stocks.end.providing_deaths[m], stocks.end.estates[m]
        partner_alone = within_family_limits(family.survivor_share * estates, deaths, family)
        children_alone = within_family_limits(family.orphan_share * estates, deaths, family)
        together = within_family_limits((family.survivor_share + family.orphan_share) * estates, deaths, family)
        has_partner = partner_paid(m, state.members, family.concurrence) * state.partner.middle[m]
        added = has_partner * (together - partner_alone) + (1 - has_partner) * children_alone
        orphaned.heads[m] = deaths * family.children
        orphaned.amount[m] = added * family.children


@routine
def leave_partners(n: int, end: YearEnd, widowed: Stock) -> None:
    for m in range(n):
        widowed.heads[m] += end.providing_deaths[m]
        widowed.amount[m] += end.bequests[m]


@routine
def anyone_paid(n: int, partner: PartnerSurvival, stocks: Stocks) -> bool:
    """After the year's end: a partner, or a member with a pension."""
    paid = 0
    for m in range(n):
        pensioners = stocks.retired.heads[m] + stocks.disabled.heads[m] + stocks.special.heads[m]
        paid += stocks.widowed.heads[m] * unless_negligible(partner.end[m]) + pensioners > 0
    return paid > 0
