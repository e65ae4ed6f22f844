"""A year of the pensions in payment. Those that began under the same lasting rules are a tranche; see `Tranche`."""

from collections.abc import Sequence

from ..jit.plain import formula
from .awards import age_awards, begin_pool, draw_awards
from .family import leave_orphans, leave_partners, raise_to_minimum
from .flows import add_flows, add_partner_flows
from .layout import DISABLED, Assumptions, Cohort, MemberFlows, PartnerFlows
from .payments import pay_year, value_year
from .setting import family_setting, prices_of, real_wage
from .state import Workspace
from .stocks import Pensions
from .year import begin_stocks, carry_forward, end_year


@formula
def open_first_tranche(n: int, tranche: int, work: Workspace) -> None:
    work.state[0].first_tranche = work.state[0].last_tranche = tranche
    rows = len(work.awards) // 3
    _open(n, work.pensions[tranche], 0, rows, 2 * rows)


@formula
def open_next_tranche(n: int, work: Workspace) -> None:
    """Its rows of awards follow those of the one before."""
    state = work.state[0]
    before = work.pensions[state.last_tranche]
    state.last_tranche += 1
    pensions = work.pensions[state.last_tranche]
    _open(n, pensions, before.retired.stop_row, before.disabled.stop_row, before.special.stop_row)


@formula
def _open(n: int, pensions: Pensions, retired_row: int, disabled_row: int, special_row: int) -> None:
    begin_stocks(n, pensions.whole)
    begin_stocks(n, pensions.accrued)
    begin_pool(retired_row, pensions.retired)
    begin_pool(disabled_row, pensions.disabled)
    begin_pool(special_row, pensions.special)


@formula
def follow_tranche(
    n: int,
    cohort: Cohort,
    year: int,
    age: int,
    tranche: int,
    joined: bool,
    must_retire: float,
    given: Assumptions,
    work: Workspace,
    flows: Sequence[MemberFlows],
    partner_flows: Sequence[Sequence[PartnerFlows]],
) -> None:
    """Pay it, value it, and move it to the year's end. It is `joined` if working members can begin to draw in it."""
    state, chances, pensions, awards = work.state[0], work.chances[0], work.pensions[tranche], work.awards
    whole, accrued, rules = pensions.whole, pensions.accrued, given.tables.tranches[tranche]
    family = family_setting(cohort, year, age, given)
    spreads = chances.after_disabled if cohort.status == DISABLED else chances.after_retired

    floor_wage = real_wage(year, given) * rules.minimum_follows
    draw_awards(n, floor_wage, family, pensions.retired, awards, whole.retired, accrued.retired)
    draw_awards(n, floor_wage, family, pensions.disabled, awards, whole.disabled, accrued.disabled)
    draw_awards(n, floor_wage, family, pensions.special, awards, whole.special, accrued.special)

    # The whole comes last, so that the flows have its payments.
    discounted = prices_of(cohort, year, tranche, given, given.years.discount[year])
    for stocks in (accrued, whole):
        raise_to_minimum(n, rules.survivor_minimum * floor_wage, stocks.widowed)
        end_year(n, stocks, chances.end, family, joined, must_retire)
        leave_orphans(n, state, stocks, family)
        value_year(n, state, stocks, chances, spreads.worth, family, discounted, joined)
    if year < len(flows):
        prices = prices_of(cohort, year, tranche, given, 1.0)
        pay_year(n, state, whole, chances.cash, spreads.cash, family, prices, joined)
        add_flows(n, state, whole, prices.funeral, flows[year])
        add_partner_flows(n, year, state, whole, prices, partner_flows)

    last = work.pensions[state.last_tranche]
    leave_partners(n, whole.end, last.whole.widowed)
    leave_partners(n, accrued.end, last.accrued.widowed)
    carry_forward(n, whole)
    carry_forward(n, accrued)
    age_awards(n, chances.end.retired.alive, pensions.retired, awards)
    age_awards(n, chances.end.disabled.alive, pensions.disabled, awards)
    age_awards(n, chances.end.retired.alive, pensions.special, awards)
