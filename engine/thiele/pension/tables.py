"""A scheme's yearly tables: probabilities from the valuation kernel, and the economy year by year."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np

from thiele_kernels.pension import layout
from thiele_kernels.pension.layout import ACTIVE, RETIRED, Rules, Tables, Years

from ..basis.basis import Basis
from ..basis.curve import NO_INTEREST
from ..basis.schema import BasisSpec
from ..errors import BasisError, InputError
from ..files.batch import Floats
from ..files.names import SEXES
from ..valuation.single import monthly_moves
from ..valuation.times import calendar_step
from .scheme import Scheme, SchemeSpec

# In the order of the kernel's states; survivors come after them.
_STATES = ["active", "retired", "disabled", "died_active", "died_retired", "died_disabled", "survivor", "died_survivor"]
_MOVES = {
    "retirement": ("active", "retired"),
    "disablement": ("active", "disabled"),
    **{f"{state}_death": (state, f"died_{state}") for state in ("active", "retired", "disabled", "survivor")},
}
_SURVIVOR = _STATES.index("survivor")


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


def rules(spec: SchemeSpec) -> Rules:
    survivor, eligibility = spec.survivor, spec.eligibility
    values = (
        *(spec.actives.density, eligibility.disability_months, eligibility.survivor_months),
        *(survivor.share, survivor.minimum, survivor.maximum),
        *(spec.pension.thirteenth / 12, spec.pension.fourteenth / 12, spec.economy.salary_growth),
    )
    return Rules(*map(float, values))


def yearly_economy(spec: SchemeSpec, calendar: Calendar, count: int) -> Years:
    economy, years = spec.economy, calendar.first_year + np.arange(count)
    months = np.where(years == calendar.first_year, calendar.first_months, 12)
    januaries = np.arange(count) + calendar.starts_in_january
    indexation = 1.0 + max(economy.pension_growth, 0)
    wages = economy.basic_wage
    beyond = years - np.clip(years, wages.keys[0], wages.keys[-1])
    return Years(
        months=months,
        discount=(1.0 + economy.interest) ** ((months - np.cumsum(months)) / 12),
        wage=(1.0 + economy.salary_growth) ** januaries,
        index=indexation**januaries,
        basic_wage=wages.steps(years) * (1.0 + economy.basic_wage_growth) ** beyond,
        contribution_rate=spec.fund.contribution_rate.steps(years),
        funeral=spec.funeral.grant * indexation ** (years - spec.funeral.year),
    )


def yearly_tables(scheme: Scheme, calendar: Calendar) -> Tables:
    spec = scheme.spec
    ages = np.arange(spec.last_age * 12 + 1)
    moves = np.array([[_monthly(scheme, sex, eligible) for eligible in (0, 1)] for sex in SEXES]).swapaxes(1, 2)
    lengths = (12, calendar.first_months)[: 2 - calendar.starts_in_january]
    both = zip(*(_year(moves, months, spec.economy.interest) for months in lengths), strict=True)
    year, partner, spread = map(np.ascontiguousarray, both)
    routes = [np.where(ages >= 12 * route.age, route.months, np.inf) for route in spec.eligibility.old_age]
    needed = np.min([np.full(len(ages), np.inf), *routes], axis=0)
    formula = spec.pension.formula(np.arange(spec.last_age + 1))
    return Tables(year, partner, spread, needed, spec.actives.salary_scale.linear(ages / 12), formula)


def _monthly(scheme: Scheme, sex: str, eligible: int) -> Floats:
    """[age in months][from][to], for a year beyond the last age too, in which all die."""
    spec = scheme.spec
    transitions = [
        {
            "from": a,
            "to": b,
            "rate": name,
            "multiplier": spec.rates[name].multiplier * (eligible or name != "retirement"),
        }
        for name, (a, b) in _MOVES.items()
    ]
    product = {"states": _STATES, "transitions": transitions, "payments": {"none": {"while_in": _STATES, "amount": 0}}}
    content = {"interest": {"rate": 0}, "rates": spec.rates, "products": {"member": product | {"term": spec.last_age}}}
    try:
        moves = monthly_moves(
            Basis(scheme.document, BasisSpec.model_validate(content), scheme.rates, NO_INTEREST), {"sex": sex, "age": 0}
        )
    except InputError as error:
        raise BasisError(f"{scheme.document.name}: {error}; a scheme needs every age, so set extend = true") from None
    end = np.eye(len(_STATES))
    for name, (source, target) in _MOVES.items():
        if name.endswith("_death"):
            end[_STATES.index(source)] = end[_STATES.index(target)]
    return np.concatenate([moves, np.broadcast_to(end, (13, *end.shape))])


def _year(moves: Floats, months: int, interest: float) -> tuple[Floats, Floats, Floats]:
    """The kernel's three tables for a year of this many months. `moves` is [sex][age][eligible][from][to]."""
    ages, living = moves.shape[1] - 12, [ACTIVE, RETIRED, layout.DISABLED, _SURVIVOR]
    paths = [np.broadcast_to(np.eye(len(_STATES))[living], (2, ages, 2, len(living), len(_STATES)))]
    for month in range(months):
        paths.append(paths[-1] @ moves[:, month : month + ages])
    ends = np.arange(1, months + 1)
    discount = (1.0 + interest) ** (-ends / 12)
    weights = np.zeros((4, months + 1))
    weights[layout.END, -1], weights[layout.CASH, 1:], weights[layout.WORTH, 1:] = 1, 1, discount
    weights[layout.RISES] = -np.diff([0, *discount, 0])
    views = np.moveaxis(np.tensordot(weights, np.array(paths), 1), 0, 3)
    year = np.zeros((2, ages, 3, 4, 3, 6))
    year[:, :, :2] = views[..., :3, :6]
    year[:, :, layout.WIDOWED, :, RETIRED, [RETIRED, layout.DIED_RETIRED]] = np.moveaxis(
        views[:, :, 0, :, 3, _SURVIVOR:], -1, 0
    )

    alive: list[Any] = [path[:, :, 0, 3, _SURVIVOR] for path in paths]
    middle = np.sqrt(alive[months // 2] * alive[-(-months // 2)])
    dead = np.array(paths[1:])[:, :, :, 0, [RETIRED, layout.DISABLED], [layout.DIED_RETIRED, layout.DIED_DISABLED]]
    return year, np.stack([middle, alive[-1]], -1).reshape(-1, 2), _spread(np.moveaxis(dead, 0, -1), discount)


def _spread(dead: Floats, discount: Floats) -> Floats:
    """A partner's survival within the year is taken as the parabola through its start, middle and end.

    `dead` is [sex][age][retired, disabled][month's end]. A pension that begins in the year is weighted by it.
    """
    u = np.arange(1, len(discount) + 1) / len(discount)
    parabolas = np.array([(1 - u) * (1 - 2 * u), 4 * u * (1 - u), u * (2 * u - 1)]).T
    views = np.array([np.ones(len(u)), discount])
    begins = np.where(dead[..., -1:] > 0, dead, u)[..., None, :] * views
    begins = begins @ parabolas / begins.sum(axis=-1, keepdims=True)
    return np.stack([np.broadcast_to(views @ parabolas, begins.shape), begins], axis=-2)
