"""The reserves in a state with a clock: one for each step of entry, and one for those who were there at the start.

It is the transpose of `cohorts`. For second moments each cohort is split into nodes, whose payments are certain.
"""

from collections.abc import Callable, Iterator, Mapping

from ..lanes import (
    Memory,
    Value,
    Variable,
    absolute,
    downward,
    fma,
    loop,
    maximum,
    minimum,
    scratch,
    some,
    splat,
    sum_of,
    when,
    where,
    whole,
)
from ..markov.model import STATE, Part
from ..markov.reserves import Reserves
from .cohorts import entry_of, stays_of
from .sojourn_table import COHORTS, ENTRANTS, LEAN, PRESENT, STAYED, Flow, Spell, thinning

Item = Callable[[int, int], Value]  # by its place, and the steps from now
Worth = Mapping[int, Value]  # by stream
Moments = tuple[Value, Value]  # a reserve, and its second moment


class Tenure:
    """Row 0 is for those who were there at the start, and row 1 + e for those who entered in step e."""

    def __init__(self, spell: Spell, reserves: Reserves, dates: Value) -> None:
        self.spell, self.reserves, self.model, self._rows = spell, reserves, spell.model, dates + 1
        self._settled = self.model.settled(spell.state)
        self._value, self._second = scratch(self._rows * spell.nodes), scratch(self._rows * spell.nodes)
        self._present, self._entered, self._stayed, self._chance = (scratch(self._rows) for _ in range(4))

    def clear(self, steps: Value) -> None:
        self._entry = entry_of(self.spell)
        for node in loop(0, self.spell.nodes):
            for row in loop(0, steps + 2):
                self._value[node * self._rows + row] = self._second[node * self._rows + row] = 0

    def record(self, step: Value, present: Value, entered: Value, stayed: Value) -> None:
        """On the way forward."""
        self._present[step], self._entered[step], self._stayed[step] = present, entered, stayed

    def weigh(self, step: Value, out: Memory) -> None:
        """The chance of each row at this step."""
        spell, lasting = self.spell, Variable(splat(1))
        out[0] = self._present[step]
        for entry in downward(0, step):
            left = spell.at(ENTRANTS, STAYED, spell.start + entry, spell.start + step).primal
            out[entry + 1] = self._entered[entry] * lasting.now * left
            lasting.now *= self._stayed[entry]

    def write(self, step: Value, out: Memory, scale: Value) -> None:
        for row in loop(0, step + 1):
            out[row] = self._value[row] * scale

    def restart(self, step: Value, values: Memory, scale: Value) -> None:
        for row in loop(0, step + 1):
            self._value[row] = values[row] * scale

    def of_present(self) -> Moments:
        return self._value[0], self._second[0]

    def _nodes(self) -> Iterator[tuple[Value, Value]]:
        """Each one's table, and its first row."""
        for node in loop(0, self.spell.nodes):
            with when(self.spell.node(node + COHORTS)[1] > 0):
                yield node + COHORTS, node * self._rows

    def _items(self, table: Value | int, entry: Value, step: Value) -> Item:
        return lambda item, later: self.spell.at(table, item, entry, self.spell.start + step + later)

    def enter(self, step: Value, operators: list[Memory], arrears: Worth, next_advance: Worth) -> None:
        """Start on a step: those who end it newly in the state become its latest cohort."""
        first_half, second_half = stays_of(operators, self.model, self.spell.state)
        self._thinning, self._ending = thinning(first_half * second_half), (arrears, next_advance)
        spell, sums, weights = self.spell, [Variable(splat(0)), Variable(splat(0))], Variable(splat(0))
        for table, first in self._nodes():
            row, entry = first + step + 1, spell.start + step
            moments = self._at_end(row, self._items(table, entry, step))
            weight = splat(1)
            if self.model.second_moments:
                weight = (1 - self._thinning * (spell.node(table)[0] - 0.5)) * (spell.weight(table, entry) + 1e-300)
            weights.now += weight
            for each, moment in zip(sums, moments, strict=True):
                each.now = fma(moment, weight, each.now)
        self.reserves.values[spell.state], self.reserves.second[spell.state] = (each.now / weights.now for each in sums)

    def step_back(self, step: Value, advance: Worth) -> Value:
        """Returns the sum of the rows' reserves times their chances, if the model has slopes to find."""
        spell, expected = self.spell, Variable(splat(0))
        if self.model.slopes:
            self.weigh(step, self._chance)

        def update(row: Value, items: Item) -> None:
            moments = self._at_end(row, items)
            self._value[row], self._second[row] = value, _ = self._pay(
                self._over_step(moments, items), advance, items, 0
            )
            if self.model.slopes:
                expected.now = fma(self._chance[row], value, expected.now)

        with when(some(spell.block[STATE] == spell.state)):
            update(whole(0), self._items(PRESENT, self._entry, step))
        for table, first in self._nodes():
            for entry in loop(0, step):
                update(first + entry + 1, self._items(table, spell.start + entry, step))
        return expected.now

    def _lean(self, part: Part, items: Item, later: int) -> Value:
        return splat(0) if self.model.second_moments else self._thinning * items(self.spell.item[part] + LEAN, later)

    def _at_end(self, row: Value, items: Item) -> Moments:
        """With what is paid in arrears. The lean of all that date's payments belongs to this step."""
        value, second = self._pay((self._value[row], self._second[row]), self._ending[0], items, 1)
        for part in filter(self.spell.is_dated, self.spell.parts):
            value -= self._ending[part.stream not in self._ending[0]][part.stream] * self._lean(part, items, 1)
        return value, second

    def _pay(self, moments: Moments, worth: Worth, items: Item, later: int) -> Moments:
        (value, second), spell = moments, self.spell
        for a, amount in worth.items():
            if spell.state in self.model.streams[a].states:
                if (part := Part(a, spell.state, None)) in spell.item:
                    amount = amount * (items(spell.item[part], later) + float(spell.is_difference(part)))
                value, second = value + amount, fma(amount, 2 * value + amount, second)
        return value, second

    def _over_step(self, moments: Moments, items: Item) -> Moments:
        """Per life at the step's start, with the timed exits at its start, middle and end."""
        spell = self.spell
        flows = {of: Flow(items(n, 0), items(n + 1, 0)) for of, n in spell.item.items() if not spell.is_dated(of)}
        flows |= {
            of: flow._replace(total=flow.total - self._lean(of, items, 0))
            for of, flow in flows.items()
            if isinstance(of, Part)
        }
        self._levels = {part: items(spell.item[part] + LEAN, 0) for part in spell.parts}
        exits = {edge: flows[edge].at_points() for edge in spell.exits}
        left: list[Value | float] = [1.0]  # before each point's exits, and after the last
        for point in range(3):
            left.append(sum((shares[point] * -1.0 for shares in exits.values()), left[-1]))
        moments = (moments[0] * left[3], moments[1] * left[3])
        for point in (2, 1, 0):
            for edge, shares in exits.items():
                paid = {
                    part: flows[part].at_points()[point] + shares[point] * float(spell.is_difference(part))
                    for part in spell.parts
                    if part.edge == edge
                }
                moments = self._exit(moments, point, edge, shares[point], paid)
            if point:
                paid = {
                    part: flows[part].by_halves()[point - 1] + left[point] * float(spell.is_difference(part))
                    for part in spell.parts
                    if part in flows and part.edge not in spell.exits
                }
                moments = self._stay(moments, point - 1, splat(left[point]), paid)
        return moments

    def _exit(self, moments: Moments, point: int, edge: int, share: Value, paid: Mapping[Part, Value]) -> Moments:
        now, target = self.reserves.instants[point], self.model.edges[edge].target
        amounts = {part: now.worth[part.stream] * units for part, units in paid.items()}
        value = sum_of([moments[0], now.values[target] * share, *amounts.values()])
        second = [
            moments[1],
            now.second[target] * share,
            *(amount * 2 * now.values[target] for amount in amounts.values()),
        ]
        second += [now.worth[p.stream] * now.worth[q.stream] * self._both(p, q, paid) for p in paid for q in paid]
        return value, sum_of(second) if self.model.second_moments else moments[1]

    def _stay(self, moments: Moments, half: int, share: Value, paid: Mapping[Part, Value]) -> Moments:
        model, reserves, state = self.model, self.reserves, self._settled
        now, after, operator = reserves.instants[half], reserves.instants[half + 1], reserves.operators[half]
        accrual = {part: model.eq.accruals.index(model.accrual(part, settled=True)) for part in paid}
        amounts = {part: now.worth[part.stream] * units for part, units in paid.items()}
        stays, gains = (
            reserves.entry(operator, "E", state, state),
            {p: reserves.entry(operator, "G", accrual[p], state) for p in paid},
        )
        value = sum_of([stays * moments[0], now.values[state] * share, *(amounts[p] * gains[p] for p in paid)])
        if not model.second_moments:
            return value, moments[1]
        each = where(absolute(share) > 1e-200, 1 / share, 0)
        values = [moments[0] * each if j == state else own for j, own in enumerate(after.values)]
        others = {b: worth for b, worth in now.accruals.items() if b not in accrual.values()}
        second = [stays * moments[1], now.second[state] * share]
        for p in paid:
            second.append(2 * amounts[p] * reserves.with_accrual(operator, state, accrual[p], values, others))
            for q in paid:
                units = self._both(p, q, paid) if p.edge is not None and p.edge == q.edge else paid[p] * paid[q] * each
                worth = {accrual[q]: now.worth[p.stream] * now.worth[q.stream] * units}
                second.append(reserves.with_accrual(operator, state, accrual[p], [], worth))
        return value, sum_of(second)

    def _both(self, p: Part, q: Part, paid: Mapping[Part, Value]) -> Value:
        """The product of two parts' units on one move. At a window's edge, a move gets all of a payment or nothing."""
        term, levels = self.spell.term, self._levels
        one, other = (paid[part] / levels[part] for part in (p, q))
        apart = maximum(term(p, 0), term(q, 0)) >= minimum(term(p, 1), term(q, 1))
        return where(apart, 0.0, (one if p == q else minimum(one, other)) * levels[p] * levels[q])
