"""The pensions of one kind that a member may be drawing, by the year of their award.

A pension keeps up with its minimum, and a survivor pension has the limits of the year of death. So neither follows
from the member's expected pension: each possible award is limited before they are averaged.
"""

from typing import NamedTuple

from ..lanes.memory import Variable, scratch
from ..lanes.staging import loop, when
from ..lanes.values import Value, floor, fma, maximum, minimum, some, splat, where
from .layout import NEGLIGIBLE, Rules, Years


class Award(NamedTuple):
    heads: Value  # its chance
    pension: Value  # divided by the pension index
    floor: Value  # its minimum, in basic wages


class Drawn(NamedTuple):
    """A chance, and times it the pension and the survivor pension that a death would leave."""

    heads: Value
    amount: Value
    bequest: Value


def for_family(rules: Rules, wage: Value, pension: Value) -> Value:
    return minimum(maximum(pension, rules.survivor_minimum * wage), rules.survivor_maximum * wage)


def unless_negligible(chance: Value) -> Value:
    """Lane by lane, so that a member's result does not depend on the others in the block."""
    return where(chance > NEGLIGIBLE, chance, 0)


class Awards:
    def __init__(self, rules: Rules, years: Years) -> None:
        self._rules, self._rows = rules, scratch((years.months.shape[0] + 2) * 3)

    def open(self, first: Award) -> None:
        # Chances are held divided by `lasting`, so that a year's survival is one multiplication for all of them.
        self._lasting, self.heads = Variable(1.0), Variable(first.heads)
        self._count, self._since = Variable(where(some(first.heads > 0), 1, 0)), Variable(-1.0)
        for column, value in enumerate(first):
            self._rows[column] = value

    def drawn(self, wage: Value) -> Drawn:
        """`wage` is the basic wage, divided by the pension index."""
        rules, rows, wanted = self._rules, self._rows, self.heads.now > 0
        amount, bequest, follows = Variable(splat(0)), Variable(splat(0)), wage * rules.minimum_follows
        for award in loop(0, where(some(wanted), self._count.now, 0)):
            chance, pension = rows[award * 3], maximum(rows[award * 3 + 1], rows[award * 3 + 2] * follows)
            amount.now = fma(pension, chance, amount.now)
            bequest.now = fma(for_family(rules, wage, rules.survivor_share * pension), chance, bequest.now)
        return Drawn(self.heads.now, *(where(wanted, own.now * self._lasting.now, 0) for own in (amount, bequest)))

    def keep(self, chance: Value) -> None:
        """Over a year."""
        self._lasting.now *= chance
        self.heads.now = unless_negligible(self.heads.now * chance)
        with when(self._lasting.now < 1e-100, rarely=True):
            for earlier in loop(0, self._count.now):
                self._rows[earlier * 3] *= self._lasting.now
            self._lasting.now = 1.0

    def add(self, year: Value, new: Award) -> None:
        with when(some(new.heads > 0)):
            self.heads.now += new.heads
            period, chance = floor(year * 1.0 / self._rules.pooled_years), new.heads * (1 / self._lasting.now)
            with when(period != self._since.now):
                for column in range(3):
                    self._rows[self._count.now * 3 + column] = 0
                self._count.now, self._since.now = self._count.now + 1, period
            row = self._rows + (self._count.now - 1) * 3
            row[0] = together = row[0] + chance
            share = where(chance > 0, chance / together, 0)
            for column, value in enumerate(new[1:], 1):
                row[column] = fma(value - row[column], share, row[column])
