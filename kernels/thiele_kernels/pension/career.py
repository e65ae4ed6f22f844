"""An active member's salaries, contributions and rights."""

from typing import NamedTuple

from ..simd.lanes import Value, floor, gather, maximum, minimum, splat, where
from ..simd.memory import Memory, Variable, lane_numbers, scratch
from ..simd.staging import each, loop
from .layout import Rules, Tables, Years

STATED_YEARS = 5  # that a member's `base` is the mean of


class Standing(NamedTuple):
    """A year's monthly salary and, at its middle, the rest."""

    salary: Value
    months: Value
    may_retire: Value  # 1 or 0
    pension: Value  # divided by the pension index


def look_up(table: Memory, places: Value, columns: int) -> list[Value]:
    """Each lane's own row of a table."""
    rows = [table + place for place in lane_numbers(places * columns)]
    return [gather([row[column] for row in rows]) for column in range(columns)]


class Career:
    def __init__(self, base_years: int, rules: Rules, years: Years, tables: Tables) -> None:
        self._base_years, self._rules, self._years, self._tables = base_years, rules, years, tables
        self._best = scratch(base_years)  # the best years' salaries, falling

    def open(self, member: dict[str, Value], age: Value, start: Value, raised: Value) -> None:
        """Past years are the given base, or else today's salary taken back along its path."""
        self._member, self._age, self._start, self._raised = member, age, start, raised
        self._past_years, growth = floor(member["months"] / 12), 1 + self._rules.salary_growth
        for rank in each(self._base_years):
            self._best[rank] = 0
        wage, base = Variable(self._years.wage[start] / growth), Variable(member["base"])
        self._last_salary = Variable(self._salary(raised - 1) * wage.now)
        for back in loop(0, self._base_years):
            later, earlier = (self._salary(raised - back - n) * wage.now for n in (1, 2))
            wage.now /= growth
            base.now = where(back >= STATED_YEARS, base.now / growth, base.now)
            recalled = where(base.now > 0, base.now, (later + earlier / growth) * 0.5)
            self._rank(where(self._past_years > back, recalled, 0))

    def work(self, year: Value, elapsed: Value) -> Standing:
        """Add a year that begins `elapsed` months after the first."""
        years, tables, middle = self._years, self._tables, elapsed + self._years.months[year] * 0.5
        salary = self._salary(year - self._start + self._raised) * years.wage[year]
        counted = minimum(self._past_years + (year - self._start + 1), self._base_years)
        base = self._rank((salary + self._last_salary.now) * 0.5) / counted
        self._last_salary.now = salary
        months = self._member["months"] + (self._rules.density * middle + 1e-9)
        served = minimum(floor(months * (1 / 12)), tables.formula.shape[0] - 1)
        coefficient, least, most = look_up(tables.formula, served, 3)
        pension = minimum(maximum(coefficient * base, least * years.basic_wage[year]), most * years.basic_wage[year])
        needed = tables.needed[minimum(self._age + middle, tables.needed.shape[0] - 1)]
        return Standing(salary, months, where(months >= needed, 1, 0), pension * (1 / years.index[year]))

    def _salary(self, raises: Value) -> Value:
        """Before general growth."""
        scale: Memory = self._tables.scale
        age = minimum(maximum(self._age + 12 * raises, 0), scale.shape[0] - 1)
        return self._member["amount"] * (scale[age] / scale[self._age])

    def _rank(self, salary: Value) -> Value:
        """Enter a year among the best, and return their sum."""
        best, carried, together = self._best, Variable(salary), Variable(splat(0))
        for rank in each(self._base_years):
            best[rank], carried.now = maximum(best[rank], carried.now), minimum(best[rank], carried.now)
            together.now += best[rank]
        return together.now
