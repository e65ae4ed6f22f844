"""Solve cells: sort them into blocks that can move in step, and share the blocks among threads."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from thiele_kernels.columns.blocks import cut_blocks
from thiele_kernels.valuation import sweep
from thiele_kernels.valuation.model import DURATION, FIRST, Cells, Model

from ..basis.curve import Curve
from ..files.batch import Floats, Ints
from ..workers import Workers
from .contracts import GROUP
from .grids import TooManyPaths, clocks, horizons, lay_cells, lay_discount
from .plan import Plan
from .risks import Risks

BLOCKS_PER_TASK = 2048  # fixed, like every cut that decides the order of a sum


@dataclass
class Solution:
    values: Floats  # [cell][each stream's unit value, then their covariances]
    faults: Ints  # [cell][why, edge, step]
    cash: dict[int, Floats]  # group -> [step][lives in each state, each payment, the reserve]

    @cached_property
    def faulty(self) -> bool:
        return bool(self.faults.any())


class Solver:
    """It starts laying out the cells at once, so that this can overlap with other work."""

    def __init__(self, plan: Plan, model: Model, curve: Curve, risks: Risks, workers: Workers) -> None:
        self._plan, self._model, self._curve, self.risks, self._workers = plan, model, curve, risks, workers
        self._laid = workers.start(self._lay_out)

    def _lay_out(self) -> tuple[Cells, sweep.Blocks] | None:
        try:
            return lay_cells(self._plan, self._model, self.risks), _blocks(self._plan, self._model, self.risks)
        except TooManyPaths:
            return None

    def solve(self, weights: Floats | None = None) -> Solution:
        """`weights`, [cell][each stream's amount, then the lives], are for cash flows. Faulty cells add none."""
        size = len(self.risks)
        solution = Solution(np.empty((size, self._model.values)), np.zeros((size, 3), np.int32), {})
        self._fill(solution, np.empty((0, 0)) if weights is None else weights)
        return solution

    def _fill(self, out: Solution, weights: Floats) -> None:
        plan, model, risks = self._plan, self._model, self.risks
        if (laid := self._laid()) is None:
            for half in (slice(len(risks) // 2), slice(len(risks) // 2, None)):
                own = Solution(out.values[half], out.faults[half], out.cash)
                Solver(plan, model, self._curve, risks.take(half), self._workers)._fill(own, weights[half])
            return
        cells, blocks = laid
        dates = int(horizons(risks).max()) + plan.per_year + 1
        discount = lay_discount(self._curve, dates, plan.per_year)

        def run(task: sweep.Blocks) -> tuple[Ints, Floats]:
            groups, places = np.unique(task.group, return_inverse=True)
            members = task.order[task.bounds[0] : task.bounds[-1]]
            while True:
                cash = np.zeros((len(groups), dates * model.cash_flows, model.items))
                results = sweep.Results(out.values, out.faults, weights, cash)
                sweep.sweep(model, cells, discount, task._replace(group=places.astype(np.int32)), results)
                # Which cells are faulty shows only in the solve, so it is repeated without their amounts.
                if not model.cash_flows or not weights[faulty := members[out.faults[members, 0] != 0]].any():
                    return groups, cash
                weights[faulty] = 0

        for groups, cash in self._workers.map(run, _tasks(blocks)):
            for group, flows in zip(groups.tolist(), cash, strict=True):
                add_flows(out.cash, group, flows)


def add_flows(cash: dict[Any, Floats], group: Any, flows: Floats) -> None:
    short, long = sorted((cash.get(group, flows[:0]), flows), key=len)
    cash[group] = long.copy()
    cash[group][: len(short)] += short


def _blocks(plan: Plan, model: Model, risks: Risks) -> sweep.Blocks:
    """Cells share a block if they share a group, the steps at which forces change, and those at which payments fall.

    Within that class they are sorted by horizon, so that a block's lanes end together.
    """
    size, per_year = len(risks), plan.per_year
    ticking = _distinct([now for life, rate in plan.lives.items() for now in clocks(rate, life[1], risks).values()])
    renewals = [np.int32(-1)] if plan.varies_within_year else [_phase(-now, per_year) for now in ticking]
    periods = {model.stream_field(a, FIRST): per_year if s.rises else s.period for a, s in enumerate(model.streams)}
    due = {(risks.columns.get(f), risks.constants.get(f), period): f for f, period in periods.items() if period > 1}
    payments = [_phase(risks.whole(field) - risks.whole(DURATION), period) for (_, _, period), field in due.items()]

    group = np.broadcast_to(risks.whole(GROUP), size)
    classes = group.astype(np.int64)
    for phase in filter(np.ndim, _distinct([*renewals, *payments])):
        classes = classes * per_year + phase
        if classes.max() >> 50:
            classes = np.unique(classes, return_inverse=True)[1]
    order, bounds = cut_blocks(classes, horizons(risks))
    leaders = order[bounds[:-1]]
    renews = np.array([np.broadcast_to(phase, size)[leaders] for phase in renewals], np.int32).reshape(-1, len(leaders))
    return sweep.Blocks(order, bounds, group[leaders], renews.T.copy())


def _phase(steps: Any, period: int) -> Any:
    return steps - steps // period * period  # NumPy vectorizes //, but not %


def _distinct(arrays: list[Any]) -> list[Any]:
    return [a for i, a in enumerate(arrays) if not any(np.array_equal(a, earlier) for earlier in arrays[:i])]


def _tasks(blocks: sweep.Blocks) -> Iterator[sweep.Blocks]:
    for start, stop in pairwise([*range(0, len(blocks.group), BLOCKS_PER_TASK), len(blocks.group)]):
        yield sweep.Blocks(
            blocks.order, blocks.bounds[start : stop + 1], blocks.group[start:stop], blocks.renews[start:stop]
        )
