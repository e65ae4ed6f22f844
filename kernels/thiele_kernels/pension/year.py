"""Who draws, works and dies in a year, for one member m and in one view of the year."""

from typing import NamedTuple

from ..jit.plain import formula, routine
from .awards import within_family_limits
from .chances import View
from .layout import SchemeRules
from .state import BlockState, ByEligibility, YearEnd


class YearSetting(NamedTuple):
    """What a block's members have in common in one year."""

    rules: SchemeRules
    real_wage: float  # the basic wage, divided by the pension index as pensions are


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
    salaries: float


@routine
def end_year(n: int, state: BlockState, end: View, year: YearSetting, working: bool, must_retire: float) -> None:
    """Set `state.end`. Special pensions begin then, and those of the eligible who reach the last age."""
    if not working:
        for m in range(n):
            _store_end(m, expect(m, state, end, year, False), 0.0, 0.0, state.end)
        return
    for m in range(n):
        too_old = of_all(m, state, 0.0, must_retire)
        _store_end(m, expect(m, state, end, year, True), too_old, state.rights.special.heads[m], state.end)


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


@formula
def expect(m: int, state: BlockState, view: View, year: YearSetting, working: bool) -> Expected:
    """`working` says that some begin the year with no pension. A special pensioner dies as a retired one does."""
    retired, disabled, special = state.retired.drawn, state.disabled.drawn, state.special.drawn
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
        salaries=0.0,
    )
    return _with_members(m, state, view, year, pensioners) if working else pensioners


@formula
def _with_members(m: int, state: BlockState, view: View, year: YearSetting, pensioners: Expected) -> Expected:
    rights, waiting, eligible = state.rights, view.waiting, view.eligible
    old_age, disability, estate = rights.old_age.pension[m], rights.disability.pension[m], rights.estate[m]
    retiring = of_all(m, state, waiting.retired, eligible.retired)
    disabled = of_those(m, rights.insured, waiting.disabled, eligible.disabled)
    died_active = of_all(m, state, waiting.died_active, eligible.died_active)
    died_providing = of_those(m, rights.providing, waiting.died_active, eligible.died_active)
    died_retired = of_all(m, state, waiting.died_retired, eligible.died_retired)
    died_disabled = of_those(m, rights.insured, waiting.died_disabled, eligible.died_disabled)
    estates = died_providing * estate + died_retired * old_age + died_disabled * disability
    bequests = (
        died_providing * _bequest(estate, year)
        + died_retired * _bequest(old_age, year)
        + died_disabled * _bequest(disability, year)
    )
    contributing = of_those(m, rights.active, waiting.active, eligible.active)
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
        salaries=contributing * state.career.salary[m] * year.rules.density,
    )


@formula
def of_those(m: int, who: ByEligibility, if_waiting: float, if_eligible: float) -> float:
    """The chance of being among these at the year's start, and then of an outcome."""
    return float(who.waiting[m] * if_waiting + who.eligible[m] * if_eligible)


@formula
def of_all(m: int, state: BlockState, if_waiting: float, if_eligible: float) -> float:
    """The same, for all who draw no pension."""
    active, inactive = state.rights.active, state.rights.inactive
    waiting = active.waiting[m] + inactive.waiting[m]
    eligible = active.eligible[m] + inactive.eligible[m]
    return float(waiting * if_waiting + eligible * if_eligible)


@formula
def _bequest(pension: float, year: YearSetting) -> float:
    return within_family_limits(year.rules.survivor_share * pension, year.rules, year.real_wage)
