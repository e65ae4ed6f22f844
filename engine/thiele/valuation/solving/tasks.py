"""A task is one call of a sweep: some blocks of model points, with all that the kernel reads of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from thiele_kernels.arrays import Ints, Numbers
from thiele_kernels.markov.inputs import Blocks, Discount, PointData, StepPath, YearlyRate
from thiele_kernels.markov.model import KEY, Model, RateForm

from ...basis.curve import Curve
from ..policies.model_points import GROUP, ModelPoints
from ..product.model import ProductModel
from .discount import lay_discount
from .payment_paths import StepAmounts, payment_path, policy_path
from .rates import rate_path, yearly_rate
from .sojourns import SojournClasses, SojournLayout, refuse_too_much_memory
from .step_paths import TooManyPaths, rate_clocks

T = TypeVar("T")


class TaskGroups(NamedTuple):
    codes: Ints  # the groups that it has
    of_block: Ints  # each block's place among them


@dataclass(frozen=True)
class Task:
    product: ProductModel
    model: Model
    points: ModelPoints  # all of them
    members: Ints  # those of these blocks, in their order
    bounds: Ints  # of the blocks, in `members`
    curve: Ints  # by block, like the next two. A task has one curve, and one set of sojourn-dependent forces
    sojourn_class: Ints
    clock_start: Ints

    @cached_property
    def member_points(self) -> ModelPoints:
        return self.points.take(self.members)

    @cached_property
    def horizons(self) -> Ints:
        """Of its members."""
        return self.points.horizons.take(self.members)

    @cached_property
    def groups(self) -> TaskGroups:
        leaders = self.members[self.bounds[:-1]]
        group = np.broadcast_to(self.points.whole(GROUP), len(self.points))
        return TaskGroups(*np.unique(group[leaders], return_inverse=True))

    def between(self, first: int, stop: int) -> "Task":
        """These of its blocks."""
        bounds = self.bounds[first : stop + 1]
        return replace(
            self,
            members=self.members[bounds[0] : bounds[-1]],
            bounds=bounds - bounds[0],
            curve=self.curve[first:stop],
            sojourn_class=self.sojourn_class[first:stop],
            clock_start=self.clock_start[first:stop],
        )

    def on(self, points: ModelPoints) -> "Task":
        """With these points in place of its members, and no others. Their sojourn classes must stay together."""
        return replace(self, points=points, members=np.arange(len(points), dtype=np.int32))

    def run(self, work: Callable[["Task"], T]) -> list[T]:
        """In halves, if it is too large to lay out."""
        try:
            return [work(self)]
        except TooManyPaths:
            return [result for half in self._halves() for result in half.run(work)]

    def _halves(self) -> list["Task"]:
        blocks = len(self.bounds) - 1
        if blocks > 1:
            return [self.between(0, blocks // 2), self.between(blocks // 2, blocks)]
        halves = np.split(self.members, [len(self.members) // 2])
        return [replace(self, members=half, bounds=np.array([0, len(half)], np.int32)) for half in halves]

    # What the kernel reads. `until` is the fewest steps to lay out.

    def blocks(self) -> Blocks[Numbers]:
        return Blocks(self.members, self.bounds, self.groups.of_block, self._classes_from_zero, self.clock_start)

    def data(
        self, step_amounts: StepAmounts | None = None, until: int = 0, output_bytes: int = 0
    ) -> PointData[Numbers]:
        """`step_amounts` are its members', if the product has paths. `output_bytes` are for results by cohort."""
        step_amounts = step_amounts or {}
        sojourns = [self._sojourns(state, until) for state in self.model.sojourn_dependent]
        if sojourns:
            refuse_too_much_memory(self.product, sum(each.bytes for each in sojourns) + output_bytes)
        model, layout = self.model, self.points.layout(self.model.fields)
        paths = [
            payment_path(self.product, a, self.member_points, step_amounts) if payment.has_path else None
            for a, payment in enumerate(model.payments)
        ]
        return PointData(
            keys=self.points.keys,
            column=layout.columns,
            constant=layout.constants,
            rates=tuple(self._rate(r) for r in range(len(model.intensities))),
            paths=tuple(paths),
            edge_paths=tuple(
                policy_path(step_amounts[move.path]) if edge.has_path and move.path else None
                for edge, move in zip(model.edges, self.product.transitions, strict=True)
            ),
            sojourns=tuple(each.data() for each in sojourns),
        )

    def discount(self, curve: Curve | None = None, until: int = 0, begin: int = 0) -> Discount[Numbers]:
        """By its own curve or another, which starts at the step `begin`."""
        per_year = self.product.per_year
        decades = -(-max(int(self.horizons.max()), until) // (10 * per_year))  # so that tasks can share it
        steps = (10 * decades + 2) * per_year + 2
        return lay_discount(curve or self.product.curves[self.curve[0]], steps, per_year, self.model.spans, begin)

    @cached_property
    def _classes_from_zero(self) -> Ints:
        return np.cumsum(np.diff(self.sojourn_class, prepend=self.sojourn_class[0]) != 0)

    def _rate(self, r: int) -> YearlyRate[Numbers] | StepPath[Numbers] | None:
        (rate, prefix), form = self.product.intensities[r], self.model.intensities[r].form
        if form == RateForm.BY_SOJOURN:
            return None
        if form != RateForm.PATH:
            return yearly_rate(rate)
        today = rate_clocks(rate, prefix, self.member_points)
        return rate_path(rate, self.member_points.whole((KEY, r)), today, self.horizons, self.model)

    def _sojourns(self, state: int, until: int) -> SojournLayout:
        sizes = np.diff(self.bounds)
        classes = SojournClasses(
            clock_start=self.clock_start.repeat(sizes),
            forces=np.zeros(len(self.members), int),
            number=self._classes_from_zero.repeat(sizes),
        )
        horizons = np.maximum(self.horizons, until)
        return SojournLayout(self.product, self.model, state, self.member_points, classes, horizons)
