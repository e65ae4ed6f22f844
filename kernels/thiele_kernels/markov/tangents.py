"""Add up a reserve's derivatives step by step, and by age and year.

Each step is differentiated with V(k + 1) held still, and p(k) times that is the step's share of the derivative. It is
the integral of discount factor × probability × force × sum at risk, exactly as the step is solved.
"""

from ..lanes import WIDTH, Memory, Value, each, lane_numbers, scratch, splat, tangent_of, when, where
from .block import Block
from .by_policy import ByPolicy
from .recurrence import into_period, whole_periods


class TangentSums:
    """Steps must come from the last to the first."""

    def __init__(self, block: Block, count: Value, by_age: Memory) -> None:
        """`by_age` is added to, weighted by count: [direction][completed years of age - year][year]."""
        model = block.model
        self._per_year = model.steps_per_year
        self._count = count
        self._by_age = by_age
        self._ages = [*(block.clock(intensity.life) for intensity in model.intensities), splat(0)]
        self._this_year = scratch((model.directions, 2))  # before the birthday, and after it
        self._total = scratch(model.directions)

    def add(self, step: Value, expected_reserve: Value) -> None:
        into_year = step % self._per_year
        for direction, age in enumerate(self._ages):
            share = tangent_of(expected_reserve, direction)
            had_birthday = into_period(age, self._per_year) + into_year >= self._per_year
            self._this_year[direction, 0] += where(had_birthday, 0, share)
            self._this_year[direction, 1] += where(had_birthday, share, 0)
        with when(into_year == 0):
            for direction in range(len(self._ages)):
                self._close_year(direction, step // self._per_year)

    def _close_year(self, direction: int, year: Value) -> None:
        ages_today = lane_numbers(whole_periods(self._ages[direction], self._per_year))
        for birthdays in (0, 1):
            self._total[direction] += self._this_year[direction, birthdays]
            self._this_year[direction, birthdays] *= self._count
            for lane in range(WIDTH):
                share = self._this_year.by_lane[direction, birthdays, lane]
                self._by_age[direction, ages_today[lane] + birthdays, year] += share
            self._this_year[direction, birthdays] = 0

    def store(self, out: ByPolicy) -> None:
        """By direction, per life."""
        for direction in each(len(self._ages)):
            out[direction] = self._total[direction]
