"""The path that multiplies a unit payment: its schedules, times any amount by policy and step."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Numbers
from thiele_kernels.markov.inputs import StepPath
from thiele_kernels.markov.model import DURATION, KEY
from thiele_kernels.markov.payment_dates import PaymentDates

from ...basis.schedules import Schedule
from ...expressions import Column
from ..policies.model_points import SCHEDULE_YEAR, ModelPoints, ScheduleField
from ..product.model import ProductModel
from ..product.parts import PolicyPath
from .step_paths import Clocks, clocks_today, lay_path

StepAmounts = Mapping[PolicyPath, Floats]  # each is [policy][step or date, from the valuation date]


def payment_dates(product: ProductModel, a: int, points: ModelPoints) -> PaymentDates[Floats]:
    """Its arrays are [point][1]."""
    return PaymentDates(product.kernel_model, a, lambda field: np.reshape(points[field], (-1, 1)), np)


def payment_path(product: ProductModel, a: int, points: ModelPoints, amounts: StepAmounts) -> StepPath[Numbers]:
    component = product.components[a]
    if component.path is None:
        return _schedule_path(component.schedules, points, product.per_year)

    by_step = amounts[component.path]
    first = -1 if component.path.on_date else 0  # a point mass belongs to the step before its date
    steps = first + np.arange(by_step.shape[1])
    if component.schedules:  # they are read at the start of each step's period
        schedules = _schedule_path(component.schedules, points, product.per_year)
        period_start = payment_dates(product, a, points).period_start(steps.astype(float)).astype(int)
        by_step = by_step * schedules.values[0].take(schedules.start[:, None].astype(int) + period_start, mode="clip")
    return policy_path(by_step, first)


def policy_path(by_step: Floats, first: int = 0) -> StepPath[Numbers]:
    """From [policy][step], whose first column is for the step `first`."""
    starts = np.arange(0, by_step.size, by_step.shape[1], dtype=np.int32) - first
    return StepPath(np.ascontiguousarray(by_step).reshape(1, -1), starts)


def _schedule_path(schedules: tuple[Schedule, ...], points: ModelPoints, per_year: int) -> StepPath[Numbers]:
    """Their product, from a year before the valuation date, when a period may start."""
    traits, today = [points[field] for field in _fields(schedules)], schedule_clocks(schedules, points)
    product_of = partial(_product_of, schedules, points, per_year)
    return lay_path(product_of, traits, today, points.horizons, steps_before=per_year)


def schedule_factors(schedules: tuple[Schedule, ...], points: ModelPoints, per_year: int, steps: Ints) -> Floats:
    """Their product at these steps from the valuation date: [point][step]."""
    traits = [np.reshape(points[field], (-1, 1)) for field in _fields(schedules)]
    today = schedule_clocks(schedules, points)
    clocks: Clocks = {name: np.reshape(start, (-1, 1)) + steps for name, start in today.items()}
    return _product_of(schedules, points, per_year, traits, clocks)


def _fields(schedules: tuple[Schedule, ...]) -> list[ScheduleField]:
    return [ScheduleField(each.name, name) for each in schedules for name in ([KEY] if each.table else each.columns)]


def _product_of(
    schedules: tuple[Schedule, ...], points: ModelPoints, per_year: int, traits: list[Floats], clocks: Clocks
) -> Floats:
    """`traits` are the values of their `_fields`."""
    given, product = dict(zip(_fields(schedules), traits, strict=True)), np.ones(())
    for schedule in schedules:
        columns = {}
        for column in schedule.columns:
            field = ScheduleField(schedule.name, column)
            columns[column] = Column(given[field], np.isnan(given[field]), points.labels(field))
        key = given[ScheduleField(schedule.name, KEY)].astype(int) if schedule.table else 0
        product = product * schedule.at({name: clocks[name] for name in schedule.clocks}, per_year, key, columns)
    return product


def schedule_clocks(schedules: tuple[Schedule, ...], points: ModelPoints) -> Clocks:
    today = clocks_today(list(dict.fromkeys(clock for each in schedules for clock in each.clocks)), points)
    if "year" in today:
        today["year"] = points.whole(SCHEDULE_YEAR) + points.whole(DURATION)
    return today
