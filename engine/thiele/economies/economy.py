"""An economy: discount factors and indexes, by scenario and time. Their logarithms are linear between its times."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl

from thiele_kernels.accounts.scenarios import VECTORS, Tiles
from thiele_kernels.arrays import Floats
from thiele_kernels.lanes import WIDTH

from ..messages import Message
from ..runs.job import Summary

TILE = VECTORS * WIDTH  # scenarios
SAME_TIME = 1e-4  # years; files round their times


@dataclass(frozen=True, eq=False)
class EconomicScenarios:
    """Tables are logarithms: [scenario][time]."""

    name: str
    labels: pl.Series
    times: Floats  # from 0
    discount: Floats
    indexes: dict[str, Floats]  # over their levels at time 0
    record: Summary  # of its file
    messages: list[Message]  # of its reading

    def __len__(self) -> int:
        return len(self.labels)

    def at(self, table: Floats, times: Floats) -> Floats:
        """The last slope holds beyond the last time, for claims that are paid after a term."""
        before = np.clip(np.searchsorted(self.times, times, side="right") - 1, 0, len(self.times) - 2)
        share = (times - self.times[before]) / (self.times[before + 1] - self.times[before])
        return np.asarray(table[:, before] * (1 - share) + table[:, before + 1] * share)


@lru_cache(maxsize=2)
def lay_tiles(economy: EconomicScenarios, fund: str, per_year: int, with_middle: bool) -> Tiles[Floats]:
    """On the grid of steps, to two years after its last time."""
    times = np.arange(round((economy.times[-1] + 2) * per_year) + 3) / per_year
    discount, index = (economy.at(table, times) for table in (economy.discount, economy.indexes[fund]))
    middle = (discount[:, :-1] + discount[:, 1:]) / 2 if with_middle else discount[:, :0]
    return Tiles(_tiled(np.exp(discount), 0), _tiled(np.exp(middle), 0), _tiled(np.exp(np.diff(index)), None))


def _tiled(table: Floats, spare: float | None) -> Floats:
    """Spare lanes have this value, or else repeat the last scenario, so that they meet no fault of their own."""
    tiles = -(-len(table) // TILE)
    padded = table.take(np.arange(tiles * TILE), axis=0, mode="clip")
    if spare is not None:
        padded[len(table) :] = spare
    return np.ascontiguousarray(padded.reshape(tiles, VECTORS, WIDTH, table.shape[1]).transpose(0, 3, 1, 2))
