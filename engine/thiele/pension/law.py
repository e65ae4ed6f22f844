"""The rules of the pension, year by year. Each applies to the pensions that start while it is in force."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from thiele_kernels.arrays import Floats, Ints
from thiele_kernels.pension.layout import Formula, Law, Tranche
from thiele_kernels.pension.records import from_columns

from .economy import Calendar
from .keyed import FIRST_YEAR
from .scheme import SchemeSpec


class LawTables(NamedTuple):
    """See `Tables`."""

    law: Sequence[Law]
    formulas: Sequence[Sequence[Formula]]
    tranches: Sequence[Tranche]


def yearly_law(spec: SchemeSpec, calendar: Calendar, count: int) -> LawTables:
    years = calendar.first_year + np.arange(count)
    formulas = np.array([_formula(spec, year) for year in years.tolist()])
    lasting = np.asarray(_lasting_rules(spec, np.append(calendar.valuation_year, years)))
    formula, tranche = _versions(formulas), _versions(lasting)
    law = from_columns(
        Law,
        disability_months=spec.eligibility.disability_months.steps(years),
        survivor_months=spec.eligibility.survivor_months.steps(years),
        special_months=spec.special.months.steps(years) if spec.special else 0,
        special_share=spec.special.share.steps(years) if spec.special else 0,
        survivor_share=spec.survivor.share.steps(years),
        orphan_share=spec.orphans.share.steps(years) if spec.orphans else 0,
        survivor_maximum=spec.survivor.maximum.steps(years),
        formula=formula.in_force,
        tranche=tranche.in_force[1:],
    )
    return LawTables(
        law=law,
        formulas=cast(Sequence[Sequence[Formula]], formulas[formula.firsts]),
        tranches=cast(Sequence[Tranche], lasting[tranche.firsts]),
    )


def months_needed(spec: SchemeSpec, years: Ints) -> Floats:
    """[year][age in months]: for an old-age pension, by the easiest route that is open."""
    ages = np.arange(spec.last_age * 12 + 1)
    needed = np.full((len(years), len(ages)), np.inf)
    for route in spec.eligibility.old_age:
        is_open = ages >= 12 * route.age.steps(years[:, None])
        is_open &= ((years >= route.first_year) & (years < route.until))[:, None]
        needed = np.minimum(needed, np.where(is_open, route.months.steps(years[:, None]), np.inf))
    return needed


class Versions(NamedTuple):
    in_force: Ints  # in each year, counted from 0
    firsts: Ints  # the first year of each


def _versions(by_year: NDArray[np.void]) -> Versions:
    changed = (by_year[1:] != by_year[:-1]).reshape(len(by_year) - 1, -1).any(axis=1)
    is_first = np.append(True, changed)
    return Versions(np.cumsum(is_first) - 1, np.flatnonzero(is_first))


def _formula(spec: SchemeSpec, year: int) -> Sequence[Formula]:
    pension, contributed = spec.pension, np.arange(spec.last_age + 1)
    coefficient = pension.coefficient.in_year(year)
    beyond_table = np.maximum(contributed - coefficient.keys[-1], 0)
    maximum = pension.maximum.in_year(year).steps(contributed)
    return from_columns(
        Formula,
        coefficient=coefficient.linear(contributed) + beyond_table * pension.coefficient_beyond.steps(year),
        minimum=pension.minimum.in_year(year).steps(contributed),
        maximum=maximum,
        disability_maximum=pension.disability_maximum.steps(year) if pension.disability_maximum else maximum,
        stop=spec.inactive.stop.steps(contributed) if spec.inactive else 0,
    )


def _lasting_rules(spec: SchemeSpec, years: Ints) -> Sequence[Tranche]:
    pension, survivor = spec.pension, spec.survivor
    loading = 1 + pension.loading.steps(years)
    return from_columns(
        Tranche,
        loading=loading,
        thirteenth=pension.thirteenth.steps(years) / 12,
        fourteenth=pension.fourteenth.steps(years) / 12 * loading,
        minimum_follows=pension.minimum_follows_basic_wage.steps(years),
        survivor_minimum=survivor.minimum.steps(years),
        concurrence=survivor.concurrence.steps(years),
        orphans=survivor.orphans.steps(years),
    )


def changed_before(spec: SchemeSpec, year: int) -> bool:
    """Whether a rule that pensions keep from their start was different in some earlier year."""
    years = np.arange(FIRST_YEAR - 1, year + 1)
    minimums = spec.pension.minimum.years
    return len(_versions(np.asarray(_lasting_rules(spec, years))).firsts) > 1 or bool((minimums[1:] <= year).any())
