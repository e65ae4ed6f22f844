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


@lru_cache(maxsize=12)
def sojourn_forces(rate: Rate, rates: tuple[Rate, ...], traits: RateTraits, per_year: int, entries: range) -> Floats:
    """Of one of a state's `rates`, as `SojournData.forces` has them."""
    cuts = sojourn_cuts(rates, per_year, len(entries) + 2)[:-1]
    sojourn = np.append((cuts[:-1] + cuts[1:]) / 2, cuts[-1])[:, None]
    leads = dict(traits.leads)
    entry = np.arange(entries.start, entries.stop + WIDTH + 1) if leads else np.zeros(WIDTH)
    runs_with_clocks = set(rate.axes) - {IN_STATE, "entry_age"}
    into_step = np.array([0.5, 0.0] if runs_with_clocks else [0.0])[:, None, None]

    years = {name: (entry + lead + into_step + sojourn) / per_year for name, lead in leads.items() if name in rate.axes}
    years[IN_STATE] = sojourn / per_year
    years["entry_age"] = (entry + leads.get("age", 0) + 0.5) / per_year
    forces = np.minimum(rate.hazard(traits.key, years), INFINITE)
    return np.array(np.broadcast_to(forces, (len(into_step), len(sojourn), len(entry))), order="C")
