"""The calendar of a projection, and the economy and the law year by year."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from thiele_kernels.arrays import Floats
from thiele_kernels.pension.layout import SchemeRules, Years

from ..valuation.policies.times import calendar_step
from .scheme import SchemeSpec

POOLED_YEARS = 5  # where members stop and resume, a year's award is a mean already


@dataclass(frozen=True)
class Calendar:
    first_year: int
    first_months: int  # that are left of it

    @classmethod
    def starting(cls, today: dt.date) -> "Calendar":
        year, gone = divmod(calendar_step(today, 12), 12)
        return cls(year, 12 - gone)

    @property
    def starts_in_january(self) -> bool:
        return self.first_months == 12

    @property
    def valuation_year(self) -> int:
        return self.first_year - self.starts_in_january


def scheme_rules(spec: SchemeSpec, calendar: Calendar) -> SchemeRules:
    return SchemeRules(
        density=float(spec.actives.density),
        salary_growth=float(spec.economy.salary_growth.steps(calendar.valuation_year)),
        last_age=float(12 * spec.inactive.last_age if spec.inactive else np.inf),
        pooled_years=float(POOLED_YEARS if spec.inactive else 1),
    )


def basic_wage(spec: SchemeSpec, years: ArrayLike) -> Floats:
    wages = spec.economy.basic_wage
    growth = _compounded(1 + spec.economy.basic_wage_growth.steps(_ALL))
    return np.asarray(wages.steps(years) * growth(years) / growth(np.clip(years, wages.keys[0], wages.keys[-1])))


def salary_rise_since_stated(spec: SchemeSpec, calendar: Calendar) -> float:
    """From the scheme's own date, at whose prices it states salaries, to the valuation date."""
    wage = _compounded(1 + spec.economy.salary_growth.steps(_ALL))
    return float(wage(calendar.valuation_year) / wage(Calendar.starting(spec.valuation_date).valuation_year))


_ALL = np.arange(1899, 2600)  # every year that a projection can reach


def _compounded(factors: Floats) -> Callable[[ArrayLike], Floats]:
    """From a factor for each January of `_ALL`: the index in a year."""
    logs = np.cumsum(np.log(factors))
    logs -= logs[2020 - _ALL[0]]
    return lambda years: np.exp(logs.take(np.asarray(years, int) - _ALL[0], mode="clip"))


def yearly_economy(spec: SchemeSpec, calendar: Calendar, count: int) -> Years:
    economy, fund, years = spec.economy, spec.fund, calendar.first_year + np.arange(count)
    months = np.where(years == calendar.first_year, calendar.first_months, 12)
    wage = _compounded(1 + economy.salary_growth.steps(_ALL))
    index = _compounded(1 + np.maximum(economy.pension_growth.steps(_ALL), 0))
    logs = np.log1p(economy.interest.steps(years)) * months / 12
    last_stated = max(fund.ceiling.keys[-1], Calendar.starting(spec.valuation_date).valuation_year)
    ceiling = fund.ceiling.steps(years) * wage(years) / wage(np.minimum(years, last_stated))
    indexed, none = index(years) / index(calendar.valuation_year), np.zeros(count)
    return Years(
        months=months,
        discount=np.exp(logs - np.cumsum(logs)),
        wage=wage(years) / wage(calendar.valuation_year),
        rise=1 + economy.salary_growth.steps(years),
        pension_index=indexed,
        basic_wage=basic_wage(spec, years),
        contribution_rate=fund.contribution_rate.steps(years),
        ceiling=np.where(ceiling > 0, ceiling, np.inf),
        on_bonuses=fund.on_bonuses.steps(years),
        base_years=spec.pension.base_years.steps(years).astype(np.int64),
        funeral=spec.funeral.grant * index(years) / index(spec.funeral.year),
        orphan_pension=none,
        orphan_wage=none,
    )
