"""The reserve in each state, on its way back by Thiele's equation. Values are discounted to step 0."""

from ..lanes import Memory, Value, each, fma, maximum, sum_of, when, where, with_tangents
from . import norberg
from .by_policy import ByPolicy
from .due import ByPayment, Due
from .model import STATE
from .operator import StateVector, StepOperator
from .probabilities import StateProbabilities
from .step import StepOperators


class StateReserves:
    """Attributes:
    V: the mean of the loss from each state.
    W: its second moment, if the model asks for that.
    history: [step][state]: the probabilities, once they are recorded.
    """

    def __init__(self, probabilities: StateProbabilities, operators: StepOperators, history: Memory) -> None:
        self.block = block = probabilities.block
        self.model = block.model
        self.probabilities = probabilities
        self.operators = operators
        self.history = history
        self.markov_states = [i for i in range(self.model.states) if i not in self.model.sojourn_dependent]
        with with_tangents(self.model.directions):
            self.V = StateVector(block.graph.states)
            self.W = StateVector(block.graph.states) if self.model.second_moments else None

    def step_back(self, step: Value, due: Due) -> None:
        """From the step's end to its start. The operators must be those of the step, and of its end."""
        (P,), masses = self.operators.spans, self.operators.point_masses
        self.pay(due.arrears)
        if masses:
            with when(masses.is_due.now, rarely=True):
                self.jump_back(step + 1, masses.operator, due.on_point_masses)
        self._before(P, due.accruing)
        self.pay(due.advance)

    def pay(self, dated: ByPayment) -> None:
        paid = self.by_state(dated)
        if self.W:
            self.W[:] = norberg.before_payment(paid, self.V, self.W)
        self.V[:] = paid + self.V

    def jump_back(self, date: Value, J: StepOperator, paid: ByPayment) -> None:
        """From after a date's point masses to before them."""
        self._before(J, paid)

    def _before(self, P: StepOperator, accruing: ByPayment) -> None:
        amounts = self.by_accrual(accruing)
        if self.W:
            self.W[:] = norberg.before_span(P, amounts, self.V, self.W)
        self.V[:] = P.accrued(amounts) + P @ self.V

    def by_state(self, dated: ByPayment) -> StateVector:
        """What is paid to those in each state. In a sojourn-dependent one, each cohort adds its own."""
        paid = {i: [dated[a] for a in dated if i in self.model.payments[a].states] for i in self.markov_states}
        return StateVector.sparse(self.V.size, {i: sum_of(amounts) for i, amounts in paid.items() if amounts})

    def by_accrual(self, accruing: ByPayment) -> list[Value]:
        graph = self.block.graph
        accrual = {a: graph.accrual_of(a) for a in accruing}
        return [sum_of(accruing[a] for a in accruing if accrual[a] == n) for n in range(len(graph.accruals))]

    def record(self, step: Value) -> None:
        """On the way forward: keep the probabilities at the step's start."""
        for state in each(self.model.states):
            self.history[step, state] = self.probabilities.of_state(state)

    def expected(self, step: Value) -> Value:
        """The sum of probability × reserve over the states, at the step that was reached last."""
        return sum_of(self.history[step, i] * self.V[i] for i in self.markov_states)

    def in_present_state(self) -> Value:
        """The reserve in each lane's own state, at step 0."""
        return sum_of(where(self.block[STATE] == i, self.V[i], 0) for i in self.markov_states)

    def variance(self) -> Value:
        """Of the loss from each lane's state, at step 0."""
        variances = (
            where(self.block[STATE] == state, fma(-mean, mean, square), 0)
            for state, (mean, square) in self.moments_today().items()
        )
        return maximum(sum_of(variances), 0)

    def moments_today(self) -> dict[int, tuple[Value, Value]]:
        assert self.W is not None
        return {state: (self.V[state], self.W[state]) for state in self.markov_states}

    # These take a row of expanded states, and a factor between the money of that date and of step 0.

    def write(self, step: Value, out: ByPolicy, factor: Value) -> None:
        for state in each(self.model.states):
            out[state] = self.V[state].primal * factor

    def restart(self, step: Value, values: ByPolicy, factor: Value) -> None:
        for state in each(self.model.states):
            self.V[state] = values[state] * factor

    def write_probabilities(self, step: Value, out: ByPolicy) -> None:
        for state in each(self.model.states):
            out[state] = self.history[step, state]
