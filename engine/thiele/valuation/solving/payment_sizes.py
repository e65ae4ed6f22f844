"""How large a unit payment is on some dates, where no sweep is needed. The sweeps have `markov/calendar.py`."""

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask
from thiele_kernels.markov.model import (
    AFTER,
    DATE_ROUNDING,
    DURATION,
    FIRST,
    GROWTH,
    GROWTH_IN_STATE,
    ORIGIN,
    PERIOD,
    STOP,
    TERM,
    UNTIL,
    Field,
)

from ..policies.model_points import ModelPoints
from ..product.model import ProductModel
from .payment_paths import schedule_factors


def payment_sizes(product: ProductModel, a: int, points: ModelPoints, steps: Ints) -> Floats:
    """[point][step from the valuation date]: grown and scheduled; 0 outside its window."""

    def of_point(field: Field) -> Floats:
        return np.reshape(points[field], (-1, 1))

    component, unit = product.components[a], product.components[a].unit
    dates, first, term = of_point(DURATION) + steps, of_point((FIRST, a)), of_point(TERM)
    stop = np.minimum(first, term) + 1 if unit.period == 0 else np.minimum(of_point((STOP, a)), term)
    sizes = np.ones(())
    if unit.grows:
        rises = np.maximum(dates - of_point((ORIGIN, a)), 0) // (product.per_year // (unit.rises or 1))
        sizes = (1 + of_point((GROWTH, a))) ** rises * (rises // (unit.rises or 1) if unit.counts_years else 1)
    if component.schedules:
        period_starts = (steps - (dates - first) % of_point((PERIOD, a))).astype(int)
        sizes = sizes * schedule_factors(component.schedules, points, product.per_year, period_starts)
    return np.where((first <= dates) & (dates < stop), sizes, 0)


def due_in_advance(product: ProductModel, a: int, points: ModelPoints, steps: Ints) -> Floats:
    """[point][step from 0]: the size of a payment in advance on the dates that it falls due, and else 0."""
    is_due = falls_due(points.whole(DURATION) - points.whole((FIRST, a)), points.whole((PERIOD, a)), steps)
    sizes = payment_sizes(product, a, points, steps)
    is_past = (steps == 0) & np.reshape(points[DATE_ROUNDING] < 0, (-1, 1))
    return np.where(is_due & ~is_past, sizes, 0)


def falls_due(since: Ints, period: Ints | int, steps: Ints) -> Mask:
    """[point][step]: whether a whole number of periods has gone. The remainders are taken apart, being slow."""
    periods = np.reshape(period, (-1, 1))
    return np.asarray(steps % periods == -np.reshape(since, (-1, 1)) % periods)


def sizes_by_sojourn(product: ProductModel, a: int, points: ModelPoints, sojourns: Floats) -> Floats:
    """[point][step][cohort]: what one unit comes to after these steps in the state, by its window and its growth."""
    after, until, growth = (np.reshape(points[field, a], (-1, 1, 1)) for field in (AFTER, UNTIL, GROWTH_IN_STATE))
    in_window = (after <= sojourns) & (sojourns < until)
    return np.asarray(in_window * np.exp(growth * (sojourns // product.per_year)))
