"""The steps at which a block's forces change. Between them, one operator serves."""

from functools import reduce

from ..lanes import Memory, Value, minimum, some, splat
from .block import Block
from .inputs import Discount
from .model import NEVER
from .recurrence import Recurrence


class ForceChanges:
    """Steps must come in order."""

    def __init__(self, block: Block, discount: Discount[Memory]) -> None:
        self._model = model = block.model
        self._discount = discount
        self._anniversaries = [Recurrence(0 - block.clock(clock), model.steps_per_year) for clock in model.clocks]

    def pass_anniversaries(self, step: Value) -> Value:
        """Returns the lanes in which a clock completes a year at this step."""
        lanes = splat(0) > 0
        for anniversary in self._anniversaries:
            lanes |= anniversary.passes(step)
        return lanes

    def is_new_year(self, step: Value, anniversaries: Value) -> Value | bool:
        """Whether the tables must be read. Where few steps need an operator, most of those do."""
        return some(anniversaries) | (step == 0) if self._model.varies_every_step else True

    def next_after(self, step: Value) -> Value:
        """For each lane, the next step that needs another operator."""
        if self._model.varies_every_step:
            return splat(step + 1)
        steps = [anniversary.next.now for anniversary in self._anniversaries]
        if self._model.discounts_within_steps:
            steps.append(splat(self._discount.next_bend[step]))
        return reduce(minimum, steps, splat(NEVER))
