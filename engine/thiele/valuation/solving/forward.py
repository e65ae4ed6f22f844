"""The forward sweep over model points, shared among threads."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from thiele_kernels.arrays import Floats, Ints
from thiele_kernels.markov.faults import WHY
from thiele_kernels.markov.forward import ForwardOutputs
from thiele_kernels.markov.model import Model
from thiele_kernels.sweeps import forward

from ...workers import Workers
from ..policies.model_points import ModelPoints
from ..product.model import ProductModel
from .priced import PricedPolicies
from .sorting import POINTS_PER_TASK, POINTS_WITH_SOJOURNS, POINTS_WITH_STEPS, cut_tasks
from .tasks import Task

GroupFlows = dict[int, Floats]  # by group: [step][the lives in each state, each payment, the reserve]


class ForwardSolver:
    """It starts sorting the points at once, so that this can overlap with other work. A solve fills:

    Attributes:
        unit_values: [point][Model.value_columns].
        faults: [point][why, the edge or unit payment, the step]; zeros where there is none.
    """

    def __init__(self, product: ProductModel, model: Model, points: ModelPoints, workers: Workers) -> None:
        self.product = product
        self.points = points
        self.unit_values: Floats = np.empty((len(points), model.value_columns))
        self.faults: Ints = np.zeros((len(points), 3), np.int32)
        self._model = model
        self._workers = workers
        most = POINTS_WITH_SOJOURNS if model.sojourn_dependent else POINTS_PER_TASK
        self._cut = partial(cut_tasks, product, model, points, POINTS_WITH_STEPS if product.paths else most)
        self._tasks = workers.start(self._cut)

    def solve(self) -> None:
        """For the unit values alone."""
        no_weights = np.zeros((len(self.points) * self._model.cash_flows, len(self._model.payments) + 1))
        list(self.solve_with_flows(no_weights, None))

    def solve_with_flows(self, weights: Floats, with_paths: PricedPolicies | None) -> Iterator[GroupFlows]:
        """Yield the cash flows task by task. Faulty points add none.

        `weights` is [point][each unit payment's amount, then the lives]. If the product has paths, the points are
        those of the policies `with_paths`.
        """
        sweep = partial(self._sweep, weights, with_paths)
        tasks, self._tasks = self._tasks(), self._cut  # a second solve cuts them again
        for flows in self._workers.map(lambda task: task.run(sweep), tasks):
            yield from flows

    def _sweep(self, weights: Floats, with_paths: PricedPolicies | None, task: Task) -> GroupFlows:
        model, groups, discount = self._model, task.groups.codes.tolist(), task.discount()
        data = task.data(with_paths.take(task.members).step_amounts() if with_paths else None)

        def sweep() -> Floats:
            cash = np.zeros((len(groups), len(discount.factor) if model.cash_flows else 0, model.cash_columns))
            forward(model, data, discount, task.blocks(), weights, ForwardOutputs(self.unit_values, self.faults, cash))
            return cash

        cash = sweep()
        if not model.cash_flows:
            return {}
        # Which points are faulty shows only in the sweep, so it is repeated without their amounts.
        faulty = task.members[self.faults[task.members, WHY] != 0]
        if weights[faulty].any():
            weights[faulty] = 0
            cash = sweep()
        if twins := self.product.twins:  # their lives are shown in the states that they stand beside
            cash[:, :, list(twins)] += cash[:, :, list(twins.values())]
            cash = np.delete(cash, list(twins.values()), axis=2)
        backwards = (cash != 0).reshape(len(cash), -1)[:, ::-1]
        lengths = (cash.shape[1] - backwards.argmax(axis=1) // cash.shape[2]) * backwards.any(axis=1)
        return {group: flows[:length] for group, flows, length in zip(groups, cash, lengths, strict=True) if length}
