"""What follows from the state of the lives at a year's start, in each view of the year."""

from typing import NamedTuple

from ..lanes.memory import Memory, Variable
from ..lanes.staging import when
from ..lanes.values import Value, added, fma, maximum, splat, where
from . import layout as at
from .awards import Award, Drawn, for_family
from .layout import ACTIVE, CASH, DISABLED, END, RETIRED, SPECIAL, Rules
from .service import Split, Standing

KINDS = (RETIRED, DISABLED, SPECIAL)  # of own pension. A survivor's or an orphan's is held as RETIRED


class Stock(NamedTuple):
    """A probability, and the expected pension that goes with it."""

    heads: Value
    amount: Value


class Start(NamedTuple):
    """Pensions, and the basic wage `wage`, are divided by the pension index."""

    rules: Rules
    member: dict[str, Value]
    status: Value
    bereaved: Value
    chances: Memory
    wage: Value
    drawn: dict[int, Drawn]
    left: Stock  # to a partner, if one is alive
    partner_alive: list[Value]  # at the year's start, middle and end


class Year:
    """Of a member who draws a pension, or has died."""

    def __init__(self, start: Start) -> None:
        self.start, self.rules = start, start.rules

    def stays(self, view: int, kind: int, dies: int = 0) -> Value:
        place: Value | int = at.DRAWING[DISABLED if kind == DISABLED else RETIRED]
        if kind == RETIRED:
            bereaved = where(self.start.status == at.CHILD, at.DRAWING[at.CHILD], at.DRAWING[at.WIDOWED])
            place = where(self.start.bereaved, bereaved, place)
        return self.start.chances[place + (view * at.VIEW + dies)]

    def awarded(self, view: int) -> dict[int, Award]:
        return {}

    def newly_dead(self, view: int) -> list[Stock]:
        """Those who began the year with no pension and leave the right to one, with what it is a share of."""
        return []

    def unprovided(self, view: int) -> list[Value]:
        """The other deaths."""
        return []

    def drawing(self, view: int, kind: int) -> Stock:
        drawn, kept, new = self.start.drawn[kind], self.stays(view, kind), self.awarded(view).get(kind)
        heads, amount = drawn.heads * kept, drawn.amount * kept
        return Stock(heads + new.heads, fma(new.heads, new.pension, amount)) if new else Stock(heads, amount)

    def dying(self, view: int) -> Drawn:
        """The deaths that leave the right to a survivor pension."""
        rows = [[each * self.stays(view, kind, 1) for each in drawn] for kind, drawn in self.start.drawn.items()]
        sums = [added(column) for column in zip(*rows, strict=True)]
        for heads, pension in self.newly_dead(view):
            bequest = for_family(self.rules, self.start.wage, self.rules.survivor_share * pension)
            sums = [fma(heads, each, total) for each, total in zip((splat(1), pension, bequest), sums, strict=True)]
        return Drawn(*sums)

    def deaths(self, view: int) -> Value:
        return added([self.dying(view).heads, *self.unprovided(view)])

    def orphans(self, children: Value) -> Stock:
        """The families with children that this year's deaths leave, and what the children add to their pensions."""
        start, rules, found = self.start, self.rules, [Variable(splat(0)), Variable(splat(0))]
        with when(children > 0):
            dying, widowed = self.dying(END), start.member["paid"] * start.partner_alive[1]
            mean = where(dying.heads > 0, dying.amount / dying.heads, 0)
            shares = (rules.survivor_share, rules.survivor_share + rules.orphan_share, rules.orphan_share)
            partner, both, alone = (for_family(rules, start.wage, share * mean) for share in shares)
            found[0].now = families = dying.heads * children
            found[1].now = families * fma(widowed, both - partner - alone, alone)
        return Stock(found[0].now, found[1].now)

    def _to_partner(self, view: int) -> Stock:
        start, new = self.start, self.dying(view)
        weights = start.chances + (where(start.status == DISABLED, 12, 0) + (at.SPREAD + 6 * (view - CASH)))
        runs, begins = (
            added([p * weights[3 * shape + n] for n, p in enumerate(start.partner_alive)]) for shape in (0, 1)
        )
        return Stock(
            fma(start.left.heads, runs, new.heads * begins), fma(start.left.amount, runs, new.bequest * begins)
        )

    def payments(self, view: int, index: Value, wage: Value, grant: Value) -> dict[str, Value]:
        """Special pensions count as disability, as in the accounts."""
        member, thirteenth, fourteenth = self.start.member, self.rules.thirteenth, wage * self.rules.fourteenth
        (retired, disabled, special), widowed = (self.drawing(view, kind) for kind in KINDS), self._to_partner(view)
        old_age, disability, survivor = (
            each * index for each in (retired.amount, disabled.amount + special.amount, widowed.amount)
        )
        return {
            "old_age": old_age,
            "disability": disability,
            "survivor": survivor * member["loaded"],
            "concurrent": survivor * member["concurrent"],
            "bonuses": fma(
                old_age + disability, thirteenth, (retired.heads + disabled.heads + special.heads) * fourteenth
            ),
            "partner_bonuses": fma(
                survivor * member["loaded"], thirteenth, widowed.heads * member["paid"] * fourteenth
            ),
            "funeral": self.deaths(END if view == CASH else at.RISES) * where(self.start.bereaved, 0.0, grant),
        }

    def heads(self) -> dict[str, Value]:
        start, dying = self.start, self.dying(END).heads
        return {
            **{
                name: self.drawing(END, kind).heads
                for name, kind in zip(("retired", "disabled", "special"), KINDS, strict=True)
            },
            "deaths": self.deaths(END),
            "survivors": (start.left.heads + dying) * start.partner_alive[2] * start.member["paid"],
            "new_survivors": dying * start.partner_alive[1] * start.member["paid"],
        }


class WorkingYear(Year):
    """Of one who may still have no pension. If it is the `last`, nobody ends it without one."""

    def __init__(self, start: Start, standing: Standing, stays: Split, last: Value) -> None:
        super().__init__(start)
        self.standing, self._stays = standing, stays
        self._members = Split(*(a + b for a, b in zip(standing.active, standing.inactive, strict=True)))
        ending = (where(last, start.chances[END * at.VIEW + whose], 0.0) for whose in (at.WAITING, at.ELIGIBLE))
        self._too_old = Split(*(heads * chance for heads, chance in zip(self._members, ending, strict=True)))

    def _leaves(self, view: int, who: Split, to: int) -> Value:
        """The chance of being among these now, and in `to` later."""
        waiting, eligible = (self.start.chances[view * at.VIEW + whose + to] for whose in (at.WAITING, at.ELIGIBLE))
        return fma(who.waiting, waiting, who.eligible * eligible)

    def _without(self, who: Split) -> Split:
        return Split(*(a - b for a, b in zip(self._members, who, strict=True)))

    def awarded(self, view: int) -> dict[int, Award]:
        """A special pension begins at the year's end."""
        standing, retiring = self.standing, self._leaves(view, self._members, RETIRED)
        return {
            RETIRED: standing.old_age._replace(heads=retiring + self._too_old.eligible if view == END else retiring),
            DISABLED: standing.disability._replace(heads=self._leaves(view, standing.insured, DISABLED)),
            **({SPECIAL: standing.special} if view == END else {}),
        }

    def newly_dead(self, view: int) -> list[Stock]:
        standing = self.standing
        return [
            Stock(self._leaves(view, standing.providing, at.DIED_ACTIVE), standing.estate),
            Stock(self._leaves(view, self._members, at.DIED_RETIRED), standing.old_age.pension),
            Stock(self._leaves(view, standing.insured, at.DIED_DISABLED), standing.disability.pension),
        ]

    def unprovided(self, view: int) -> list[Value]:
        return [self._leaves(view, self._without(self.standing.providing), at.DIED_ACTIVE)]

    def payments(self, view: int, index: Value, wage: Value, grant: Value) -> dict[str, Value]:
        salaries = self._leaves(view, self.standing.active, ACTIVE) * self.standing.salary * self.rules.density
        return super().payments(view, index, wage, grant) | {"salaries": salaries}

    def heads(self) -> dict[str, Value]:
        standing, stays = self.standing, self._stays
        active, inactive = (
            fma(who.waiting, stays.waiting, who.eligible * stays.eligible)
            for who in (standing.active, standing.inactive)
        )
        uninsured = [self._leaves(END, self._without(standing.insured), to) for to in (DISABLED, at.DIED_DISABLED)]
        return super().heads() | {
            "actives": active - standing.special_active,
            "inactive": maximum(inactive - (standing.special.heads - standing.special_active), 0),
            "new_retirees": self.awarded(END)[RETIRED].heads + self._leaves(END, self._members, at.DIED_RETIRED),
            "exits_without_pension": added([self._too_old.waiting, *uninsured]),
        }
