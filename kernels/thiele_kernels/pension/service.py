"""One who draws no pension yet: the chance of being active or inactive with each number of further years worked.

Rights go by the contributions, so they are judged for each such number. A member who never stops has only one.
"""

from collections.abc import Sequence

from ..arrays import Floats
from ..jit.plain import formula, routine, unsigned
from .layout import ACTIVE, Assumptions, Cohort, Formula
from .records import any_positive
from .rights import add_cover, add_old_age, add_special, add_survivor, clear_sums, possible_pensions
from .setting import ServiceSetting
from .state import BlockState, ServiceRow, Terms, Workspace

# The rights that a row's members may have. Each includes those before it.
NO_RIGHTS, COVER, OLD_AGE, SPECIAL_PENSION, SEPARATE_COVERS = range(5)
ROUNDING = 1e-9  # of a month, which must not cost a right


@formula
def begin_service(n: int, cohort: Cohort, given: Assumptions, state: BlockState, rows: Sequence[ServiceRow]) -> None:
    """After the career has been recalled."""
    state.formula = given.tables.law[cohort.start].formula
    active = 1.0 if cohort.status == ACTIVE else 0.0
    row = _new_row(n, cohort, cohort.start, given, state, rows)
    state.fewest_months = state.most_months = state.members.months[0]
    for m in range(n):
        state.fewest_months = min(state.fewest_months, state.members.months[m])
        state.most_months = max(state.most_months, state.members.months[m])
        row.active[m] = active
        row.inactive[m] = row.relative_heads[m] = 1 - active
        row.inactive_bases[m] = row.relative_bases[m] = (1 - active) * state.career.base[m]


@formula
def serve_year(n: int, cohort: Cohort, year: int, setting: ServiceSetting, given: Assumptions, work: Workspace) -> None:
    """Add up the year's rights in `state.sums`, and move the rows to the year's end."""
    state, rows, tables = work.state[0], work.service, given.tables
    if tables.law[year].formula != state.formula:
        state.formula = tables.law[year].formula
        for further_years in range(state.first_service, state.stop_service):
            _look_up_terms(n, state.members.months, tables.formulas[state.formula], rows[further_years])
    _serve_rows(n, setting, state, rows)
    if any_positive(n, state.sums.promoted):
        row = _new_row(n, cohort, year + 1, given, state, rows)
        for m in range(n):
            row.active[m] = state.sums.promoted[m]
            row.inactive[m] = row.inactive_bases[m] = row.relative_heads[m] = row.relative_bases[m] = 0.0
    while state.first_service < state.stop_service:
        row = rows[state.first_service]
        if any_positive(n, row.active) or any_positive(n, row.inactive):
            break
        state.first_service += 1


@routine
def _serve_rows(n: int, setting: ServiceSetting, state: BlockState, rows: Sequence[ServiceRow]) -> None:
    """No loop of a projection takes longer than this one. So it is compiled apart for each set of rights."""
    clear_sums(n, state.sums)
    for further_years in range(state.first_service, state.stop_service):
        row = rows[further_years]
        rights = _possible_rights(setting, state.fewest_months + row.months, state.most_months + row.months_if_active)
        if rights == NO_RIGHTS:
            _serve_row(n, setting, state, row, NO_RIGHTS)
        elif rights == COVER:
            _serve_row(n, setting, state, row, COVER)
        elif rights == OLD_AGE:
            _serve_row(n, setting, state, row, OLD_AGE)
        elif rights == SPECIAL_PENSION:
            _serve_row(n, setting, state, row, SPECIAL_PENSION)
        else:
            _serve_row(n, setting, state, row, SEPARATE_COVERS)


@formula
def _possible_rights(setting: ServiceSetting, fewest_months: float, most_months: float) -> int:
    if setting.survivor_months != setting.disability_months:
        return SEPARATE_COVERS
    some_must_wait = max(fewest_months, setting.special_months) < setting.old_age_months
    if setting.special > 0 and most_months >= setting.special_months and some_must_wait:
        return SPECIAL_PENSION
    if most_months >= setting.old_age_months:
        return OLD_AGE
    return COVER if most_months >= setting.disability_months else NO_RIGHTS


@formula
def _serve_row(n: int, setting: ServiceSetting, state: BlockState, row: ServiceRow, rights: int) -> None:
    career, sums = state.career, state.sums
    for m in range(n):
        stopped = row.active[m] * (row.stop[m] * setting.stops)
        net_resumed = row.inactive[m] * setting.resume - stopped
        stopped_bases = stopped * career.last_base[m]
        inactive_bases = row.inactive_bases[m] * (1 - setting.resume) + stopped_bases
        relative_heads = row.relative_heads[m] * (1 - setting.resume) + stopped * setting.per_last_growth
        relative_bases = row.relative_bases[m] * (1 - setting.resume) + stopped_bases * setting.per_last_growth
        heads = row.active[m] + net_resumed
        active = possible_pensions(m, setting, row.if_active, heads, heads * career.base[m])
        inactive = possible_pensions(m, setting, row.if_inactive, row.inactive[m] - net_resumed, inactive_bases)

        sums.heads[m] += active.heads + inactive.heads
        sums.accrued_heads[m] += active.heads * active.accrued_share + inactive.heads * inactive.accrued_share
        sums.active[m] += active.heads
        active_stays = inactive_stays = setting.stays_waiting
        if rights >= COVER:
            add_cover(m, setting, active, inactive, sums)
        if rights >= OLD_AGE:
            relative_pensions = possible_pensions(m, setting, row.if_inactive, relative_heads, relative_bases).old_age
            active_stays, inactive_stays = add_old_age(m, setting, active, inactive, relative_pensions, sums)
        if rights >= SPECIAL_PENSION:
            active_leaves, inactive_leaves = add_special(m, setting, active, inactive, sums)
            active_stays, inactive_stays = active_stays - active_leaves, inactive_stays - inactive_leaves
        if rights >= SEPARATE_COVERS:
            add_survivor(m, setting, active, inactive, sums)

        row.active[m] = sums.promoted[m]  # from the row before
        sums.promoted[m] = active.heads * active_stays
        row.inactive[m] = inactive.heads * inactive_stays
        row.inactive_bases[m] = inactive_bases * inactive_stays
        row.relative_heads[m] = relative_heads * inactive_stays
        row.relative_bases[m] = relative_bases * inactive_stays


@formula
def _new_row(
    n: int, cohort: Cohort, reached: int, given: Assumptions, state: BlockState, rows: Sequence[ServiceRow]
) -> ServiceRow:
    """For one more year worked, with its terms. An active member's short first year counts as one."""
    further_years, row = state.stop_service, rows[state.stop_service]
    first_months = given.years.months[cohort.start] if cohort.status == ACTIVE else 12
    worked = 0 if further_years == 0 else first_months + 12 * (further_years - 1)
    next_year = first_months if further_years == 0 else 12
    row.reached = reached
    for m in range(n):
        row.unbroken_base[m] = state.career.base[m]
    row.months = given.rules.density * worked + ROUNDING
    row.months_if_active = given.rules.density * (worked + next_year / 2) + ROUNDING
    _look_up_terms(n, state.members.months, given.tables.formulas[state.formula], row)
    state.stop_service += 1
    return row


@routine
def _look_up_terms(n: int, contributed: Floats, formulas: Sequence[Formula], row: ServiceRow) -> None:
    for m in range(n):
        _set_terms(m, contributed[m], row.months_if_active, formulas, row.if_active)
        row.stop[m] = _set_terms(m, contributed[m], row.months, formulas, row.if_inactive).stop


@formula
def _set_terms(m: int, contributed: float, more: float, formulas: Sequence[Formula], out: Terms) -> Formula:
    months = contributed + more
    found = formulas[unsigned(min(int(months * (1 / 12)), len(formulas) - 1))]
    out.months[m] = months
    out.accrued_share[m] = contributed / months
    out.coefficient[m] = found.coefficient
    out.minimum[m] = found.minimum
    out.maximum[m] = found.maximum
    out.disability_maximum[m] = found.disability_maximum
    return found
