"""The force of each source, for the lanes of a block at a step."""

from ..integrators.propagator import INFINITE
from ..lanes import Value, fma, log1p, maximum, minimum, scratch, splat, where, with_tangents
from .block import Block, whole_periods
from .inputs import Cube, Path, Yearly
from .model import KEY, PATH, SCALE_KEY, YEARLY_FORCE, YEARLY_Q, Source


class Forces:
    def __init__(self, block: Block) -> None:
        self._block, self._per_year, self._points = block, block.model.steps_per_year, block.model.points
        self._sources = list(enumerate(zip(block.model.sources, block.cells.rates, strict=True)))
        with with_tangents(0):
            self._yearly = scratch(len(self._sources))  # a force; under UDD, the year's probability
            self._start = scratch(len(self._sources))
            self.force = scratch(self._points * len(self._sources))  # [point][source]; NaN where there is none

    def open(self) -> None:
        for r, (_, given) in self._sources:
            if isinstance(given, Path):
                self._start[r] = self._block.starts(given)

    def read_tables(self, step: Value) -> None:
        """Their values hold until a clock completes a year."""
        for r, (_, given) in self._sources:
            if isinstance(given, Yearly):
                self._yearly[r] = self.from_table(r, step)

    def from_table(self, r: int, step: Value) -> Value:
        source, given = self._sources[r][1]
        assert isinstance(given, Yearly)
        value = stated = self._look_up(given.stated, self._block[KEY, r], source.clocks, step)
        if source.scale:
            value = value * self._look_up(given.improvement, self._block[SCALE_KEY, r], source.scale, step)
        if source.form == YEARLY_FORCE:
            return value
        if self._block.model.backward:
            value = where(value > 1, 1, value)
            value = maximum(value * given.scale, value - given.fall)
        q = where((stated >= 1) | (value > 1), 1, value)
        return q if source.udd else _force(q, 1)

    def from_path(self, r: int, point: int, step: Value) -> Value:
        """A lane past its term reads its last step."""
        given = self._sources[r][1][1]
        assert isinstance(given, Path)
        place = self._start[r] + minimum(maximum(self._block.horizon, 0), step)
        values: Value = (given.values + given.values.shape[1] * point).look_up(place)
        return values

    def _look_up(self, cube: Cube, key: Value, clocks: tuple[str | None, ...], step: Value) -> Value:
        place = key
        for axis, clock in enumerate(clocks, 1):
            if clock:
                years, size = whole_periods(self._block.clock(clock) + step, self._per_year), cube.values.shape[axis]
                years = maximum(years - cube.first_year, 0) if axis == 2 else years
                place = fma(place, size, minimum(years, size - 1))
        values: Value = cube.values.look_up(place)
        return values

    def read(self, step: Value) -> None:
        for r, (source, _) in self._sources:
            for point in range(self._points):
                if source.form == PATH:
                    self.force[point * len(self._sources) + r] = self.from_path(r, point, step)
                elif source.form in (YEARLY_FORCE, YEARLY_Q):
                    force = self._yearly[r] if not source.udd else self.uniform(r, source, step, self._points == 1)
                    self.force[point * len(self._sources) + r] = force

    def uniform(self, r: int, source: Source, step: Value, mean: bool) -> Value:
        """Under UDD: the mean force over the step, or the force at its start."""
        clock, q, per_year = self._block.clock(str(source.udd)) + step, self._yearly[r], self._per_year
        chance = q / (per_year - (clock - whole_periods(clock, per_year) * per_year) * q)
        return _force(chance, per_year) if mean else chance * per_year

    def closing(self, r: int) -> Value:
        """Under UDD, whether this is the table's last year."""
        return self._yearly[r] >= 1


def _force(chance: Value, per_year: int) -> Value:
    force = where(chance >= 1, INFINITE, log1p(chance * -1.0) * splat(-per_year))
    return where(chance == chance, force, chance)
