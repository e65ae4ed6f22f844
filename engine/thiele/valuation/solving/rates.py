"""Rates as the kernels read them: small cubes by whole years where they can be, and else paths step by step."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from thiele_kernels.integrators.propagator import INFINITE
from thiele_kernels.markov import model as kernels
from thiele_kernels.markov.inputs import Cube, Path, Yearly
from thiele_kernels.markov.model import AGE, DURATION, PARTNER_AGE, YEAR, Source

from ...basis.lookup import CLOCKS, Lookup
from ...basis.rates import Rate
from ...basis.schema import OLDEST
from ..policies.model_points import Risks

MOST_FORCES = 2_000_000  # on the paths of one task
_NO_CUBE = Cube(np.ones((1, 1, 1, 1)), 0.0)


class TooManyPaths(Exception):
    """The cells need more values than fit the memory bound; solve fewer at a time."""


def origin_of(clock: str, prefix: str = "") -> str:
    """The field that a clock starts from."""
    return {"duration": DURATION, "year": YEAR, "age": PARTNER_AGE if prefix else AGE, "partner_age": PARTNER_AGE}[
        clock
    ]


def clocks(names: Sequence[str], prefix: str, risks: Risks) -> dict[str, Any]:
    """In steps, at each cell's valuation date."""
    origins, duration = {name: origin_of(name, prefix) for name in names}, risks.whole(DURATION)
    return {
        name: duration if origin == DURATION else duration + risks.whole(origin) for name, origin in origins.items()
    }


def _stated_clocks(rate: Rate) -> tuple[str, ...]:
    return rate.table.clocks if rate.table else tuple(c for c in CLOCKS if c in rate.spec.expression.columns)


def source_of(rate: Rate, prefix: str) -> Source:
    def named(own: Sequence[str]) -> tuple[str | None, ...]:
        return tuple(origin_of(clock, prefix) if clock in own else None for clock in CLOCKS)

    life, udd = (
        origin_of("age", prefix),
        origin_of("age" if "age" in rate.clocks else "duration", prefix) if rate.udd else None,
    )
    if rate.timed:
        return Source(kernels.TIMED, life)
    is_q, stated = rate.spec.kind in ("q", "survivors"), _stated_clocks(rate)
    if rate.exact or (not rate.table and "year" in stated) or (rate.scale and rate.spec.kind == "probability"):
        return Source(kernels.PATH, life, named(rate.clocks), udd=udd, varies=rate.varies_within_year)
    form = kernels.YEARLY_Q if is_q and (rate.scale or udd) else kernels.YEARLY_FORCE
    return Source(form, life, named(stated), named(rate.scale.clocks) if rate.scale else (), udd, rate.udd)


@lru_cache(maxsize=64)
def yearly(rate: Rate) -> Yearly:
    """All but improvement, and the time within a year, is worked out here."""
    own, table = _stated_clocks(rate), rate.table
    sizes = {"duration": OLDEST + 2, "year": 1, "age": OLDEST + 2}
    if table:  # with a year before and after its own, in which it may have no rate
        sizes = dict(zip(CLOCKS, np.add(table.values.shape[-3:], (0, 2, 0)).tolist(), strict=True))
    first_year = table.first_year - 1 if table else 0
    keys, *years = np.ix_(np.arange(len(rate.keys)), *(np.arange(sizes[c] if c in own else 1) for c in CLOCKS))
    at = dict(zip(CLOCKS, years, strict=True)) | {"year": years[1] + first_year}
    with np.errstate(all="ignore"):
        values = rate.stated(keys, at)
        if source_of(rate, "").form == kernels.YEARLY_FORCE:
            values = np.minimum(rate.as_force(rate.shocked(values, values)), INFINITE)
    values = np.ascontiguousarray(np.broadcast_to(values, np.broadcast_shapes(keys.shape, *map(np.shape, years))))
    return Yearly(
        Cube(values, float(first_year)), _cube(rate.scale) if rate.scale else _NO_CUBE, *map(float, rate.shock)
    )


def _cube(table: Lookup) -> Cube:
    return Cube(np.ascontiguousarray(table.values[:, 0, 0]), float(table.first_year))


def rate_path(rate: Rate, key: Any, now: Mapping[str, Any], left: Any, per_year: int, points: int) -> Path:
    def forces(traits: list[Any], steps: dict[str, Any]) -> Any:
        return np.minimum(rate.forces(traits[0].astype(int), steps, per_year, points), INFINITE)

    return lay_path(forces, [key], now, left, 0, points)


def lay_path(
    values: Callable[[list[Any], dict[str, Any]], Any],
    traits: list[Any],
    now: Mapping[str, Any],
    left: Any,
    before: int,
    points: int = 1,
) -> Path:
    """From `before` steps ago to the step after each cell's last. `values` takes columns of traits, and rows of clocks.

    All clocks tick together, so cells whose traits and clock differences agree walk one row, from different places.
    """
    lead, *others = now.values() or [np.int32(0)]
    first = int(np.min(lead)) - before
    ticks = np.arange(first, int(np.max(lead + left)) + 2)
    distinct, row = distinct_rows([*traits, *(clock - lead for clock in others)], len(left))
    if len(distinct) * len(ticks) * points > MOST_FORCES and len(distinct) > 1:
        raise TooManyPaths
    columns = list(distinct.T[:, :, None])
    steps = dict(
        zip(now or ["duration"], [ticks, *(ticks + gap.astype(int) for gap in columns[len(traits) :])], strict=True)
    )
    laid = np.broadcast_to(values(columns[: len(traits)], steps), (points, len(distinct), len(ticks)))
    return Path(np.ascontiguousarray(laid).reshape(points, -1), (row * len(ticks) + (lead - first)).astype(np.int32))


def distinct_rows(columns: Sequence[Any], size: int) -> tuple[Any, Any]:
    """The combinations that the columns have, in rising order, and each row's place among them."""
    each, first = np.zeros(size, np.int64), np.zeros(1, np.int64)
    for column in (column for column in columns if np.ndim(column) and not (column == column[0]).all()):
        values, places = np.unique(column, return_inverse=True)
        _, first, each = np.unique(each * len(values) + places, return_index=True, return_inverse=True)
    table = np.array([np.broadcast_to(column, size)[first] for column in columns], float)
    return table.reshape(len(columns), len(first)).T, each
