"""Merge old cohorts, so that the convolution has fewer summands.

The entrants of one tile's steps mostly lie on a parabola. Its three coefficients then stand for them all, each with the
same sum of their rows of the sojourn table. Entrants that do not lie on one stay apart, so nothing is smoothed over.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import and_
from typing import NamedTuple

from ..lanes import INT, Operand, Value, Variable, absolute, fma, loop, maximum, scratch, some, when, where
from .sojourn_table import ENTRANTS, MERGED_ROWS, MISSING, SURVIVAL, TILE, SojournStore, SojournTable

CLOSE = 1e-4  # the share by which a merged cohort may differ from its own entrants

# Gram's polynomials of degree 0, 1 and 2, which are orthogonal over the steps of a tile.
_FROM_MIDDLE = [step - (TILE - 1) / 2 for step in range(TILE)]
_POLYNOMIALS = ([1.0] * TILE, _FROM_MIDDLE, [x * x - (TILE * TILE - 1) / 12 for x in _FROM_MIDDLE])


def merge_rows(sojourns: SojournTable) -> None:
    """Of the table of ENTRANTS, once it is worked out: as far back from each tile as a column is read."""
    store = sojourns.store
    for tile in loop(sojourns.first // TILE, sojourns.end // TILE + 1):
        for column in loop(MISSING, store.columns):
            values = sojourns.tile(ENTRANTS, column, tile * TILE)
            oldest = maximum(tile * TILE - store.longest[column], sojourns.first + TILE - 1)
            for earlier in loop(oldest // TILE, tile - 1):
                first, merged = sojourns.row(ENTRANTS, earlier * TILE), sojourns.merged_row(earlier * TILE)
                for time in loop(0, TILE):
                    flows = [values[first + step, time].primal for step in range(TILE)]
                    for degree, polynomial in enumerate(_POLYNOMIALS):
                        values[merged + degree, time] = _weighted(flows, polynomial)


def _weighted(values: Sequence[Value], weights: Sequence[Operand]) -> Value:
    total = values[0] * weights[0]
    for value, weight in zip(values[1:], weights[1:], strict=True):
        total = fma(value, weight, total)
    return total


class Summand(NamedTuple):
    """Of the convolution."""

    entrants: Value
    row: Value  # of the sojourn table


class SummandWorkspace:
    """Memory that each block uses in turn."""

    def __init__(self, store: SojournStore) -> None:
        tiles = store.entries // TILE + 2
        self.entered = scratch(store.entries)  # by step
        self.entrants = scratch(tiles * (TILE + MERGED_ROWS))  # by summand
        self.row = scratch(tiles * (TILE + MERGED_ROWS), INT)
        self.first_summand = scratch(tiles, INT)  # by tile, from that of the valuation date


class Summands:
    """A block's entrants so far. Those of the last tile are never merged, since young cohorts differ most.

    Attributes:
        entered: by step, as they were given.
    """

    def __init__(self, sojourns: SojournTable, workspace: SummandWorkspace) -> None:
        self._sojourns = sojourns
        self._room = workspace
        self.entered = workspace.entered
        self._count = Variable(0)
        workspace.first_summand[0] = 0

    def begin_tile(self, step: Value) -> None:
        """At its first step. The tile before the last is merged, and the last is added."""
        room, tile = self._room, self._tile_of(step)
        with when(step >= 2 * TILE):  # one that the valuation date cuts short stays as it was added
            self._count.now = room.first_summand[tile - 2]
            self._merge(step - 2 * TILE, step)
        with when(tile > 0):
            room.first_summand[tile - 1] = self._count.now
            for entry in loop(maximum(step - TILE, 0), step):
                self._add(Summand(self.entered[entry], self._row_of(entry)))
            room.first_summand[tile] = self._count.now

    def since(self, step: Value) -> Iterator[Summand]:
        """A loop over those of earlier tiles, from the tile of this step on."""
        for summand in loop(self._room.first_summand[self._tile_of(step)], self._count.now):
            yield Summand(self._room.entrants[summand], self._room.row[summand])

    def scale(self, steps: Value, factor: Value) -> None:
        """All that entered in the first `steps`."""
        for step in loop(0, steps):
            self.entered[step] *= factor
        for summand in loop(0, self._count.now):
            self._room.entrants[summand] *= factor

    def _merge(self, first: Value, now: Value) -> None:
        """The tile that begins at the step `first`."""
        entered = [self.entered[first + step] for step in range(TILE)]
        coefficients = [_weighted(entered, each) * (1 / sum(x * x for x in each)) for each in _POLYNOMIALS]
        fitted = [_weighted(coefficients, at_step) for at_step in zip(*_POLYNOMIALS, strict=True)]
        is_close = reduce(and_, (absolute(fit - own) <= own * CLOSE for fit, own in zip(fitted, entered, strict=True)))
        with when(some(is_close)):
            row = self._sojourns.merged_row(self._sojourns.today + first)
            # The same lives must be left in the state, or the difference would never leave it.
            left, left_if_merged = (self._left(first, each, now) for each in (entered, fitted))
            scale = where(left_if_merged > 0, left / left_if_merged, 1)
            for degree, coefficient in enumerate(coefficients):
                self._add(Summand(where(is_close, coefficient * scale, 0), row + degree))
        with when(some(~is_close)):
            for step in loop(first, first + TILE):
                self._add(Summand(where(is_close, 0, self.entered[step]), self._row_of(step)))

    def _left(self, first: Value, entered: list[Value], now: Value) -> Value:
        """Of those who entered from the step `first` on: whom no exit has taken."""
        today = self._sojourns.today
        survival = [self._sojourns.at(ENTRANTS, SURVIVAL, today + first + step, today + now) for step in range(TILE)]
        return _weighted(entered, [each.primal for each in survival])

    def _add(self, summand: Summand) -> None:
        self._room.entrants[self._count.now], self._room.row[self._count.now] = summand
        self._count.now += 1

    def _row_of(self, step: Value) -> Value:
        return self._sojourns.row(ENTRANTS, self._sojourns.today + step)

    def _tile_of(self, step: Value) -> Value:
        today = self._sojourns.today
        return (today + step) // TILE - today // TILE
