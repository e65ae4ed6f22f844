"""A year's payments to a member and the family, as paid and as present values."""

from typing import NamedTuple

from ..jit.plain import formula, routine
from .chances import PartnerWeights, Spread, View, YearChances
from .state import BlockState, Family, Worth
from .year import Expected, YearSetting, expect


class Prices(NamedTuple):
    """Of one year. See `Years`."""

    discount: float
    loaded_index: float
    contribution_rate: float
    fourteenth: float  # a month, for each pensioner
    funeral: float
    orphan_pension: float
    orphan_wage: float


class Benefits(NamedTuple):
    old_age: float
    disability: float
    survivor: float
    concurrent: float
    bonuses: float
    partner_bonuses: float


@routine
def pay_year(
    n: int, state: BlockState, cash: View, spread: Spread, year: YearSetting, prices: Prices, working: bool
) -> None:
    """Set what is paid. The loop is written twice so that it is compiled with and without those who work."""
    if working:
        for m in range(n):
            _pay(m, state, expect(m, state, cash, year, True), spread, year, prices)
    else:
        for m in range(n):
            _pay(m, state, expect(m, state, cash, year, False), spread, year, prices)


@routine
def value_year(
    n: int, state: BlockState, chances: YearChances, spread: Spread, year: YearSetting, prices: Prices, working: bool
) -> None:
    """Add the same to the present values."""
    if working:
        for m in range(n):
            deaths = expect(m, state, chances.rises, year, True).deaths
            _value(m, state, expect(m, state, chances.worth, year, True), deaths, spread, year, prices)
    else:
        for m in range(n):
            deaths = expect(m, state, chances.rises, year, False).deaths
            _value(m, state, expect(m, state, chances.worth, year, False), deaths, spread, year, prices)


@formula
def _pay(m: int, state: BlockState, expected: Expected, spread: Spread, year: YearSetting, prices: Prices) -> None:
    benefits, paid = _benefits(m, state, expected, spread, year, prices), state.paid
    paid.salaries[m] = expected.salaries
    paid.old_age[m] = benefits.old_age
    paid.disability[m] = benefits.disability
    paid.survivor[m] = benefits.survivor
    paid.concurrent[m] = benefits.concurrent
    paid.bonuses[m] = benefits.bonuses
    paid.partner_bonuses[m] = benefits.partner_bonuses


@formula
def _value(
    m: int, state: BlockState, expected: Expected, deaths: float, spread: Spread, year: YearSetting, prices: Prices
) -> None:
    """Orphans' pensions are valued whole in the year in which they begin."""
    benefits = _benefits(m, state, expected, spread, year, prices)
    rules, discount, orphaned, values = year.rules, prices.discount, state.family.orphaned, state.values
    salaries = expected.salaries * discount
    bonuses = (benefits.bonuses + benefits.partner_bonuses) * discount
    funeral = deaths * prices.funeral * discount
    orphans = orphaned.amount[m] * prices.orphan_pension
    orphan_bonuses = orphans * rules.thirteenth + orphaned.heads[m] * (prices.orphan_wage * rules.fourteenth)

    values.salaries[m] += salaries
    values.contributions[m] += salaries * prices.contribution_rate
    values.old_age[m] += benefits.old_age * discount
    values.disability[m] += benefits.disability * discount
    values.survivor[m] += benefits.survivor * discount + orphans
    values.concurrent[m] += benefits.concurrent * discount
    values.bonuses[m] += bonuses + orphan_bonuses
    values.funeral[m] += funeral
    state.paid.pv_salaries[m] = salaries
    state.paid.pv_pensions[m] = (benefits.old_age + benefits.disability + benefits.survivor) * discount + bonuses
    state.paid.pv_funeral[m] = funeral


@formula
def _benefits(
    m: int, state: BlockState, expected: Expected, spread: Spread, year: YearSetting, prices: Prices
) -> Benefits:
    members, family, thirteenth = state.members, state.family, year.rules.thirteenth
    old_age = expected.old_age * prices.loaded_index
    disability = expected.disability * prices.loaded_index
    pensioners = expected.retired + expected.disabled + expected.special

    running = _partner_alive(m, family, spread.running)
    beginning = _partner_alive(m, family, spread.beginning)
    widowed = family.widowed.heads[m] * running + expected.providing_deaths * beginning
    pensions = (family.widowed.amount[m] * running + expected.bequests * beginning) * prices.loaded_index
    survivor = pensions * members.partner_loaded[m]
    return Benefits(
        old_age=old_age,
        disability=disability,
        survivor=survivor,
        concurrent=pensions * members.partner_concurrent[m],
        bonuses=(old_age + disability) * thirteenth + pensioners * prices.fourteenth,
        partner_bonuses=survivor * thirteenth + widowed * members.partner_paid[m] * prices.fourteenth,
    )


@formula
def _partner_alive(m: int, family: Family, weights: PartnerWeights) -> float:
    return float(
        family.partner_at_start[m] * weights.start
        + family.partner_at_middle[m] * weights.middle
        + family.partner_at_end[m] * weights.end
    )


@routine
def clear_values(n: int, values: Worth) -> None:
    for m in range(n):
        values.salaries[m] = values.contributions[m] = values.old_age[m] = values.disability[m] = 0.0
        values.survivor[m] = values.concurrent[m] = values.bonuses[m] = values.funeral[m] = 0.0
