"""A member's salaries, and the pension base of an unbroken career."""

from ..lanes.memory import Memory, Variable, scratch
from ..lanes.staging import each, loop
from ..lanes.values import Value, floor, fma, maximum, minimum, splat, where
from .layout import Rules, Tables, Years

STATED_YEARS = 5  # that a member's `base` is the mean of


class Career:
    """Attributes:
    base: at the middle of the last year that was worked.
    """

    def __init__(self, most_years: int, rules: Rules, years: Years, tables: Tables) -> None:
        self._most_years, self._rules, self._years, self._tables = most_years, rules, years, tables
        self._best = scratch(most_years)  # the best years' salaries, falling

    def open(self, member: dict[str, Value], sex: Value, age: Value, start: Value, raised: Value) -> None:
        """Past years are the given base, or else today's salary taken back along its path."""
        self._member, self._age, self._start, self._raised = member, age, start, raised
        self._scale: Memory = self._tables.scale + sex * self._tables.scale.shape[1]
        self._past_years, growth = floor(member["months"] / 12), 1 + self._rules.salary_growth
        for rank in each(self._most_years):
            self._best[rank] = 0
        wage, base = Variable(self._years.wage[start] / self._years.rise[start]), Variable(member["base"])
        self._last_salary, self.base = Variable(self._salary(raised - 1) * wage.now), Variable(splat(0))
        for back in loop(0, self._most_years):
            later, earlier = (self._salary(raised - back - n) * wage.now for n in (1, 2))
            wage.now /= growth
            base.now = where(back >= STATED_YEARS, base.now / growth, base.now)
            recalled = where(base.now > 0, base.now, (later + earlier / growth) * 0.5)
            self._rank(where(self._past_years > back, recalled, 0), start, maximum(self._past_years, 1))

    def work(self, year: Value) -> Value:
        """Add a year, and return the monthly salary that contributions are paid on."""
        years = self._years
        salary = minimum(self._salary(year - self._start + self._raised) * years.wage[year], years.ceiling[year])
        self._rank((salary + self._last_salary.now) * 0.5, year, self._past_years + (year - self._start + 1))
        self._last_salary.now = salary
        return fma(salary + years.basic_wage[year], years.on_bonuses[year] * (1 / 12), salary)

    def _salary(self, raises: Value) -> Value:
        """Before general growth."""
        age = minimum(maximum(self._age + 12 * raises, 0), self._tables.scale.shape[1] - 1)
        return self._member["amount"] * (self._scale[age] / self._scale[self._age])

    def _rank(self, salary: Value, year: Value, worked: Value) -> None:
        """Enter a year among the best, and set the base by that year's law."""
        best, carried, together, counted = (
            self._best,
            Variable(salary),
            Variable(splat(0)),
            self._years.base_years[year],
        )
        for rank in each(self._most_years):
            best[rank], carried.now = maximum(best[rank], carried.now), minimum(best[rank], carried.now)
            together.now += where(counted > rank, best[rank], 0)
        self.base.now = together.now / minimum(worked, counted)
