"""A year's payments to a member and the family, as paid and as present values."""

from typing import NamedTuple

from ..jit.plain import formula, routine
from .chances import PartnerWeights, Spread, View, YearChances
from .family import partner_paid
from .setting import FamilySetting, Payable, Prices
from .state import BlockState, PartnerSurvival, YearPayments
from .stocks import Stocks
from .year import Expected, expect


class Benefits(NamedTuple):
    old_age: float
    disability: float
    survivor: float
    concurrent: float
    bonuses: float
    partner_bonuses: float


class PartnerBenefits(NamedTuple):
    survivor: float
    concurrent: float
    bonuses: float


@routine
def pay_year(
    n: int,
    state: BlockState,
    stocks: Stocks,
    cash: View,
    spread: Spread,
    family: FamilySetting,
    prices: Prices,
    working: bool,
) -> None:
    """Set what is paid. The loop is written twice so that it is compiled with and without those who work."""
    if working:
        for m in range(n):
            expected = expect(m, stocks, cash, family, True)
            _pay(m, _benefits(m, state, stocks, expected, spread, prices), state.paid)
    else:
        for m in range(n):
            expected = expect(m, stocks, cash, family, False)
            _pay(m, _benefits(m, state, stocks, expected, spread, prices), state.paid)


@routine
def value_year(
    n: int,
    state: BlockState,
    stocks: Stocks,
    chances: YearChances,
    spread: Spread,
    family: FamilySetting,
    prices: Prices,
    working: bool,
) -> None:
    """Add the same to the present values. The `prices` are discounted."""
    if working:
        for m in range(n):
            deaths = expect(m, stocks, chances.rises, family, True).deaths
            _value(m, state, stocks, expect(m, stocks, chances.worth, family, True), deaths, spread, prices)
    else:
        for m in range(n):
            deaths = expect(m, stocks, chances.rises, family, False).deaths
            _value(m, state, stocks, expect(m, stocks, chances.worth, family, False), deaths, spread, prices)


@formula
def _pay(m: int, benefits: Benefits, paid: YearPayments) -> None:
    paid.old_age[m] = benefits.old_age
    paid.disability[m] = benefits.disability
    paid.survivor[m] = benefits.survivor
    paid.concurrent[m] = benefits.concurrent
    paid.bonuses[m] = benefits.bonuses
    paid.partner_bonuses[m] = benefits.partner_bonuses


@formula
def _value(
    m: int, state: BlockState, stocks: Stocks, expected: Expected, deaths: float, spread: Spread, prices: Prices
) -> None:
    """Orphans' pensions are valued whole in the year in which they begin."""
    benefits = _benefits(m, state, stocks, expected, spread, prices)
    orphaned, values = stocks.orphaned, stocks.values
    bonuses = benefits.bonuses + benefits.partner_bonuses
    funeral = deaths * prices.funeral
    orphans = orphaned.amount[m] * prices.orphan_pension
    orphan_bonuses = orphans * prices.beginning.thirteenth + orphaned.heads[m] * prices.orphan_bonus

    values.old_age[m] += benefits.old_age
    values.disability[m] += benefits.disability
    values.survivor[m] += benefits.survivor + orphans
    values.concurrent[m] += benefits.concurrent
    values.bonuses[m] += bonuses + orphan_bonuses
    values.funeral[m] += funeral
    state.paid.pv_pensions[m] = benefits.old_age + benefits.disability + benefits.survivor + bonuses
    state.paid.pv_funeral[m] = funeral


@formula
def _benefits(
    m: int, state: BlockState, stocks: Stocks, expected: Expected, spread: Spread, prices: Prices
) -> Benefits:
    old_age = expected.old_age * prices.running.loaded_index
    disability = expected.disability * prices.running.loaded_index
    pensioners = expected.retired + expected.disabled + expected.special
    running = _to_partner(m, state, stocks.widowed.heads[m], stocks.widowed.amount[m], spread.running, prices.running)
    beginning = _to_partner(m, state, expected.providing_deaths, expected.bequests, spread.beginning, prices.beginning)
    return Benefits(
        old_age=old_age,
        disability=disability,
        survivor=running.survivor + beginning.survivor,
        concurrent=running.concurrent + beginning.concurrent,
        bonuses=(old_age + disability) * prices.running.thirteenth + pensioners * prices.running.fourteenth,
        partner_bonuses=running.bonuses + beginning.bonuses,
    )


@formula
def _to_partner(
    m: int, state: BlockState, deaths: float, bequests: float, weights: PartnerWeights, payable: Payable
) -> PartnerBenefits:
    members, alive = state.members, _partner_alive(m, state.partner, weights)
    paid = partner_paid(m, members, payable.concurrence)
    married = members.partner_unpensioned[m] + members.partner_pensioned[m]
    pensions = bequests * alive * payable.loaded_index
    survivor = pensions * (paid + married * payable.orphans)
    return PartnerBenefits(
        survivor=survivor,
        concurrent=pensions * (members.partner_pensioned[m] * payable.concurrence),
        bonuses=survivor * payable.thirteenth + deaths * alive * paid * payable.fourteenth,
    )


@formula
def _partner_alive(m: int, partner: PartnerSurvival, weights: PartnerWeights) -> float:
    return float(partner.start[m] * weights.start + partner.middle[m] * weights.middle + partner.end[m] * weights.end)
