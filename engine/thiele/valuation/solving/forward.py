"""The forward sweep over cells, shared among threads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thiele_kernels.markov.forward import Results, forward
from thiele_kernels.markov.model import Model

from ...files.batch import Floats, Ints
from ...workers import Workers
from ..policies.model_points import Risks
from ..product.model import Plan
from .tasks import Task, cut_tasks

Flows = dict[int, Floats]  # group -> [step][lives in each state, each payment, the reserve]
Reserves = Callable[[Task], Floats]  # the technical ones of a task's members
FEWER = 8  # times; a task whose cells each have a path of reserves


@dataclass
class Solution:
    values: Floats  # [cell][each stream's unit value, then their covariances]
    faults: Ints  # [cell][why, edge or stream, step]

    @cached_property
    def faulty(self) -> bool:
        return bool(self.faults.any())


class Solver:
    """It starts sorting the cells at once, so that this can overlap with other work."""

    def __init__(self, plan: Plan, model: Model, risks: Risks, workers: Workers) -> None:
        self._model, self._workers = model, workers
        self.solution = Solution(np.empty((len(risks), model.values)), np.zeros((len(risks), 3), np.int32))
        self._tasks = workers.start(lambda: cut_tasks(plan, model, risks, FEWER if plan.surrenders else 1))

    def solve(self, weights: Floats | None = None, reserves: Reserves | None = None) -> Iterator[Flows]:
        """Fill the solution, and yield the cash flows bit by bit. Faulty cells add none.

        `weights` are [cell][each stream's amount, then the lives].
        """
        given = np.empty((0, 0)) if weights is None else weights
        for parts in self._workers.map(
            lambda task: task.run(lambda own: self._sweep(own, given, reserves)), self._tasks()
        ):
            yield from parts

    def _sweep(self, task: Task, weights: Floats, reserves: Reserves | None) -> Flows:
        model, out, discount = self._model, self.solution, task.discount()
        cells, groups = task.cells(reserves=reserves(task) if reserves else None), task.groups[0].tolist()
        while True:
            cash = np.zeros((len(groups), len(discount.factor) * model.cash_flows, model.items))
            forward(model, cells, discount, task.blocks(), Results(out.values, out.faults, weights, cash))
            if not model.cash_flows:
                return {}
            # Which cells are faulty shows only in the solve, so it is repeated without their amounts.
            if not weights[faulty := task.members[out.faults[task.members, 0] != 0]].any():
                lengths = (cash.any(axis=2) * np.arange(1, cash.shape[1] + 1)).max(axis=1)
                return {
                    group: flows[:length] for group, flows, length in zip(groups, cash, lengths, strict=True) if length
                }
            weights[faulty] = 0
