"""A scheme's tables for the kernel: its chances for some years, and its law by age."""

from collections.abc import Hashable

import numpy as np

from thiele_kernels.arrays import Ints
from thiele_kernels.pension.layout import Tables

from ..files.names import SEXES
from .chances import ChancesByAge, chances_by_age
from .economy import Calendar
from .law import months_needed, yearly_law
from .scheme import Scheme

_IMPROVED = np.array([0, 5, 10, 20, 30, 40, 55, 70, 90, 120, 160, 220])  # the years for which improvement is worked out
MOST_KEPT = 40
_KEPT: dict[Hashable, ChancesByAge] = {}  # years that reforms and later runs can share, by all that they depend on


def yearly_tables(scheme: Scheme, calendar: Calendar, count: int) -> Tables:
    spec, years = scheme.spec, np.arange(count)
    known = _years_to_work_out(scheme, calendar, count)
    chances = [_chances(scheme, calendar, year) for year in known.tolist()]
    position = np.interp(years, known, np.arange(len(known)))
    before, beyond = position.astype(int), position % 1
    partner = np.array([each.partner for each in chances])
    after = np.minimum(before + 1, len(known) - 1)

    ages = np.arange(spec.last_age * 12 + 1) / 12
    none, law = np.zeros(len(ages)), yearly_law(spec, calendar, count)
    return Tables(
        chances=np.array([each.member for each in chances]),
        known=before,
        beyond=beyond,
        partner=partner[before] + (partner[after] - partner[before]) * beyond[:, None, None, None],
        needed=months_needed(spec, calendar.first_year + years),
        scale=np.array([spec.actives.scale_of(sex).linear(ages) for sex in SEXES]),
        law=law.law,
        formulas=law.formulas,
        tranches=law.tranches,
        resume=spec.inactive.resume.steps(ages) if spec.inactive else none,
        special=np.array([none + (getattr(spec.special.chance, sex) if spec.special else 0) for sex in SEXES]),
        children=spec.orphans.children.linear(ages) if spec.orphans else none,
    )


def _improves(scheme: Scheme) -> bool:
    return any(rate.scale for rate in scheme.rates.values())


def _years_to_work_out(scheme: Scheme, calendar: Calendar, count: int) -> Ints:
    """Those on each side of a change in interest or in the year's length, and some to follow improvement."""
    changes = np.diff(scheme.spec.economy.interest.steps(calendar.first_year + np.arange(count))) != 0
    changes[0] |= not calendar.starts_in_january
    turns = np.flatnonzero(changes)
    improved = [*np.minimum(_IMPROVED, count - 1), count - 1] if _improves(scheme) else []
    return np.unique([0, *turns, *(turns + 1), *improved])


def _chances(scheme: Scheme, calendar: Calendar, place: int) -> ChancesByAge:
    """Of the year that has this place in the projection."""
    spec, year = scheme.spec, calendar.first_year + place
    months = calendar.first_months if place == 0 else 12
    interest = float(spec.economy.interest.steps(year))
    rates = repr((scheme.document.content["rates"], scheme.record()["tables"], spec.last_age))
    grown_up = spec.grown_up(calendar.valuation_year)
    key = (rates, year if _improves(scheme) else None, months, interest, grown_up)
    if (chances := _KEPT.get(key)) is None:
        if len(_KEPT) >= MOST_KEPT:
            _KEPT.clear()
        chances = _KEPT[key] = chances_by_age(scheme, year, months, interest, grown_up)
    return chances
