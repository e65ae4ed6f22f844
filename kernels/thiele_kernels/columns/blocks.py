"""Sort rows into blocks, whose members a kernel takes together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Ints

_RADIX = 1 << 16  # NumPy sorts integers below this by radix, several times faster than wider ones


class Blocking(NamedTuple):
    """Block b holds the rows order[bounds[b]:bounds[b + 1]]."""

    order: Ints
    bounds: Ints

    @property
    def leaders(self) -> Ints:
        """The first row of each block."""
        return self.order[self.bounds[:-1]]


def cut_blocks(classes: Ints, ranks: Sequence[Ints], size: int) -> Blocking:
    """Blocks of at most `size` rows of one class. A class's rows are sorted by the first rank, then by the next.

    Neither classes nor ranks are negative. All but the last rank may be one number for all rows.
    """
    order = _stable_order(ranks[-1]).astype(np.int32)
    for keys in [*reversed(ranks[:-1]), classes]:
        if keys.ndim:
            order = order.take(_stable_order(keys.take(order)))

    changes = np.flatnonzero(np.diff(classes.take(order))) + 1 if classes.ndim else np.zeros(0, int)
    class_starts = np.append(0, changes)
    class_sizes = np.diff(class_starts, append=len(order))
    blocks_in_class = -(-class_sizes // size)
    blocks_before = np.cumsum(blocks_in_class) - blocks_in_class
    place_in_class = np.arange(blocks_in_class.sum()) - np.repeat(blocks_before, blocks_in_class)
    block_starts = np.repeat(class_starts, blocks_in_class) + place_in_class * size
    return Blocking(order, np.append(block_starts, len(order)).astype(np.int32))


def phase_ranks(horizons: Ints, band: int, clocks: Sequence[Ints], period: int) -> list[Ints]:
    """Ranks for `cut_blocks`: bands of horizons, then where each clock stands in its period, then the horizon."""
    phases: list[Ints] = []
    for clock in reversed(clocks):
        phase = clock - clock // period * period  # NumPy vectorizes //, but not %
        if phase.min() < phase.max() and not any(np.array_equal(phase, other) for other in phases):
            phases.append(phase)

    bands = horizons // band
    finer = [*((phase, period) for phase in phases), (horizons - bands * band, band)]
    # Ranks are merged for as long as one radix sort can take them.
    ranks = [bands]
    span = int(horizons.max()) // band + 1
    for rank, values in finer:
        if span * values <= _RADIX:
            ranks[-1] = ranks[-1] * values + rank
            span *= values
        else:
            ranks.append(rank)
            span = values
    return ranks


def _stable_order(keys: Ints) -> Ints:
    return np.argsort(keys.astype(np.uint16) if keys.max() < _RADIX else keys, kind="stable")
