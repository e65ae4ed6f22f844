"""Read a backward sweep by cohort. Arrays are [block][output step][expanded state][lane], or broadcast to that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats
from thiele_kernels.markov.backward import ThieleOutputs
from thiele_kernels.markov.model import AT, DURATION, SOJOURN, STATE, Model

from ..product.parts import KEPT, LOST
from .backward import BackwardSolver
from .payment_paths import StepAmounts
from .payment_sizes import sizes_by_sojourn
from .sojourns import cohort_rows


class ByState(NamedTuple):
    """[block][output step][state][lane]."""

    probabilities: Floats
    reserves: Floats


def states_of(model: Model, state: int, steps: int) -> slice:
    """Where the lives in a state are, after a sweep of so many steps."""
    if state not in model.sojourn_dependent:
        return slice(state, state + 1)
    cohorts = cohort_rows(model, steps)
    first = model.states + model.sojourn_dependent.index(state) * cohorts
    return slice(first, first + cohorts)


class ExpandedStates:
    """For a sweep with these output steps and this `until`."""

    def __init__(self, solver: BackwardSolver, output_steps: Sequence[int], until: int = 0) -> None:
        self._solver = solver
        self._model = solver.model
        self._steps = np.array(output_steps)[:, None]
        self._last = max(int(solver.points.horizons.max()), until)

    def of(self, state: int) -> slice:
        return states_of(self._model, state, self._last)

    def in_present_state(self, values: Floats) -> Floats:
        """[block][lane]: for a life that has been in the policy's state since step 0, at the first output step."""
        firsts = np.array([self.of(state).start for state in range(self._model.states)])
        present = firsts[self._solver.in_lanes(self._solver.points.whole(STATE))]
        return np.take_along_axis(values[:, :1], present, 2)[:, 0, 0]

    def mean_in(self, state: int, values: Floats, swept: ThieleOutputs[Floats]) -> Floats:
        """[block][output step][lane]: over those in the state; NaN if it is sojourn-dependent and nobody is there."""
        if state not in self._model.sojourn_dependent:
            return values[:, :, 0]
        probabilities = swept.probabilities[:, :, self.of(state)]
        with np.errstate(invalid="ignore"):
            return np.asarray((probabilities * values).sum(2) / probabilities.sum(2))

    def by_state(self, swept: ThieleOutputs[Floats]) -> ByState:
        """Where nobody is in a sojourn-dependent state, its reserve is that of entering."""
        states = range(self._model.states)
        probabilities = np.stack([swept.probabilities[:, :, self.of(i)].sum(2) for i in states], 2)
        means = np.stack([self.mean_in(i, swept.reserves[:, :, self.of(i)], swept) for i in states], 2)
        reserves = np.where(np.isnan(means), swept.reserves[:, :, : len(states)], means)
        own = slice(len(self._solver.product.states))
        return ByState(
            self.with_twins(probabilities)[:, :, own], self.mean_with_twins(reserves, probabilities)[:, :, own]
        )

    def with_twins(self, probabilities: Floats) -> Floats:
        """Each twin's lives are moved to the state that it stands beside."""
        twins = self._solver.product.twins
        together = probabilities.copy() if twins else probabilities
        for state, twin in twins.items():
            together[:, :, state] += together[:, :, twin]
            together[:, :, twin] = 0
        return together

    def mean_with_twins(self, values: Floats, probabilities: Floats) -> Floats:
        """In each state that has a twin: the mean over those who have been made paid up by then, if any have."""
        twins = self._solver.product.twins
        means = values.copy() if twins else values
        for state, twin in twins.items():
            means[:, :, state] += (1 - self.share_kept(state, probabilities)) * (
                values[:, :, twin] - values[:, :, state]
            )
        return means

    def share_kept(self, state: int, probabilities: Floats) -> Floats:
        """[block][output step][lane]: the mean share of their benefits that those in a state with a twin have."""
        kept, lost = probabilities[:, :, state], probabilities[:, :, self._solver.product.twins[state]]
        return np.divide(kept, kept + lost, out=np.ones(kept.shape), where=kept + lost > 0)

    def sum_at_risk(self, edge: int, swept: ThieleOutputs[Floats], paths: StepAmounts) -> Floats:
        """For those in the edge's source: what the move pays, plus the reserve after it, less the reserve before.

        The `paths` tell what a conversion keeps.
        """
        move = self._solver.product.transitions[edge]
        at_risk = self._of_edge(edge, swept)
        if move.path and move.path.source == KEPT:
            lost = paths[move.path._replace(source=LOST)].take(self._steps, axis=1, mode="clip")
            at_risk += self._solver.in_lanes(lost) * (
                self._of_edge(self._solver.product.copy_of(edge), swept) - at_risk
            )
        return at_risk

    def _of_edge(self, edge: int, swept: ThieleOutputs[Floats]) -> Floats:
        source, target = self._model.edges[edge].source, self._model.edges[edge].target
        paying = [a for a, payment in enumerate(self._model.payments) if edge in payment.edges]
        paid = sum(swept.due[:, :, [a]] * self._by_sojourn(a, source) for a in paying)
        return np.asarray(paid + swept.reserves[:, :, [target]] - swept.reserves[:, :, self.of(source)])

    def sojourns(self, state: int) -> Floats:
        """[member][output step][cohort]: the steps for which those in a state have been there, if that matters."""
        if state not in self._model.sojourn_dependent:
            return np.zeros((1, 1, 1))
        points = self._solver.points
        dated = [points[SOJOURN], *(points[DURATION] - points[AT, edge] for edge in self._model.dated_entries)]
        row = np.arange(cohort_rows(self._model, self._last))
        at_step_0 = len(dated) - row - 0.5  # those of a step entered at its middle
        for place, sojourn in enumerate(dated):
            at_step_0 = np.where(row == place, np.reshape(sojourn, (-1, 1, 1)), at_step_0)
        return np.asarray(np.maximum(self._steps + at_step_0, 0))

    def _by_sojourn(self, a: int, state: int) -> Floats | float:
        """What one unit of a payment comes to in each cohort."""
        solver = self._solver
        if not solver.product.components[a].spec.by_sojourn:
            return 1.0
        return solver.in_lanes(sizes_by_sojourn(solver.product, a, solver.points, self.sojourns(state)))
