"""What a block's members have in common in one year. Plain numbers, which a vectorized loop reads only once."""

from typing import NamedTuple

from ..jit.plain import formula
from .career import salary_growth
from .chances import View
from .layout import CHILD, ORPHAN, WIDOWED, Assumptions, Cohort, Tranche


class ServiceSetting(NamedTuple):
    """For those who draw no pension yet."""

    per_wage: float  # 1 over the basic wage
    per_growth: float  # the salary at the start, over this year's in an unbroken career
    per_last_growth: float  # and over last year's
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
    must_retire: float  # the chance that one who is eligible does so at its end, on reaching the last age


class FamilySetting(NamedTuple):
    """For a death. Like pensions, the limits are divided by the pension index."""

    survivor_share: float
    orphan_share: float
    least: float
    most: float
    concurrence: float
    children: float  # the chance of leaving any


class Payable(NamedTuple):
    """To the pensioners of one tranche. See `Tranche`."""

    loaded_index: float  # of pensions
    thirteenth: float
    fourteenth: float  # a month, for each pensioner
    concurrence: float
    orphans: float


class Prices(NamedTuple):
    """For the members of one tranche. A survivor pension that one of them leaves belongs to the year's tranche."""

    running: Payable
    beginning: Payable
    funeral: float
    orphan_pension: float  # see `Years`
    orphan_bonus: float  # the present value of a family's 14th pensions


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
    law = tables.law[year]
    middle = min(age + years.months[year] // 2, tables.needed.shape[1] - 1)
    january = 1.0 if year > cohort.start or cohort.raised else 0.0
    may_stay = 1.0 if age + years.months[year] < rules.last_age else 0.0
    last_growth = salary_growth(cohort, year - 1, given) if year > cohort.start else 1.0
    return ServiceSetting(
        per_wage=1 / years.basic_wage[year],
        per_growth=1 / salary_growth(cohort, year, given),
        per_last_growth=1 / last_growth,
        old_age_months=tables.needed[year, middle],
        disability_months=law.disability_months,
        survivor_months=law.survivor_months,
        special_months=law.special_months,
        special_share=law.special_share,
        special=tables.special[cohort.sex, age],
        stops=january,
        resume=january * tables.resume[age],
        stays_waiting=may_stay * end.waiting.active,
        stays_eligible=may_stay * end.eligible.active,
        must_retire=(1 - may_stay) * end.eligible.active,
    )


@formula
def family_setting(cohort: Cohort, year: int, age: int, given: Assumptions) -> FamilySetting:
    law, wage = given.tables.law[year], real_wage(year, given)
    tranche = given.tables.tranches[law.tranche]
    return FamilySetting(
        survivor_share=law.survivor_share,
        orphan_share=law.orphan_share,
        least=tranche.survivor_minimum * wage,
        most=law.survivor_maximum * wage,
        concurrence=tranche.concurrence,
        children=0.0 if is_bereaved(cohort) else given.tables.children[age],
    )


@formula
def prices_of(cohort: Cohort, year: int, tranche: int, given: Assumptions, discount: float) -> Prices:
    """With a `discount` of 1 they give the payments themselves."""
    years, tables = given.years, given.tables
    newest = tables.tranches[tables.law[year].tranche]
    index, wage = years.pension_index[year] * discount, years.basic_wage[year] * discount
    return Prices(
        running=_payable(tables.tranches[tranche], index, wage),
        beginning=_payable(newest, index, wage),
        funeral=0.0 if is_bereaved(cohort) else years.funeral[year] * discount,
        orphan_pension=years.orphan_pension[year] * newest.loading,
        orphan_bonus=years.orphan_wage[year] * newest.fourteenth,
    )


@formula
def _payable(tranche: Tranche, pension_index: float, basic_wage: float) -> Payable:
    return Payable(
        loaded_index=pension_index * tranche.loading,
        thirteenth=tranche.thirteenth,
        fourteenth=tranche.fourteenth * basic_wage,
        concurrence=tranche.concurrence,
        orphans=tranche.orphans,
    )
