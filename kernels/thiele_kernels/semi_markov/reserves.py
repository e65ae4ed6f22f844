"""Thiele's equation with sojourn-dependent states: the other states by halves of the step, and then each cohort."""

from collections.abc import Iterator, Sequence

from ..integrators.unknowns import E
from ..lanes import Memory, Value, sum_of, whole
from ..markov import norberg
from ..markov.by_policy import ByPolicy
from ..markov.due import ByPayment, Due
from ..markov.model import Timing
from ..markov.operator import StateVector, StepOperator
from ..markov.reserves import StateReserves
from ..markov.step import StepOperators
from .cohort_reserves import CohortReserves
from .cohort_step import Instant, Jump, LossMoments
from .probabilities import SemiMarkovProbabilities
from .sojourn_table import competing_hazard


class SemiMarkovReserves(StateReserves):
    """In `V`, a sojourn-dependent state has the reserve of entering it."""

    def __init__(
        self,
        probabilities: SemiMarkovProbabilities,
        operators: StepOperators,
        history: Memory,
        by_cohort: Sequence[CohortReserves],
    ) -> None:
        super().__init__(probabilities, operators, history)
        self._by_cohort = by_cohort

    def step_back(self, step: Value, due: Due) -> None:
        first_half, second_half = halves = self.operators.spans
        self.pay(due.arrears)
        jump = None
        if masses := self.operators.point_masses:
            for reserves in self._by_cohort:
                self._set(reserves.state, reserves.of_dated_entrants(step + 1, due))
            jump = self._before_jump(step, masses.operator, due.on_point_masses)
        hazards = []
        for reserves in self._by_cohort:
            stays = E(reserves.cohorts.stayers, reserves.cohorts.stayers)
            hazards.append(competing_hazard(first_half.entry(stays) * second_half.entry(stays)))
            self._set(reserves.state, reserves.of_entrants(step, hazards[-1], due, jump))

        from_middle = self._deferred(due.accruing, first_half)
        end = Instant(self.V, self.W, self._deferred(from_middle, second_half), [])
        middle = self._half_back(step, second_half, from_middle, end)
        start = self._half_back(step, first_half, due.accruing, middle)
        for reserves, hazard in zip(self._by_cohort, hazards, strict=True):
            reserves.step_back(step, hazard, due, jump, (start, middle, end), halves)
        self._go_to(start)
        self.pay(due.advance)

    def jump_back(self, date: Value, J: StepOperator, paid: ByPayment) -> None:
        of_entering = [self.V[reserves.state] for reserves in self._by_cohort]
        for reserves in self._by_cohort:
            self._set(reserves.state, reserves.of_dated_entrants(date, None))
        jump = self._before_jump(date, J, paid)
        for reserves, reserve in zip(self._by_cohort, of_entering, strict=True):
            reserves.jump_back(date, jump)
            self.V[reserves.state] = reserve

    def _before_jump(self, step: Value, J: StepOperator, paid: ByPayment) -> Jump:
        """For the other states. The cohorts follow by what it returns."""
        after = Instant(self._without_stayers(self.V), self._without_stayers(self.W) if self.W else None, {}, [])
        before = self._half_back(step, J, paid, after)
        self._go_to(before)
        return Jump(before, after, J)

    def _set(self, state: int, moments: LossMoments) -> None:
        self.V[state] = moments.first
        if self.W:
            self.W[state] = moments.second

    def _go_to(self, instant: Instant) -> None:
        self.V[:] = instant.V
        if self.W and instant.W:
            self.W[:] = instant.W

    def _deferred(self, accruing: ByPayment, P: StepOperator) -> ByPayment:
        """From the end of this half. A claim that is paid on a date has that date's discount factor already."""
        payments = self.model.payments
        return {a: x * P.discount if payments[a].timing == Timing.CONTINUOUS else x for a, x in accruing.items()}

    def _half_back(self, step: Value, P: StepOperator, accruing: ByPayment, end: Instant) -> Instant:
        amounts = self.by_accrual(accruing)
        for reserves in self._by_cohort:
            for paid in reserves.cohorts.store.payments:
                if paid.payment in accruing:
                    share = reserves.cohorts.sojourns.in_entry_step(paid, step)
                    amounts[P.graph.accrual_in_sojourn(paid, stayers=False)] += accruing[paid.payment] * share
        V = self._without_stayers(end.V)
        W = norberg.before_span(P, amounts, V, self._without_stayers(end.W)) if end.W else None
        return Instant(P.accrued(amounts) + P @ V, W, accruing, amounts)

    def _without_stayers(self, vector: StateVector) -> StateVector:
        """Each cohort adds what its own stayers have."""
        return StateVector.sparse(vector.size, {state: vector[state] for state in range(self.model.states)})

    def record(self, step: Value) -> None:
        super().record(step)
        for reserves in self._by_cohort:
            reserves.record(step)

    def expected(self, step: Value) -> Value:
        return sum_of([*(reserves.expected.now for reserves in self._by_cohort), super().expected(step)])

    def in_present_state(self) -> Value:
        return sum_of([*(reserves.expected.now for reserves in self._by_cohort), super().in_present_state()])

    def moments_today(self) -> dict[int, tuple[Value, Value]]:
        return super().moments_today() | {reserves.state: reserves.of_initial for reserves in self._by_cohort}

    def write(self, step: Value, out: ByPolicy, factor: Value) -> None:
        super().write(step, out, factor)
        for reserves, rows in self._cohort_rows(out):
            reserves.write(step, rows, factor)

    def restart(self, step: Value, values: ByPolicy, factor: Value) -> None:
        super().restart(step, values, factor)
        for reserves, rows in self._cohort_rows(values):
            reserves.restart(step, rows, factor)

    def write_probabilities(self, step: Value, out: ByPolicy) -> None:
        super().write_probabilities(step, out)
        for reserves, rows in self._cohort_rows(out):
            out[reserves.state] = 0
            reserves.write_probabilities(step, rows)

    def _cohort_rows(self, expanded: ByPolicy) -> Iterator[tuple[CohortReserves, ByPolicy]]:
        """Each state's share of the expanded states."""
        rows = whole(expanded.rows - self.model.states) // len(self._by_cohort)
        for place, reserves in enumerate(self._by_cohort):
            yield reserves, expanded.starting_at(self.model.states + rows * place)
