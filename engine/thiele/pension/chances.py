"""What a year does to a member: the valuation kernel's monthly probabilities, added up over the year's month ends."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats
from thiele_kernels.pension.chances import Outcomes, View, YearChances
from thiele_kernels.pension.records import dtype_of

from ..basis.basis import Basis
from ..basis.curve import NO_CURVES
from ..basis.rates import Rate
from ..basis.schema import BasisSpec
from ..errors import BasisError, InputError
from ..files.names import SEXES
from ..valuation.single import monthly_moves
from .scheme import Scheme

_STATES = [*Outcomes.__annotations__, "survivor", "died_survivor"]
_LIVING = ["active", "retired", "disabled", "survivor"]
_MOVES = {
    "retirement": ("active", "retired"),
    "disablement": ("active", "disabled"),
    **{f"{state}_death": (state, f"died_{state}") for state in _LIVING},
}


class ChancesByAge(NamedTuple):
    """Of one year. Ages are in months."""

    member: Floats  # [sex][age][the numbers of a YearChances]
    partner: Floats  # [sex][age][survival to the year's middle, to its end]


def chances_by_age(scheme: Scheme, year: int, months: int, interest: float, grown_up: int) -> ChancesByAge:
    """For a calendar year of which this many months are left. Today's orphans draw until the age `grown_up`."""
    views = _month_ends(scheme, year, months, grown_up)
    discount = (1.0 + interest) ** (-np.arange(1, months + 1) / 12)
    weights = np.array(  # of each month's end, in the order of the views of YearChances
        [
            np.arange(months + 1) == months,
            [0, *np.ones(months)],
            [0, *discount],
            -np.diff([0, *discount, 0]),
        ]
    )
    named = views.view(dtype_of(View))[..., 0]
    summed = np.moveaxis(np.tensordot(weights, views, 1), 0, 2)
    dead = np.stack([named["retired"]["dead"][1:], named["disabled"]["dead"][1:]], axis=-1)
    spreads = _spreads(np.moveaxis(dead, 0, -1), discount)
    member = np.concatenate([part.reshape(*summed.shape[:2], -1) for part in (summed, spreads)], axis=-1)
    assert member[0, 0].nbytes == dtype_of(YearChances).itemsize

    alive = named["widowed"]["alive"]
    at_middle = np.sqrt(alive[months // 2] * alive[-(-months // 2)])
    return ChancesByAge(member, np.stack([at_middle, alive[-1]], axis=-1))


def _month_ends(scheme: Scheme, year: int, months: int, grown_up: int) -> Floats:
    """[month][sex][age at the year's start][the numbers of a View], from the start to the last month's end."""
    moves = np.array([[_monthly(scheme, sex, eligible, year) for eligible in (False, True)] for sex in SEXES])
    ages = moves.shape[2] - 12
    starts = np.eye(len(_STATES))[[_STATES.index(state) for state in _LIVING]]
    path = np.broadcast_to(starts, (len(SEXES), 2, ages, *starts.shape))  # [sex][eligible][age][from][to]

    views = np.zeros((months + 1, len(SEXES), ages), dtype_of(View))
    for month, view in enumerate(views):
        if month:
            path = path @ moves[:, :, month - 1 : month - 1 + ages]
        for to, outcome in enumerate(Outcomes.__annotations__):
            view["waiting"][outcome] = path[:, 0, :, 0, to]
            view["eligible"][outcome] = path[:, 1, :, 0, to]
        for name, state in {"retired": "retired", "disabled": "disabled", "widowed": "survivor"}.items():
            from_state = path[:, 0, :, _LIVING.index(state)]
            view[name]["alive"] = from_state[..., _STATES.index(state)]
            view[name]["dead"] = from_state[..., _STATES.index(f"died_{state}")]
        view["child"]["alive"] = view["widowed"]["alive"] * (np.arange(ages) + month < 12 * grown_up)
    return views[..., None].view(np.float64)


def _monthly(scheme: Scheme, sex: str, eligible: bool, year: int) -> Floats:
    """[age in months][from][to], for a year beyond the last age too, in which all die."""
    spec = scheme.spec
    transitions = []
    for name, (source, target) in _MOVES.items():
        multiplier = spec.rates[name].multiplier if eligible or name != "retirement" else 0.0
        transitions.append({"from": source, "to": target, "rate": name, "multiplier": multiplier})
    payments = {"none": {"while_in": _STATES, "amount": 0}}
    product = {"states": _STATES, "transitions": transitions, "payments": payments, "term": spec.last_age}
    content = {"interest": {"rate": 0}, "rates": spec.rates, "products": {"member": product}}
    rates = {name: _as_of(rate, year) for name, rate in scheme.rates.items()}
    try:
        basis = Basis(scheme.document, BasisSpec.model_validate(content), rates, NO_CURVES)
        moves = monthly_moves(basis, {"sex": sex, "age": 0})
    except InputError as error:
        raise BasisError(f"{scheme.document.name}: {error}; a scheme needs every age, so set extend = true") from None
    all_die = np.eye(len(_STATES))
    for state in _LIVING:
        all_die[_STATES.index(state)] = all_die[_STATES.index(f"died_{state}")]
    return np.concatenate([moves, np.broadcast_to(all_die, (13, *all_die.shape))])


def _as_of(rate: Rate, year: int) -> Rate:
    """With its improvement held at that year's."""
    if rate.scale is None:
        return rate
    values = rate.scale.values.take([year - rate.scale.first_year], -2, mode="clip")
    scale = replace(rate.scale, values=values, clocks=tuple(clock for clock in rate.scale.clocks if clock != "year"))
    return replace(rate, scale=scale, axes=tuple(axis for axis in rate.axes if axis != "year"))


def _spreads(dead: Floats, discount: Floats) -> Floats:
    """[sex][age][after retired, after disabled][cash, worth][running, beginning][start, middle, end].

    A partner's survival within the year is taken as the parabola through its start, middle and end. `dead` is
    [sex][age][retired, disabled][month's end], and a pension that begins in the year is weighted by it.
    """
    time = np.arange(1, len(discount) + 1) / len(discount)
    parabolas = np.array([(1 - time) * (1 - 2 * time), 4 * time * (1 - time), time * (2 * time - 1)]).T
    views = np.array([np.ones(len(time)), discount])
    begun = np.where(dead[..., -1:] > 0, dead, time)[..., None, :] * views
    beginning = begun @ parabolas / begun.sum(axis=-1, keepdims=True)
    running = np.broadcast_to(views @ parabolas, beginning.shape)
    return np.stack([running, beginning], axis=-2)
