"""One block's members, and their families, on their way through the years."""

from collections.abc import Sequence

from ..jit.plain import formula
from .awards import add_awards, add_present_pensions, age_awards, begin_pool, draw_awards
from .career import recall_career, work_year
from .family import age_partners, anyone_paid, begin_partners, leave_orphans, raise_to_minimum
from .flows import add_flows, add_partner_flows, add_payroll, add_working_flows
from .layout import ACTIVE, DISABLED, INACTIVE, SPECIAL, Assumptions, Cohort, MemberFlows, PartnerFlows
from .payments import pay_year, value_year
from .reading import read_chances
from .rights import find_entitlements
from .service import begin_service, serve_year
from .setting import family_setting, prices_of, real_wage, service_setting
from .state import Workspace
from .work import add_retirements, begin_work_values, value_salaries
from .year import begin_stocks, carry_forward, end_year


@formula
def project_member(
    n: int,
    cohort: Cohort,
    given: Assumptions,
    work: Workspace,
    flows: Sequence[MemberFlows],
    partner_flows: Sequence[Sequence[PartnerFlows]],
) -> None:
    """Follow each of the block's n members to the end of both lives. The flows are added for as long as they go."""
    rules, years, tables = given
    state, chances, pensions, awards = work.state[0], work.chances[0], work.pensions[0], work.awards
    stocks, accrued, sums = pensions.whole, pensions.accrued, state.sums
    _begin(n, cohort, given, work)
    elapsed = 0  # months
    for year in range(cohort.start, cohort.stop):
        age = min(cohort.age + elapsed, tables.chances.shape[2] - 1)
        read_chances(cohort, year, age, given, work)
        service = service_setting(cohort, year, age, given, chances.end)
        family = family_setting(cohort, year, age, given)
        prices = prices_of(cohort, year, given)
        wage = real_wage(year, given)
        working = state.first_service < state.stop_service
        must_retire = chances.end.eligible.active - service.stays_eligible

        # The rights at the year's start and middle.
        floor_wage = wage * rules.minimum_follows
        draw_awards(n, floor_wage, family, pensions.retired, awards, stocks.retired, accrued.retired)
        draw_awards(n, floor_wage, family, pensions.disabled, awards, stocks.disabled, accrued.disabled)
        draw_awards(n, floor_wage, family, pensions.special, awards, stocks.special, accrued.special)
        age_partners(n, state, tables.partner[year], elapsed)
        if working:
            work_year(n, cohort, year, given, state.members, state.career, work.best_years)
            serve_year(n, cohort, service, given, state, work.service)
            find_entitlements(n, service, sums, wage, pensions)
            value_salaries(n, state, chances.worth, prices.discount * rules.density, years.contribution_rate[year])
            add_retirements(n, state, chances, must_retire, age, years.months[year], years.basic_wage[year])

        # Who draws and dies, and what they are paid.
        spreads = chances.after_disabled if cohort.status == DISABLED else chances.after_retired
        for each in (accrued, stocks):
            raise_to_minimum(n, family.least * rules.minimum_follows, each.widowed)
            end_year(n, each, chances.end, family, working, must_retire)
            leave_orphans(n, state, each, family)
            value_year(n, state, each, chances, spreads.worth, family, prices, working)
        if year < len(flows):
            pay_year(n, state, stocks, chances.cash, spreads.cash, family, prices, working)
            add_flows(n, state, stocks, prices.funeral, flows[year])
            add_partner_flows(n, year, state, stocks, partner_flows)
            if working:
                add_payroll(n, state, chances, rules.density, prices.discount, flows[year])
                add_working_flows(n, state, stocks, chances, service, flows[year])

        # On to the next year.
        carry_forward(n, stocks)
        carry_forward(n, accrued)
        age_awards(n, chances.end.retired.alive, pensions.retired, awards)
        age_awards(n, chances.end.disabled.alive, pensions.disabled, awards)
        age_awards(n, chances.end.retired.alive, pensions.special, awards)
        if working:
            period = int(year // rules.pooled_years)
            add_awards(n, period, stocks.end.newly_retired, sums.old_age, wage, pensions.retired, awards)
            add_awards(n, period, stocks.end.newly_disabled, sums.disability, wage, pensions.disabled, awards)
            add_awards(n, period, sums.special.heads, sums.special, wage, pensions.special, awards)
        if state.first_service == state.stop_service and not anyone_paid(n, state.partner, stocks):
            break
        elapsed += years.months[year]


@formula
def _begin(n: int, cohort: Cohort, given: Assumptions, work: Workspace) -> None:
    state, pensions, rows = work.state[0], work.pensions[0], len(work.awards) // 3
    begin_work_values(n, state.values)
    begin_partners(n, state.partner)
    begin_stocks(n, pensions.whole)
    begin_stocks(n, pensions.accrued)
    begin_pool(0, pensions.retired)
    begin_pool(rows, pensions.disabled)
    begin_pool(2 * rows, pensions.special)
    state.first_service = state.stop_service = 0
    if cohort.status in (ACTIVE, INACTIVE):
        recall_career(n, cohort, given, state.members, state.career, work.best_years)
        begin_service(n, cohort, given, state, work.service)
    elif cohort.status == DISABLED:
        add_present_pensions(n, state.members, pensions.disabled, work.awards, pensions.whole.disabled)
    elif cohort.status == SPECIAL:
        add_present_pensions(n, state.members, pensions.special, work.awards, pensions.whole.special)
    else:
        add_present_pensions(n, state.members, pensions.retired, work.awards, pensions.whole.retired)
