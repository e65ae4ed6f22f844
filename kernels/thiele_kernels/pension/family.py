"""A member's partner and orphans. `basic_wage` is divided by the pension index."""

from ..arrays import Floats
from ..jit.plain import routine, unsigned_range
from .awards import within_family_limits
from .layout import SchemeRules
from .records import unless_negligible
from .state import BlockState, Family


@routine
def begin_family(n: int, family: Family) -> None:
    for m in range(n):
        family.widowed.heads[m] = family.widowed.amount[m] = 0.0
        family.partner_at_start[m] = 1.0


@routine
def begin_family_year(n: int, state: BlockState, survival: Floats, elapsed: int, least_pension: float) -> None:
    """`survival` is this year's: [sex][age][to its middle, to its end]. `elapsed` is the months since the start."""
    members, family = state.members, state.family
    first = 0
    while first < n:
        sex, age = members.partner_sex[first], min(members.partner_age[first] + elapsed, survival.shape[1] - 1)
        to_middle, to_end = survival[sex, age, 0], survival[sex, age, 1]
        for m in unsigned_range(first, members.alike_until[first]):
            family.partner_at_middle[m] = family.partner_at_start[m] * to_middle
            family.partner_at_end[m] = family.partner_at_start[m] * to_end
        first = members.alike_until[first]
    for m in range(n):
        family.widowed.amount[m] = max(family.widowed.amount[m], family.widowed.heads[m] * least_pension)


@routine
def leave_orphans(n: int, state: BlockState, children: float, rules: SchemeRules, basic_wage: float) -> None:
    """`children` is the chance that one who dies in this year has any. The limits are for the whole family."""
    family = state.family
    for m in range(n):
        deaths, estates = state.end.providing_deaths[m], state.end.estates[m]
        pension = estates / deaths if deaths > 0 else 0.0
        partner_alone = within_family_limits(rules.survivor_share * pension, rules, basic_wage)
        children_alone = within_family_limits(rules.orphan_share * pension, rules, basic_wage)
        together = within_family_limits((rules.survivor_share + rules.orphan_share) * pension, rules, basic_wage)
        has_partner = state.members.partner_paid[m] * family.partner_at_middle[m]
        added = has_partner * (together - partner_alone) + (1 - has_partner) * children_alone
        family.orphaned.heads[m] = deaths * children
        family.orphaned.amount[m] = deaths * children * added


@routine
def end_family_year(n: int, state: BlockState) -> bool:
    """Returns whether anyone is left to pay: a partner, or a member with a pension."""
    family = state.family
    paid = 0
    for m in range(n):
        family.widowed.heads[m] += state.end.providing_deaths[m]
        family.widowed.amount[m] += state.end.bequests[m]
        family.partner_at_start[m] = unless_negligible(family.partner_at_end[m])
        pensioners = state.retired.drawn.heads[m] + state.disabled.drawn.heads[m] + state.special.drawn.heads[m]
        paid += family.widowed.heads[m] * family.partner_at_start[m] + pensioners > 0
    return paid > 0
