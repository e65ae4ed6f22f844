"""One block's members, and their families, on their way through the years."""

from ..lanes.memory import Memory, Variable, scratch
from ..lanes.staging import loop, repeat, when
from ..lanes.values import FLOAT, WIDTH, Value, added, floor, fma, maximum, minimum, some, splat, where
from . import layout as at
from .awards import Award, Awards, unless_negligible
from .career import Career
from .layout import CASH, END, RETIRED, WORTH, Cohorts, Rules, Tables, Years
from .service import Service, Split, look_up
from .year import KINDS, Start, Stock, WorkingYear, Year


class Lives:
    def __init__(self, base_years: int, rules: Rules, years: Years, tables: Tables) -> None:
        self.rules, self.years, self.tables = rules, years, tables
        self.career, self.awards = Career(base_years, rules, years, tables), {k: Awards(rules, years) for k in KINDS}
        self.service = Service(self.career, rules, years, tables)
        self.chances = scratch(years.months.shape[0] * at.ENTRIES, FLOAT)  # by year, for this block's sex and age
        self._whose, self._until = Variable(-1), Variable(0)

    def open(self, cohorts: Cohorts, b: Value, member: dict[str, Value]) -> None:
        self.member, self.sex, self.status, self.age = member, cohorts.sex[b], cohorts.status[b], cohorts.age[b]
        self.start, self.raised = cohorts.start[b], cohorts.raised[b]
        self.bereaved = (self.status == at.WIDOWED) | (self.status >= at.ORPHAN)
        self.value, self.elapsed = {name: Variable(splat(0)) for name in at.VALUES}, Variable(0)
        self.left_heads, self.left_amount = Variable(splat(0)), Variable(splat(0))  # to a partner, if one is alive
        self.partner_alive = Variable(splat(1))
        self.career.open(member, self.sex, self.age, self.start, self.raised)
        self.service.open(member["months"], self.status, self.start)
        for kind, awards in self.awards.items():
            inside = (self.status == kind) | (self.bereaved & (kind == RETIRED))
            awards.open(Award(splat(where(inside, 1, 0)), member["amount"], member["floor"]))
        self._end = self.start + cohorts.years[b]
        self._read_chances(self._end)

    def _read_chances(self, until: Value) -> None:
        """Blocks in a row mostly have the same."""
        tables, ages = self.tables, self.tables.chances.shape[2]
        whose = (self.start * 2 + self.sex) * ages + self.age
        for year in loop(where(whose == self._whose.now, self._until.now, self.start), until):
            elapsed = where(year > self.start, 12 * (year - self.start - 1) + self.years.months[self.start], 0)
            row = (
                tables.chances
                + ((tables.known[year] * 2 + self.sex) * ages + minimum(self.age + elapsed, ages - 1)) * at.ENTRIES
            )
            weight = tables.beyond[year]
            following = row + where(weight > 0, 2 * ages * at.ENTRIES, 0)
            out, before, after = (each.in_lanes for each in (self.chances + year * at.ENTRIES, row, following))
            for entry in range(at.ENTRIES // WIDTH):
                out[entry] = fma(after[entry] - before[entry], weight, before[entry])
        self._whose.now, self._until.now = whose, until

    def live(self, horizon: Value, own: Memory, partner: Memory) -> None:
        """To the end of both lives. Years in which nobody can still be at work have a shorter way."""
        number, years = Variable(self.start), self.years
        for working in (True, False):
            for _ in repeat(lambda: (number.now < self._end) & (self.service.goes_on if working else self._is_paying)):  # noqa: B023
                now, age = number.now, minimum(self.age + self.elapsed.now, self.tables.chances.shape[2] - 1)
                year = self._working_year(now, age) if working else Year(self._start(now))
                self._book(
                    year, now, age, horizon, own + now * len(at.OWN_FLOWS), partner + now * len(at.PARTNER_FLOWS)
                )
                self._carry(year, now)
                self.elapsed.now += years.months[now]
                number.now = now + 1

    @property
    def _is_paying(self) -> Value:
        return some(
            added([self.left_heads.now * self.partner_alive.now, *(each.heads.now for each in self.awards.values())])
            > 0
        )

    def _start(self, number: Value) -> Start:
        rules, member, ages, alive = self.rules, self.member, self.tables.chances.shape[2], self.partner_alive.now
        wage, oldest = (
            self.years.basic_wage[number] / self.years.index[number],
            floor(member["partner"] / ages) * ages + (ages - 1),
        )
        lasting = look_up(
            self.tables.partner + number * (4 * ages), minimum(member["partner"] + self.elapsed.now, oldest), 2
        )
        least = self.left_heads.now * (rules.survivor_minimum * wage * rules.minimum_follows)
        drawn = {kind: awards.drawn(wage) for kind, awards in self.awards.items()}
        left, chances = (
            Stock(self.left_heads.now, maximum(self.left_amount.now, least)),
            self.chances + number * at.ENTRIES,
        )
        return Start(
            rules,
            member,
            self.status,
            self.bereaved,
            chances,
            wage,
            drawn,
            left,
            [alive, *(alive * p for p in lasting)],
        )

    def _working_year(self, number: Value, age: Value) -> Year:
        last, chances = age + self.years.months[number] >= self.rules.last_age, self.chances + number * at.ENTRIES
        stays = Split(*(where(last, 0.0, chances[END * at.VIEW + whose]) for whose in (at.WAITING, at.ELIGIBLE)))
        standing = self.service.live(number, self.sex, age, (number > self.start) | (self.raised > 0), stays)
        return WorkingYear(self._start(number), standing, stays, last)

    def _book(self, year: Year, number: Value, age: Value, horizon: Value, own: Memory, partner: Memory) -> None:
        """Add a year to the present values and, within the horizon, to the flows."""
        years, rules, count, discount = self.years, self.rules, self.member["count"], self.years.discount[number]
        prices = (years.paid[number], years.basic_wage[number], years.funeral[number])
        worth = {name: value * discount for name, value in year.payments(WORTH, *prices).items()}
        worth["bonuses"] += worth.pop("partner_bonuses")
        if "salaries" in worth:
            worth["contributions"] = worth["salaries"] * years.contribution_rate[number]
        orphans = year.orphans(where(self.bereaved, 0.0, self.tables.children[age]))
        pensions, wages = orphans.amount * years.orphan_pension[number], orphans.heads * years.orphan_wage[number]
        more = {"survivor": pensions, "bonuses": fma(pensions, rules.thirteenth, wages * rules.fourteenth)}
        for name, value in [*worth.items(), *more.items()]:
            self.value[name].now += value

        with when(number < horizon):
            flows = year.payments(CASH, *prices) | year.heads()
            flows |= {
                "orphaned_families": orphans.heads,
                "orphans_awarded": orphans.amount,
                "pv_funeral": worth["funeral"],
            }
            flows["pv_pensions"] = added([worth[name] for name in ("old_age", "disability", "survivor", "bonuses")])
            flows |= {"payroll": flows["salaries"], "pv_salaries": worth["salaries"]} if "salaries" in worth else {}
            for column, name in ((column, name) for column, name in enumerate(at.OWN_FLOWS) if name in flows):
                own[column] = fma(count, flows[name], own[column])
            for column, name in enumerate(at.PARTNER_FLOWS):
                partner[column] = count * flows["partner_bonuses" if name == "bonuses" else name]

    def _carry(self, year: Year, number: Value) -> None:
        dying = year.dying(END)
        self.left_heads.now, self.left_amount.now = (
            year.start.left.heads + dying.heads,
            year.start.left.amount + dying.bequest,
        )
        self.partner_alive.now = unless_negligible(year.start.partner_alive[2])
        for kind, awards in self.awards.items():
            awards.keep(year.stays(END, kind))
        for kind, award in year.awarded(END).items():
            self.awards[kind].add(number, award)
