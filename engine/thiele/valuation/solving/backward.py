"""The backward sweep over policies: each one's reserve in every state, at chosen steps."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from thiele_kernels.lanes import WIDTH
from thiele_kernels.markov import model as m
from thiele_kernels.markov.backward import Asked, Found, backward

from ...basis.curve import Curve
from ...basis.schema import OLDEST
from ...files.batch import Floats
from ...workers import Workers
from ..policies.model_points import Risks
from ..product.model import Plan
from .tasks import Task, cut_tasks

T = TypeVar("T")
FEWER, FEWER_WITH_CLOCKS = 8, 128  # times a forward task's cells, since each keeps its marks
_NOTHING = np.empty((0, 0, 0, 0))


@dataclass(frozen=True)
class Policies:
    """Of one product, with their premiums known."""

    plan: Plan
    risks: Risks
    paid: Floats  # [policy][stream]: the amounts
    technical: Floats | None  # the same on the technical basis, if surrender values need it
    count: Floats
    given: dict[str, Any] = field(default_factory=dict)  # what else an analysis is told of each

    def take(self, chosen: Any) -> "Policies":
        technical = None if self.technical is None else self.technical[chosen]
        given = {name: values[chosen] for name, values in self.given.items()}
        return Policies(self.plan, self.risks.take(chosen), self.paid[chosen], technical, self.count[chosen], given)

    def each(self, work: Callable[["Sweeper"], None], workers: Workers, **asked: bool) -> None:
        for _ in self.map(work, workers, True, **asked):
            pass

    def map(
        self, work: Callable[["Sweeper"], T], workers: Workers, by_cohort: bool = False, **asked: bool
    ) -> Iterator[T]:
        """Task by task. `asked` is as for `Plan.model`."""
        fewer = FEWER_WITH_CLOCKS if by_cohort and self.plan.clocked else FEWER
        tasks = cut_tasks(self.plan, self.plan.model(backward=True, **asked), self.risks, fewer)
        for parts in workers.map(lambda task: task.run(lambda own: work(Sweeper(own, self))), tasks):
            yield from parts

    def technical_reserves(self, task: Task) -> Floats:
        """[member][step][state]: just after the payments at the start of each step."""
        assert self.technical is not None
        plan, steps = self.plan.technical, int(task.left.max()) + 2
        own = Policies(
            plan, task.own.technical.changed({m.SIDE: 0}), self.technical[task.members], None, self.count[task.members]
        )
        reserves = np.zeros((len(task.members), steps, len(plan.product.states)))

        def fill(sweeper: Sweeper) -> None:
            found = sweeper.sweep(range(steps), sizes=True)
            for a, leg in enumerate(plan.legs):
                if leg.stream.timing == m.ADVANCE:
                    found.values[:, :, leg.stream.states] -= found.sizes[:, :, [a]]
            reserves[sweeper.task.members] = sweeper.by_member(found.values)

        own.each(fill, Workers())
        return reserves


class Sweeper:
    """A task's policies, ready for any number of sweeps. Its arrays are by block, with a last axis of lanes."""

    def __init__(self, task: Task, policies: Policies) -> None:
        self.task, self.plan, self.policies = task, task.plan, policies
        signs = [stream.sign for stream in task.model.streams]
        self.amounts, self.count = policies.paid[task.members] * signs, policies.count[task.members]
        self._reserves = policies.technical_reserves(task) if policies.technical is not None else None
        places = task.bounds[:-1, None] + np.arange(WIDTH)
        self._filled, self._places = places < task.bounds[1:, None], np.minimum(places, task.bounds[1:, None] - 1)

    def given(self, name: str) -> Any:
        return self.policies.given[name][self.task.members]

    def in_lanes(self, values: Any) -> Any:
        """[block][1][1][lane], from a value for each member or for all; 0 in spare lanes."""
        return (np.broadcast_to(values, len(self.count))[self._places] * self._filled)[:, None, None]

    def by_member(self, values: Floats) -> Floats:
        result: Floats = np.moveaxis(values, -1, 1)[self._filled]
        return result

    def sweep(
        self,
        marks: Sequence[int] = (),
        *,
        plan: Plan | None = None,
        fields: dict[Any, Any] | None = None,
        amounts: Floats | None = None,
        curve: Curve | None = None,
        begin: int = 0,
        until: int = 0,
        restart: Floats = _NOTHING,
        chances: bool = False,
        sizes: bool = False,
        by_cohort: bool = False,
    ) -> Found:
        """At the steps `marks`. Another `plan` or other `fields` must leave the members' kinds of spell together."""
        task, model = self.task, self.task.model
        if plan or fields:
            order = np.arange(len(task.members), dtype=np.int32)
            task = replace(task, plan=plan or task.plan, risks=task.own.changed(fields or {}), members=order)
        cells, discount = task.cells(True, self._reserves, until), task.discount(curve, until, begin)
        mark = np.full(max([len(discount.factor), *(step + 1 for step in marks[-1:])]), -1, np.int32)
        mark[list(marks)] = range(len(marks))
        steps = max(int(task.left.max()), until)
        blocks, slots = len(task.bounds) - 1, model.states + by_cohort * len(model.clocked) * (steps + 2)
        found = Found(
            np.zeros((blocks, len(marks), slots, WIDTH)),
            np.zeros((blocks * chances, len(marks), slots, WIDTH)),
            np.zeros((blocks * sizes, len(marks), len(model.streams), WIDTH)),
            np.zeros((blocks, WIDTH)),
            np.zeros((blocks, model.directions, WIDTH)),
            np.zeros((len(task.groups[0]), model.directions, OLDEST + 3, steps // model.steps_per_year + 1)),
        )
        given = np.column_stack([self.amounts if amounts is None else amounts, self.count])
        backward(model, cells, discount, task.blocks(True), Asked(given, begin, until, mark, restart), found)
        return found
