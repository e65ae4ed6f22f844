"""The rights of those who draw no pension yet, added up over the rows of service."""

from typing import NamedTuple

from ..jit.plain import formula, routine
from .records import per
from .setting import ServiceSetting
from .state import Right, ServiceSums, Terms
from .stocks import ByEligibility, Entitlements, Pensions


class PossiblePensions(NamedTuple):
    """Of one member with some months of contributions. Amounts are in basic wages, and times the chance `heads`."""

    months: float
    accrued_share: float
    heads: float
    floors: float
    old_age: float
    disability: float
    special: float


class ByStatus(NamedTuple):
    active: float
    inactive: float


class RightPart(NamedTuple):
    """One status's part of a `Right`."""

    heads: float
    pensions: float
    floors: float
    accrued_heads: float
    accrued_pensions: float


@formula
def possible_pensions(m: int, setting: ServiceSetting, terms: Terms, heads: float, bases: float) -> PossiblePensions:
    """`bases` is the pension base times the chance `heads`."""
    in_wages = bases * setting.per_wage
    least = terms.minimum[m] * heads
    most = terms.maximum[m] * heads
    earned = max(in_wages * terms.coefficient[m], least)
    return PossiblePensions(
        months=terms.months[m],
        accrued_share=terms.accrued_share[m],
        heads=heads,
        floors=least,
        old_age=min(earned, most),
        disability=min(earned, terms.disability_maximum[m] * heads),
        special=min(max(in_wages * setting.special_share, least), most),
    )


@formula
def add_cover(
    m: int, setting: ServiceSetting, active: PossiblePensions, inactive: PossiblePensions, sums: ServiceSums
) -> None:
    """Against disability. Where survivors need the same months, it stands for their right too."""
    _add(
        m,
        _covered(active, setting.disability_months),
        _covered(inactive, setting.disability_months),
        1.0,
        sums.disability,
    )


@formula
def add_survivor(
    m: int, setting: ServiceSetting, active: PossiblePensions, inactive: PossiblePensions, sums: ServiceSums
) -> None:
    _add(m, _covered(active, setting.survivor_months), _covered(inactive, setting.survivor_months), 1.0, sums.survivor)


@formula
def add_old_age(
    m: int,
    setting: ServiceSetting,
    active: PossiblePensions,
    inactive: PossiblePensions,
    relative_pensions: float,
    sums: ServiceSums,
) -> ByStatus:
    """Returns the shares that stay through the year. `relative_pensions` is as `ServiceRow.relative_bases`."""
    active_may, inactive_may = active.months >= setting.old_age_months, inactive.months >= setting.old_age_months
    if_active = _if_entitled(active_may, active, active.old_age)
    if_inactive = _if_entitled(inactive_may, inactive, inactive.old_age)
    _add(m, if_active, if_inactive, 1.0, sums.old_age)
    sums.first_pensions[m] += if_active.pensions * setting.per_growth + (relative_pensions if inactive_may else 0.0)
    sums.active_eligible[m] += if_active.heads
    return ByStatus(
        setting.stays_eligible if active_may else setting.stays_waiting,
        setting.stays_eligible if inactive_may else setting.stays_waiting,
    )


@formula
def add_special(
    m: int, setting: ServiceSetting, active: PossiblePensions, inactive: PossiblePensions, sums: ServiceSums
) -> ByStatus:
    """Returns the shares that take that pension. It is for those who have its months, and cannot retire."""
    chance = setting.stays_waiting * setting.special
    active_may = (active.months >= setting.special_months) & (active.months < setting.old_age_months)
    inactive_may = (inactive.months >= setting.special_months) & (inactive.months < setting.old_age_months)
    if_active = _if_entitled(active_may, active, active.special)
    _add(m, if_active, _if_entitled(inactive_may, inactive, inactive.special), chance, sums.special)
    sums.active_special[m] += if_active.heads * chance
    return ByStatus(chance if active_may else 0.0, chance if inactive_may else 0.0)


@formula
def _covered(possible: PossiblePensions, months_needed: float) -> RightPart:
    return _if_entitled(possible.months >= months_needed, possible, possible.disability)


@formula
def _if_entitled(has_right: bool, possible: PossiblePensions, pensions: float) -> RightPart:
    heads = possible.heads if has_right else 0.0
    entitled_to = pensions if has_right else 0.0
    return RightPart(
        heads=heads,
        pensions=entitled_to,
        floors=possible.floors if has_right else 0.0,
        accrued_heads=heads * possible.accrued_share,
        accrued_pensions=entitled_to * possible.accrued_share,
    )


@formula
def _add(m: int, active: RightPart, inactive: RightPart, chance: float, right: Right) -> None:
    right.heads[m] += (active.heads + inactive.heads) * chance
    right.pensions[m] += (active.pensions + inactive.pensions) * chance
    right.floors[m] += (active.floors + inactive.floors) * chance
    right.accrued_heads[m] += (active.accrued_heads + inactive.accrued_heads) * chance
    right.accrued_pensions[m] += (active.accrued_pensions + inactive.accrued_pensions) * chance


@routine
def clear_sums(n: int, sums: ServiceSums) -> None:
    for m in range(n):
        sums.heads[m] = sums.accrued_heads[m] = sums.promoted[m] = sums.first_pensions[m] = 0.0
        sums.active[m] = sums.active_eligible[m] = sums.active_special[m] = 0.0
        _clear(m, sums.disability)
        _clear(m, sums.old_age)
        _clear(m, sums.special)
        _clear(m, sums.survivor)


@formula
def _clear(m: int, right: Right) -> None:
    right.heads[m] = right.pensions[m] = right.floors[m] = right.accrued_heads[m] = right.accrued_pensions[m] = 0.0


@routine
def find_entitlements(n: int, setting: ServiceSetting, sums: ServiceSums, real_wage: float, out: Pensions) -> None:
    survivor = sums.disability if setting.survivor_months == setting.disability_months else sums.survivor
    _entitle(n, sums, survivor, real_wage, out.whole.rights, False)
    _entitle(n, sums, survivor, real_wage, out.accrued.rights, True)


@formula
def _entitle(n: int, sums: ServiceSums, survivor: Right, real_wage: float, out: Entitlements, accrued: bool) -> None:
    for m in range(n):
        eligible = _heads(m, sums.old_age, accrued)
        _split(m, sums.accrued_heads[m] if accrued else sums.heads[m], eligible, out.working)
        _split(m, _heads(m, sums.disability, accrued), eligible, out.insured)
        _split(m, _heads(m, survivor, accrued), eligible, out.providing)
        out.old_age[m] = _mean_pension(m, sums.old_age, accrued) * real_wage
        out.disability[m] = _mean_pension(m, sums.disability, accrued) * real_wage
        out.estate[m] = _mean_pension(m, survivor, accrued) * real_wage
        out.newly_special[m] = _heads(m, sums.special, accrued)


@formula
def _heads(m: int, right: Right, accrued: bool) -> float:
    return float(right.accrued_heads[m] if accrued else right.heads[m])


@formula
def _mean_pension(m: int, right: Right, accrued: bool) -> float:
    return per(right.accrued_pensions[m] if accrued else right.pensions[m], _heads(m, right, accrued))


@formula
def _split(m: int, heads: float, eligible: float, out: ByEligibility) -> None:
    """Each right needs some months of contributions, so of two groups that have one, the larger holds the smaller."""
    both = min(heads, eligible)
    out.waiting[m] = heads - both
    out.eligible[m] = both
