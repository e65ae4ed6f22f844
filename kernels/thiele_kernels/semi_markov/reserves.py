"""Thiele's equation with sojourn-dependent states: the other states by halves of the step, and then each cohort."""

from collections.abc import Iterator, Sequence

from ..integrators.unknowns import E
from ..lanes import Memory, Value, sum_of, when, whole
from ..markov import norberg
from ..markov.due import ByPayment, Due
from ..markov.model import Timing
from ..markov.operator import StateVector, StepOperator
from ..markov.reserves import StateReserves
from ..markov.step import StepOperators
from .cohort_reserves import CohortReserves
from .cohort_step import Instant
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
        self._pay(due.arrears)
        hazards = []
        for reserves in self._by_cohort:
            stays = E(reserves.cohorts.stayers, reserves.cohorts.stayers)
            hazards.append(competing_hazard(first_half.entry(stays) * second_half.entry(stays)))
            entrants = reserves.of_entrants(step, hazards[-1], due)
            self.V[reserves.state] = entrants.first
            if self.W:
                self.W[reserves.state] = entrants.second

        from_middle = self._deferred(due.accruing, first_half)
        end = Instant(self.V, self.W, self._deferred(from_middle, second_half), [])
        middle = self._half_back(step, second_half, from_middle, end)
        start = self._half_back(step, first_half, due.accruing, middle)
        for reserves, hazard in zip(self._by_cohort, hazards, strict=True):
            reserves.step_back(step, hazard, due, (start, middle, end), halves)

        self.V[:] = start.V
        if self.W and start.W:
            self.W[:] = start.W
        self._pay(due.advance)

    def _pay(self, dated: ByPayment) -> None:
        paid = self.by_state(dated)
        if self.W:
            self.W[:] = norberg.before_payment(paid, self.V, self.W)
        self.V[:] = paid + self.V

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

    def record_and_move(self, step: Value) -> None:
        for reserves in self._by_cohort:
            reserves.record_start(step)
        super().record_and_move(step)
        for reserves in self._by_cohort:
            reserves.record_end(step)

    def expected(self, step: Value) -> Value:
        return sum_of([*(reserves.expected.now for reserves in self._by_cohort), super().expected(step)])

    def moments_today(self) -> dict[int, tuple[Value, Value]]:
        return super().moments_today() | {reserves.state: reserves.of_initial for reserves in self._by_cohort}

    def write(self, step: Value, out: Memory, factor: Value) -> None:
        super().write(step, out, factor)
        for reserves, rows in self._cohort_rows(out):
            reserves.write(step, rows, factor)

    def restart(self, step: Value, values: Memory, factor: Value) -> None:
        super().restart(step, values, factor)
        for reserves, rows in self._cohort_rows(values):
            reserves.restart(step, rows, factor)

    def write_probabilities(self, step: Value, out: Memory) -> None:
        super().write_probabilities(step, out)
        for reserves, rows in self._cohort_rows(out):
            out[reserves.state] = 0
            reserves.write_probabilities(step, rows)

    def _cohort_rows(self, expanded: Memory) -> Iterator[tuple[CohortReserves, Memory]]:
        """Each state's share of the expanded states, if there are more of those than states."""
        rows = whole(expanded.shape[0] - self.model.states) // len(self._by_cohort)
        with when(rows > 0):
            for place, reserves in enumerate(self._by_cohort):
                yield reserves, expanded.starting_at(self.model.states + rows * place).reshaped(rows)
