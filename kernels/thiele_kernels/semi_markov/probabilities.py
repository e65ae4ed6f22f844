"""Kolmogorov's equation with sojourn-dependent states.

A step has two halves. The stayers' exits are made at its start, middle and end, and the equations run between.
"""

from collections.abc import Iterator, Sequence

from ..integrators.unknowns import E, G
from ..lanes import Value, fma, maximum, some, splat, sum_of, when
from ..markov.block import Block
from ..markov.model import NEGLIGIBLE, Fault, SojournPayment, Timing
from ..markov.operator import StepOperator
from ..markov.probabilities import Accrued, StateProbabilities
from ..markov.step import StepOperators
from .cohorts import EntryCohorts
from .sojourn_table import competing_hazard


class SemiMarkovProbabilities(StateProbabilities):
    def __init__(self, block: Block, operators: StepOperators, cohorts: Sequence[EntryCohorts]) -> None:
        super().__init__(block, operators)
        self.cohorts = {each.store.state: each for each in cohorts}
        for state in self.cohorts:
            self._make_stayers(state)

    def move(self, step: Value) -> dict[int, Accrued]:
        halves = self.operators.spans
        accrued: dict[int, list[Accrued]] = {a: [] for a, payment in enumerate(self.model.payments) if payment.accrues}
        discount = splat(1)  # from the step's start
        spared = dict.fromkeys(self.cohorts, splat(1))  # by the competing hazard, since then
        for cohorts in self.cohorts.values():
            first, second = (P.entry(E(cohorts.stayers, cohorts.stayers)) for P in halves)
            cohorts.hazard.now = competing_hazard(first * second)

        def add(payments: Iterator[tuple[int, Accrued]]) -> None:
            for a, more in payments:
                is_discounted = self.model.payments[a].timing == Timing.CONTINUOUS
                accrued[a].append(more._replace(discounted=more.discounted * discount) if is_discounted else more)

        for half, P in enumerate(halves):
            add(self._make_exits(half, spared))
            add(self._accrue_over_half(half, step, spared))
            self.p[:] = self.p @ P
            discount *= P.discount
            for state, cohorts in self.cohorts.items():
                spared[state] *= P.entry(E(cohorts.stayers, cohorts.stayers))
        add(self._make_exits(2, spared))

        for state, cohorts in self.cohorts.items():
            cohorts.end_step(step, self.p[state], spared[state])
            self._make_stayers(state)
        return {
            a: Accrued(sum_of(part.discounted for part in parts), sum_of(part.paid for part in parts))
            for a, parts in accrued.items()
        }

    def jump(self, date: Value, J: StepOperator) -> dict[int, Value]:
        in_sojourn = {}
        for paid in self.model.sojourn_payments:
            if paid.edge in self.model.point_masses:
                per_stayer = G(self.block.graph.accrual_in_sojourn(paid, True), self.cohorts[paid.state].stayers)
                in_sojourn[paid] = self._in_window(paid) * J.entry(per_stayer)
        units = super().jump(date, J)
        for paid, more in in_sojourn.items():
            units[paid.payment] += more
        for state, cohorts in self.cohorts.items():
            cohorts.jump(date, self.p[state], J.entry(E(cohorts.stayers, cohorts.stayers)))
            self._make_stayers(state)
        return units

    def of_being_paid(self, a: int) -> Value:
        in_sojourn = [self._in_window(paid) for paid in self.model.sojourn_payments if paid.payment == a]
        return maximum(sum_of([super().of_being_paid(a), *in_sojourn]), 0)

    def _in_window(self, paid: SojournPayment) -> Value:
        """On a date: the probability of being in the payment's state and window, times its growth there."""
        cohorts = self.cohorts[paid.state]
        tabulated = cohorts.flow(paid).total
        return tabulated + self.p[cohorts.stayers] if cohorts.store.is_difference(paid) else tabulated

    def build_operators(self, step: Value, anniversaries: Value, new_year: Value | bool) -> Value:
        for cohorts in self.cohorts.values():
            if cohorts.store.exits:
                lanes = (cohorts.missing > NEGLIGIBLE) & (self.block.horizon > step)
                with when(some(lanes), rarely=True):
                    self.first_fault.note(lanes, Fault.NO_RATE, cohorts.store.exits[0], step)
        return super().build_operators(step, anniversaries, new_year)

    def _make_stayers(self, state: int) -> None:
        """Of the entrants, on a date between steps."""
        self.p[self.cohorts[state].stayers] += self.p[state]
        self.p[state] = 0

    def _make_exits(self, time: int, spared: dict[int, Value]) -> Iterator[tuple[int, Accrued]]:
        """At the step's start, middle or end. Yields what they pay."""
        for state, cohorts in self.cohorts.items():
            for edge in cohorts.store.exits:
                moved = cohorts.flow(edge).at_three_times()[time] * spared[state]
                self.p[cohorts.stayers] -= moved
                self.p[self.model.edges[edge].target] += moved
                for paid in cohorts.store.payments:
                    if paid.edge == edge:
                        units = cohorts.flow(paid).at_three_times()[time] * spared[state]
                        if cohorts.store.is_difference(paid):
                            units += moved
                        yield paid.payment, Accrued(units, units)

    def _accrue_over_half(self, half: int, step: Value, spared: dict[int, Value]) -> Iterator[tuple[int, Accrued]]:
        P = self.operators.spans[half]
        for a, payment in enumerate(self.model.payments):
            if payment.accrues:
                yield a, self.accrued(a, P)
        for paid in self.model.sojourn_payments:
            cohorts = self.cohorts[paid.state]
            if not cohorts.store.is_dated(paid):
                stayers_paid = cohorts.flow(paid).by_halves()[half] * spared[paid.state]
                if cohorts.store.is_difference(paid):
                    stayers_paid += self.p[cohorts.stayers]
                discounted = self._in_sojourn(paid, P, step, stayers_paid, discounted=True)
                as_paid = self._in_sojourn(paid, P, step, stayers_paid, discounted=not self.model.cash_flows)
                yield paid.payment, Accrued(discounted, as_paid)

    def _in_sojourn(
        self, paid: SojournPayment, P: StepOperator, step: Value, stayers_paid: Value, discounted: bool
    ) -> Value:
        """What accrues to the step's entrants and to the stayers, of whom `stayers_paid` are within its window."""
        graph, cohorts = self.block.graph, self.cohorts[paid.state]
        to_entrants = P.mean_accrual(graph.accrual_in_sojourn(paid, False, discounted), self.p)
        to_entrants *= cohorts.sojourns.in_entry_step(paid, step).primal
        per_stayer = G(graph.accrual_in_sojourn(paid, True, discounted), cohorts.stayers)
        return fma(stayers_paid, P.entry(per_stayer), to_entrants) if per_stayer in P else to_entrants
