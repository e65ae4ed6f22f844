"""Sort things into blocks that fill a kernel's lanes."""

from typing import Any

import numpy as np

from ..simd.jit import Ints
from ..simd.lanes import WIDTH


def _stable_order(keys: Any) -> Any:
    """NumPy sorts 16-bit integers by radix, several times faster than wider ones."""
    return np.argsort(keys.astype(np.uint16) if keys.max() < 1 << 16 else keys, kind="stable")


def cut_blocks(classes: Any, ranks: Any) -> tuple[Ints, Ints]:
    """An order, and bounds in it, such that each block is of one class. Within a class the order is by rank.

    Neither classes nor ranks are negative.
    """
    order = _stable_order(ranks).astype(np.int32)
    classes = classes.take(order)
    order = order.take(again := _stable_order(classes))
    classes = classes.take(again)
    starts = np.append(0, np.flatnonzero(classes[1:] != classes[:-1]) + 1)
    counts = -(-np.diff(starts, append=len(order)) // WIDTH)
    bounds = np.repeat(starts - (np.cumsum(counts) - counts) * WIDTH, counts) + np.arange(counts.sum()) * WIDTH
    return order, np.append(bounds, len(order)).astype(np.int32)
