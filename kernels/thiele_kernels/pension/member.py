"""One block's members, and their families, on their way through the years."""

from collections.abc import Sequence

from ..arrays import Floats
from ..jit.plain import formula, routine
from ..jit.prefetch import prefetch
from .awards import add_awards, age_awards, begin_awards, draw_awards
from .career import recall_career, work_year
from .chances import View, YearChances
from .family import begin_family, begin_family_year, end_family_year, leave_orphans
from .flows import add_flows, add_partner_flows, add_working_flows
from .layout import (
    ACTIVE,
    CHILD,
    DISABLED,
    INACTIVE,
    ORPHAN,
    RETIRED,
    SPECIAL,
    WIDOWED,
    Assumptions,
    Cohort,
    MemberFlows,
    PartnerFlows,
    Tables,
)
from .payments import Prices, clear_values, pay_year, value_year
from .records import CACHE_LINE
from .service import YearLaw, begin_service, find_entitlements, serve_year
from .state import Workspace
from .year import YearSetting, end_year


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
    state, chances, awards = work.state[0], work.chances[0], work.awards
    _begin(n, cohort, given, work)
    elapsed = 0  # months
    for year in range(cohort.start, cohort.stop):
        age = min(cohort.age + elapsed, tables.chances.shape[2] - 1)
        _read_chances(tables, year, cohort.sex, age, work.chance_numbers)
        _prefetch_chances(tables, year + 1, cohort.sex, age + years.months[year])
        if _is_bereaved(cohort):
            _as_bereaved(cohort.status, chances)
        law = _law(cohort, year, age, given, chances.end)
        wage = years.basic_wage[year] / years.pension_index[year]
        working = state.first_service < state.stop_service
        setting = YearSetting(rules, wage)

        # The rights at the year's start and middle.
        for pool in (state.retired, state.disabled, state.special):
            draw_awards(n, rules, wage, pool, awards)
        least_pension = rules.survivor_minimum * wage * rules.minimum_follows
        begin_family_year(n, state, tables.partner[year], elapsed, least_pension)
        if working:
            work_year(n, cohort, year, given, state.members, state.career, work.best_years)
            serve_year(n, cohort, law, given, state, work.service)
            find_entitlements(n, state.sums, years.pension_index[year], state.rights)

        # Who draws, works and dies, and what they are paid.
        end_year(n, state, chances.end, setting, working, chances.end.eligible.active - law.stays_eligible)
        leave_orphans(n, state, 0.0 if _is_bereaved(cohort) else tables.children[age], rules, wage)
        prices = _prices(cohort, year, given)
        spreads = chances.after_disabled if cohort.status == DISABLED else chances.after_retired
        value_year(n, state, chances, spreads.worth, setting, prices, working)
        if year < len(flows):
            pay_year(n, state, chances.cash, spreads.cash, setting, prices, working)
            add_flows(n, state, prices.funeral, flows[year])
            add_partner_flows(n, year, state, partner_flows)
            if working:
                add_working_flows(n, state, chances.end, law, flows[year])

        # On to the next year.
        age_awards(n, chances.end.retired.alive, state.retired, awards)
        age_awards(n, chances.end.disabled.alive, state.disabled, awards)
        age_awards(n, chances.end.retired.alive, state.special, awards)
        if working:
            period, rights = int(year // rules.pooled_years), state.rights
            add_awards(n, period, state.end.newly_retired, rights.old_age, state.retired, awards)
            add_awards(n, period, state.end.newly_disabled, rights.disability, state.disabled, awards)
            add_awards(n, period, rights.special.heads, rights.special, state.special, awards)
        anyone_paid = end_family_year(n, state)
        if not anyone_paid and state.first_service == state.stop_service:
            break
        elapsed += years.months[year]


@formula
def _begin(n: int, cohort: Cohort, given: Assumptions, work: Workspace) -> None:
    state, members, rows = work.state[0], work.state[0].members, len(work.awards) // 3
    clear_values(n, state.values)
    begin_family(n, state.family)
    begin_awards(n, members, cohort.status == RETIRED or _is_bereaved(cohort), 0, state.retired, work.awards)
    begin_awards(n, members, cohort.status == DISABLED, rows, state.disabled, work.awards)
    begin_awards(n, members, cohort.status == SPECIAL, 2 * rows, state.special, work.awards)
    state.first_service = state.stop_service = 0
    if cohort.status in (ACTIVE, INACTIVE):
        recall_career(n, cohort, given, members, state.career, work.best_years)
        begin_service(n, cohort, given, state, work.service)


@routine
def _read_chances(tables: Tables, year: int, sex: int, age: int, out: Floats) -> None:
    known, weight = tables.known[year], tables.beyond[year]
    before = tables.chances[known, sex, age]
    after = tables.chances[known + (weight > 0), sex, age]
    for entry in range(len(out)):
        out[entry] = before[entry] + (after[entry] - before[entry]) * weight


@routine
def _prefetch_chances(tables: Tables, year: int, sex: int, age: int) -> None:
    """The table is too large for the processor's cache, and the next year's rows are far from this one's."""
    _, sexes, ages, entries = tables.chances.shape
    known = tables.known[min(year, len(tables.known) - 1)]
    for table in (known, known + 1):
        for entry in range(0, entries, CACHE_LINE // 8):
            prefetch(tables.chances, ((table * sexes + sex) * ages + age) * entries + entry)


@formula
def _law(cohort: Cohort, year: int, age: int, given: Assumptions, end: View) -> YearLaw:
    rules, years, tables = given
    middle = min(age + years.months[year] // 2, tables.needed.shape[1] - 1)
    january = 1.0 if year > cohort.start or cohort.raised else 0.0
    may_stay = 1.0 if age + years.months[year] < rules.last_age else 0.0
    return YearLaw(
        rules=rules,
        basic_wage=years.basic_wage[year],
        needed=tables.needed[year, middle],
        special=tables.special[cohort.sex, age],
        stops=january,
        resume=january * tables.resume[age],
        stays_waiting=may_stay * end.waiting.active,
        stays_eligible=may_stay * end.eligible.active,
    )


@formula
def _is_bereaved(cohort: Cohort) -> bool:
    return cohort.status in (WIDOWED, ORPHAN, CHILD)


@routine
def _as_bereaved(status: int, chances: YearChances) -> None:
    """The pension of a survivor or an orphan is held as a retired member's, so it takes that place in the views."""
    for view in (chances.end, chances.cash, chances.worth, chances.rises):
        survival = view.child if status == CHILD else view.widowed
        view.retired.alive = survival.alive
        view.retired.dead = survival.dead


@formula
def _prices(cohort: Cohort, year: int, given: Assumptions) -> Prices:
    years = given.years
    return Prices(
        discount=years.discount[year],
        loaded_index=years.loaded_index[year],
        contribution_rate=years.contribution_rate[year],
        fourteenth=given.rules.fourteenth * years.basic_wage[year],
        funeral=0.0 if _is_bereaved(cohort) else years.funeral[year],
        orphan_pension=years.orphan_pension[year],
        orphan_wage=years.orphan_wage[year],
    )
