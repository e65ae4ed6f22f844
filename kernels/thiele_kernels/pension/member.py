"""One block's members, and their families, on their way through the years."""

from collections.abc import Sequence

from ..jit.plain import formula
from .awards import add_awards, add_present_pensions
from .career import recall_career, restate_bases, work_year
from .family import age_partners, anyone_paid, begin_partners
from .flows import add_payroll, add_working_flows
from .layout import ACTIVE, DISABLED, INACTIVE, SPECIAL, Assumptions, Cohort, MemberFlows, PartnerFlows
from .reading import read_chances
from .rights import find_entitlements
from .service import begin_service, serve_year
from .setting import ServiceSetting, real_wage, service_setting
from .state import Workspace
from .tranches import follow_tranche, open_first_tranche, open_next_tranche
from .work import add_retirements, begin_work_values, value_salaries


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
    state, chances, tables = work.state[0], work.chances[0], given.tables
    _begin(n, cohort, given, work)
    elapsed = 0  # months
    for year in range(cohort.start, cohort.stop):
        age = min(cohort.age + elapsed, tables.chances.shape[2] - 1)
        read_chances(cohort, year, age, given, work)
        age_partners(n, state, tables.partner[year], elapsed)
        if tables.law[year].tranche > state.last_tranche:
            open_next_tranche(n, work)

        working = state.first_service < state.stop_service
        service = service_setting(cohort, year, age, given, chances.end)
        if working:
            _work(n, cohort, year, age, service, given, work)
        # The last tranche comes first, since the survivors that the others leave join it at the year's end.
        for tranche in range(state.last_tranche, state.first_tranche - 1, -1):
            joined = working and tranche == state.last_tranche
            follow_tranche(
                n, cohort, year, age, tranche, joined, service.must_retire, given, work, flows, partner_flows
            )
        if working:
            _award(n, year, given, work)
        if working and year < len(flows):
            add_payroll(n, state, chances, given.rules.density, given.years.discount[year], flows[year])
            add_working_flows(n, state, work.pensions[state.last_tranche].whole, chances, service, flows[year])

        if _all_have_gone(n, work):
            break
        elapsed += given.years.months[year]


@formula
def _begin(n: int, cohort: Cohort, given: Assumptions, work: Workspace) -> None:
    state = work.state[0]
    begin_work_values(n, state.values)
    begin_partners(n, state.partner)
    state.first_service = state.stop_service = 0
    if cohort.status in (ACTIVE, INACTIVE):
        open_first_tranche(n, given.tables.law[cohort.start].tranche, work)
        best = work.best_years[: given.years.base_years[cohort.start]]
        recall_career(n, cohort, given, state.members, state.career, best)
        begin_service(n, cohort, given, state, work.service)
        return
    open_first_tranche(n, 0, work)
    pensions = work.pensions[0]
    if cohort.status == DISABLED:
        add_present_pensions(n, state.members, pensions.disabled, work.awards, pensions.whole.disabled)
    elif cohort.status == SPECIAL:
        add_present_pensions(n, state.members, pensions.special, work.awards, pensions.whole.special)
    else:
        add_present_pensions(n, state.members, pensions.retired, work.awards, pensions.whole.retired)


@formula
def _work(
    n: int, cohort: Cohort, year: int, age: int, service: ServiceSetting, given: Assumptions, work: Workspace
) -> None:
    """The year of those who begin it with no pension: their salaries, and their rights at its middle."""
    state, chances, years = work.state[0], work.chances[0], given.years
    if year > cohort.start and years.base_years[year] != years.base_years[year - 1]:
        restate_bases(n, cohort, year, given, work)
    work_year(n, cohort, year, given, state.members, state.career, work.best_years[: years.base_years[year]])
    serve_year(n, cohort, year, service, given, work)
    find_entitlements(n, service, state.sums, real_wage(year, given), work.pensions[state.last_tranche])
    value_salaries(n, state, chances.worth, years.discount[year] * given.rules.density, years.contribution_rate[year])
    add_retirements(n, state, chances, service.must_retire, age, years.months[year], years.basic_wage[year])


@formula
def _award(n: int, year: int, given: Assumptions, work: Workspace) -> None:
    """The pensions that began in the year, and are still drawn at its end."""
    sums, pensions = work.state[0].sums, work.pensions[work.state[0].last_tranche]
    wage, end = real_wage(year, given), pensions.whole.end
    period = int(year // given.rules.pooled_years) + given.tables.law[year].formula  # a new formula starts one too
    add_awards(n, period, end.newly_retired, sums.old_age, wage, pensions.retired, work.awards)
    add_awards(n, period, end.newly_disabled, sums.disability, wage, pensions.disabled, work.awards)
    add_awards(n, period, sums.special.heads, sums.special, wage, pensions.special, work.awards)


@formula
def _all_have_gone(n: int, work: Workspace) -> bool:
    state = work.state[0]
    remain = state.first_service < state.stop_service
    for tranche in range(state.first_tranche, state.last_tranche + 1):
        remain = remain or anyone_paid(n, state.partner, work.pensions[tranche].whole)
    return not remain
