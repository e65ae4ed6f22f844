"""The reserve in each state over one step back, by Thiele's equation, and its second moment, by Norberg's."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..integrators.equations import DISCOUNT, ONE
from ..integrators.forms import Forms
from ..lanes import Memory, Value, each, scratch, splat, sum_of
from ..semi_markov.sojourn_table import Spell
from .model import CONTINUOUS, Model


class Instant(NamedTuple):
    """The start, middle or end of a step."""

    values: Sequence[Value]
    second: Sequence[Value]
    worth: Mapping[int, Value]  # of each accruing stream's amount from here on
    accruals: Mapping[
        int, Value
    ]  # of each accrual of the equations over the span from here, without the settled states'


class Reserves:
    def __init__(self, model: Model) -> None:
        self.model, eq, states = model, model.eq, model.all_states
        self.values, self.second = scratch(states + len(eq.accruals)), scratch(states)  # the accruals' worth follows
        self._next = scratch(states)
        stays = [[(i, ONE)] * (("E", i, i) not in eq.row) for i in range(states)]
        unknowns = [
            [*(("E", i, j) for j in range(states)), *(("G", a, i) for a in range(len(eq.accruals)))]
            for i in range(states)
        ]
        self._back = Forms(
            [(n, eq.row[u]) for n, u in enumerate(own) if u in eq.row] + stay
            for own, stay in zip(unknowns, stays, strict=True)
        )

    def clear(self) -> None:
        for state in each(self.model.all_states):
            self.values[state] = self.second[state] = 0

    def pay(self, worth: Mapping[int, Value]) -> None:
        """Dated payments. In a state with a clock, each cohort adds its own."""
        for a, amount in worth.items():
            for state in (state for state in self.model.streams[a].states if state not in self.model.clocked):
                self.second[state] += amount * (2 * self.values[state] + amount)
                self.values[state] += amount

    def step_back(
        self, operators: list[Memory], accruing: Mapping[int, Value], step: Value, spells: list[Spell]
    ) -> None:
        """With clocks it keeps the `instants`, in which a settled state has what leaves it by the untimed rates."""
        model, worths = self.model, [accruing]
        for operator in operators if model.clocked else ():
            later = 1 + operator[DISCOUNT]
            worths.append({a: w * later if model.streams[a].timing == CONTINUOUS else w for a, w in worths[-1].items()})
        self.operators, self.instants = operators, [self._instant(worths[-1], {})]
        for operator, worth in reversed(list(zip(operators, worths, strict=False))):
            terms = [(model.accrual(a), amount) for a, amount in worth.items()]
            for spell in spells:
                parts = (part for part in spell.parts if part.stream in worth)
                terms += [(model.accrual(p), worth[p.stream] * spell.entering(p, spell.start + step)) for p in parts]
            accruals = {n: sum_of([w for of, w in terms if of == own]) for n, own in enumerate(model.eq.accruals)}
            for n, amount in accruals.items():
                self.values[model.all_states + n] = amount
            for settled in range(model.states, model.all_states):
                self.values[settled] = self.second[settled] = 0
            if model.second_moments:
                for state, square in enumerate([self._square(i, operator, accruals) for i in range(model.all_states)]):
                    self.second[state] = square
            for row in each(model.all_states):
                self._next[row] = self._back.evaluate(row, self.values, operator)
            for row in each(model.all_states):
                self.values[row] = self._next[row]
            self.instants.insert(0, self._instant(worth, accruals))

    def _instant(self, worth: Mapping[int, Value], accruals: Mapping[int, Value]) -> Instant:
        states = range(self.model.all_states * bool(self.model.clocked))
        return Instant([self.values[i] for i in states], [self.second[i] for i in states], worth, accruals)

    def entry(self, operator: Memory, *unknown: Any) -> Value:
        """Of the operator, by its name in the equations."""
        row = self.model.eq.row.get(unknown)
        return splat(unknown[0] == "E" and unknown[1] == unknown[2]) if row is None else operator[row]

    def with_accrual(
        self, operator: Memory, state: int, a: int, values: Sequence[Value], accruals: Mapping[int, Value]
    ) -> Value:
        """The expected product of accrual a with these accruals and with the values after the span."""
        rows = self.model.eq.row
        later = [(("C", a, state, j), value) for j, value in enumerate(values)]
        within = [(("H", min(a, b), max(a, b), state), worth) for b, worth in accruals.items()]
        return sum_of([operator[rows[unknown]] * factor for unknown, factor in [*later, *within] if unknown in rows])

    def _square(self, state: int, operator: Memory, accruals: Mapping[int, Value]) -> Value:
        states = range(self.model.all_states)
        twice = [2 * self.values[j] for j in states]
        terms = [self.entry(operator, "E", state, j) * self.second[j] for j in states]
        return sum_of(
            terms + [worth * self.with_accrual(operator, state, a, twice, accruals) for a, worth in accruals.items()]
        )
