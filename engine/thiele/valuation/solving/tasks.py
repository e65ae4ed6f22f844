"""Sort cells into blocks that fill a kernel's lanes, cut those into tasks, and lay out what each task reads."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from thiele_kernels.columns.blocks import cut_blocks, phase_ranks
from thiele_kernels.jit.processor import WIDTH
from thiele_kernels.markov import model as kernels
from thiele_kernels.markov.inputs import Blocks, Cells, Discount, Path
from thiele_kernels.markov.model import DURATION, FIRST, KEY, STATE, Model

from ...basis.curve import NO_INTEREST, Curve
from ...basis.schedules import Schedule
from ...expressions import Column
from ...files.batch import Floats, Ints
from ..policies.model_points import GROUP, Risks
from ..product.model import Leg, Plan
from .rates import TooManyPaths, clocks, lay_path, rate_path, yearly
from .sojourns import find_kinds, lay_spells

# Fixed, like every cut that decides the order of a sum.
CELLS_PER_TASK = 16_384
GROUPS_PER_TASK = 64
BAND = 3  # years; cells whose terms end this close together are sorted by their phases first
CROWDED = 20_000  # cells in a group; fewer need wider bands to fill a block with one phase

T = TypeVar("T")


@dataclass(frozen=True)
class Task:
    """Some blocks of cells."""

    plan: Plan
    model: Model
    risks: Risks  # all of them
    members: Ints  # those of these blocks, in their order
    bounds: Ints  # in `members`
    kind: Any  # by block; only with clocks
    start: Any

    @cached_property
    def own(self) -> Risks:
        return self.risks.take(self.members)

    @cached_property
    def groups(self) -> tuple[Any, Any]:
        """Those that it has, and each block's place among them."""
        leaders = self.members[self.bounds[:-1]]
        every = self.risks.whole(GROUP)
        return np.unique(every[leaders] if np.ndim(every) else np.full(len(leaders), every), return_inverse=True)

    @cached_property
    def left(self) -> Any:
        """The steps that each member has to go."""
        return self.risks.horizons.take(self.members)

    def between(self, first: int, stop: int) -> "Task":
        bounds = self.bounds[first : stop + 1]
        members = self.members[bounds[0] : bounds[-1]]
        return replace(
            self, members=members, bounds=bounds - bounds[0], kind=self.kind[first:stop], start=self.start[first:stop]
        )

    def run(self, work: Callable[["Task"], T]) -> list[T]:
        """In halves, if it is too large to lay out."""
        try:
            return [work(self)]
        except TooManyPaths:
            blocks, half = len(self.bounds) - 1, len(self.members) // 2
            halves = (
                [self.between(0, blocks // 2), self.between(blocks // 2, blocks)]
                if blocks > 1
                else [
                    replace(self, members=own, bounds=np.array([0, len(own)], np.int32))
                    for own in np.split(self.members, [half])
                ]
            )
            return [result for each in halves for result in each.run(work)]

    def blocks(self, own: bool = False) -> Blocks:
        """If `own`, its members are the only cells, and are numbered from 0."""
        order = np.arange(len(self.members), dtype=np.int32) if own else self.members
        return Blocks(order, self.bounds, self.groups[1], self._kinds, self.start)

    @cached_property
    def _kinds(self) -> Any:
        return np.cumsum(np.diff(self.kind, prepend=self.kind[0]) != 0)

    def cells(self, own: bool = False, reserves: Floats | None = None, until: int = 0) -> Cells:
        """`reserves` are the technical ones, [member][step][state], and `until` the fewest steps to lay out."""
        plan, model, risks = self.plan, self.model, self.own if own else self.risks
        rates = tuple(self._rate(r) for r in range(len(model.sources)))
        schedules = tuple(
            self._schedule(leg, reserves) if leg.stream.scheduled else () for leg in plan.legs[: len(model.streams)]
        )
        spells: Any = ()
        if model.clocked:
            start, kind = (np.repeat(column, np.diff(self.bounds)) for column in (self.start, self._kinds))
            spells = lay_spells(plan, model, self.own, start, kind, np.maximum(self.left, until))
        return Cells(risks.keys, *risks.layout(model.fields), rates, schedules, spells)

    def discount(self, curve: Curve | None = None, until: int = 0, begin: int = 0) -> Discount:
        """The curve starts at the step `begin`."""
        per_year = self.plan.per_year
        years = -(-max(int(self.left.max()), until) // (10 * per_year)) * 10 + 2
        return lay_discount(curve or self.plan.curve, years * per_year + 2, per_year, self.model.spans, begin)

    def _rate(self, r: int) -> Any:
        (rate, prefix), form = self.plan.lives[r], self.model.sources[r].form
        if form != kernels.PATH:
            return () if form == kernels.TIMED else yearly(rate)
        now = clocks(rate.clocks, prefix, self.own)
        return rate_path(rate, self.own.whole((KEY, r)), now, self.left, self.plan.per_year, self.model.points)

    def _schedule(self, leg: Leg, reserves: Floats | None) -> Path:
        """The product of a stream's schedules, from a year before the valuation date, when a period may start."""
        own, per_year = self.own, self.plan.per_year
        names = [(each, name) for each in leg.schedules for name in ([KEY] if each.table else each.columns)]
        traits = [own[each.name, name] for each, name in names]
        now = clocks(list(dict.fromkeys(c for each in leg.schedules for c in each.clocks)), "", own)

        def values(columns: list[Any], steps: dict[str, Any]) -> Any:
            given = dict(zip(names, columns, strict=True))
            return math.prod(self._factor(each, given, steps) for each in leg.schedules)

        path = lay_path(values, traits, now, self.left, per_year)
        if leg.reserve_in is None or reserves is None:
            return path
        steps = np.arange(reserves.shape[1])
        if leg.stream.period > 1:  # the reserve is read at each step, and a schedule at its period's start
            a = self.plan.legs.index(leg)
            began = (
                steps - (steps + np.reshape(own.whole(DURATION) - own.whole((FIRST, a)), (-1, 1))) % leg.stream.period
            )
        else:
            began = steps[None]
        factors = path.values[0].take(path.start[:, None] + began, mode="clip")
        rows = factors * np.maximum(reserves[:, :, leg.reserve_in], 0)
        return Path(rows.reshape(1, -1), np.arange(0, rows.size, len(steps), dtype=np.int32))

    def _factor(self, schedule: Schedule, given: dict[Any, Any], steps: dict[str, Any]) -> Floats:
        columns = {
            name: Column(given[schedule, name], np.isnan(given[schedule, name]), self.own.labels(schedule.name, name))
            for name in schedule.columns
        }
        key = given[schedule, KEY].astype(int) if schedule.table else 0
        return schedule.at({clock: steps[clock] for clock in schedule.clocks}, self.plan.per_year, key, columns)


def cut_tasks(plan: Plan, model: Model, risks: Risks, fewer: int = 1) -> Iterator[Task]:
    """Cells share a block only within a group and a kind of spell.

    Within that they are sorted so that a block's lanes end together, and mostly change their forces together.
    """
    size, group, horizons = len(risks), risks.whole(GROUP), risks.horizons
    if model.clocked:
        kinds = find_kinds(plan, model, risks)
        starts = kinds.start - kinds.start.min()
        classes = (kinds.kind * (int(np.max(group)) + 1) + group) * (int(starts.max()) + 1) + starts
        present = np.broadcast_to(np.isin(risks.whole(STATE), model.clocked), size)
        order, bounds = cut_blocks(classes, [present.view(np.uint8), horizons], WIDTH)
    else:
        every = any(source.varies for source in model.sources)
        ticking = (
            [] if every else [risks.whole(DURATION) + (0 if c == DURATION else risks.whole(c)) for c in model.clocks]
        )
        ticking += [risks.whole(DURATION)] * any(stream.period > 1 or stream.rises for stream in model.streams)
        band = BAND if size > CROWDED * (int(np.max(group)) + 1) else 4 * BAND
        order, bounds = cut_blocks(group, phase_ranks(horizons, band * plan.per_year, ticking, plan.per_year), WIDTH)
    leaders, none = order[bounds[:-1]], np.zeros(len(bounds) - 1, np.int64)
    path, kind, start = (
        (kinds.path[leaders], kinds.kind[leaders], kinds.start[leaders].astype(int)) if model.clocked else (none,) * 3
    )
    groups = np.cumsum(np.diff(group[leaders], prepend=0) != 0) // GROUPS_PER_TASK if np.ndim(group) else none
    most = CELLS_PER_TASK * (3 if model.clocked and fewer == 1 else 1) // fewer  # each task tabulates its spells
    cuts = np.diff(np.stack([path, groups, bounds[:-1] // most]), prepend=-1).any(axis=0)
    whole = Task(plan, model, risks, order, bounds, kind, start)
    return (whole.between(first, stop) for first, stop in pairwise([*np.flatnonzero(cuts).tolist(), len(leaders)]))


@lru_cache(maxsize=256)
def lay_discount(curve: Curve, steps: int, per_year: int, spans: int = 1, begin: int = 0) -> Discount:
    """Spans are cut at the curve's terms, so that the force of interest is constant in each piece."""
    knots, grid = curve.terms * per_year + begin, np.arange(steps * spans + 1) / spans
    cuts = np.union1d(grid, knots[(knots < steps) & (np.abs(knots * spans - np.rint(knots * spans)) > 1e-9)])
    middles = np.maximum((cuts[:-1] + cuts[1:]) / 2 - begin, 0) / per_year
    force, pieces = curve.force(middles), np.searchsorted(cuts, grid)
    cut, first = np.diff(pieces[::spans]) > spans, force[pieces[:-1:spans]]
    bends = np.append(np.flatnonzero(cut | np.roll(cut, 1) | (first != np.roll(first, 1))), steps)
    bend = bends[np.searchsorted(bends, np.arange(steps), side="right")]
    times = np.maximum(np.arange(steps) - begin, 0) / per_year
    slopes = (curve.slopes.log_discount(times), curve.slopes.force(middles), float(curve is NO_INTEREST))
    return Discount(curve.discount(times), bend, pieces, cuts[1:] - np.floor(cuts[:-1]), force, *slopes)
