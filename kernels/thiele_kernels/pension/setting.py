"""What a block's members have in common in one year. Plain numbers, which a vectorized loop reads only once."""

from typing import NamedTuple

from ..jit.plain import formula
from .career import salary_growth
from .chances import View
from .layout import CHILD, ORPHAN, WIDOWED, Assumptions, Cohort


class ServiceSetting(NamedTuple):
    """For those who draw no pension yet."""

    per_wage: float  # 1 over the basic wage
    growth: float  # this year's salary in an unbroken career, over the one at the start
    last_growth: float  # last year's
    old_age_months: float  # of contributions, for the right to each pension
    disability_months: float
    survivor_months: float
    special_months: float
    special_share: float
    special: float  # the chance of a special pension, for one who has the months for it
    stops: float  # 1 if the year begins on 1 January, when members stop and resume
    resume: float
    stays_waiting: float  # the chances of drawing no pension at the year's end
    stays_eligible: float


class FamilySetting(NamedTuple):
    """For a death. Like pensions, the limits are divided by the pension index."""

    survivor_share: float
    orphan_share: float
    least: float
    most: float
    children: float  # the chance of leaving any


class Prices(NamedTuple):
    """See `Years`."""

    discount: float
    loaded_index: float
    thirteenth: float
    fourteenth: float  # a month, for each pensioner
    funeral: float
    orphan_pension: float
    orphan_wage: float  # with the share of it that the 14th pension is


@formula
def is_bereaved(cohort: Cohort) -> bool:
    return cohort.status in (WIDOWED, ORPHAN, CHILD)


@formula
def real_wage(year: int, given: Assumptions) -> float:
    """The basic wage, divided by the pension index as pensions are."""
    return float(given.years.basic_wage[year] / given.years.pension_index[year])


@formula
def service_setting(cohort: Cohort, year: int, age: int, given: Assumptions, end: View) -> ServiceSetting:
    rules, years, tables = given
    middle = min(age + years.months[year] // 2, tables.needed.shape[1] - 1)
    january = 1.0 if year > cohort.start or cohort.raised else 0.0
    may_stay = 1.0 if age + years.months[year] < rules.last_age else 0.0
    return ServiceSetting(
        per_wage=1 / years.basic_wage[year],
        growth=salary_growth(cohort, year, given),
        last_growth=salary_growth(cohort, year - 1, given) if year > cohort.start else 1.0,
        old_age_months=tables.needed[year, middle],
        disability_months=rules.disability_months,
        survivor_months=rules.survivor_months,
        special_months=rules.special_months,
        special_share=rules.special_share,
        special=tables.special[cohort.sex, age],
        stops=january,
        resume=january * tables.resume[age],
        stays_waiting=may_stay * end.waiting.active,
        stays_eligible=may_stay * end.eligible.active,
    )


@formula
def family_setting(cohort: Cohort, year: int, age: int, given: Assumptions) -> FamilySetting:
    rules, wage = given.rules, real_wage(year, given)
    return FamilySetting(
        survivor_share=rules.survivor_share,
        orphan_share=rules.orphan_share,
        least=rules.survivor_minimum * wage,
        most=rules.survivor_maximum * wage,
        children=0.0 if is_bereaved(cohort) else given.tables.children[age],
    )


@formula
def prices_of(cohort: Cohort, year: int, given: Assumptions) -> Prices:
    rules, years = given.rules, given.years
    return Prices(
        discount=years.discount[year],
        loaded_index=years.loaded_index[year],
        thirteenth=rules.thirteenth,
        fourteenth=rules.fourteenth * years.basic_wage[year],
        funeral=0.0 if is_bereaved(cohort) else years.funeral[year],
        orphan_pension=years.orphan_pension[year],
        orphan_wage=years.orphan_wage[year] * rules.fourteenth,
    )
