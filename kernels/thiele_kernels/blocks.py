"""Sort things into blocks that fill a kernel's lanes."""

from typing import Any

import numpy as np

from .jit import Ints
from .lanes import WIDTH

_PLACE_BITS, _RANK_BITS = 22, 16


def cut_blocks(classes: Any, ranks: Any) -> tuple[Ints, Ints]:
    """An order, and bounds in it, such that each block is of one class. Within a class the order is by rank."""
    size, classes = len(classes), classes.astype(np.int64, copy=False)
    if size >> _PLACE_BITS or ranks.max() >> _RANK_BITS:
        raise OverflowError("too many things, or too high a rank, to sort in one word")
    if classes.max() >> 63 - _PLACE_BITS - _RANK_BITS:
        classes = np.unique(classes, return_inverse=True)[1]
    # Sorting packed words is several times faster than an argsort, and stable.
    words = (classes << _RANK_BITS | ranks) << _PLACE_BITS | np.arange(size)
    words.sort()
    order = (words & (1 << _PLACE_BITS) - 1).astype(np.int32)
    words >>= _PLACE_BITS + _RANK_BITS
    starts = np.append(0, np.flatnonzero(words[1:] != words[:-1]) + 1)
    counts = -(-np.diff(starts, append=size) // WIDTH)
    bounds = np.repeat(starts - (np.cumsum(counts) - counts) * WIDTH, counts) + np.arange(counts.sum()) * WIDTH
    return order, np.append(bounds, size).astype(np.int32)
