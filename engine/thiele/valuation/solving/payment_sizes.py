"""How large a unit payment is on some dates, where no sweep is needed."""

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask, Numbers
from thiele_kernels.markov.model import AFTER, DATE_ROUNDING, GROWTH_IN_STATE, UNTIL

from ..policies.model_points import ModelPoints
from ..product.model import ProductModel
from .payment_paths import payment_dates, schedule_factors


def payment_sizes(product: ProductModel, a: int, points: ModelPoints, steps: Ints) -> Floats:
    """[point][step from the valuation date]: grown and scheduled; 0 outside its window."""
    component, dates, times = product.components[a], payment_dates(product, a, points), steps.astype(float)
    sizes = np.ones(())
    if component.unit.grows:
        rises = dates.rises_by(times)
        sizes = dates.grown(rises) * dates.units(rises)
    if component.schedules:
        period_starts = dates.period_start(times).astype(int)
        sizes = sizes * schedule_factors(component.schedules, points, product.per_year, period_starts)
    return np.where((dates.opens <= steps) & (steps < dates.stop), sizes, 0)


def due_in_advance(product: ProductModel, a: int, points: ModelPoints, steps: Ints) -> Floats:
    """[point][step from 0]: the size of a payment in advance on the dates that it falls due, and else 0."""
    dates = payment_dates(product, a, points)
    first = dates.first_step(0, np.reshape(points[DATE_ROUNDING], (-1, 1)))
    is_due = falls_due(-dates.opens, dates.period, steps) & (steps >= first)
    return np.where(is_due, payment_sizes(product, a, points, steps), 0)


def falls_due(since: Numbers, period: Numbers | int, steps: Ints) -> Mask:
    """[point][step]: whether a whole number of periods has gone. The remainders are taken apart, being slow."""
    periods = np.reshape(period, (-1, 1)).astype(int)
    return np.asarray(steps % periods == -np.reshape(since, (-1, 1)).astype(int) % periods)


def sizes_by_sojourn(product: ProductModel, a: int, points: ModelPoints, sojourns: Floats) -> Floats:
    """[point][step][cohort]: what one unit comes to after these steps in the state, by its window and its growth."""
    after, until, growth = (np.reshape(points[field, a], (-1, 1, 1)) for field in (AFTER, UNTIL, GROWTH_IN_STATE))
    in_window = (after <= sojourns) & (sojourns < until)
    return np.asarray(in_window * np.exp(growth * (sojourns // product.per_year)))
