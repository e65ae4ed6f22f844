"""Who draws a pension and who dies in a year, for one member m and in one view of the year."""

from typing import NamedTuple

from ..jit.plain import formula, routine
from .awards import within_family_limits
from .chances import View
from .records import unless_negligible
from .setting import FamilySetting
from .stocks import ByEligibility, Drawn, Stocks, YearEnd


class Expected(NamedTuple):
    """Chances, and pensions times chances."""

    retired: float
    disabled: float
    special: float
    newly_retired: float
    newly_disabled: float
    old_age: float
    disability: float  # with special pensions, as in the accounts
    deaths: float
    providing_deaths: float  # those that leave the right to a survivor pension
    estates: float  # the pensions that they end, or stand for
    bequests: float  # the survivor pensions that they leave


@routine
def begin_stocks(n: int, stocks: Stocks) -> None:
    """With no pension drawn, and nothing paid."""
    values = stocks.values
    for m in range(n):
        _clear(m, stocks.retired)
        _clear(m, stocks.disabled)
        _clear(m, stocks.special)
        stocks.widowed.heads[m] = stocks.widowed.amount[m] = 0.0
        values.old_age[m] = values.disability[m] = values.survivor[m] = 0.0
        values.concurrent[m] = values.bonuses[m] = values.funeral[m] = 0.0


@formula
def _clear(m: int, drawn: Drawn) -> None:
    drawn.heads[m] = drawn.amount[m] = drawn.bequest[m] = 0.0


@routine
def end_year(n: int, stocks: Stocks, end: View, family: FamilySetting, working: bool, must_retire: float) -> None:
    """Set `stocks.end`. Special pensions begin then, and those of the eligible who reach the last age."""
    if not working:
        for m in range(n):
            _store_end(m, expect(m, stocks, end, family, False), 0.0, 0.0, stocks.end)
        return
    for m in range(n):
        too_old = stocks.rights.working.eligible[m] * must_retire
        _store_end(m, expect(m, stocks, end, family, True), too_old, stocks.rights.newly_special[m], stocks.end)


@formula
def _store_end(m: int, expected: Expected, too_old: float, newly_special: float, out: YearEnd) -> None:
    out.retired[m] = expected.retired + too_old
    out.newly_retired[m] = expected.newly_retired + too_old
    out.disabled[m] = expected.disabled
    out.newly_disabled[m] = expected.newly_disabled
    out.special[m] = expected.special + newly_special
    out.deaths[m] = expected.deaths
    out.providing_deaths[m] = expected.providing_deaths
    out.estates[m] = expected.estates
    out.bequests[m] = expected.bequests


@routine
def carry_forward(n: int, stocks: Stocks) -> None:
    """The year's end is the next one's start."""
    end = stocks.end
    for m in range(n):
        stocks.retired.heads[m] = unless_negligible(end.retired[m])
        stocks.disabled.heads[m] = unless_negligible(end.disabled[m])
        stocks.special.heads[m] = unless_negligible(end.special[m])


@formula
def expect(m: int, stocks: Stocks, view: View, family: FamilySetting, working: bool) -> Expected:
    """`working` says that some begin the year with no pension. A special pensioner dies as a retired one does."""
    retired, disabled, special = stocks.retired, stocks.disabled, stocks.special
    lives, dies = view.retired.alive, view.retired.dead
    deaths = (retired.heads[m] + special.heads[m]) * dies + disabled.heads[m] * view.disabled.dead
    pensioners = Expected(
        retired=retired.heads[m] * lives,
        disabled=disabled.heads[m] * view.disabled.alive,
        special=special.heads[m] * lives,
        newly_retired=0.0,
        newly_disabled=0.0,
        old_age=retired.amount[m] * lives,
        disability=disabled.amount[m] * view.disabled.alive + special.amount[m] * lives,
        deaths=deaths,
        providing_deaths=deaths,
        estates=(retired.amount[m] + special.amount[m]) * dies + disabled.amount[m] * view.disabled.dead,
        bequests=(retired.bequest[m] + special.bequest[m]) * dies + disabled.bequest[m] * view.disabled.dead,
    )
    return _with_members(m, stocks, view, family, pensioners) if working else pensioners


@formula
def _with_members(m: int, stocks: Stocks, view: View, family: FamilySetting, pensioners: Expected) -> Expected:
    rights, waiting, eligible = stocks.rights, view.waiting, view.eligible
    old_age, disability, estate = rights.old_age[m], rights.disability[m], rights.estate[m]
    retiring = rights.working.eligible[m] * eligible.retired
    died_retired = rights.working.eligible[m] * eligible.died_retired
    disabled = of_those(m, rights.insured, waiting.disabled, eligible.disabled)
    died_disabled = of_those(m, rights.insured, waiting.died_disabled, eligible.died_disabled)
    died_active = of_those(m, rights.working, waiting.died_active, eligible.died_active)
    died_providing = of_those(m, rights.providing, waiting.died_active, eligible.died_active)
    estates = died_providing * estate + died_retired * old_age + died_disabled * disability
    bequests = (
        died_providing * _bequest(estate, family)
        + died_retired * _bequest(old_age, family)
        + died_disabled * _bequest(disability, family)
    )
    return Expected(
        retired=pensioners.retired + retiring,
        disabled=pensioners.disabled + disabled,
        special=pensioners.special,
        newly_retired=retiring,
        newly_disabled=disabled,
        old_age=pensioners.old_age + retiring * old_age,
        disability=pensioners.disability + disabled * disability,
        deaths=pensioners.deaths + died_active + died_retired + died_disabled,
        providing_deaths=pensioners.providing_deaths + died_providing + died_retired + died_disabled,
        estates=pensioners.estates + estates,
        bequests=pensioners.bequests + bequests,
    )


@formula
def of_those(m: int, who: ByEligibility, if_waiting: float, if_eligible: float) -> float:
    """The chance of being among these at the year's start, and then of an outcome."""
    return float(who.waiting[m] * if_waiting + who.eligible[m] * if_eligible)


@formula
def _bequest(pension: float, family: FamilySetting) -> float:
    return within_family_limits(family.survivor_share * pension, 1.0, family)
