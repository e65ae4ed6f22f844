"""The pensions that a member may be drawing, by the year of their award.

A survivor pension has limits of its own, those of the year of death. So it cannot be worked out
from the member's expected pension: each possible award is limited before they are averaged.
"""

from ..simd.lanes import Value, fma, maximum, minimum, some, splat, where
from ..simd.memory import Variable, scratch
from ..simd.staging import loop, when
from .layout import DISABLED, RETIRED, Rules, Years

STATES = (RETIRED, DISABLED)


class Awards:
    """Row 3 a is the survivor's share of award a, and row 3 a + state the chance of drawing it in that state."""

    def __init__(self, rules: Rules, years: Years) -> None:
        self._rules, self._years = rules, years
        self._rows = scratch((years.months.shape[0] + 1) * 3)

    def open(self, pension: Value, chances: dict[int, Value]) -> None:
        # Chances are held divided by `lasting`, so that a year's survival is one multiplication for all of them.
        self._lasting, self._count = {state: Variable(1.0) for state in STATES}, Variable(1)
        self._rows[0] = self._rules.survivor_share * pension
        for state in STATES:
            self._rows[state] = chances[state]

    def limited(self, year: Value, share: Value) -> Value:
        wage = self._years.basic_wage[year] / self._years.index[year]
        return minimum(maximum(share, self._rules.survivor_minimum * wage), self._rules.survivor_maximum * wage)

    def bequests(self, year: Value, wanted: Value) -> dict[int, Value]:
        """The expected survivor pension that those in each state would leave by dying this year."""
        sums = {state: Variable(splat(0)) for state in STATES}
        for award in loop(0, where(some(wanted), self._count.now, 0)):
            pension = self.limited(year, self._rows[award * 3])
            for state in STATES:
                sums[state].now = fma(pension, self._rows[award * 3 + state], sums[state].now)
        return {state: where(wanted, sums[state].now * self._lasting[state].now, 0) for state in STATES}

    def add_year(self, pension: Value, kept: dict[int, Value], new: dict[int, Value], any_new: Value) -> None:
        """Earlier awards are `kept` with these chances, and this year's is `new` with those."""
        self._rows[self._count.now * 3] = self._rules.survivor_share * pension
        for state, lasting in self._lasting.items():
            lasting.now *= kept[state]
            with when(lasting.now < 1e-100, rarely=True):
                for earlier in loop(0, self._count.now):
                    self._rows[earlier * 3 + state] *= lasting.now
                lasting.now = 1.0
            self._rows[self._count.now * 3 + state] = new[state] * (1 / lasting.now)
        self._count.now += where(any_new, 1, 0)
