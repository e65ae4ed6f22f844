"""The graph that a model's step equations are written for.

It is the model's own, but that a sojourn-dependent state is two. The state itself holds the *entrants* of the present
step, and a new one the *stayers*, who were there at the step's start. Forces that depend on the sojourn take stayers
out cohort by cohort, outside the equations.
"""

from functools import lru_cache
from typing import NamedTuple

from ..integrators.equations import Equations
from ..integrators.forms import ONE, Forms
from ..integrators.generator import Accrual, Generator
from ..integrators.unknowns import E, G, Unknown
from .model import Model, SojournPayment, Timing


class Arc(NamedTuple):
    """An edge of the model, between two states of this graph."""

    source: int
    target: int
    edge: int


class Graph:
    """Attributes:
    p_times_operator, operator_times_v: the products p P and P V, as forms of (the vector, the operator).
    accrued: for each state, the sum of some amounts times what each accrual comes to from there.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.states = model.states + len(model.sojourn_dependent)
        self.arcs = [Arc(edge.source, edge.target, e) for e, edge in enumerate(model.edges)]
        self.arcs += [
            arc._replace(source=self.stayers(arc.source))
            for arc in self.arcs
            if arc.source in model.sojourn_dependent and not model.by_sojourn(arc.edge)
        ]
        valued = list(dict.fromkeys(self._all_accruals(discounted=True)))
        undiscounted = self._all_accruals(discounted=False) if model.cash_flows else []
        self.accruals = list(dict.fromkeys([*valued, *undiscounted]))

        followed, every = self._followed(), range(self.states)
        generator = Generator(self.states, [(arc.source, arc.target) for arc in self.arcs])
        self.equations = Equations(generator, followed, self.accruals, range(len(valued) * model.second_moments))
        # An absorbing state has no row for staying, since that is certain.
        absorbing = [[(i, ONE)] if i in followed and E(i, i) not in self.equations.row else [] for i in every]
        self.p_times_operator = Forms(self.terms([E(i, j) for i in every]) + absorbing[j] for j in every)
        self.operator_times_v = Forms(self.terms([E(i, j) for j in every]) + absorbing[i] for i in every)
        self.accrued = Forms(self.terms([G(a, i) for a in range(len(self.accruals))]) for i in every)

    def stayers(self, state: int) -> int:
        """Where those in a state of the model are, on a date between steps."""
        dependent = self.model.sojourn_dependent
        return self.model.states + dependent.index(state) if state in dependent else state

    def terms(self, unknowns: list[Unknown]) -> list[tuple[int, int]]:
        """Of the form (vector, operator) -> Σ_n vector[n] unknowns[n]."""
        rows = self.equations.row
        return [(n, rows[unknown]) for n, unknown in enumerate(unknowns) if unknown in rows]

    def accrual_of(self, a: int, discounted: bool = True) -> int:
        """The place of what unit payment a accrues outside sojourn-dependent states."""
        return self.accruals.index(self._of_payment(a, discounted))

    def accrual_in_sojourn(self, paid: SojournPayment, stayers: bool, discounted: bool = True) -> int:
        """The place of what it accrues to the stayers, or else to the entrants."""
        return self.accruals.index(self._in_sojourn(paid, stayers, discounted))

    def _of_payment(self, a: int, discounted: bool) -> Accrual:
        model, payment = self.model, self.model.payments[a]
        states = tuple(state for state in payment.states if state not in model.sojourn_dependent)
        edges = tuple(e for e in payment.edges if model.edges[e].source not in model.sojourn_dependent)
        return Accrual(states, edges, discounted and payment.timing == Timing.CONTINUOUS)

    def _in_sojourn(self, paid: SojournPayment, stayers: bool, discounted: bool) -> Accrual:
        state = self.stayers(paid.state) if stayers else paid.state
        states = (state,) if paid.edge is None else ()
        arcs = tuple(n for n, arc in enumerate(self.arcs) if arc.source == state and arc.edge == paid.edge)
        return Accrual(states, arcs, discounted and self.model.payments[paid.payment].timing == Timing.CONTINUOUS)

    def _all_accruals(self, discounted: bool) -> list[Accrual]:
        model = self.model
        accruals = [self._of_payment(a, discounted) for a, payment in enumerate(model.payments) if payment.accrues]
        for paid in model.sojourn_payments:
            if model.payments[paid.payment].accrues:
                accruals += [self._in_sojourn(paid, stayers, discounted) for stayers in (False, True)]
        return accruals

    def _followed(self) -> list[int]:
        """The states whose probabilities are needed."""
        model = self.model
        if model.cash_flows or model.backward or model.sojourn_dependent:
            return list(range(self.states))
        return sorted({state for payment in model.payments for state in model.states_reaching(payment)})


@lru_cache(maxsize=8)
def graph_of(model: Model) -> Graph:
    return Graph(model)
