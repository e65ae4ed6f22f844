"""The rights of those who draw no pension yet, added up over the rows of service."""

from typing import NamedTuple

from ..jit.plain import formula, routine
from .records import per
from .setting import ServiceSetting
from .state import Right, ServiceSums, Terms
from .stocks import ByEligibility, Entitlements


class PossiblePensions(NamedTuple):
    """Of one member with some months of contributions. Amounts are in basic wages, and times the chance `heads`."""

    months: float
    heads: float
    floors: float
    old_age: float
    disability: float
    special: float


class ByStatus(NamedTuple):
    active: float
    inactive: float


class Claim(NamedTuple):
    """One status's part of a `Right`."""

    heads: float
    pensions: float
    floors: float


@formula
def possible_pensions(m: int, year: ServiceSetting, terms: Terms, heads: float, bases: float) -> PossiblePensions:
    """`bases` is the pension base times the chance `heads`."""
    in_wages = bases * year.per_wage
    least = terms.minimum[m] * heads
    most = terms.maximum[m] * heads
    earned = max(in_wages * terms.coefficient[m], least)
    return PossiblePensions(
        months=terms.months[m],
        heads=heads,
        floors=least,
        old_age=min(earned, most),
        disability=min(earned, terms.disability_maximum[m] * heads),
        special=min(max(in_wages * year.special_share, least), most),
    )


@formula
def add_cover(
    m: int, year: ServiceSetting, active: PossiblePensions, inactive: PossiblePensions, sums: ServiceSums
) -> None:
    """Against disability. Where survivors need the same months, it stands for their right too."""
    _add(m, _covered(active, year.disability_months), _covered(inactive, year.disability_months), 1.0, sums.disability)


@formula
def add_survivor(
    m: int, year: ServiceSetting, active: PossiblePensions, inactive: PossiblePensions, sums: ServiceSums
) -> None:
    _add(m, _covered(active, year.survivor_months), _covered(inactive, year.survivor_months), 1.0, sums.survivor)


@formula
def add_old_age(
    m: int, year: ServiceSetting, active: PossiblePensions, inactive: PossiblePensions, sums: ServiceSums
) -> ByStatus:
    """Returns the shares that neither retire, nor die, nor are disabled in the year."""
    active_may, inactive_may = active.months >= year.old_age_months, inactive.months >= year.old_age_months
    if_active = _claim(active_may, active, active.old_age)
    _add(m, if_active, _claim(inactive_may, inactive, inactive.old_age), 1.0, sums.old_age)
    sums.active_eligible[m] += if_active.heads
    return ByStatus(
        year.stays_eligible if active_may else year.stays_waiting,
        year.stays_eligible if inactive_may else year.stays_waiting,
    )


@formula
def add_special(
    m: int, year: ServiceSetting, active: PossiblePensions, inactive: PossiblePensions, sums: ServiceSums
) -> ByStatus:
    """Returns the shares that take that pension. It is for those who have its months, and cannot retire."""
    chance = year.stays_waiting * year.special
    active_may = (active.months >= year.special_months) & (active.months < year.old_age_months)
    inactive_may = (inactive.months >= year.special_months) & (inactive.months < year.old_age_months)
    if_active = _claim(active_may, active, active.special)
    _add(m, if_active, _claim(inactive_may, inactive, inactive.special), chance, sums.special)
    sums.active_special[m] += if_active.heads * chance
    return ByStatus(chance if active_may else 0.0, chance if inactive_may else 0.0)


@formula
def _covered(possible: PossiblePensions, months_needed: float) -> Claim:
    return _claim(possible.months >= months_needed, possible, possible.disability)


@formula
def _claim(has_right: bool, possible: PossiblePensions, pensions: float) -> Claim:
    return Claim(
        heads=possible.heads if has_right else 0.0,
        pensions=pensions if has_right else 0.0,
        floors=possible.floors if has_right else 0.0,
    )


@formula
def _add(m: int, active: Claim, inactive: Claim, chance: float, right: Right) -> None:
    right.heads[m] += (active.heads + inactive.heads) * chance
    right.pensions[m] += (active.pensions + inactive.pensions) * chance
    right.floors[m] += (active.floors + inactive.floors) * chance


@routine
def clear_sums(n: int, sums: ServiceSums) -> None:
    for m in range(n):
        sums.heads[m] = sums.active[m] = sums.promoted[m] = sums.active_eligible[m] = sums.active_special[m] = 0.0
        _clear(m, sums.disability)
        _clear(m, sums.old_age)
        _clear(m, sums.special)
        _clear(m, sums.survivor)


@formula
def _clear(m: int, right: Right) -> None:
    right.heads[m] = right.pensions[m] = right.floors[m] = 0.0


@routine
def find_entitlements(n: int, year: ServiceSetting, sums: ServiceSums, real_wage: float, out: Entitlements) -> None:
    old_age, disability = sums.old_age, sums.disability
    survivor = disability if year.survivor_months == year.disability_months else sums.survivor
    for m in range(n):
        _split(m, sums.heads[m], old_age.heads[m], out.working)
        _split(m, disability.heads[m], old_age.heads[m], out.insured)
        _split(m, survivor.heads[m], old_age.heads[m], out.providing)
        out.old_age[m] = per(old_age.pensions[m], old_age.heads[m]) * real_wage
        out.disability[m] = per(disability.pensions[m], disability.heads[m]) * real_wage
        out.estate[m] = per(survivor.pensions[m], survivor.heads[m]) * real_wage
        out.newly_special[m] = sums.special.heads[m]


@formula
def _split(m: int, heads: float, eligible: float, out: ByEligibility) -> None:
    """Each right needs some months of contributions, so of two groups that have one, the larger holds the smaller."""
    both = min(heads, eligible)
    out.waiting[m] = heads - both
    out.eligible[m] = both
