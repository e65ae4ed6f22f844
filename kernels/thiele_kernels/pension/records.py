"""Records for plain kernels, declared as annotated classes so that their fields are checked.

Each is laid out as a NumPy structured type. Its fields then lie at known distances from one another, which lets
Numba vectorize a loop over many of them.
"""

from collections.abc import Sequence
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..jit.plain import formula, routine

BLOCK = 72  # members; columns whose length is a power of 2 would compete for the same places in the cache
CACHE_LINE = 64  # bytes
NEGLIGIBLE = 1e-13  # of a life


class Record:
    """A field is a `float`, an `int`, another record, or a column of `Floats` or `Ints`: one for each member."""


R = TypeVar("R", bound=Record)


def dtype_of(record: type[Record]) -> np.dtype[np.void]:
    plain: dict[object, np.dtype[np.generic]] = {
        float: np.dtype(np.float64),
        int: np.dtype(np.int64),
        Ints: np.dtype((np.int64, BLOCK)),
        Floats: np.dtype((np.float64, BLOCK)),
    }
    fields = [(name, plain[kind] if kind in plain else dtype_of(kind)) for name, kind in record.__annotations__.items()]
    packed = np.dtype(fields, align=True)
    if packed.itemsize < plain[Floats].itemsize:
        return packed
    # The columns of whatever follows must start on a cache line too.
    names, formats = zip(*fields, strict=True)
    size = -(-packed.itemsize // CACHE_LINE) * CACHE_LINE
    return np.dtype({"names": names, "formats": formats, "itemsize": size}, align=True)


def from_columns(record: type[R], **columns: ArrayLike) -> Sequence[R]:
    """An array of records of plain numbers, of the shape that the columns broadcast to."""
    records = np.zeros(np.broadcast_shapes(*map(np.shape, columns.values())), dtype_of(record))
    for name in record.__annotations__:
        records[name] = columns[name]
    return cast(Sequence[R], records)


def allocate(record: type[R], count: int) -> Sequence[R]:
    """Zeroed records that start on a cache line."""
    dtype = dtype_of(record)
    memory = np.zeros(count * dtype.itemsize + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return cast(Sequence[R], memory[start : start + count * dtype.itemsize].view(dtype))


@formula
def unless_negligible(chance: float) -> float:
    """Member by member, so that a result does not depend on the others in the block."""
    return chance if chance > NEGLIGIBLE else 0.0


@formula
def per(total: float, heads: float) -> float:
    """The mean over nobody is 0."""
    return total / heads if heads > 0 else 0.0


@routine
def any_positive(n: int, column: Floats) -> bool:
    found = 0
    for m in range(n):
        found += column[m] > 0
    return found > 0
