"""Add a year of a block's members to the scheme's flows."""

from collections.abc import Sequence

from ..jit.plain import routine, summation, unsigned_range
from .chances import YearChances
from .family import partner_paid
from .layout import MemberFlows, PartnerFlows
from .setting import Prices, ServiceSetting
from .state import BlockState
from .stocks import Stocks
from .work import of_actives


@summation
def add_flows(n: int, state: BlockState, stocks: Stocks, funeral_grant: float, flows: MemberFlows) -> None:
    end, paid, orphaned = stocks.end, state.paid, stocks.orphaned
    retired = disabled = special = deaths = old_age = disability = bonuses = 0.0
    pv_pensions = pv_funeral = families = awarded = 0.0
    for m in range(n):
        lives = state.members.lives[m]
        retired += lives * end.retired[m]
        disabled += lives * end.disabled[m]
        special += lives * end.special[m]
        deaths += lives * end.deaths[m]
        old_age += lives * paid.old_age[m]
        disability += lives * paid.disability[m]
        bonuses += lives * paid.bonuses[m]
        pv_pensions += lives * paid.pv_pensions[m]
        pv_funeral += lives * paid.pv_funeral[m]
        families += lives * orphaned.heads[m]
        awarded += lives * orphaned.amount[m]
    flows.retired += retired
    flows.disabled += disabled
    flows.special += special
    flows.deaths += deaths
    flows.old_age += old_age
    flows.disability += disability
    flows.bonuses += bonuses
    flows.funeral += deaths * funeral_grant
    flows.pv_pensions += pv_pensions
    flows.pv_funeral += pv_funeral
    flows.orphaned_families += families
    flows.orphans_awarded += awarded


@summation
def add_payroll(
    n: int, state: BlockState, chances: YearChances, density: float, discount: float, flows: MemberFlows
) -> None:
    cash, worth = chances.cash, chances.worth
    payroll = pv_salaries = 0.0
    for m in range(n):
        salaries = state.members.lives[m] * state.career.salary[m]
        payroll += salaries * of_actives(m, state.sums, cash.waiting.active, cash.eligible.active)
        pv_salaries += salaries * of_actives(m, state.sums, worth.waiting.active, worth.eligible.active)
    flows.payroll += payroll * density
    flows.pv_salaries += pv_salaries * density * discount


@summation
def add_working_flows(
    n: int, state: BlockState, stocks: Stocks, chances: YearChances, setting: ServiceSetting, flows: MemberFlows
) -> None:
    """The heads and moves of those who began the year with no pension."""
    sums, rights, end = state.sums, stocks.rights, chances.end
    too_old = end.waiting.active - setting.stays_waiting
    disabled_waiting = end.waiting.disabled + end.waiting.died_disabled
    disabled_eligible = end.eligible.disabled + end.eligible.died_disabled
    actives = inactives = new_retirees = exits = 0.0
    for m in range(n):
        lives = state.members.lives[m]
        inactive_eligible = sums.old_age.heads[m] - sums.active_eligible[m]
        inactive_waiting = sums.heads[m] - sums.active[m] - inactive_eligible
        inactive = inactive_waiting * setting.stays_waiting + inactive_eligible * setting.stays_eligible
        uninsured_waiting = rights.working.waiting[m] - rights.insured.waiting[m]
        uninsured_eligible = rights.working.eligible[m] - rights.insured.eligible[m]
        uninsured = uninsured_waiting * disabled_waiting + uninsured_eligible * disabled_eligible
        actives += lives * (of_actives(m, sums, setting.stays_waiting, setting.stays_eligible) - sums.active_special[m])
        inactives += lives * max(inactive - (sums.special.heads[m] - sums.active_special[m]), 0.0)
        new_retirees += lives * (stocks.end.newly_retired[m] + rights.working.eligible[m] * end.eligible.died_retired)
        exits += lives * (rights.working.waiting[m] * too_old + uninsured)
    flows.actives += actives
    flows.inactive += inactives
    flows.new_retirees += new_retirees
    flows.exits_without_pension += exits


@routine
def add_partner_flows(
    n: int, year: int, state: BlockState, stocks: Stocks, prices: Prices, rows: Sequence[Sequence[PartnerFlows]]
) -> None:
    """Survivors are counted under their own sex and age. Members with like partners stand together."""
    members, first = state.members, 0
    while first < n:
        stop = members.alike_until[first]
        _add_partners(first, stop, state, stocks, prices, rows[members.partner_row[first]][year])
        first = stop


@summation
def _add_partners(
    first: int, stop: int, state: BlockState, stocks: Stocks, prices: Prices, flows: PartnerFlows
) -> None:
    members, partner, dying = state.members, state.partner, stocks.end.providing_deaths
    survivors = new_survivors = pensions = concurrent = bonuses = 0.0
    for m in unsigned_range(first, stop):
        lives = members.lives[m]
        widowed = lives * stocks.widowed.heads[m] * partner_paid(m, members, prices.running.concurrence)
        newly_widowed = lives * dying[m] * partner_paid(m, members, prices.beginning.concurrence)
        survivors += (widowed + newly_widowed) * partner.end[m]
        new_survivors += newly_widowed * partner.middle[m]
        pensions += lives * state.paid.survivor[m]
        concurrent += lives * state.paid.concurrent[m]
        bonuses += lives * state.paid.partner_bonuses[m]
    flows.survivors += survivors
    flows.new_survivors += new_survivors
    flows.survivor += pensions
    flows.concurrent += concurrent
    flows.bonuses += bonuses
