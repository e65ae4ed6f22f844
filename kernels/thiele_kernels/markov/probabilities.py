"""The probability of each state, on its way forward by Kolmogorov's equation: p(k + 1) = p(k) P(k)."""

from typing import NamedTuple

from ..lanes import Index, Value, constant, each, sum_of, when, where
from .block import Block
from .faults import FirstFault, RateFaults
from .model import NEGLIGIBLE, STATE, Method, SojournPayment
from .operator import StateVector, StepOperator
from .step import StepOperators

EXTINCT = 1e-30  # with so little left that can move, a lane takes no more forces


class Accrued(NamedTuple):
    """What a unit payment comes to over a step."""

    discounted: Value  # to the step's start, if it is continuous
    paid: Value  # only for a model with cash flows


class StateProbabilities:
    def __init__(self, block: Block, operators: StepOperators) -> None:
        self.block = block
        self.model = block.model
        self.operators = operators
        self.first_fault = FirstFault()
        self.p = StateVector(block.graph.states, lambda state: where(block[STATE] == state, 1, 0))

    def move(self, step: Value) -> dict[int, Accrued]:
        """Over a step. Returns what each accruing unit payment came to."""
        p, (P,) = self.p, self.operators.spans
        accrued = {a: self.accrued(a, P) for a, payment in enumerate(self.model.payments) if payment.accrues}
        p[:] = p @ P
        return accrued

    def jump(self, date: Value, J: StepOperator) -> dict[int, Value]:
        """By the point masses of a date. Returns how much of each unit payment they bring."""
        graph = self.block.graph
        paid = {a: J.mean_accrual(graph.accrual_of(a), self.p) for a in self.model.paid_on_point_masses}
        self.p[:] = self.p @ J
        return paid

    def accrued(self, a: int, P: StepOperator) -> Accrued:
        graph = self.block.graph
        discounted = P.mean_accrual(graph.accrual_of(a), self.p)
        if not self.model.cash_flows:
            return Accrued(discounted, discounted)
        return Accrued(discounted, P.mean_accrual(graph.accrual_of(a, discounted=False), self.p))

    def of_state(self, state: Index) -> Value:
        """On a date between steps."""
        return self.p[constant([self.block.graph.stayers(i) for i in range(self.model.states)], state)]

    def of_being_paid(self, a: int) -> Value:
        """A dated unit payment, now."""
        states = self.model.payments[a].states
        return sum_of(self.of_state(i) for i in states if SojournPayment(a, i, None) not in self.model.sojourn_payments)

    def build_operators(self, step: Value, anniversaries: Value, new_year: Value | bool) -> Value:
        """Returns whether a force is unusable, so that they serve this step alone."""
        sources = sorted({edge.source for edge in self.model.edges})
        extinct = sum_of(self.of_state(state) for state in sources) <= EXTINCT
        # At a lane's own dates only, or its neighbours would decide its last digit.
        self.operators.forces.stop_in(extinct if self.model.varies_every_step else extinct & anniversaries)
        self.operators.build(step, new_year)
        faulty = self.operators.forces.faults.found.now
        with when(faulty, rarely=True):
            exposed = self.p if self.model.method == Method.CHAIN else self.p + self.p @ self.operators.spans[0]
            self.note_rate_faults(self.operators.forces.faults, exposed, self.block.horizon > step, step)
        return faulty

    def note_rate_faults(self, faults: RateFaults, exposed: StateVector, lanes: Value, step: Value) -> None:
        """An unusable force is a fault only if the life could really meet it."""
        arcs, rate_fault = self.block.graph.arcs, faults.of_edge
        for number in each(len(arcs)):
            source = constant([arc.source for arc in arcs], number)
            edge = constant([arc.edge for arc in arcs], number)
            met = lanes & (rate_fault[edge] > 0) & (exposed[source] > NEGLIGIBLE)
            self.first_fault.note(met, rate_fault[edge], edge, step)
