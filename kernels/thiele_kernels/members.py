"""A defined-benefit scheme's arithmetic, member by member and calendar year by calendar year.

No probability is worked out here: `Tables` holds those of the valuation kernel, added up over each
year's month ends. The lanes of a block share status, sex and age, so these are scalars, while
salaries, rights, limits and partners are each lane's own. Pensions are held divided by the pension
index, which keeps them constant from the year of their award.
"""

from typing import NamedTuple

from .lanes import (
    FOLDED,
    INT,
    WIDTH,
    Memory,
    Value,
    Variable,
    floor,
    fma,
    fold,
    gather,
    maximum,
    minimum,
    scratch,
    some,
    splat,
    total,
    where,
)
from .model import Array
from .staging import each, loop, staged, when

ACTIVE, RETIRED, DISABLED, DIED_ACTIVE, DIED_RETIRED, DIED_DISABLED = range(6)
WAITING, ELIGIBLE, WIDOWED = range(3)  # whose table: an active's who cannot or can retire, or a survivor's
# A year's view of a probability: at its end, summed over month ends, the same discounted, and its discounted rises.
END, CASH, WORTH, RISES = range(4)

INPUTS = ("count", "amount", "months", "base", "partner", "paid", "concurrent", "loaded")
VALUES = ("salaries", "contributions", "old_age", "disability", "survivor", "concurrent", "bonuses", "funeral")
OWN_FLOWS = (
    *("actives", "retired", "disabled", "deaths", "exits_without_pension"),
    *("payroll", "old_age", "disability", "bonuses", "funeral", "pv_salaries", "pv_pensions", "pv_funeral"),
)
PARTNER_FLOWS = ("survivors", "new_survivors", "survivor", "concurrent", "bonuses")
NEGLIGIBLE = 1e-13  # of a life


class Rules(NamedTuple):
    density: float
    disability_months: float
    survivor_months: float
    survivor_share: float
    survivor_minimum: float
    survivor_maximum: float
    thirteenth: float  # of each monthly pension
    fourteenth: float  # basic wages a month
    salary_growth: float


class Years(NamedTuple):
    """By year of the projection."""

    months: Array
    discount: Array  # at the year's start
    wage: Array  # an index, 1 at the valuation date
    index: Array  # of pensions; the same
    basic_wage: Array
    contribution_rate: Array
    funeral: Array


class Tables(NamedTuple):
    """`short` is 1 for a first year of less than twelve months. Ages are in months."""

    year: Array  # [short][sex][age][WAITING...][END...][from][to]
    partner: Array  # [short][sex * ages + age][survival to the year's middle, to its end]
    spread: Array  # [short][CASH, WORTH][level, rising][weights of survival at the start, middle, end]
    needed: Array  # [age]: the contributions that allow retirement
    scale: Array  # [age]: of salaries
    formula: Array  # [whole years contributed][coefficient, minimum, maximum]


class Cohorts(NamedTuple):
    """Block b holds the members order[bounds[b]:bounds[b + 1]]."""

    order: Array
    bounds: Array
    status: Array  # ACTIVE, RETIRED, DISABLED, or 3 for a survivor
    sex: Array
    age: Array
    start: Array  # the year of entry
    years: Array  # until both lives have ended
    raised: Array  # 1 if the salary scale moves on in the first year
    row: Array  # of `Flows.own`


class Flows(NamedTuple):
    values: Array  # [VALUES][member]
    own: Array  # added to: [row][year][OWN_FLOWS]
    partner: Array  # added to: [row][year][PARTNER_FLOWS]
    partner_row: Array  # [member]


@staged
def project(
    base_years: int, rules: Rules, years: Years, tables: Tables, cohorts: Cohorts, members: Array, out: Flows
) -> None:
    """`members` is [INPUTS][member]."""
    horizon, blocks = out.own.shape[1], cohorts.status.shape[0]
    who, field, values = scratch(WIDTH, INT), scratch(len(INPUTS)), scratch(len(VALUES))
    own, partner = scratch(horizon * len(OWN_FLOWS), FOLDED), scratch(horizon * len(PARTNER_FLOWS))
    path = _Path(base_years, rules, years, tables)
    for b in loop(0, blocks):
        first, lanes = cohorts.bounds[b], cohorts.bounds[b + 1] - cohorts.bounds[b]
        for lane in loop(0, WIDTH):
            who[lane] = cohorts.order[first + minimum(lane, lanes - 1)]
            for row in range(len(INPUTS)):
                field.by_lane[row, lane] = members[row, who[lane]]
            field.by_lane[0, lane] = where(lane < lanes, field.by_lane[0, lane], 0.0)
        path.open(cohorts, b, {name: field[row] for row, name in enumerate(INPUTS)})
        for year in loop(cohorts.start[b], cohorts.start[b] + cohorts.years[b]):
            path.live(year, horizon, own + year * len(OWN_FLOWS), partner + year * len(PARTNER_FLOWS))

        for row, name in enumerate(VALUES):
            values[row] = path.value[name].now
        for lane in loop(0, lanes):
            for row in range(len(VALUES)):
                out.values[row, who[lane]] = values.by_lane[row, lane]
        _book_partners(out, partner, who, lanes)
        with when((b == blocks - 1) | (cohorts.row[minimum(b + 1, blocks - 1)] != cohorts.row[b])):
            target = out.own + cohorts.row[b] * horizon * len(OWN_FLOWS)
            for entry in loop(0, horizon * len(OWN_FLOWS)):
                target[entry] += total(own[entry])
                own[entry] = 0


def _book_partners(out: Flows, partner: Memory, who: Memory, lanes: Value) -> None:
    """Survivors are counted under their own sex and age, which may differ from lane to lane."""
    entries, rows = out.partner.shape[1] * len(PARTNER_FLOWS), gather(lambda lane: out.partner_row[who[lane]])
    mixed = some(rows != out.partner_row[who[0]])
    for lane in loop(0, where(mixed, lanes, 0)):
        target = out.partner + out.partner_row[who[lane]] * entries
        for entry in loop(0, entries):
            target[entry] += partner.by_lane[entry, lane]
    target = out.partner + out.partner_row[who[0]] * entries
    for entry in loop(0, entries):
        target[entry] += where(mixed, 0.0, total(partner[entry]))
        partner[entry] = 0


class _Stock(NamedTuple):
    """A probability, and the expected pension that goes with it."""

    heads: Value
    amount: Value


class _Path:
    """One block's members on their way through the years."""

    def __init__(self, base_years: int, rules: Rules, years: Years, tables: Tables) -> None:
        self.rules, self.years, self.tables, self.base_years = rules, years, tables, base_years
        self.best = scratch(base_years)  # the best years' salaries, falling
        # For each year of award: the survivor's share of it, and the chance of it as an old-age or a disability pension.
        self.awards = scratch((years.months.shape[0] + 1) * 3)
        self.places = scratch(1)

    def open(self, cohorts: Cohorts, b: Value, member: dict[str, Value]) -> None:
        self.member, self.sex, self.start = member, cohorts.sex[b], cohorts.start[b]
        status, self.entry_age, self.raised = cohorts.status[b], cohorts.age[b], cohorts.raised[b]
        self.widowed = status > DISABLED
        self.value = {name: Variable(splat(0)) for name in VALUES}
        self.elapsed, self.active = Variable(0), Variable(splat(where(status == ACTIVE, 1.0, 0.0)))
        drawing = {RETIRED: (status == RETIRED) | self.widowed, DISABLED: status == DISABLED}
        self.heads = {state: Variable(splat(where(is_in, 1.0, 0.0))) for state, is_in in drawing.items()}
        self.amount = {state: Variable(heads.now * member["amount"]) for state, heads in self.heads.items()}
        self.left_heads, self.left_amount = Variable(splat(0)), Variable(splat(0))  # to a partner, if one is alive
        self.partner_alive = Variable(splat(1))
        # The awards' chances are held divided by `lasting`, so that a year's survival is one multiplication for all.
        self.lasting, self.awarded = {state: Variable(1.0) for state in drawing}, Variable(1)
        self.awards[0] = self.rules.survivor_share * member["amount"]
        for state in drawing:
            self.awards[state] = self.heads[state].now
        self._recall_salaries()

    def _salary(self, raises: Value) -> Value:
        """Before general growth."""
        scale = self.tables.scale
        age = minimum(maximum(self.entry_age + 12 * raises, 0), scale.shape[0] - 1)
        return self.member["amount"] * (scale[age] / scale[self.entry_age])  # type: ignore[no-any-return]

    def _recall_salaries(self) -> None:
        """Past years are the given base, or else today's salary taken back along its path."""
        self.past_years, growth = floor(self.member["months"] / 12), 1 + self.rules.salary_growth
        for rank in each(self.base_years):
            self.best[rank] = 0
        wage, base = Variable(self.years.wage[self.start] / growth), Variable(self.member["base"])
        self.last_salary = Variable(self._salary(self.raised - 1) * wage.now)
        for back in loop(0, self.base_years):
            later, earlier = (self._salary(self.raised - back - n) * wage.now for n in (1, 2))
            wage.now /= growth
            base.now = where(back >= 5, base.now / growth, base.now)
            recalled = where(base.now > 0, base.now, (later + earlier / growth) * 0.5)
            self._rank(where(self.past_years > back, recalled, 0))

    def _rank(self, salary: Value) -> Value:
        """Enter a year among the best, and return their sum."""
        carried, together = Variable(salary), Variable(splat(0))
        for rank in each(self.base_years):
            self.best[rank], carried.now = maximum(self.best[rank], carried.now), minimum(self.best[rank], carried.now)
            together.now += self.best[rank]
        return together.now

    def _lookup(self, table: Memory, places: Value, columns: int) -> list[Value]:
        self.places[0] = places * columns
        rows = [table + self.places.by_lane[0, lane] for lane in range(WIDTH)]
        return [gather(lambda lane, column=column: rows[lane][column]) for column in range(columns)]  # type: ignore[misc]

    def _career(self, year: Value, age: Value) -> tuple[Value, Value, Value, Value]:
        """This year's monthly salary and, at mid-year: contributions, the right to retire, and the pension earned."""
        years, tables, half = self.years, self.tables, self.years.months[year] * 0.5
        salary = self._salary(year - self.start + self.raised) * years.wage[year]
        counted = minimum(self.past_years + (year - self.start + 1), self.base_years)
        base = self._rank((salary + self.last_salary.now) * 0.5) / counted
        self.last_salary.now = salary
        months = self.member["months"] + (self.rules.density * (self.elapsed.now + half) + 1e-9)
        served = minimum(floor(months * (1 / 12)), tables.formula.shape[0] - 1)
        coefficient, least, most = self._lookup(tables.formula, served, 3)
        pension = minimum(maximum(coefficient * base, least * years.basic_wage[year]), most * years.basic_wage[year])
        eligible = where(months >= tables.needed[minimum(age + half, tables.needed.shape[0] - 1)], 1, 0)
        return salary, months, eligible, pension * (1 / years.index[year])

    def _limited(self, year: Value, pension: Value) -> Value:
        """A survivor's pension within the limits of the year in which it starts."""
        wage = self.years.basic_wage[year] / self.years.index[year]
        return minimum(maximum(pension, self.rules.survivor_minimum * wage), self.rules.survivor_maximum * wage)

    def _bequests(self, year: Value) -> dict[int, Value]:
        """The expected survivor pension that the retired, and the disabled, would leave by dying this year."""
        sums = {state: Variable(splat(0)) for state in self.heads}
        at_stake = (self.heads[RETIRED].now + self.heads[DISABLED].now) * self.partner_alive.now * self.member["loaded"]
        for award in loop(0, where(some(at_stake > NEGLIGIBLE), self.awarded.now, 0)):
            pension = self._limited(year, self.awards[award * 3])
            for state, partial in sums.items():
                partial.now = fma(pension, self.awards[award * 3 + state], partial.now)
        return {state: where(at_stake > NEGLIGIBLE, sums[state].now * self.lasting[state].now, 0) for state in sums}

    def live(self, year: Value, horizon: Value, own: Memory, partner: Memory) -> None:
        rules, years, tables, member = self.rules, self.years, self.tables, self.member
        short, ages = where(years.months[year] < 12, 1, 0), tables.year.shape[2]
        age = minimum(self.entry_age + self.elapsed.now, ages - 1)
        career = [Variable(splat(0)) for _ in range(4)]
        working = self.active.now > NEGLIGIBLE
        with when(some(working)):
            for variable, value in zip(career, self._career(year, age), strict=True):
                variable.now = where(working, value, 0)
        salary, months, eligible, award = (variable.now for variable in career)
        vested = {
            ACTIVE: where(months >= rules.survivor_months, 1, 0),
            DISABLED: where(months >= rules.disability_months, 1, 0),
        }
        bequests, bequest = self._bequests(year), self._limited(year, rules.survivor_share * award)

        def stays(view: int, state: int, to: int) -> Value:
            return tables.year[short, self.sex, age, where(self.widowed, WIDOWED, WAITING), view, state, to]

        def leaves(view: int, to: int) -> Value:
            waiting, free = (
                tables.year[short, self.sex, age, whose, view, ACTIVE, to] for whose in (WAITING, ELIGIBLE)
            )
            chance = self.active.now * where(eligible > 0, free, waiting)
            return chance * vested[DISABLED] if to in (DISABLED, DIED_DISABLED) else chance

        def drawing(view: int, state: int) -> _Stock:
            kept, new = stays(view, state, state), leaves(view, state)
            return _Stock(fma(self.heads[state].now, kept, new), fma(self.amount[state].now, kept, new * award))

        def dying(view: int) -> tuple[Value, _Stock]:
            """All deaths, and those that leave a right to a survivor pension."""
            at_work, soon_after = leaves(view, DIED_ACTIVE), leaves(view, DIED_RETIRED) + leaves(view, DIED_DISABLED)
            retired, disabled = stays(view, RETIRED, DIED_RETIRED), stays(view, DISABLED, DIED_DISABLED)
            pensioners = self.heads[RETIRED].now * retired + self.heads[DISABLED].now * disabled
            new = fma(at_work, vested[ACTIVE], soon_after)
            amount = fma(new, bequest, bequests[RETIRED] * retired + bequests[DISABLED] * disabled)
            return at_work + soon_after + pensioners, _Stock(new + pensioners, amount)

        place = floor(member["partner"] / ages) * ages
        place = minimum(member["partner"] + self.elapsed.now, place + (ages - 1)) + short * tables.partner.shape[1]
        alive = [self.partner_alive.now, *(self.partner_alive.now * p for p in self._lookup(tables.partner, place, 2))]

        def payments(view: int) -> dict[str, Value]:
            level, rising = (
                sum(
                    (alive[n] * tables.spread[short, view - CASH, shape, n] for n in (1, 2)),
                    alive[0] * tables.spread[short, view - CASH, shape, 0],
                )
                for shape in (0, 1)
            )
            retired, disabled, (_, new) = drawing(view, RETIRED), drawing(view, DISABLED), dying(view)
            index, wage = years.index[year], years.basic_wage[year] * rules.fourteenth
            survivor = fma(self.left_amount.now, level, new.amount * rising) * index
            widowed = fma(self.left_heads.now, level, new.heads * rising) * member["paid"]
            paid = {"old_age": retired.amount * index, "disability": disabled.amount * index}
            return paid | {
                "salaries": leaves(view, ACTIVE) * salary * rules.density,
                "survivor": survivor * member["loaded"],
                "concurrent": survivor * member["concurrent"],
                "own_bonuses": (paid["old_age"] + paid["disability"]) * rules.thirteenth
                + (retired.heads + disabled.heads) * wage,
                "partner_bonuses": survivor * member["loaded"] * rules.thirteenth + widowed * wage,
                "funeral": dying(END if view == CASH else RISES)[0] * where(self.widowed, 0.0, years.funeral[year]),
            }

        worth = {name: value * years.discount[year] for name, value in payments(WORTH).items()}
        worth["bonuses"] = worth["own_bonuses"] + worth["partner_bonuses"]
        worth["contributions"] = worth["salaries"] * years.contribution_rate[year]
        for name, value in self.value.items():
            value.now += worth[name]

        active, (deaths, left) = leaves(END, ACTIVE), dying(END)
        stocks = {state: drawing(END, state) for state in self.heads}
        with when(year < horizon):
            cash = payments(CASH)
            moved = leaves(END, RETIRED) + leaves(END, DISABLED)
            moved += leaves(END, DIED_ACTIVE) + leaves(END, DIED_RETIRED) + leaves(END, DIED_DISABLED)
            flows = cash | {
                "actives": active,
                "retired": stocks[RETIRED].heads,
                "disabled": stocks[DISABLED].heads,
                "deaths": deaths,
                "exits_without_pension": where(vested[DISABLED] > 0, 0, self.active.now - active - moved),
                "payroll": cash["salaries"],
                "pv_salaries": worth["salaries"],
                "pv_pensions": worth["old_age"] + worth["disability"] + worth["survivor"] + worth["bonuses"],
                "pv_funeral": worth["funeral"],
                "survivors": (self.left_heads.now + left.heads) * alive[2] * member["paid"],
                "new_survivors": left.heads * alive[1] * member["paid"],
            }
            for column, name in enumerate(OWN_FLOWS):
                own[column] += fold(member["count"] * flows["own_bonuses" if name == "bonuses" else name])
            for column, name in enumerate(PARTNER_FLOWS):
                partner[column] = member["count"] * flows["partner_bonuses" if name == "bonuses" else name]

        chances = {state: (stays(END, state, state), where(working, leaves(END, state), 0)) for state in stocks}
        self._remember(chances, award, some(working))
        for state, stock in stocks.items():
            self.heads[state].now, self.amount[state].now = stock
        self.left_heads.now += left.heads
        self.left_amount.now += left.amount
        self.active.now, self.partner_alive.now = active, alive[2]
        self.elapsed.now += years.months[year]

    def _remember(self, chances: dict[int, tuple[Value, Value]], award: Value, working: Value) -> None:
        """Age the earlier awards by a year, and add this year's."""
        self.awards[self.awarded.now * 3] = self.rules.survivor_share * award
        for state, (kept, new) in chances.items():
            lasting = self.lasting[state]
            lasting.now *= kept
            with when(lasting.now < 1e-100, rarely=True):
                for earlier in loop(0, self.awarded.now):
                    self.awards[earlier * 3 + state] *= lasting.now
                lasting.now = 1.0
            self.awards[self.awarded.now * 3 + state] = new * (1 / lasting.now)
        self.awarded.now += where(working, 1, 0)
