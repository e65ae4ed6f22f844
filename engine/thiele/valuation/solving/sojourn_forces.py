"""The forces of rates that depend on the sojourn, on a grid of sojourns between which they are held constant."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats
from thiele_kernels.integrators.propagator import INFINITE
from thiele_kernels.lanes import WIDTH
from thiele_kernels.markov.model import NEVER

from ...basis.rates import Rate
from ...basis.table_rows import IN_STATE

# A formula is held constant over this many parts of a year, or finer for short steps, up to each sojourn.
PARTS_UP_TO = {1: 96, 4: 48, math.inf: 24}
AT_ONCE = 500_000  # forces; a formula takes several arrays of this size to work out
MOST_KEPT = 10_000_000  # forces; tasks share a table that is no larger


class RateTraits(NamedTuple):
    """What decides a rate's forces, beside the entry and the sojourn."""

    key: int
    leads: tuple[tuple[str, int], ...]  # of each of its clocks, over the one that entries are counted on


@lru_cache(maxsize=32)
def sojourn_cuts(rates: tuple[Rate, ...], per_year: int, steps: int) -> Floats:
    """Sojourns, in steps: each step, each jump of a force, and a fine grid for a formula."""
    cuts, years = [np.arange(steps + 1.0)], steps / per_year
    for rate in rates:
        cuts.append(jumps_of(rate, years) * per_year)
        if rate.clocks:  # an entrant is taken to meet each birthday half a step after a whole one
            cuts.append(np.arange(steps) + 0.5)
        if not rate.table:
            for until, parts in PARTS_UP_TO.items():
                per_step = max(math.ceil(parts / per_year), parts // 12)
                cuts.append(np.arange(round(min(until, years) * per_year) * per_step) / per_step)
    every = np.unique(np.concatenate(cuts).round(9))
    return np.append(every[every <= steps], NEVER)


def jumps_of(rate: Rate, years: float) -> Floats:
    """Its bands; or where a comparison or rounding of the sojourn changes, by a grid and then halving."""
    if rate.table:
        return np.zeros(1) if rate.table.bands is None else rate.table.bands
    found: list[Floats] = [np.zeros(1)]
    grid = np.linspace(0, years, round(years * 730) + 1)
    for part in rate.spec.expression.steps_in(IN_STATE):
        values = np.broadcast_to(part({IN_STATE: grid}), grid.shape)
        changes = np.flatnonzero(values[1:] != values[:-1])[: len(grid) // 2]
        low, high = grid[changes], grid[changes + 1]
        for _ in range(40):
            middle = (low + high) / 2
            is_before = part({IN_STATE: middle}) == values[changes]
            low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        found.append(high)
    return np.concatenate(found)


def forces_shape(rate: Rate, cuts: Floats, entries: range) -> tuple[int, int, int]:
    """As `SojournData.forces` has them."""
    runs_with_clocks = set(rate.axes) - {IN_STATE, "entry_age"}
    return 2 if runs_with_clocks else 1, len(cuts) - 1, len(entries) + WIDTH + 1 if rate.clocks else WIDTH


def sojourn_forces(rate: Rate, rates: tuple[Rate, ...], traits: RateTraits, per_year: int, entries: range) -> Floats:
    """Of one of a state's `rates`."""
    size = math.prod(forces_shape(rate, sojourn_cuts(rates, per_year, len(entries) + 2), entries))
    return (_kept_forces if size <= MOST_KEPT else _forces)(rate, rates, traits, per_year, entries)


def _forces(rate: Rate, rates: tuple[Rate, ...], traits: RateTraits, per_year: int, entries: range) -> Floats:
    cuts = sojourn_cuts(rates, per_year, len(entries) + 2)
    forces = np.empty(forces_shape(rate, cuts, entries))
    sojourns = np.append((cuts[:-2] + cuts[1:-1]) / 2, cuts[-2])[:, None]
    into_step = np.array([0.5, 0.0][-len(forces) :])[:, None, None]
    entry, leads = entries.start + np.arange(forces.shape[2]), dict(traits.leads)

    at_once = AT_ONCE // len(entry) + 1
    for first in range(0, len(sojourns), at_once):
        sojourn = sojourns[first : first + at_once]
        clocks = {name: entry + lead + into_step + sojourn for name, lead in leads.items() if name in rate.axes}
        steps = {**clocks, IN_STATE: sojourn, "entry_age": entry + leads.get("age", 0) + 0.5}
        hazards = rate.hazard(traits.key, {name: each / per_year for name, each in steps.items()})
        forces[:, first : first + at_once] = np.minimum(hazards, INFINITE)
    return forces


_kept_forces = lru_cache(maxsize=12)(_forces)
