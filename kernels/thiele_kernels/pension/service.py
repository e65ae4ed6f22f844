"""One who draws no pension yet: the chance of being active or inactive with each number of further years worked.

Rights go by the contributions, so they are judged for each such number. A member who never stops has only one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jit.plain import formula, routine
from .layout import ACTIVE, Assumptions, Cohort, Formula, SchemeRules
from .records import any_positive, unless_negligible
from .state import Award, BlockState, ByEligibility, Entitlements, ServiceRow, ServiceSums, StatusSums, Terms


class YearLaw(NamedTuple):
    """What holds in one year, at one age."""

    rules: SchemeRules
    basic_wage: float
    needed: float  # the months of contributions that allow retirement
    special: float  # the chance of a special pension, for one who has the months for it
    stops: float  # 1 if the year begins on 1 January, when members stop and resume
    resume: float
    stays_waiting: float  # the chances of drawing no pension at the year's end
    stays_eligible: float


class PossiblePensions(NamedTuple):
    """Of one member with some months of contributions. Each amount is times the chance `heads`."""

    months: float
    heads: float
    floors: float
    old_age: float
    disability: float
    special: float


@routine
def begin_service(n: int, cohort: Cohort, given: Assumptions, state: BlockState, rows: Sequence[ServiceRow]) -> None:
    """After the career has been recalled."""
    active = 1.0 if cohort.status == ACTIVE else 0.0
    row = _new_row(n, cohort, given, state, rows)
    for m in range(n):
        row.active[m] = active
        row.inactive[m] = 1 - active
        row.inactive_bases[m] = (1 - active) * state.career.base[m]


@routine
def serve_year(
    n: int, cohort: Cohort, law: YearLaw, given: Assumptions, state: BlockState, rows: Sequence[ServiceRow]
) -> None:
    """Add up the year's rights in `state.sums`, and move the rows to the year's end."""
    _clear(n, state.sums)
    for further_years in range(state.first_service, state.stop_service):
        _serve_row(n, law, state, rows[further_years])

    if any_positive(n, state.sums.promoted):
        row = _new_row(n, cohort, given, state, rows)
        for m in range(n):
            row.active[m] = state.sums.promoted[m]
            row.inactive[m] = 0.0
            row.inactive_bases[m] = 0.0
    while state.first_service < state.stop_service:
        row = rows[state.first_service]
        if any_positive(n, row.active) or any_positive(n, row.inactive):
            break
        state.first_service += 1


@routine
def _serve_row(n: int, law: YearLaw, state: BlockState, row: ServiceRow) -> None:
    """In most rows nobody has the months for a pension yet, and their loop is compiled without it."""
    fewest_months = min(law.needed, law.rules.special_months) if law.special > 0 else law.needed
    if row.if_active.most_months >= fewest_months:
        for m in range(n):
            _serve_member(m, law, state, row, True)
    else:
        for m in range(n):
            _serve_member(m, law, state, row, False)


@formula
def _serve_member(m: int, law: YearLaw, state: BlockState, row: ServiceRow, may_retire: bool) -> None:
    career, sums = state.career, state.sums
    stopped = row.active[m] * (row.if_inactive.stop[m] * law.stops)
    net_resumed = row.inactive[m] * law.resume - stopped
    active = row.active[m] + net_resumed
    inactive = row.inactive[m] - net_resumed
    inactive_bases = row.inactive_bases[m] * (1 - law.resume) + stopped * career.last_base[m]

    if_active = _pensions(m, law, row.if_active, active, active * career.base[m])
    if_inactive = _pensions(m, law, row.if_inactive, inactive, inactive_bases)
    _add_cover(m, law, if_active, sums.active, sums)
    _add_cover(m, law, if_inactive, sums.inactive, sums)
    active_stays = inactive_stays = law.stays_waiting
    if may_retire:
        active_stays = _add_retirement(m, law, if_active, sums.active, sums)
        inactive_stays = _add_retirement(m, law, if_inactive, sums.inactive, sums)

    row.active[m] = sums.promoted[m]  # from the row before
    sums.promoted[m] = unless_negligible(active * active_stays)
    still_inactive = unless_negligible(inactive * inactive_stays)
    row.inactive[m] = still_inactive
    row.inactive_bases[m] = inactive_bases * inactive_stays if still_inactive > 0 else 0.0


@formula
def _pensions(m: int, law: YearLaw, terms: Terms, heads: float, bases: float) -> PossiblePensions:
    """`bases` is the pension base times the chance `heads`."""
    wages = heads * law.basic_wage
    least = terms.minimum[m] * wages
    most = terms.maximum[m] * wages
    earned = max(bases * terms.coefficient[m], least)
    return PossiblePensions(
        months=terms.months[m],
        heads=heads,
        floors=terms.minimum[m] * heads,
        old_age=min(earned, most),
        disability=min(earned, terms.disability_maximum[m] * wages),
        special=min(max(bases * law.rules.special_share, least), most),
    )


@formula
def _add_cover(m: int, law: YearLaw, possible: PossiblePensions, status: StatusSums, sums: ServiceSums) -> None:
    """Against disability and death."""
    insured = _one_if(possible.months >= law.rules.disability_months)
    providing = _one_if(possible.months >= law.rules.survivor_months)
    status.heads[m] += possible.heads
    sums.insured[m] += insured * possible.heads
    sums.disability[m] += insured * possible.disability
    sums.disability_floor[m] += insured * possible.floors
    sums.providing[m] += providing * possible.heads
    sums.estate[m] += providing * possible.disability


@formula
def _add_retirement(m: int, law: YearLaw, possible: PossiblePensions, status: StatusSums, sums: ServiceSums) -> float:
    """Returns the share that draws no pension at the year's end."""
    months, heads = possible.months, possible.heads
    eligible = months >= law.needed
    eligible_heads = heads if eligible else 0.0
    status.eligible[m] += eligible_heads
    sums.eligible_insured[m] += _one_if(months >= law.rules.disability_months) * eligible_heads
    sums.eligible_providing[m] += _one_if(months >= law.rules.survivor_months) * eligible_heads
    sums.old_age[m] += _one_if(eligible) * possible.old_age
    sums.old_age_floor[m] += _one_if(eligible) * possible.floors

    takes_special = law.stays_waiting * law.special if (months >= law.rules.special_months) & (not eligible) else 0.0
    status.special[m] += heads * takes_special
    sums.special[m] += possible.special * takes_special
    sums.special_floor[m] += possible.floors * takes_special
    return law.stays_eligible if eligible else law.stays_waiting - takes_special


@formula
def _one_if(condition: bool) -> float:
    return 1.0 if condition else 0.0


@routine
def find_entitlements(n: int, sums: ServiceSums, pension_index: float, rights: Entitlements) -> None:
    deflator = 1 / pension_index
    for m in range(n):
        _split(m, sums.active.heads[m], sums.active.eligible[m], rights.active)
        _split(m, sums.inactive.heads[m], sums.inactive.eligible[m], rights.inactive)
        _split(m, sums.insured[m], sums.eligible_insured[m], rights.insured)
        _split(m, sums.providing[m], sums.eligible_providing[m], rights.providing)
        eligible = sums.active.eligible[m] + sums.inactive.eligible[m]
        special = sums.active.special[m] + sums.inactive.special[m]
        _mean_award(m, eligible, sums.old_age[m] * deflator, sums.old_age_floor[m], rights.old_age)
        _mean_award(m, sums.insured[m], sums.disability[m] * deflator, sums.disability_floor[m], rights.disability)
        _mean_award(m, special, sums.special[m] * deflator, sums.special_floor[m], rights.special)
        rights.estate[m] = sums.estate[m] * deflator * _per_head(sums.providing[m])
        rights.special_if_active[m] = sums.active.special[m]


@formula
def _split(m: int, heads: float, eligible: float, out: ByEligibility) -> None:
    out.waiting[m] = max(heads - eligible, 0.0)
    out.eligible[m] = eligible


@formula
def _mean_award(m: int, heads: float, pensions: float, floors: float, out: Award) -> None:
    per_head = _per_head(heads)
    out.heads[m] = heads
    out.pension[m] = pensions * per_head
    out.floor[m] = floors * per_head


@formula
def _per_head(heads: float) -> float:
    return 1 / heads if heads > 0 else 0.0


@routine
def _new_row(n: int, cohort: Cohort, given: Assumptions, state: BlockState, rows: Sequence[ServiceRow]) -> ServiceRow:
    """For one more year worked, with its terms. An active member's short first year counts as one."""
    further_years, row = state.stop_service, rows[state.stop_service]
    first_months = given.years.months[cohort.start] if cohort.status == ACTIVE else 12
    worked = 0 if further_years == 0 else first_months + 12 * (further_years - 1)
    next_year = first_months if further_years == 0 else 12
    density, pension = given.rules.density, given.tables.formula
    _look_up_terms(n, state.members.months, density * worked, pension, row.if_inactive)
    _look_up_terms(n, state.members.months, density * (worked + next_year / 2), pension, row.if_active)
    state.stop_service += 1
    return row


@routine
def _look_up_terms(n: int, contributed: Floats, more_months: float, pension: Formula, out: Terms) -> None:
    most_months = 0.0
    for m in range(n):
        months = contributed[m] + (more_months + 1e-9)
        years = np.uint64(min(int(months * (1 / 12)), len(pension.coefficient) - 1))  # unsigned, which indexes faster
        out.months[m] = months
        out.coefficient[m] = pension.coefficient[years]
        out.minimum[m] = pension.minimum[years]
        out.maximum[m] = pension.maximum[years]
        out.disability_maximum[m] = pension.disability_maximum[years]
        out.stop[m] = pension.stop[years]
        most_months = max(most_months, months)
    out.most_months = most_months


@routine
def _clear(n: int, sums: ServiceSums) -> None:
    for m in range(n):
        sums.active.heads[m] = sums.active.eligible[m] = sums.active.special[m] = 0.0
        sums.inactive.heads[m] = sums.inactive.eligible[m] = sums.inactive.special[m] = 0.0
        sums.insured[m] = sums.eligible_insured[m] = sums.providing[m] = sums.eligible_providing[m] = 0.0
        sums.old_age[m] = sums.old_age_floor[m] = sums.disability[m] = sums.disability_floor[m] = 0.0
        sums.estate[m] = sums.special[m] = sums.special_floor[m] = sums.promoted[m] = 0.0
