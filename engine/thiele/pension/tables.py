"""A scheme's yearly probabilities, from the valuation kernel's monthly ones, and its tables by age."""

from dataclasses import replace
from typing import Any

import numpy as np

from thiele_kernels.pension import layout
from thiele_kernels.pension.layout import ACTIVE, DISABLED, RETIRED, Tables

from ..basis.basis import Basis
from ..basis.curve import NO_INTEREST
from ..basis.rates import Rate
from ..basis.schema import BasisSpec
from ..errors import BasisError, InputError
from ..files.batch import Floats
from ..files.names import SEXES
from ..valuation.single import monthly_moves
from .economy import Calendar
from .scheme import Scheme, SchemeSpec

# In the order of the kernel's states; survivors come after them.
_STATES = ["active", "retired", "disabled", "died_active", "died_retired", "died_disabled", "survivor", "died_survivor"]
_MOVES = {
    "retirement": ("active", "retired"),
    "disablement": ("active", "disabled"),
    **{f"{state}_death": (state, f"died_{state}") for state in ("active", "retired", "disabled", "survivor")},
}
_SURVIVOR = _STATES.index("survivor")
_IMPROVED = np.array([0, 5, 10, 20, 30, 40, 55, 70, 90, 120, 160, 220])  # the years for which improvement is worked out
MOST_KEPT = 40
_KEPT: dict[Any, tuple[Floats, Floats]] = {}  # years that reforms and later runs can share, by all that they depend on


def yearly_tables(scheme: Scheme, calendar: Calendar, count: int) -> Tables:
    spec, years = scheme.spec, np.arange(count)
    ages, interest = np.arange(spec.last_age * 12 + 1), spec.economy.interest.steps(calendar.first_year + years)
    improves = any(rate.scale for rate in scheme.rates.values())
    turns = np.flatnonzero((interest[1:] != interest[:-1]) | ((years[1:] == 1) & (not calendar.starts_in_january)))
    known = np.unique([0, *turns, *(turns + 1), *np.minimum(_IMPROVED, count - 1) * improves, (count - 1) * improves])

    rates = repr((scheme.document.content["rates"], scheme.record()["tables"], spec.last_age))

    def worked_out(year: int) -> tuple[Floats, Floats]:
        months, limit = calendar.first_months if year == 0 else 12, spec.grown_up
        terms = (months, float(interest[year]), limit)
        if (found := _KEPT.get(key := (rates, (calendar.first_year + year) * improves, terms))) is None:
            moves = [[_monthly(scheme, sex, may, calendar.first_year + year) for may in (0, 1)] for sex in SEXES]
            if len(_KEPT) >= MOST_KEPT:
                _KEPT.clear()
            found = _KEPT[key] = _year(np.array(moves).swapaxes(1, 2), *terms)
        return found

    chances, partner = map(np.array, zip(*map(worked_out, known.tolist()), strict=True))
    last, beyond = np.divmod(np.interp(years, known, np.arange(len(known))), 1)
    before, after = partner[last.astype(int)], partner[np.minimum(last.astype(int) + 1, len(known) - 1)]
    return Tables(
        chances,
        last.astype(int),
        beyond,
        before + (after - before) * beyond[:, None, None],
        **_by_age(spec, ages, calendar.first_year + years[:, None]),
    )


def _by_age(spec: SchemeSpec, ages: Any, years: Any) -> dict[str, Floats]:
    needed, none = np.full((len(years), len(ages)), np.inf), np.zeros(len(ages))
    for route in spec.eligibility.old_age:
        needed = np.minimum(needed, np.where(ages >= 12 * route.age.steps(years), route.months.steps(years), np.inf))
    served, inactive, special = np.arange(spec.last_age + 1), spec.inactive, spec.special
    stop = inactive.stop.steps(served) if inactive else np.zeros(len(served))
    return {
        "needed": needed,
        "scale": np.array([spec.actives.scale_of(sex).linear(ages / 12) for sex in SEXES]),
        "formula": np.column_stack([spec.pension.formula(served), stop]),
        "resume": inactive.resume.steps(ages / 12) if inactive else none,
        "special": np.array([none + (getattr(special.chance, sex) if special else 0) for sex in SEXES]),
        "children": spec.orphans.children.linear(ages / 12) if spec.orphans else none,
    }


def _as_of(rate: Rate, year: int) -> Rate:
    """With its improvement held at that year's."""
    if rate.scale is None:
        return rate
    values = rate.scale.values.take([year - rate.scale.first_year], -2, mode="clip")
    scale = replace(rate.scale, values=values, clocks=tuple(clock for clock in rate.scale.clocks if clock != "year"))
    return replace(rate, scale=scale, axes=tuple(axis for axis in rate.axes if axis != "year"))


def _monthly(scheme: Scheme, sex: str, eligible: int, year: int) -> Floats:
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
    rates = {name: _as_of(rate, year) for name, rate in scheme.rates.items()}
    try:
        moves = monthly_moves(
            Basis(scheme.document, BasisSpec.model_validate(content), rates, NO_INTEREST), {"sex": sex, "age": 0}
        )
    except InputError as error:
        raise BasisError(f"{scheme.document.name}: {error}; a scheme needs every age, so set extend = true") from None
    end = np.eye(len(_STATES))
    for name, (source, target) in _MOVES.items():
        if name.endswith("_death"):
            end[_STATES.index(source)] = end[_STATES.index(target)]
    return np.concatenate([moves, np.broadcast_to(end, (13, *end.shape))])


def _year(moves: Floats, months: int, interest: float, grown_up: int) -> tuple[Floats, Floats]:
    """The kernel's chances and its partner's table for a year of this many months.

    `moves` is [sex][age][eligible][from][to], and an orphan's pension ends at the age `grown_up`.
    """
    ages, living = moves.shape[1] - 12, [ACTIVE, RETIRED, DISABLED, _SURVIVOR]
    path: Any = np.broadcast_to(np.eye(len(_STATES))[living], (2, ages, 2, len(living), len(_STATES)))
    entries = np.zeros((months + 1, 2, ages, layout.VIEW))
    for month, own in enumerate(entries):
        path = path @ moves[:, month - 1 : month - 1 + ages] if month else path
        own[..., : 2 * layout.ELIGIBLE] = path[:, :, :, 0, : layout.ELIGIBLE].reshape(2, ages, -1)
        own[..., 12:18] = path[
            :, :, 0, [1, 1, 2, 2, 3, 3], [RETIRED, layout.DIED_RETIRED, DISABLED, layout.DIED_DISABLED, _SURVIVOR, -1]
        ]
        own[..., layout.DRAWING[layout.CHILD]] = path[:, :, 0, 3, _SURVIVOR] * (np.arange(ages) + month < 12 * grown_up)
    discount = (1.0 + interest) ** (-np.arange(1, months + 1) / 12)
    weights = np.zeros((4, months + 1))
    weights[layout.END, -1], weights[layout.CASH, 1:], weights[layout.WORTH, 1:] = 1, 1, discount
    weights[layout.RISES] = -np.diff([0, *discount, 0])
    views = np.moveaxis(np.tensordot(weights, entries, 1), 0, 2)

    alive = entries[..., layout.DRAWING[layout.WIDOWED]]
    middle = np.sqrt(alive[months // 2] * alive[-(-months // 2)])
    dead = entries[1:, :, :, [layout.DRAWING[RETIRED] + 1, layout.DRAWING[DISABLED] + 1]]
    parts = [part.reshape(2, ages, -1) for part in (views, _spread(np.moveaxis(dead, 0, -1), discount))]
    return np.concatenate(parts, -1), np.stack([middle, alive[-1]], -1).reshape(-1, 2)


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
