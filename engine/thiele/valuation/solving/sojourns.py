"""Lay out the timed side of states with clocks: their forces by time in state, and the kinds of cell that share it."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from thiele_kernels.integrators.propagator import INFINITE
from thiele_kernels.lanes import WIDTH
from thiele_kernels.markov.inputs import Spells
from thiele_kernels.markov.model import EXTRA, KEY, MULTIPLIER, NEVER, SINCE, STATE, Model

from ...basis.rates import Rate
from ...basis.table_rows import IN_STATE
from ...errors import InputError
from ...files.batch import Floats
from ..policies.model_points import Risks
from ..product.model import Plan
from .rates import clocks, distinct_rows

AFTER, UNTIL, GROWTH_IN_STATE = "after", "until", "growth in state"  # a stream's fields, in steps and as a force
# A formula is held constant over this many parts of a year, or finer for short steps, up to each time in state.
FINENESS = ((1, 96), (4, 48), (math.inf, 24))
LARGEST = 3 << 30  # bytes, for the tables of one thread
_ROUND = 128  # steps; ranges are widened to it, so that tasks can share their tables
_GAUSS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


@dataclass
class Kinds:
    """Of each cell."""

    start: Any  # on the clock that the timed rates follow
    path: Any  # a number for the forces of the timed rates
    kind: Any  # a number for those, their multipliers and the windows of the payments; it rises with `path`


def _timed(plan: Plan, risks: Risks) -> tuple[Any, dict[int, dict[str, Any]]]:
    """The leading clock, and each timed source's key and the lead of each of its clocks over that one."""
    now = {r: clocks(rate.clocks, prefix, risks) for r, (rate, prefix) in enumerate(plan.lives) if rate.timed}
    lead = next((own[name] for name in ("age", "duration", "year") for own in now.values() if name in own), np.int32(0))
    return lead, {r: {KEY: risks.whole((KEY, r))} | {c: at - lead for c, at in own.items()} for r, own in now.items()}


def _terms(model: Model, risks: Risks, state: int) -> list[Any]:
    exits = [e for e, edge in enumerate(model.edges) if edge.source == state and model.is_timed(e)]
    terms = [risks[name, e] for e in exits for name in (MULTIPLIER, EXTRA)]
    return terms + [
        risks[name, p.stream] for p in model.parts if p.state == state for name in (AFTER, UNTIL, GROWTH_IN_STATE)
    ]


def find_kinds(plan: Plan, model: Model, risks: Risks) -> Kinds:
    lead, traits = _timed(plan, risks)
    _, path = distinct_rows([trait for own in traits.values() for trait in own.values()], len(risks))
    terms = {id(term): term for state in model.clocked for term in _terms(model, risks, state)}
    return Kinds(np.broadcast_to(lead, len(risks)), path, distinct_rows([path, *terms.values()], len(risks))[1])


def lay_spells(plan: Plan, model: Model, risks: Risks, start: Any, kind: Any, left: Any) -> tuple[Spells, ...]:
    """For cells of one path, in the order of their kinds, which are numbered from 0. Each goes `left` steps."""
    firsts = np.flatnonzero(np.diff(kind, prepend=-1))
    first, end = np.minimum.reduceat(start, firsts), np.maximum.reduceat(start + left, firsts) + 2
    leaders, laid = risks.take(firsts), []
    traits = {
        r: tuple((name, int(np.ravel(value)[0])) for name, value in own.items())
        for r, own in _timed(plan, leaders)[1].items()
    }
    for state in model.clocked:
        entry = np.where(risks.whole(STATE) == state, start - risks.whole(SINCE), np.nan)
        earliest = np.nan_to_num(np.fmin(np.fmin.reduceat(entry, firsts), first)).astype(int)
        latest = np.fmax(np.fmax.reduceat(entry, firsts) + 1, earliest).astype(int)
        low, high = int(earliest.min()) // _ROUND * _ROUND, (int(end.max()) // _ROUND + 1) * _ROUND
        sources = [edge.rate for e, edge in enumerate(model.edges) if edge.source == state and model.is_timed(e)]
        rates = tuple(plan.lives[r][0] for r in sources)
        cuts = _cuts(rates, plan.per_year, high - low + 2)
        forces = tuple(_forces(rates, n, traits[r], plan.per_year, low, high) for n, r in enumerate(sources))
        terms = np.array([np.broadcast_to(term, len(firsts)) for term in _terms(model, leaders, state)]).T.copy()
        nodes = (
            _nodes(terms[:, 2 * len(sources) :], rates, plan.per_year)
            if model.second_moments
            else np.zeros((len(firsts), 1, 2))
        )
        most = np.array([(end - first).max(), (latest - earliest).max()])
        tables = 2 + model.backward * nodes.shape[1]
        if 8 * int(most[0]) * int(most.max()) * terms.shape[1] * tables * (1 + model.directions) > LARGEST:
            raise InputError(f"{plan.name} has too many steps for a state with a clock; lower its steps_per_year")
        laid.append(Spells(cuts, forces, low, terms, nodes, np.stack([first, end, earliest, latest], 1), most))
    return tuple(laid)


def _nodes(windows: Floats, rates: tuple[Rate, ...], per_year: int) -> Floats:
    """Two Gauss points between the times of entry at which a date meets a window's edge or a force's jump."""
    jumps = np.unique(np.concatenate([np.zeros(1), *(_jumps(rate, 1.0) for rate in rates)]))[1:5] * per_year
    edges = np.hstack([np.delete(windows, np.s_[2::3], axis=1), np.broadcast_to(jumps, (len(windows), len(jumps)))])
    parts = np.sort(
        np.hstack([np.where(edges < NEVER, edges % 1, 0).round(9) % 1, np.broadcast_to([0, 1], (len(edges), 2))])
    )
    lengths = np.diff(parts)
    order = np.argsort(lengths == 0, axis=1, kind="stable")[:, : np.count_nonzero(lengths, axis=1).max()]
    starts, lengths = (np.take_along_axis(each, order, 1)[..., None] for each in (parts, lengths))
    return np.stack(np.broadcast_arrays(starts + lengths * _GAUSS, lengths / 2), -1).reshape(len(edges), -1, 2)


@lru_cache(maxsize=32)
def _cuts(rates: tuple[Rate, ...], per_year: int, steps: int) -> Floats:
    """Times in the state, in steps: each step, each jump of a force, and a fine grid for a formula."""
    cuts, years = [np.arange(steps + 1.0)], steps / per_year
    for rate in rates:
        cuts.append(_jumps(rate, years) * per_year)
        if rate.clocks:  # an entrant is taken to meet each birthday half a step after a whole one
            cuts.append(np.arange(steps) + 0.5)
        if not rate.table:
            for until, parts in FINENESS:
                within = max(math.ceil(parts / per_year), parts // 12)
                cuts.append(np.arange(round(min(until, years) * per_year) * within) / within)
    every = np.unique(np.concatenate(cuts).round(9))
    return np.append(every[every <= steps], NEVER)


def _jumps(rate: Rate, years: float) -> Floats:
    """Its bands; or where a comparison or rounding of the time in state changes, by a grid and then halving."""
    if rate.table:
        return np.zeros(1) if rate.table.bands is None else rate.table.bands
    found, grid = [np.zeros(1)], np.linspace(0, years, round(years * 730) + 1)
    for part in rate.spec.expression.steps_in(IN_STATE):
        values = np.broadcast_to(part({IN_STATE: grid}), grid.shape)
        changes = np.flatnonzero(values[1:] != values[:-1])[: len(grid) // 2]
        low, high = grid[changes], grid[changes + 1]
        for _ in range(40):
            same = part({IN_STATE: (middle := (low + high) / 2)}) == values[changes]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        found.append(high)
    return np.concatenate(found)


@lru_cache(maxsize=12)
def _forces(
    rates: tuple[Rate, ...], place: int, traits: tuple[tuple[str, int], ...], per_year: int, low: int, high: int
) -> Floats:
    """Of one of a state's timed rates, for entries from `low` to `high`. See `Spells.forces`."""
    rate, gaps, cuts = rates[place], dict(traits), _cuts(rates, per_year, high - low + 2)[:-1]
    key, inside = gaps.pop(KEY), np.append((cuts[:-1] + cuts[1:]) / 2, cuts[-1])[:, None]
    entries = np.arange(low, high + WIDTH + 1) if gaps else np.zeros(WIDTH)
    within = np.array([0.5, 0.0] if set(rate.axes) - {IN_STATE, "entry_age"} else [0.0])[:, None, None]
    times = {clock: (entries + gap + within + inside) / per_year for clock, gap in gaps.items() if clock in rate.axes}
    times |= {IN_STATE: inside / per_year, "entry_age": (entries + gaps.get("age", 0) + 0.5) / per_year}
    shape = (len(within), len(inside), len(entries))
    return np.ascontiguousarray(np.broadcast_to(np.minimum(rate.hazard(key, times), INFINITE), shape))
