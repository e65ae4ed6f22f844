"""Forces and discount factors on the grid of steps: the transcendental work, done once for all cells."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from thiele_kernels.integrators.operators import INFINITE
from thiele_kernels.valuation.model import DURATION, TERM, Cells, Discount, Model

from ..basis.curve import Curve
from ..basis.rates import Rate
from .plan import Plan
from .risks import Risks

MOST_FORCES = 6_000_000


class TooManyPaths(Exception):
    """The cells need more forces than fit the memory bound; solve fewer at a time."""


def horizons(risks: Risks) -> Any:
    """The steps that each cell has left."""
    return np.broadcast_to(np.maximum(risks.whole(TERM) - risks.whole(DURATION), 0), len(risks))


def clocks(rate: Rate, prefix: str, risks: Risks) -> dict[str, Any]:
    """The clocks that a rate reads, in steps, at each cell's valuation date."""
    origins = {"duration": None, "year": "issue_year", "age": f"{prefix}issue_age"}
    duration = risks.whole(DURATION)
    return {c: duration + (risks.whole(origins[c]) if origins[c] else 0) for c in rate.clocks}


def lay_cells(plan: Plan, model: Model, risks: Risks) -> Cells:
    points = model.points
    forces, starts, used, left = [], {}, 0, horizons(risks)
    for life, rate in plan.lives.items():
        paths, start = _paths(rate, risks.whole(life), clocks(rate, life[1], risks), left, plan.per_year, points)
        forces.append(paths)
        starts[life], used = start + used, used + paths.shape[1]
    forces.append(np.zeros((points, left.max())))  # for lanes that idle past their term
    path = np.empty((len(risks), len(plan.edges)), np.int32)
    for place, edge in enumerate(plan.edges):
        path[:, place] = starts[edge.rate.name, edge.prefix]
    column, constant = risks.layout(model.fields)
    return Cells(np.ascontiguousarray(risks.keys), column, constant, np.minimum(np.hstack(forces), INFINITE), path)


def _paths(rate: Rate, key: Any, now: dict[str, Any], left: Any, per_year: int, points: int) -> tuple[Any, Any]:
    """Rows of forces laid end to end, and where each cell starts in them.

    All clocks tick together, so cells whose key and clock differences agree walk one row, from different places.
    """
    lead = next(iter(now.values()), np.int32(0))
    first, length = int(np.min(lead)), int(np.max(lead + left) - np.min(lead)) + 1
    traits = np.broadcast_arrays(np.atleast_1d(key), *(clock - lead for clock in list(now.values())[1:]))
    lowest = [int(trait.min()) for trait in traits]
    spans = [int(trait.max()) - low + 1 for trait, low in zip(traits, lowest, strict=True)]
    codes, row = _rows(traits, lowest, spans)
    if len(codes) * length * points > MOST_FORCES and len(codes) > 1:
        raise TooManyPaths
    keys, *gaps = (trait[:, None] + low for trait, low in zip(np.unravel_index(codes, spans), lowest, strict=True))
    ticks = first + np.arange(length)
    steps = dict(zip(now or ["duration"], [ticks, *(ticks + gap for gap in gaps)], strict=True))
    return rate.forces(keys, steps, per_year, points).reshape(points, -1), row * length + (lead - first)


def _rows(traits: Sequence[Any], lowest: list[int], spans: list[int]) -> tuple[Any, Any]:
    """Combinations of traits, as codes in rising order, and each cell's place among them."""
    each = traits[0] - lowest[0]
    if len(traits) == 1 and spans[0] <= 8:
        return np.arange(spans[0]), each
    for trait, low, span in zip(traits[1:], lowest[1:], spans[1:], strict=True):
        each = each * np.int64(span) + (trait - low)  # np.ravel_multi_index, but faster
    if math.prod(spans) > len(each):
        return np.unique(each, return_inverse=True)
    present = np.bincount(each) > 0  # counting is many times faster than sorting
    return np.flatnonzero(present), (np.cumsum(present) - 1).take(each)


def lay_discount(curve: Curve, steps: int, per_year: int) -> Discount:
    """Steps are cut at the curve's terms, so that the force of interest is constant in each piece."""
    knots = curve.terms * per_year
    cuts = np.union1d(np.arange(steps + 1), knots[(knots < steps) & (np.abs(knots - np.rint(knots)) > 1e-9)])
    force = curve.force((cuts[:-1] + cuts[1:]) / 2 / per_year)
    pieces = np.searchsorted(cuts, np.arange(steps + 1))
    cut, first = np.diff(pieces) > 1, force[pieces[:-1]]
    bends = np.append(np.flatnonzero(cut | np.roll(cut, 1) | (first != np.roll(first, 1))), steps)
    bend = bends[np.searchsorted(bends, np.arange(steps), side="right")]
    return Discount(curve.discount(np.arange(steps) / per_year), bend, pieces, cuts[1:] - np.floor(cuts[:-1]), force)
