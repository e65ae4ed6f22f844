"""Lay out what runs with the clocks, such as a formula's forces or a schedule, step by step for many model points."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Numbers
from thiele_kernels.markov.inputs import StepPath
from thiele_kernels.markov.model import DURATION

from ...basis.rates import Rate
from ..policies.model_points import ModelPoints
from ..product.intensities import clock_origin, rate_origin

MOST_VALUES = 2_000_000  # on one path of one task
Clocks = dict[str, Ints]  # in steps, by name


class TooManyPaths(Exception):
    """The model points need more values than fit the memory bound; solve fewer at a time."""


class DistinctRows(NamedTuple):
    rows: Floats  # [row][column], in rising order
    of_point: Ints


def clocks_today(names: Sequence[str], points: ModelPoints) -> Clocks:
    return _from_origins({name: clock_origin(name) for name in names}, points)


def rate_clocks(rate: Rate, prefix: str, points: ModelPoints) -> Clocks:
    """Today's, for the life whose columns have this prefix."""
    return _from_origins({name: rate_origin(rate, name, prefix) for name in rate.clocks}, points)


def _from_origins(origins: Mapping[str, str], points: ModelPoints) -> Clocks:
    duration = points.whole(DURATION)
    return {name: duration if at == DURATION else duration + points.whole(at) for name, at in origins.items()}


def lay_path(
    values: Callable[[list[Floats], Clocks], Floats],
    traits: Sequence[Numbers],
    today: Mapping[str, Ints],
    horizons: Ints,
    steps_before: int = 0,
    times_per_step: int = 1,
) -> StepPath[Numbers]:
    """From some steps ago to the step after each point's last. `values` takes columns of traits, and rows of clocks.

    All clocks tick together, so points whose traits and differences of clocks agree share a row, and start from
    different places on it.
    """
    (leader, lead), *others = today.items() or [("duration", np.zeros((), np.int32))]
    first = int(lead.min()) - steps_before
    ticks = np.arange(first, int(np.max(lead + horizons)) + 2)
    distinct = distinct_rows([*traits, *(clock - lead for _, clock in others)], len(horizons))
    if len(distinct.rows) > 1 and len(distinct.rows) * len(ticks) * times_per_step > MOST_VALUES:
        raise TooManyPaths

    columns = list(distinct.rows.T[:, :, None])
    clocks: Clocks = {leader: ticks}
    for (name, _), ahead in zip(others, columns[len(traits) :], strict=True):
        clocks[name] = ticks + ahead.astype(int)
    laid = np.broadcast_to(values(columns[: len(traits)], clocks), (times_per_step, len(distinct.rows), len(ticks)))
    starts = distinct.of_point * len(ticks) + (lead - first)
    return StepPath(np.array(laid, order="C").reshape(times_per_step, -1), starts.astype(np.int32))


def distinct_rows(columns: Sequence[Numbers], size: int) -> DistinctRows:
    """The combinations that the columns have. One with no axis is the same in all."""
    row, examples = np.zeros(size, np.int64), np.zeros(1, np.int64)
    for column in columns:
        if column.ndim and not (column == column[0]).all():
            values, places = np.unique(column, return_inverse=True)
            _, examples, row = np.unique(row * len(values) + places, return_index=True, return_inverse=True)
    table = np.array([np.broadcast_to(column, size)[examples] for column in columns], float)
    return DistinctRows(table.reshape(len(columns), len(examples)).T, row)
