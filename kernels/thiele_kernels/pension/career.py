"""A member's salaries, and the pension base of an unbroken career: the mean of its best years."""

from collections.abc import Sequence

import numpy as np

from ..jit.plain import formula, routine
from .layout import Assumptions, Cohort
from .records import per
from .state import BestYear, BlockMembers, Career, Workspace

STATED_YEARS = 5  # that a member's `base` is the mean of


@routine
def recall_career(
    n: int, cohort: Cohort, given: Assumptions, members: BlockMembers, career: Career, best: Sequence[BestYear]
) -> None:
    """As many past years as there are `best`: the stated base, or else today's salary taken back along its path."""
    years, growth = given.years, 1 + given.rules.salary_growth
    wage = years.wage[cohort.start] / years.rise[cohort.start]
    last_year = _merit(cohort, given, cohort.raised - 1) * wage
    for m in range(n):
        career.last_salary[m] = members.amount[m] * last_year
    for rank in range(len(best)):
        for m in range(n):
            best[rank].salary[m] = 0.0

    stated = 1.0  # the stated base's share, in a year before those that it is the mean of
    for back in range(len(best)):
        later = _merit(cohort, given, cohort.raised - back - 1) * wage
        earlier = _merit(cohort, given, cohort.raised - back - 2) * wage / growth
        wage /= growth
        if back >= STATED_YEARS:
            stated /= growth
        for m in range(n):
            base, salary = members.base[m], members.amount[m]
            recalled = base * stated if base > 0 else salary * ((later + earlier) / 2)
            career.candidate[m] = recalled if np.floor(members.months[m] / 12) > back else 0.0
        _enter_among_best(n, career, best)
    _set_base(n, members, career, best, 0)


@formula
def work_year(
    n: int,
    cohort: Cohort,
    year: int,
    given: Assumptions,
    members: BlockMembers,
    career: Career,
    best: Sequence[BestYear],
) -> None:
    """Set this year's salary, and the base at its middle. The base counts years that end at mid-year."""
    years = given.years
    growth = salary_growth(cohort, year, given)
    ceiling, basic_wage, on_bonuses = years.ceiling[year], years.basic_wage[year], years.on_bonuses[year]
    for m in range(n):
        salary = min(members.amount[m] * growth, ceiling)
        career.candidate[m] = (salary + career.last_salary[m]) / 2
        career.last_salary[m] = salary
        career.salary[m] = salary + (salary + basic_wage) * (on_bonuses / 12)
        career.last_base[m] = career.base[m]
    _enter_among_best(n, career, best)
    _set_base(n, members, career, best, year - cohort.start + 1)


@routine
def restate_bases(n: int, cohort: Cohort, year: int, given: Assumptions, work: Workspace) -> None:
    """The law now counts another number of years, so go through the career again.

    The base of those who have stopped changes as that of an unbroken career with as many years worked.
    """
    state, best = work.state[0], work.best_years[: given.years.base_years[year]]
    recall_career(n, cohort, given, state.members, state.career, best)
    worked_until = cohort.start
    for further_years in range(state.first_service, state.stop_service):
        row = work.service[further_years]
        for past_year in range(worked_until, row.reached):
            work_year(n, cohort, past_year, given, state.members, state.career, best)
        worked_until = row.reached
        for m in range(n):
            change = per(state.career.base[m], row.unbroken_base[m])
            row.unbroken_base[m] = state.career.base[m]
            row.inactive_bases[m] *= change
            row.relative_bases[m] *= change
    for past_year in range(worked_until, year):
        work_year(n, cohort, past_year, given, state.members, state.career, best)


@formula
def salary_growth(cohort: Cohort, year: int, given: Assumptions) -> float:
    """The salary in a year, over the one at the start."""
    return float(_merit(cohort, given, year - cohort.start + cohort.raised) * given.years.wage[year])


@formula
def _merit(cohort: Cohort, given: Assumptions, raises: int) -> float:
    """The salary after so many yearly raises, over today's, before general growth."""
    scale = given.tables.scale
    age = min(max(cohort.age + 12 * raises, 0), scale.shape[1] - 1)
    return float(scale[cohort.sex, age] / scale[cohort.sex, cohort.age])


@routine
def _enter_among_best(n: int, career: Career, best: Sequence[BestYear]) -> None:
    for rank in range(len(best)):
        for m in range(n):
            held, candidate = best[rank].salary[m], career.candidate[m]
            best[rank].salary[m] = max(held, candidate)
            career.candidate[m] = min(held, candidate)


@routine
def _set_base(n: int, members: BlockMembers, career: Career, best: Sequence[BestYear], further_years: int) -> None:
    for m in range(n):
        career.base[m] = 0.0
    for rank in range(len(best)):
        for m in range(n):
            career.base[m] += best[rank].salary[m]
    for m in range(n):
        worked = max(np.floor(members.months[m] / 12) + further_years, 1.0)
        career.base[m] /= min(worked, len(best))
