"""One who draws no pension yet: the chance of being active or inactive with each number of further years worked.

Rights go by the contributions, so they are judged for each such number. A member who never stops has only one.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..lanes.memory import Memory, Variable, lane_numbers, scratch
from ..lanes.staging import repeat, when
from ..lanes.values import Value, floor, fma, gather, lane, maximum, minimum, some, splat, where, whole
from .awards import Award, unless_negligible
from .career import Career
from .layout import ACTIVE, INACTIVE, Rules, Tables, Years


class Terms(NamedTuple):
    """What some months of contributions give. Limits are in basic wages."""

    months: Value
    coefficient: Value
    least: Value
    most: Value
    most_if_disabled: Value
    stop: Value


class Split(NamedTuple):
    """Chances at a year's start, by whether the member may retire in it."""

    waiting: Value
    eligible: Value


class Standing(NamedTuple):
    """A year's monthly salary, and the rights at its middle. A pension is the mean over those who would draw it."""

    salary: Value
    active: Split
    inactive: Split
    insured: Split  # against disability
    providing: Split  # for survivors
    old_age: Award
    disability: Award
    estate: Value  # the pension that survivors' are shares of
    special: Award  # at the year's end; its heads are those of `special_active` and of inactive members
    special_active: Value


def look_up(table: Memory, places: Value, columns: int) -> list[Value]:
    """Each lane's own row of a table."""
    first = table + whole(lane(places, 0)) * columns
    found = [Variable(splat(first[column])) for column in range(columns)]
    with when(some(places != lane(places, 0))):
        rows = [table + place for place in lane_numbers(places * columns)]
        for column, each in enumerate(found):
            each.now = gather([row[column] for row in rows])
    return [each.now for each in found]


_SUMS = (
    *("active", "inactive", "insured", "providing", "disability", "disability_floor", "estate"),
    *("eligible_active", "eligible_inactive", "eligible_insured", "eligible_providing", "old_age", "old_age_floor"),
    *("special", "special_active", "special_pension", "special_floor"),
)
NONE, COVER, SPECIAL, OLD_AGE = range(4)  # levels of rights
_ROW = 3 + 2 * len(Terms._fields)  # active, inactive and their base; then the terms of each


class Service:
    def __init__(self, career: Career, rules: Rules, years: Years, tables: Tables) -> None:
        self._career, self._rules, self._years, self._tables = career, rules, years, tables
        self._rows = scratch((years.months.shape[0] + 2) * _ROW)

    def open(self, months: Value, status: Value, start: Value) -> None:
        """After the career."""
        self._months, self._lost = months, where(status == ACTIVE, 12 - self._years.months[start], 0)
        self._first, self._stop = Variable(0), Variable(0)
        with when((status == ACTIVE) | (status == INACTIVE)):
            self._append(splat(where(status == ACTIVE, 1, 0)))
            self._rows[1] = inactive = splat(where(status == INACTIVE, 1, 0))
            self._rows[2] = inactive * self._career.base.now

    @property
    def goes_on(self) -> Value:
        return self._stop.now > self._first.now

    def _append(self, active: Value) -> None:
        """A row for one more year worked. A short first year counts as one."""
        row, before = self._rows + self._stop.now * _ROW, maximum(12 * self._stop.now - self._lost, 0)
        row[0], row[1], row[2] = active, 0, 0
        middle = before + (12 - where(self._stop.now == 0, self._lost, 0)) * 0.5
        for side, worked in enumerate((middle, before * 1.0)):
            months, formula = self._months + (self._rules.density * worked + 1e-9), self._tables.formula
            terms = look_up(formula, minimum(floor(months * (1 / 12)), formula.shape[0] - 1), len(Terms._fields) - 1)
            for column, value in enumerate([months, *terms], 3 + side * len(Terms._fields)):
                row[column] = value
        self._stop.now += 1

    def live(self, year: Value, sex: Value, age: Value, january: Value, stays: Split) -> Standing:
        """Over a year that begins at this age. `stays` are the chances of drawing no pension at its end."""
        years, tables, rows = self._years, self._tables, self._rows
        sums = {name: Variable(splat(0)) for name in _SUMS}

        def add(name: str, value: Value, condition: Value | None = None) -> None:
            sums[name].now = (
                sums[name].now + value
                if condition is None
                else where(condition, sums[name].now + value, sums[name].now)
            )

        last_base, salary = self._career.base.now, self._career.work(year)
        middle = minimum(age + years.months[year] * 0.5, tables.needed.shape[1] - 1)
        law = _Law(self._rules, years.basic_wage[year], tables.needed[year, middle], tables.special[sex, age], stays)
        stopping, resuming = where(january, 1.0, 0.0), where(january, tables.resume[age], 0.0)
        place, worked = Variable(self._first.now), Variable(splat(0))
        # Rights rise from row to row, and the rows that have few take a shorter way.
        for rights, limit in enumerate(law.thresholds):
            for _ in repeat(lambda: (place.now < self._stop.now) & self._is_below(place.now, limit)):  # noqa: B023
                row, size = rows + place.now * _ROW, len(Terms._fields)
                terms = [Terms(*(row[3 + side * size + n] for n in range(size))) for side in (0, 1)]
                stopped = row[0] * (terms[1].stop * stopping)
                net = fma(row[1], resuming, 0 - stopped)
                active, inactive, bases = row[0] + net, row[1] - net, fma(stopped, last_base, row[2] * (1 - resuming))
                kept = law.judge(rights, "active", active, active * self._career.base.now, terms[0], add)
                row[0], worked.now = worked.now, unless_negligible(active * kept)
                kept = law.judge(rights, "inactive", inactive, bases, terms[1], add)
                row[1] = inactive = unless_negligible(inactive * kept)
                row[2] = where(inactive > 0, bases * kept, 0)
                place.now += 1
        with when(some(worked.now > 0)):
            self._append(worked.now)
        for _ in repeat(lambda: (self._first.now < self._stop.now) & self._is_empty(self._first.now)):
            self._first.now += 1
        return _standing(salary, {name: own.now for name, own in sums.items()}, 1 / years.index[year])

    def _is_below(self, place: Value, months: Value | None) -> Value | bool:
        return True if months is None else some(self._rows[place * _ROW + 3] >= months) ^ True

    def _is_empty(self, place: Value) -> Value:
        return some(self._rows[place * _ROW] + self._rows[place * _ROW + 1] > 0) ^ True


class _Law(NamedTuple):
    """Of one year."""

    rules: Rules
    wage: Value
    needed: Value
    special: Value
    stays: Split

    @property
    def thresholds(self) -> list[Value | None]:
        """The months at which each level of rights ends."""
        pension = minimum(self.needed, where(self.special > 0, self.rules.special_months, self.needed))
        cover = minimum(minimum(pension, self.rules.disability_months), self.rules.survivor_months)
        return [cover, pension, self.needed, None]

    def judge(self, rights: int, who: str, heads: Value, bases: Value, terms: Terms, add: Callable[..., None]) -> Value:
        """Add these heads' rights to the sums, and return the share of them that draws nothing at the year's end."""
        rules, floors, wages = self.rules, terms.least * heads, self.wage * heads

        def pension(coefficient: Value | float, most: Value) -> Value:
            return minimum(maximum(bases * coefficient, terms.least * wages), most * wages)

        add(who, heads)
        if rights >= COVER:
            insured, providing = terms.months >= rules.disability_months, terms.months >= rules.survivor_months
            disability = pension(terms.coefficient, terms.most_if_disabled)
            for name, value in {"insured": heads, "disability": disability, "disability_floor": floors}.items():
                add(name, value, insured)
            add("providing", heads, providing)
            add("estate", disability, providing)
        if rights < SPECIAL:
            return splat(self.stays.waiting)
        taken = where(terms.months >= rules.special_months, self.stays.waiting * self.special, 0.0)
        kept = self.stays.waiting - taken
        if rights >= OLD_AGE:
            add(f"eligible_{who}", heads, eligible := terms.months >= self.needed)
            add("eligible_insured", heads, eligible & insured)
            add("eligible_providing", heads, eligible & providing)
            add("old_age", pension(terms.coefficient, terms.most), eligible)
            add("old_age_floor", floors, eligible)
            taken, kept = where(eligible, 0, taken), where(eligible, self.stays.eligible, kept)
        with when(rights < OLD_AGE or some(taken > 0)):
            for name in ("special", "special_active")[: 1 + (who == "active")]:
                add(name, heads * taken)
            add("special_pension", pension(rules.special_share, terms.most) * taken)
            add("special_floor", floors * taken)
        return kept


def _standing(salary: Value, sums: dict[str, Value], deflator: Value) -> Standing:
    def split(name: str) -> Split:
        return Split(maximum(sums[name] - sums[f"eligible_{name}"], 0), sums[f"eligible_{name}"])

    def award(heads: Value, pensions: Value, floors: Value) -> Award:
        each = where(heads > 0, 1 / heads, 0)
        return Award(heads, pensions * each * deflator, floors * each)

    return Standing(
        salary,
        split("active"),
        split("inactive"),
        split("insured"),
        split("providing"),
        award(sums["eligible_active"] + sums["eligible_inactive"], sums["old_age"], sums["old_age_floor"]),
        award(sums["insured"], sums["disability"], sums["disability_floor"]),
        award(sums["providing"], sums["estate"], splat(0)).pension,
        award(sums["special"], sums["special_pension"], sums["special_floor"]),
        sums["special_active"],
    )
