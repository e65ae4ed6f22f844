"""Discount factors: the curve that the blocks share, times each model point's flat rate."""

from ..lanes import Index, Memory, Value, Variable, exp, loop, scratch, some, splat, varied, when, where
from .block import Block
from .inputs import Discount
from .model import INTEREST, Model


def flat_force(block: Block, discount: Discount[Memory], tangents: bool) -> Value:
    force = block[INTEREST]
    if not tangents:
        return force
    # The shift is of the yearly rate i, and the force is log(1 + i).
    return varied(force, block.model.interest_direction, exp(-force) * discount.shifts_flat_rates)


def fill_factors(out: Memory, model: Model, discount: Discount[Memory], force: Value, dates: Index) -> None:
    """For the first dates, with this flat force beside the curve."""
    flat, over_a_step = Variable(splat(1)), exp(force * (-1 / model.steps_per_year))
    for date in loop(0, dates):
        curve = discount.factor[date]
        if model.tangents:
            curve = varied(curve, model.interest_direction, curve * discount.factor_tangent[date])
        out[date] = flat.now * curve
        flat.now *= over_a_step


class DiscountFactors:
    """For one block after another. Those in a row often have the same interest, and then share the work."""

    def __init__(self, discount: Discount[Memory]) -> None:
        self._discount = discount
        self._factor = scratch(discount.factor.shape[0])
        self._force = Variable(splat(0))  # what the factors are for
        self._known = Variable(0)  # dates

    def of(self, block: Block, dates: Value) -> Memory:
        """By date, for at least so many."""
        force = block[INTEREST]
        changed = some(force != self._force.now)
        with when(changed | (dates > self._known.now)):
            self._force.now = force
            self._known.now = where(changed, dates, self._factor.shape[0])
            fill_factors(self._factor, block.model, self._discount, force, self._known.now)
        return self._factor
