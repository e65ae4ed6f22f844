"""Read each intensity's force, for the lanes of a block at a step. NaN stands for a missing rate."""

from ..integrators.propagator import INFINITE
from ..lanes import Memory, Value, fma, log_of_growth, maximum, minimum, scratch, splat, where, whole, with_tangents
from .block import Block
from .inputs import RateTable, StepPath, YearlyRate
from .model import KEY, SCALE_KEY, RateForm
from .recurrence import into_period, whole_periods

_YEAR_AXIS = 2  # of a RateTable


class Intensities:
    """Attributes:
    force: [time within the step][intensity], as last read.
    """

    def __init__(self, block: Block) -> None:
        self._block = block
        self._model = model = block.model
        rates = list(enumerate(block.data.rates))
        self._tables = {r: rate for r, rate in rates if isinstance(rate, YearlyRate)}
        self._paths = {r: rate for r, rate in rates if isinstance(rate, StepPath)}
        self._path_starts = {r: block.start_on(path) for r, path in self._paths.items()}
        with with_tangents(0):
            self._this_year = scratch(len(rates))  # a force; under UDD, the year's probability
            self.force = scratch((model.forces_per_step, len(rates)))

    def read_tables(self, step: Value) -> None:
        """Their values hold until a clock completes a year."""
        for r in self._tables:
            self._this_year[r] = self._from_table(r, step)

    def read(self, step: Value) -> None:
        """Set `force`. The tables must have been read since the last anniversary."""
        times = self._model.forces_per_step
        for time in range(times):
            for r in self._paths:
                self.force[time, r] = self._from_path(r, time, step)
            for r in self._tables:
                if not self._model.intensities[r].udd:
                    self.force[time, r] = self._this_year[r]
                elif times == 1:
                    self.force[time, r] = _as_force(
                        self._this_year[r], self._exposed(r, step), self._model.steps_per_year
                    )
                else:
                    self.force[time, r] = self.uniform_force_at_start(r, step)

    def probability_on(self, r: int, date: Value) -> Value:
        """For a point mass."""
        return self._from_path(r, 0, date) if r in self._paths else self._from_table(r, date)

    def uniform_force_at_start(self, r: int, step: Value) -> Value:
        return self._this_year[r] / self._exposed(r, step) * self._model.steps_per_year

    def is_in_last_year(self, r: int) -> Value:
        """Of a table under UDD."""
        return self._this_year[r] >= 1

    def _exposed(self, r: int, step: Value) -> Value:
        """Under UDD: the lives that are left at this step, of a group from which q move in each step of the year."""
        per_year, q = self._model.steps_per_year, self._this_year[r]
        clock = self._block.clock(str(self._model.intensities[r].udd)) + step
        return per_year - into_period(clock, per_year) * q

    def _from_table(self, r: int, step: Value) -> Value:
        intensity, rate = self._model.intensities[r], self._tables[r]
        value = stated = self._look_up(rate.stated, self._block[KEY, r], intensity.clocks, step)
        if intensity.scale:
            value *= self._look_up(rate.improvement, self._block[SCALE_KEY, r], intensity.scale, step)
        if intensity.form == RateForm.YEARLY_FORCE:
            return value
        if self._model.backward:
            value = where(value > 1, 1, value)
            value = maximum(value * rate.shock_scale, value - rate.greatest_fall)
        q = where((stated >= 1) | (value > 1), 1, value)  # a certain move stays certain
        return q if intensity.udd else _as_force(q, splat(1), 1)

    def _look_up(self, table: RateTable[Memory], key: Value, clocks: tuple[str | None, ...], step: Value) -> Value:
        place = key
        for axis, clock in enumerate(clocks, 1):
            if clock is None:
                continue
            years = whole_periods(self._block.clock(clock) + step, self._model.steps_per_year)
            if axis == _YEAR_AXIS:
                years = maximum(years - table.first_year, 0)
            size = whole(table.values.shape[axis])
            place = fma(place, size, minimum(years, size - 1))
        return table.values.look_up(place)

    def _from_path(self, r: int, time: int, step: Value) -> Value:
        """A lane past its term reads its last step."""
        place = self._path_starts[r] + minimum(maximum(self._block.horizon, 0), step)
        path: StepPath[Memory] = self._paths[r]
        return path.values.row(time).look_up(place)


def _as_force(moving: Value, exposed: Value, per_year: int) -> Value:
    """The constant force under which so many of the exposed move in 1 / per_year years."""
    return where(moving >= exposed, INFINITE, log_of_growth(-moving, exposed) * -per_year)
