"""Some policies at some dates: the reserve in every state, and the chance of being there."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask
from thiele_kernels.markov.model import AT, DURATION, SOJOURN, Model

from ..product.model import ProductModel
from ..product.parts import KEPT, LOST
from ..solving.backward import BackwardTask, Wanted
from ..solving.payment_sizes import sizes_by_sojourn
from ..solving.sojourns import cohort_rows
from ..solving.surrender_values import paid_from_account
from ..solving.technical_reserves import technical_reserves_on_dates


class ByState(NamedTuple):
    """[policy][date][each of the product's states]."""

    probabilities: Floats
    reserves: Floats


@dataclass(frozen=True)
class Future:
    """Arrays are [policy][date][expanded state], or broadcast to that. Money is that of the date, for one life."""

    _task: BackwardTask
    steps: Ints
    reserves: Floats
    probabilities: Floats  # if they were asked for; so too the next
    due: Floats  # [policy][date][unit payment]: on the date, or in the coming step

    @property
    def _product(self) -> ProductModel:
        return self._task.task.product

    @property
    def _model(self) -> Model:
        return self._task.task.model

    @property
    def in_force(self) -> Mask:
        """[policy][date]: whether its term has yet to end."""
        return self._task.task.horizons[:, None] > self.steps

    def cohorts(self, state: int) -> slice:
        """The expanded states of the lives in one of the product's: one for each cohort, or else itself."""
        if state not in self._model.sojourn_dependent:
            return slice(state, state + 1)
        cohorts = cohort_rows(self._model, self._task.last_step)
        first = self._model.states + self._model.sojourn_dependent.index(state) * cohorts
        return slice(first, first + cohorts)

    def expected(self, values: Floats) -> Floats:
        """[policy][date]: the mean over all that can become of a life."""
        return np.asarray(np.einsum("pds,pds->pd", self.probabilities, values))

    def in_present_state(self, values: Floats) -> Floats:
        """[policy]: at the first of the dates, for a life that has stayed in the policy's state."""
        firsts = np.array([self.cohorts(state).start for state in range(self._model.states)])
        return np.asarray(values[np.arange(len(values)), 0, firsts[self._task.policies.states]])

    def chances(self, state: int) -> Floats:
        """[policy][date][cohort]: of being in one of the product's states."""
        own, twin = self.probabilities[:, :, self.cohorts(state)], self._product.twins.get(state)
        return own if twin is None else own + self.probabilities[:, :, self.cohorts(twin)]

    def mean_in(self, state: int, values: Floats) -> Floats:
        """[policy][date]: from values by cohort. It is NaN where a sojourn-dependent state has nobody."""
        if state not in self._model.sojourn_dependent:
            return values[:, :, 0]
        with np.errstate(invalid="ignore"):
            return np.asarray((self.chances(state) * values).sum(2) / self.chances(state).sum(2))

    def by_state(self) -> ByState:
        """Where nobody is in a sojourn-dependent state, its reserve is that of entering."""
        states, reserves = range(len(self._product.states)), self.once_paid_up(self.reserves)
        means = np.stack([self.mean_in(state, reserves[:, :, self.cohorts(state)]) for state in states], 2)
        probabilities = np.stack([self.chances(state).sum(2) for state in states], 2)
        return ByState(probabilities, np.where(np.isnan(means), reserves[:, :, : len(states)], means))

    def once_paid_up(self, values: Floats) -> Floats:
        """In each paid-up state, and in its twin, the mean over those who have been made paid up, if any have."""
        means = values.copy() if self._product.twins else values
        for state, twin in self._product.twins.items():
            means[:, :, state] += (1 - self.share_kept(state)[:, :, 0]) * (values[:, :, twin] - values[:, :, state])
            means[:, :, twin] = means[:, :, state]
        return means

    def share_kept(self, state: int) -> Floats:
        """[policy][date][1]: the mean share of their benefits that those in a state have."""
        if state not in self._product.twins:
            return np.ones((1, 1, 1))
        kept, every = self.probabilities[:, :, self.cohorts(state)], self.chances(state)
        return np.divide(kept, every, out=np.ones(kept.shape), where=every > 0)

    def sojourns(self, state: int) -> Floats:
        """[policy][date][cohort]: the steps for which those in a state have been there, if that matters."""
        if state not in self._model.sojourn_dependent:
            return np.zeros((1, 1, 1))
        points = self._task.policies.points
        dated = [points[SOJOURN], *(points[DURATION] - points[AT, edge] for edge in self._model.dated_entries)]
        row = np.arange(cohort_rows(self._model, self._task.last_step))
        at_step_0 = len(dated) - row - 0.5  # those of a step entered at its middle
        for place, sojourn in enumerate(dated):
            at_step_0 = np.where(row == place, np.reshape(sojourn, (-1, 1, 1)), at_step_0)
        return np.asarray(np.maximum(self.steps[:, None] + at_step_0, 0))

    def sum_at_risk(self, edge: int) -> Floats:
        """[policy][date][cohort of its source]: what a move pays, plus the reserve after, less the reserve before."""
        move, at_risk = self._product.transitions[edge], self._of_edge(edge)
        if move.path and move.path.source == KEPT:
            lost = self._task.paths[move.path._replace(source=LOST)].take(self.steps[:, None], axis=1, mode="clip")
            at_risk += lost * (self._of_edge(self._product.copy_of(edge)) - at_risk)
        return at_risk

    def _of_edge(self, edge: int) -> Floats:
        source, target = self._model.edges[edge].source, self._model.edges[edge].target
        paying = [a for a, payment in enumerate(self._model.payments) if edge in payment.edges]
        paid = sum(self.due[:, :, a, None] * self._by_sojourn(a, source) for a in paying)
        return np.asarray(paid + self.reserves[:, :, target, None] - self.reserves[:, :, self.cohorts(source)])

    def _by_sojourn(self, a: int, state: int) -> Floats | float:
        """What one unit of a payment comes to in each cohort."""
        if not self._product.components[a].spec.by_sojourn:
            return 1.0
        return sizes_by_sojourn(self._product, a, self._task.policies.points, self.sojourns(state))

    def for_moves_at_once(self) -> "Future":
        """With the sums at risk of moves that are made on the dates themselves, and not in the coming steps."""
        task, policies, due = self._task, self._task.policies, self.due
        if self._product.reads_technical_reserves:  # those who leave do not pay that date's premium, nor get it back
            task = replace(task, paths={**task.paths, **policies.step_amounts(technical_reserves_on_dates)})
            due = task.sweep(Wanted(self.steps.tolist(), due=True)).due
        if from_account := paid_from_account(policies, self.steps):
            due = due.copy()
            for a, paid in from_account.items():
                due[:, :, a] = paid * self._product.components[a].unit.sign
        return replace(self, _task=task, due=due)
