"""Sort model points into sojourn classes, which share a sojourn table, and lay out what the kernels need for those."""

import math
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Numbers
from thiele_kernels.markov.inputs import SojournData, SojournRanges
from thiele_kernels.markov.model import (
    AFTER,
    AT,
    DURATION,
    EXTRA,
    GROWTH_IN_STATE,
    KEY,
    MULTIPLIER,
    NEVER,
    SOJOURN,
    STATE,
    UNTIL,
    Field,
    Model,
)

from ...basis.rates import Rate
from ...errors import InputError
from ..policies.model_points import ModelPoints
from ..product.model import ProductModel
from .sojourn_forces import RateTraits, forces_shape, jumps_of, sojourn_cuts, sojourn_forces
from .step_paths import Clocks, distinct_rows, rate_clocks

LARGEST = 3 << 30  # bytes, for all the clocks of one task
_MARGIN = 0.9  # for the rounding of ranges
_ROUND = 128  # steps; ranges of entry are widened to it, so that tasks can share their forces
_GAUSS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


class SojournClasses(NamedTuple):
    """By model point."""

    clock_start: Ints  # the valuation date, on the clock that entries are counted on
    forces: Ints  # a number for the forces of the sojourn-dependent rates
    number: Ints  # one for those, their multipliers and the payments' windows; it rises with `forces`


class SojournClocks(NamedTuple):
    start: Ints  # as `SojournClasses.clock_start`
    leads: dict[int, Clocks]  # by intensity: how far each of its clocks is ahead of that one


def sojourn_classes(product: ProductModel, model: Model, points: ModelPoints) -> SojournClasses:
    clocks = _sojourn_clocks(product, points)
    traits = [trait for r, leads in clocks.leads.items() for trait in (points.whole((KEY, r)), *leads.values())]
    forces = distinct_rows(traits, len(points)).of_point
    fields = [name for state in model.sojourn_dependent for name in _exit_fields(model, state) + _windows(model, state)]
    number = distinct_rows([forces, *(points[name] for name in fields)], len(points)).of_point
    return SojournClasses(np.broadcast_to(clocks.start, len(points)), forces, number)


def cohort_rows(model: Model, steps: int) -> int:
    """The expanded states of each sojourn-dependent one, in a backward sweep of so many steps."""
    return 1 + len(model.dated_entries) + steps + 1


def _sojourn_clocks(product: ProductModel, points: ModelPoints) -> SojournClocks:
    today = {
        r: rate_clocks(rate, prefix, points) for r, (rate, prefix) in enumerate(product.intensities) if rate.by_sojourn
    }
    candidates = (clocks[name] for name in ("age", "duration", "year") for clocks in today.values() if name in clocks)
    start = next(candidates, np.zeros((), np.int32))
    return SojournClocks(start, {r: {name: at - start for name, at in clocks.items()} for r, clocks in today.items()})


def _exit_fields(model: Model, state: int) -> list[Field]:
    return [(name, edge) for edge in model.sojourn_exits(state) for name in (MULTIPLIER, EXTRA)]


def _windows(model: Model, state: int) -> list[Field]:
    payments = [paid.payment for paid in model.sojourn_payments if paid.state == state]
    return [(name, a) for a in payments for name in (AFTER, UNTIL, GROWTH_IN_STATE)]


class SojournLayout:
    """Of one state, for points with the same forces, in the order of their classes, which are numbered from 0."""

    def __init__(
        self,
        product: ProductModel,
        model: Model,
        state: int,
        points: ModelPoints,
        classes: SojournClasses,
        horizons: Ints,
    ) -> None:
        self._product = product
        self._model = model
        firsts = np.flatnonzero(np.diff(classes.number, prepend=-1))
        self._leaders = leaders = points.take(firsts)
        self._ranges = ranges = _ranges(model, state, points, classes.clock_start, horizons, firsts)
        low, high = int(np.min(ranges.earliest_entry)), int(np.max(ranges.end))
        self._entries = range(low // _ROUND * _ROUND, (high // _ROUND + 1) * _ROUND)
        self._intensities = [model.edges[edge].intensity for edge in model.sojourn_exits(state)]
        self._rates = rates = tuple(product.intensities[r].rate for r in self._intensities)
        self._cuts = sojourn_cuts(rates, product.per_year, len(self._entries) + 2)
        self._exits = _table_of(leaders, _exit_fields(model, state), 2)
        self._windows = windows = _table_of(leaders, _windows(model, state), 3)
        self._nodes = (
            _nodes(windows, rates, product.per_year) if model.second_moments else np.zeros((len(firsts), 1, 2))
        )

    @property
    def bytes(self) -> int:
        """Of the forces, and of the columns of the kernel's tables that are used."""
        model, ranges = self._model, self._ranges
        columns = 2 + 2 * self._exits.shape[1] + 3 * self._windows.shape[1]
        tables = 1 + (self._nodes.shape[1] if model.backward else 0)
        in_tables = ranges.most_steps * (tables * ranges.most_steps + ranges.most_entries)
        forces = sum(math.prod(forces_shape(rate, self._cuts, self._entries)) for rate in self._rates)
        return int(8 * (columns * in_tables * (1 + model.directions) + forces))

    def data(self) -> SojournData[Numbers]:
        leads, forces = _sojourn_clocks(self._product, self._leaders).leads, []
        for r, rate in zip(self._intensities, self._rates, strict=True):
            key = int(self._leaders.whole((KEY, r)).flat[0])
            traits = RateTraits(key, tuple((name, int(lead.flat[0])) for name, lead in leads[r].items()))
            forces.append(sojourn_forces(rate, self._rates, traits, self._product.per_year, self._entries))
        first_entry = self._entries.start
        return SojournData(
            self._cuts, tuple(forces), first_entry, self._exits, self._windows, self._nodes, self._ranges
        )


def refuse_too_much_memory(product: ProductModel, needed: int) -> None:
    """Memory for clocks grows with the square of the steps, which tells how many would do."""
    if needed <= LARGEST:
        return
    fitting = product.per_year * math.sqrt(LARGEST / needed) * _MARGIN
    multiple = math.lcm(*(payment.least_frequency for payment in product.spec.payments.values()))
    steps = int(fitting // multiple) * multiple
    mend = f"steps_per_year = {steps} would do" if steps else "it needs fewer such states, or less frequent payments"
    raise InputError(
        f"{product.name}: its states with a clock would take {needed / 2**30:,.1f} GB at {product.per_year} steps a"
        f" year, and the limit is {LARGEST / 2**30:.3g} GB; {mend}"
    )


def _ranges(
    model: Model, state: int, points: ModelPoints, start: Ints, horizons: Ints, firsts: Ints
) -> SojournRanges[Numbers]:
    """`firsts` are the first points of the classes."""
    first = np.minimum.reduceat(start, firsts).astype(int)
    end = np.maximum.reduceat(start + horizons, firsts).astype(int) + 2
    dated = [np.where(points.whole(STATE) == state, start - points.whole(SOJOURN), np.nan)]
    for edge in model.dated_entries:
        date = points[AT, edge] - points[DURATION]
        enters = (model.edges[edge].target == state) & (date >= 0) & (date <= horizons)
        dated.append(np.where(enters, start + date, np.nan))
    earliest = np.fmin(np.fmin.reduceat(np.fmin.reduce(dated), firsts), first).astype(int)
    stop = np.fmax(np.fmax.reduceat(np.fmax.reduce(dated), firsts) + 1, earliest).astype(int)
    return SojournRanges(first, end, earliest, stop, int((end - first).max()), int((stop - earliest).max()))


def _table_of(points: ModelPoints, fields: list[Field], width: int) -> Floats:
    """[point][each `width` of the fields][field]."""
    table = np.empty((len(points), len(fields) // width, width))
    for place, name in enumerate(fields):
        table[:, place // width, place % width] = points[name]
    return table


def _nodes(windows: Floats, rates: tuple[Rate, ...], per_year: int) -> Floats:
    """Two Gauss points between the times of entry at which a date meets a window's edge or a force's first jumps."""
    classes = len(windows)
    jumps = np.unique(np.concatenate([np.zeros(1), *(jumps_of(rate, 1.0) for rate in rates)]))[1:5] * per_year
    sojourns = np.hstack([windows[:, :, :2].reshape(classes, -1), np.broadcast_to(jumps, (classes, len(jumps)))])
    within_step = np.where(sojourns < NEVER, sojourns % 1, 0).round(9) % 1
    edges = np.sort(np.hstack([within_step, np.broadcast_to([0, 1], (classes, 2))]))

    widths = np.diff(edges)
    most = np.count_nonzero(widths, axis=1).max()
    kept = np.argsort(widths == 0, axis=1, kind="stable")[:, :most]  # those that have a width come first
    starts, widths = np.take_along_axis(edges, kept, 1)[..., None], np.take_along_axis(widths, kept, 1)[..., None]
    return np.stack(np.broadcast_arrays(starts + widths * _GAUSS, widths / 2), -1).reshape(classes, -1, 2)
