"""Solve cells: sort them into blocks that can move in step, and share the blocks among threads."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from thiele_kernels import sweep
from thiele_kernels.blocks import cut_blocks
from thiele_kernels.model import DURATION, FIRST, Model

from ..basis.curve import Curve
from ..files.batch import Floats, Ints
from ..runs.workers import Workers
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


def solve(plan: Plan, model: Model, curve: Curve, risks: Risks, weights: Floats | None, workers: Workers) -> Solution:
    """`weights`, [cell][each stream's amount, then the lives], asks for cash flows. Faulty cells add none."""
    solution = Solution(np.empty((len(risks), model.values)), np.zeros((len(risks), 3), np.int32), {})
    if len(risks):
        _solve(plan, model, curve, risks, np.empty((0, 0)) if weights is None else weights, workers, solution)
    return solution


def _solve(
    plan: Plan, model: Model, curve: Curve, risks: Risks, weights: Floats, workers: Workers, out: Solution
) -> None:
    sorted_cells = workers.start(lambda: _blocks(plan, model, risks))
    try:
        cells = lay_cells(plan, model, risks)
    except TooManyPaths:
        for half in (slice(len(risks) // 2), slice(len(risks) // 2, None)):
            own = Solution(out.values[half], out.faults[half], out.cash)
            _solve(plan, model, curve, risks.take(half), weights[half], workers, own)
        return
    dates = int(horizons(risks).max()) + plan.per_year + 1
    discount = lay_discount(curve, dates, plan.per_year)
    shape = (dates if len(weights) else 0, model.items)

    def run(blocks: sweep.Blocks) -> tuple[Ints, Floats]:
        groups, places = np.unique(blocks.group, return_inverse=True)
        members, blocks = (
            blocks.order[blocks.bounds[0] : blocks.bounds[-1]],
            blocks._replace(group=places.astype(np.int32)),
        )
        while True:
            cash = np.zeros((len(groups), *shape))
            sweep.sweep(model, cells, discount, blocks, sweep.Results(out.values, out.faults, weights, cash))
            # Which cells are faulty shows only in the solve, so it is repeated without their amounts.
            if not len(weights) or not weights[faulty := members[out.faults[members, 0] != 0]].any():
                return groups, cash
            weights[faulty] = 0

    for groups, cash in workers.map(run, _tasks(sorted_cells())):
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
    renewals = _distinct(
        [-clock % per_year for life, rate in plan.lives.items() for clock in clocks(rate, life[1], risks).values()]
    )
    renewals = [np.int32(-1)] if plan.varies_within_year else renewals
    periods = {model.stream_field(a, FIRST): per_year if s.grows else s.period for a, s in enumerate(model.streams)}
    due = {(risks.columns.get(f), risks.constants.get(f), period): f for f, period in periods.items() if period > 1}
    payments = [(risks.whole(field) - risks.whole(DURATION)) % period for (_, _, period), field in due.items()]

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


def _distinct(arrays: list[Any]) -> list[Any]:
    return [a for i, a in enumerate(arrays) if not any(np.array_equal(a, earlier) for earlier in arrays[:i])]


def _tasks(blocks: sweep.Blocks) -> Iterator[sweep.Blocks]:
    for start, stop in pairwise([*range(0, len(blocks.group), BLOCKS_PER_TASK), len(blocks.group)]):
        yield sweep.Blocks(
            blocks.order, blocks.bounds[start : stop + 1], blocks.group[start:stop], blocks.renews[start:stop]
        )
