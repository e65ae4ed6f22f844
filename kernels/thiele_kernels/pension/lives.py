"""One block's members, and their partners, on their way through the years."""

from functools import reduce
from typing import NamedTuple

from ..simd.lanes import Value, floor, fma, minimum, some, splat, where
from ..simd.memory import Memory, Variable
from ..simd.staging import when
from . import layout as at
from .awards import STATES, Awards
from .career import Career, Standing, look_up
from .layout import ACTIVE, CASH, DISABLED, END, RETIRED, WORTH, Cohorts, Rules, Tables, Years


class Stock(NamedTuple):
    """A probability, and the expected pension that goes with it."""

    heads: Value
    amount: Value


class Lives:
    def __init__(self, base_years: int, rules: Rules, years: Years, tables: Tables) -> None:
        self.rules, self.years, self.tables = rules, years, tables
        self.career, self.awards = Career(base_years, rules, years, tables), Awards(rules, years)

    def open(self, cohorts: Cohorts, b: Value, member: dict[str, Value]) -> None:
        self.member, self.sex, self.status, self.age = member, cohorts.sex[b], cohorts.status[b], cohorts.age[b]
        self.widowed = self.status > DISABLED
        self.value = {name: Variable(splat(0)) for name in at.VALUES}
        self.elapsed, self.active = Variable(0), Variable(splat(where(self.status == ACTIVE, 1, 0)))
        inside = {RETIRED: (self.status == RETIRED) | self.widowed, DISABLED: self.status == DISABLED}
        heads = {state: splat(where(inside[state], 1, 0)) for state in STATES}
        self.heads = {state: Variable(heads[state]) for state in STATES}
        self.amount = {state: Variable(heads[state] * member["amount"]) for state in STATES}
        self.left_heads, self.left_amount = Variable(splat(0)), Variable(splat(0))  # to a partner, if one is alive
        self.partner_alive = Variable(splat(1))
        self.career.open(member, self.age, cohorts.start[b], cohorts.raised[b])
        self.awards.open(member["amount"], heads)

    def live(self, number: Value, horizon: Value, own: Memory, partner: Memory) -> None:
        """Add a year to the present values and, within the horizon, to the flows."""
        year = _Year(self, number)
        worth = {name: value * self.years.discount[number] for name, value in year.payments(WORTH).items()}
        worth["bonuses"] += worth["partner_bonuses"]
        worth["contributions"] = worth["salaries"] * self.years.contribution_rate[number]
        for name, value in self.value.items():
            value.now += worth[name]

        with when(number < horizon):
            flows = year.flows(worth)
            for column, name in enumerate(at.OWN_FLOWS):
                own[column] = fma(self.member["count"], flows[name], own[column])
            for column, name in enumerate(at.PARTNER_FLOWS):
                partner[column] = self.member["count"] * flows["partner_bonuses" if name == "bonuses" else name]

        kept = {state: year.stays(END, state, state) for state in STATES}
        new = {state: where(year.working, year.leaves(END, state), 0) for state in STATES}
        self.awards.add_year(year.standing.pension, kept, new, some(year.working))
        _, left = year.dying(END)
        for state in STATES:
            self.heads[state].now, self.amount[state].now = year.drawing(END, state)
        self.left_heads.now += left.heads
        self.left_amount.now += left.amount
        self.active.now, self.partner_alive.now = year.leaves(END, ACTIVE), year.partner_alive[2]
        self.elapsed.now += self.years.months[number]


class _Year:
    """What follows from the state of the lives at a year's start, in each view of the year."""

    def __init__(self, lives: Lives, number: Value) -> None:
        rules, tables, member, ages = lives.rules, lives.tables, lives.member, lives.tables.year.shape[2]
        self.lives, self.number, self.short = lives, number, where(lives.years.months[number] < 12, 1, 0)
        self.age, self.active = minimum(lives.age + lives.elapsed.now, ages - 1), lives.active.now
        self.drawn = {state: Stock(lives.heads[state].now, lives.amount[state].now) for state in STATES}

        self.working, standing = self.active > at.NEGLIGIBLE, [Variable(splat(0)) for _ in Standing._fields]
        with when(some(self.working)):
            for variable, value in zip(standing, lives.career.work(number, lives.elapsed.now), strict=True):
                variable.now = where(self.working, value, 0)
        self.standing = Standing(*(variable.now for variable in standing))
        self.covers_disability = where(self.standing.months >= rules.disability_months, 1, 0)
        self.covers_survivor = where(self.standing.months >= rules.survivor_months, 1, 0)

        alive, oldest = lives.partner_alive.now, floor(member["partner"] / ages) * ages + (ages - 1)
        place = minimum(member["partner"] + lives.elapsed.now, oldest) + self.short * tables.partner.shape[1]
        self.partner_alive = [alive, *(alive * chance for chance in look_up(tables.partner, place, 2))]
        at_stake = (self.drawn[RETIRED].heads + self.drawn[DISABLED].heads) * alive * member["loaded"]
        self.bequests = lives.awards.bequests(number, at_stake > at.NEGLIGIBLE)
        self.bequests[ACTIVE] = lives.awards.limited(number, rules.survivor_share * self.standing.pension)

    def _chance(self, whose: Value | int, view: int, state: int, to: int) -> Value:
        table: Memory = self.lives.tables.year
        return table[self.short, self.lives.sex, self.age, whose, view, state, to]

    def stays(self, view: int, state: int, to: int) -> Value:
        """For a pensioner."""
        return self._chance(where(self.lives.widowed, at.WIDOWED, at.WAITING), view, state, to)

    def leaves(self, view: int, to: int) -> Value:
        """The chance of being active now and in `to` later. Those disabled without cover are in no state."""
        waiting, free = (self._chance(whose, view, ACTIVE, to) for whose in (at.WAITING, at.ELIGIBLE))
        chance = self.active * where(self.standing.may_retire > 0, free, waiting)
        return chance * self.covers_disability if to in (DISABLED, at.DIED_DISABLED) else chance

    def drawing(self, view: int, state: int) -> Stock:
        (heads, amount), kept, new = self.drawn[state], self.stays(view, state, state), self.leaves(view, state)
        return Stock(fma(heads, kept, new), fma(amount, kept, new * self.standing.pension))

    def dying(self, view: int) -> tuple[Value, Stock]:
        """All deaths, and those that leave the right to a survivor pension."""
        at_work = self.leaves(view, at.DIED_ACTIVE)
        soon_after = self.leaves(view, at.DIED_RETIRED) + self.leaves(view, at.DIED_DISABLED)
        retired, disabled = self.stays(view, RETIRED, at.DIED_RETIRED), self.stays(view, DISABLED, at.DIED_DISABLED)
        pensioners = self.drawn[RETIRED].heads * retired + self.drawn[DISABLED].heads * disabled
        new = fma(at_work, self.covers_survivor, soon_after)
        amount = fma(new, self.bequests[ACTIVE], self.bequests[RETIRED] * retired + self.bequests[DISABLED] * disabled)
        return at_work + soon_after + pensioners, Stock(new + pensioners, amount)

    def _to_partner(self, view: int) -> Stock:
        lives, (_, new) = self.lives, self.dying(view)
        where_from = (self.short, lives.sex, self.age, where(lives.status == DISABLED, 1, 0), view - CASH)
        runs, begins = (
            reduce(
                Value.__add__,
                (p * lives.tables.spread[*where_from, shape, n] for n, p in enumerate(self.partner_alive)),
            )
            for shape in (0, 1)
        )
        return Stock(
            fma(lives.left_heads.now, runs, new.heads * begins), fma(lives.left_amount.now, runs, new.amount * begins)
        )

    def payments(self, view: int) -> dict[str, Value]:
        rules, years, member = self.lives.rules, self.lives.years, self.lives.member
        index, fourteenth = years.index[self.number], years.basic_wage[self.number] * rules.fourteenth
        retired, disabled, widowed = self.drawing(view, RETIRED), self.drawing(view, DISABLED), self._to_partner(view)
        old_age, disability, survivor = retired.amount * index, disabled.amount * index, widowed.amount * index
        deaths, _ = self.dying(END if view == CASH else at.RISES)
        return {
            "salaries": self.leaves(view, ACTIVE) * self.standing.salary * rules.density,
            "old_age": old_age,
            "disability": disability,
            "survivor": survivor * member["loaded"],
            "concurrent": survivor * member["concurrent"],
            "bonuses": (old_age + disability) * rules.thirteenth + (retired.heads + disabled.heads) * fourteenth,
            "partner_bonuses": survivor * member["loaded"] * rules.thirteenth
            + widowed.heads * member["paid"] * fourteenth,
            "funeral": deaths * where(self.lives.widowed, 0.0, years.funeral[self.number]),
        }

    def flows(self, worth: dict[str, Value]) -> dict[str, Value]:
        cash, (deaths, left), paid = self.payments(CASH), self.dying(END), self.lives.member["paid"]
        accounted = reduce(Value.__add__, (self.leaves(END, to) for to in range(at.DIED_DISABLED + 1)))
        return cash | {
            "actives": self.leaves(END, ACTIVE),
            "retired": self.drawing(END, RETIRED).heads,
            "disabled": self.drawing(END, DISABLED).heads,
            "deaths": deaths,
            "exits_without_pension": where(self.covers_disability > 0, 0, self.active - accounted),
            "payroll": cash["salaries"],
            "pv_salaries": worth["salaries"],
            "pv_pensions": worth["old_age"] + worth["disability"] + worth["survivor"] + worth["bonuses"],
            "pv_funeral": worth["funeral"],
            "survivors": (self.lives.left_heads.now + left.heads) * self.partner_alive[2] * paid,
            "new_survivors": left.heads * self.partner_alive[1] * paid,
        }
