"""An economy: discount factors and indexes, by scenario and time. Their logarithms are linear between its times."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele_kernels.accounts.scenarios import VECTORS, Tiles
from thiele_kernels.arrays import Floats, Ints
from thiele_kernels.lanes import WIDTH

from ..messages import Message
from ..runs.job import Summary
from .sampling import Sampling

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
    sampling: Sampling
    record: Summary  # of its file
    messages: list[Message]  # of its reading

    def __len__(self) -> int:
        return len(self.labels)

    def at(self, table: Floats, times: Floats) -> Floats:
        """The last slope holds beyond the last time, for claims that are paid after a term."""
        before = np.clip(np.searchsorted(self.times, times, side="right") - 1, 0, len(self.times) - 2)
        share = (times - self.times[before]) / (self.times[before + 1] - self.times[before])
        return np.asarray(table[:, before] * (1 - share) + table[:, before + 1] * share)


class TiledScenarios(NamedTuple):
    tiles: Tiles[Floats]
    places: Ints  # of each scenario, among all the lanes

    @property
    def is_even(self) -> bool:
        return bool((self.tiles.weight == self.tiles.weight[:, :1]).all())

    def in_order(self, values: Floats) -> Floats:
        """[...][scenario], from [...][tile][vector][lane], which it changes. Only the last tile is out of order."""
        flat = values.reshape(len(values), -1)
        last = flat.shape[1] - TILE
        flat[:, last : len(self.places)] = flat[:, self.places[last:]]
        return flat[:, : len(self.places)]


@lru_cache(maxsize=2)
def lay_tiles(economy: EconomicScenarios, fund: str, per_year: int, with_middle: bool, period: int) -> TiledScenarios:
    """On the grid of steps, to two years after its last time. The fund's gains are over `period` steps."""
    times = np.arange(round((economy.times[-1] + 2) * per_year) + 3 + period) / per_year
    discount, index = (economy.at(table, times) for table in (economy.discount, economy.indexes[fund]))
    middle = (discount[:, :-1] + discount[:, 1:]) / 2 if with_middle else discount[:, :0]
    discounted = discount + index
    gain = np.exp(discount[:, :-period]) * np.expm1(discounted[:, period:] - discounted[:, :-period])

    # The last tile's scenarios are dealt evenly among its vectors. Spare lanes repeat one, and so meet no other fault.
    last = (len(economy) - 1) // TILE * TILE
    vector, lane = np.divmod(np.arange(len(economy) - last), math.ceil((len(economy) - last) / VECTORS))
    places = np.append(np.arange(last), last + vector * WIDTH + lane)
    in_lanes, weights = np.zeros(last + TILE, int), np.zeros(last + TILE)
    in_lanes[places], weights[places] = np.arange(len(places)), economy.sampling.weights

    def tiled(table: Floats) -> Floats:
        by_lane = table[in_lanes].reshape(len(in_lanes) // TILE, VECTORS, WIDTH, table.shape[1])
        return np.ascontiguousarray(by_lane.transpose(0, 3, 1, 2))

    by_date = map(tiled, (np.exp(discount), np.exp(middle), np.exp(np.diff(index)), gain))
    return TiledScenarios(Tiles._make([*by_date, weights.reshape(-1, VECTORS, WIDTH)]), places)
