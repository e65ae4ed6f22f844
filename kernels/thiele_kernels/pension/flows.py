"""Add a year of a block's members to the scheme's flows."""

from collections.abc import Sequence

from ..arrays import Floats
from ..jit.plain import routine, summation, unsigned_range
from .chances import View
from .layout import MemberFlows, PartnerFlows
from .service import YearLaw
from .state import BlockState
from .year import of_all, of_those


@routine
def add_flows(n: int, state: BlockState, funeral_grant: float, flows: MemberFlows) -> None:
    lives, end, paid, orphaned = state.members.lives, state.end, state.paid, state.family.orphaned
    deaths = _total(n, lives, end.deaths)
    flows.retired += _total(n, lives, end.retired)
    flows.disabled += _total(n, lives, end.disabled)
    flows.special += _total(n, lives, end.special)
    flows.deaths += deaths
    flows.payroll += _total(n, lives, paid.salaries)
    flows.old_age += _total(n, lives, paid.old_age)
    flows.disability += _total(n, lives, paid.disability)
    flows.bonuses += _total(n, lives, paid.bonuses)
    flows.funeral += deaths * funeral_grant
    flows.pv_salaries += _total(n, lives, paid.pv_salaries)
    flows.pv_pensions += _total(n, lives, paid.pv_pensions)
    flows.pv_funeral += _total(n, lives, paid.pv_funeral)
    flows.orphaned_families += _total(n, lives, orphaned.heads)
    flows.orphans_awarded += _total(n, lives, orphaned.amount)


@summation
def _total(n: int, lives: Floats, column: Floats) -> float:
    total = 0.0
    for m in range(n):
        total += lives[m] * column[m]
    return total


@summation
def add_working_flows(n: int, state: BlockState, end: View, law: YearLaw, flows: MemberFlows) -> None:
    """Of those who began the year with no pension. `end` is the view of the year's end."""
    rights = state.rights
    too_old = end.waiting.active - law.stays_waiting
    disabled_waiting = end.waiting.disabled + end.waiting.died_disabled
    disabled_eligible = end.eligible.disabled + end.eligible.died_disabled
    died_waiting, died_eligible = end.waiting.died_retired, end.eligible.died_retired
    actives = inactives = new_retirees = exits = 0.0
    for m in range(n):
        lives = state.members.lives[m]
        active = of_those(m, rights.active, law.stays_waiting, law.stays_eligible)
        inactive = of_those(m, rights.inactive, law.stays_waiting, law.stays_eligible)
        special_if_inactive = rights.special.heads[m] - rights.special_if_active[m]
        disabled = of_all(m, state, disabled_waiting, disabled_eligible)
        uninsured = disabled - of_those(m, rights.insured, disabled_waiting, disabled_eligible)
        actives += lives * (active - rights.special_if_active[m])
        inactives += lives * max(inactive - special_if_inactive, 0.0)
        new_retirees += lives * (state.end.newly_retired[m] + of_all(m, state, died_waiting, died_eligible))
        exits += lives * (of_all(m, state, too_old, 0.0) + uninsured)
    flows.actives += actives
    flows.inactive += inactives
    flows.new_retirees += new_retirees
    flows.exits_without_pension += exits


@routine
def add_partner_flows(n: int, year: int, state: BlockState, rows: Sequence[Sequence[PartnerFlows]]) -> None:
    """Survivors are counted under their own sex and age. Members with like partners stand together."""
    members, first = state.members, 0
    while first < n:
        _add_partners(first, members.alike_until[first], state, rows[members.partner_row[first]][year])
        first = members.alike_until[first]


@summation
def _add_partners(first: int, stop: int, state: BlockState, flows: PartnerFlows) -> None:
    members, family, dying = state.members, state.family, state.end.providing_deaths
    survivors = new_survivors = pensions = concurrent = bonuses = 0.0
    for m in unsigned_range(first, stop):
        lives = members.lives[m]
        partners = lives * members.partner_paid[m]
        survivors += partners * (family.widowed.heads[m] + dying[m]) * family.partner_at_end[m]
        new_survivors += partners * dying[m] * family.partner_at_middle[m]
        pensions += lives * state.paid.survivor[m]
        concurrent += lives * state.paid.concurrent[m]
        bonuses += lives * state.paid.partner_bonuses[m]
    flows.survivors += survivors
    flows.new_survivors += new_survivors
    flows.survivor += pensions
    flows.concurrent += concurrent
    flows.bonuses += bonuses
