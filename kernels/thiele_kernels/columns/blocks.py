"""Sort things into blocks that fill a kernel's lanes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..lanes.memory import Ints
from ..lanes.values import WIDTH


def _stable_order(keys: Any) -> Any:
    """NumPy sorts 16-bit integers by radix, several times faster than wider ones."""
    return np.argsort(keys.astype(np.uint16) if keys.max() < 1 << 16 else keys, kind="stable")


def cut_blocks(classes: Any, *ranks: Any) -> tuple[Ints, Ints]:
    """An order, and bounds in it, such that each block is of one class. Within a class the order is by the ranks.

    Neither classes nor ranks are negative, and all but the last may be single numbers.
    """
    order = _stable_order(ranks[-1]).astype(np.int32)
    for keys in filter(np.ndim, [*ranks[-2::-1], classes]):
        order = order.take(_stable_order(keys.take(order)))
    classes = classes.take(order) if np.ndim(classes) else np.zeros(1)
    starts = np.append(0, np.flatnonzero(classes[1:] != classes[:-1]) + 1)
    counts = -(-np.diff(starts, append=len(order)) // WIDTH)
    bounds = np.repeat(starts - (np.cumsum(counts) - counts) * WIDTH, counts) + np.arange(counts.sum()) * WIDTH
    return order, np.append(bounds, len(order)).astype(np.int32)


def phases(horizons: Ints, band: int, clocks: Sequence[Any], period: int) -> list[Any]:
    """Ranks for `cut_blocks`: bands of horizons, then where each clock stands in its period, then the horizon."""
    ranks, room = [horizons // band], int(horizons.max()) // band + 1
    seen: list[Any] = []
    for clock in filter(np.ndim, reversed(clocks)):
        phase = clock - clock // period * period  # NumPy vectorizes //, but not %
        if phase.min() < phase.max() and not any(np.array_equal(phase, other) for other in seen):
            seen.append(phase)
    for rank, size in [*((phase, period) for phase in seen), (horizons - ranks[0] * band, band)]:
        if room * size <= 1 << 16:
            ranks[-1], room = ranks[-1] * size + rank, room * size
        else:
            ranks, room = [*ranks, rank], size
    return ranks
