"""Words for what a sweep could not value."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Ints, Mask
from thiele_kernels.markov.faults import CULPRIT, STEP, WHY
from thiele_kernels.markov.model import DURATION, SOJOURN, STATE, Fault

from ...basis.lookup import SELECT_AGE
from ...errors import BasisError
from ...files.batch import Batch
from ...messages import Text, either, joined
from ..policies.model_points import ModelPoints
from ..product.model import ProductModel
from ..product.parts import ACCOUNT_PATH
from .forward import ForwardSolver
from .payment_paths import schedule_clocks
from .step_paths import Clocks, clocks_today, rate_clocks


class FaultDescription(NamedTuple):
    """Of some model points that have the same fault."""

    column: str  # to blame
    reasons: list[Text]
    years: Ints  # the age, or other clock, at which it struck


def reject_faulty(batch: Batch, point: Ints, solver: ForwardSolver, needed: Mask | bool = True) -> None:
    """The rows whose model `point` has a fault, and that need its value."""
    faults = solver.faults[point]
    failing = (faults[:, WHY] != 0) & needed
    for why, culprit in np.unique(faults[failing][:, [WHY, CULPRIT]], axis=0).tolist():
        rows = failing & (faults[:, WHY] == why) & (faults[:, CULPRIT] == culprit)
        points = solver.points.take(point[rows])
        described = describe_fault(solver.product, Fault(why), culprit, points, faults[rows, STEP])
        shown = np.zeros(len(point), np.int64)
        shown[rows] = described.years
        batch.reject(rows, described.column, described.reasons, shown)


def describe_fault(
    product: ProductModel, why: Fault, culprit: int, points: ModelPoints, step: Ints
) -> FaultDescription:
    """The `culprit` is an edge, or for a schedule a unit payment."""
    if why == Fault.OVERFLOW:
        reason = Text("the present value overflows: check the interest and growth rates")
        return FaultDescription("interest.rate", [reason] * len(points), np.zeros(len(points), int))
    if why == Fault.NO_SCHEDULE and (path := product.components[culprit].path) and path.source == ACCOUNT_PATH:
        return _of_account(product, points, step)
    if why == Fault.NO_SCHEDULE:
        return _of_schedule(product, culprit, points, step)

    move = product.transitions[culprit]
    today = rate_clocks(move.rate, move.prefix, points)
    if why == Fault.EXCESS_PROBABILITY:
        cause = Text("the probabilities of leaving {state} add up to more than 1 at", move.spec.source)
        return _at_clocks(cause, today, move.prefix, product, points, step)
    if product.spec.is_dynamic(move.spec):
        key, label = f"{move.key}.multiplier", move.rate.label
        fault = Text("{key} is negative or not finite, or the account or {rate} has no value, at", key, label)
        return _at_clocks(fault, today, move.prefix, product, points, step)
    suspects = [move.rate]
    if move.rate.by_sojourn:  # the sweep cannot tell a state's exits apart
        suspects = [each.rate for each in product.transitions if each.source == move.source and each.rate.by_sojourn]
        if move.rate.clocks == ("age",) and "entry_age" in move.rate.axes:
            is_there = (points.whole(STATE) == move.source) & (step == 0)  # so the fault is in the age on entering
            step = np.where(is_there, -points.whole(SOJOURN), step)
    cause = Text("{rate} has no rate for", either(rate.label for rate in suspects))
    return _at_clocks(cause, today, move.prefix, product, points, step)


def _of_account(product: ProductModel, points: ModelPoints, step: Ints) -> FaultDescription:
    cover = product.account and product.account.cover_rate
    suspects = [*([cover.label] if cover else []), *(Text("schedule {name}", each.name) for each in product.schedules)]
    cause = Text("the account has no value, since {source} has none, by", either(suspects))
    return _at_clocks(cause, clocks_today(["age"], points), "", product, points, step)


def _of_schedule(product: ProductModel, a: int, points: ModelPoints, step: Ints) -> FaultDescription:
    schedules = product.components[a].schedules
    cause = Text("schedule {name} has no finite value for", either(each.name for each in schedules))
    described = _at_clocks(cause, schedule_clocks(schedules, points), "", product, points, step)
    if not any(each.table or each.columns for each in schedules):  # no policy is to blame
        raise BasisError(
            f"{product.basis.document.name}: schedules.{schedules[0].name}.value: {min(described.reasons)}"
        )
    return described


def _at_clocks(
    cause: str, today: Clocks, prefix: str, product: ProductModel, points: ModelPoints, step: Ints
) -> FaultDescription:
    """The cause, followed by where each clock stood. The age comes first."""
    clocks = dict(reversed(today.items())) or {"duration": points.whole(DURATION)}
    names = [f"{prefix}age" if clock in ("age", SELECT_AGE) else clock for clock in clocks]
    years = np.stack([(start + step) // product.per_year for start in clocks.values()], axis=1)
    distinct, of_point = np.unique(years, axis=0, return_inverse=True)
    places = (reduce(joined, map(_clock_at, names, row)) for row in distinct)
    reasons = [Text("{cause} {place}", cause, place) for place in places]
    return FaultDescription(names[0], list(map(reasons.__getitem__, of_point.tolist())), years[:, 0])


def _clock_at(name: str, n: int) -> Text:
    known = (Text("age {n}", n), Text("partner_age {n}", n), Text("year {n}", n), Text("duration {n}", n))
    return next((text for text in known if text == f"{name} {n}"), Text("{name} {n}", name, n))
