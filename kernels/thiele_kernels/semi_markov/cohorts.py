"""The cohorts of one sojourn-dependent state, on their way forward.

What leaves the state in a step, and what it pays, is a convolution: the sum over earlier steps of each lane's entrants
times the sojourn table.
"""

from ..lanes import Memory, Value, Variable, fma, loop, maximum, scratch, some, splat, sum_of, when, where, whole
from ..markov.model import SojournPayment
from .sojourn_table import ENTRANTS, INITIAL, MISSING, SURVIVAL, TILE, Flow, Quantity, SojournTable, StepFlow

TINY = 1e-30


class EntryCohorts:
    """Attributes:
    initial: the probability of having been in the state since the valuation date.
    newest: that of having entered in the last step, and being there still.
    spared: the share of the stayers that the competing hazard spared in the last step.
    hazard: the competing hazard of the step that is under way, or has just ended.
    """

    def __init__(self, sojourns: SojournTable, room: Memory) -> None:
        """`room` has a place for each step of entry."""
        self.sojourns = sojourns
        self.store = store = sojourns.store
        self.stayers = sojourns.block.graph.stayers(store.state)
        self.initial = Variable(where(sojourns.starts_here, 1, 0))
        self.newest = Variable(splat(0))
        self.spared = Variable(splat(1))
        self.hazard = Variable(splat(0))

        # Entrants are held divided by `_lasting` as it was then, so the competing hazard is one product for all.
        self._entered = room
        self._lasting = Variable(splat(1))
        self._initial_exits = Variable(splat(0))  # the share of `initial` that exits take in the coming step
        self._from_earlier_tiles = scratch((store.columns, TILE), in_registers=False)
        self._sums = scratch(store.columns)
        self._convolve(whole(0))

    def flow(self, flow: Flow) -> StepFlow:
        """In the coming step, before the competing hazard acts in it."""
        total, first_moment, covariance = (self._sums[self.store.column(flow, quantity)] for quantity in Quantity)
        if isinstance(flow, SojournPayment):
            total -= self.hazard.now * covariance
        return StepFlow(total, first_moment)

    @property
    def missing(self) -> Value:
        """The probability of meeting a missing force in the coming step."""
        return self._sums[MISSING]

    def end_step(self, step: Value, entrants: Value, spared: Value) -> None:
        self.newest.now, self.spared.now = entrants, spared
        self.initial.now *= (1 - self._initial_exits.now) * spared
        self._lasting.now *= spared
        with when(some(self._lasting.now < TINY), rarely=True):
            self._rescale(step)
        self._entered[step] = entrants / self._lasting.now
        self._convolve(step + 1)

    def _rescale(self, step: Value) -> None:
        is_tiny = self._lasting.now < TINY
        factor = where(is_tiny, self._lasting.now, 1)
        for entry in loop(0, step):
            self._entered[entry] *= factor
        for place in loop(0, self.store.columns * TILE):
            self._from_earlier_tiles.flat[place] *= factor
        self._lasting.now = where(is_tiny, 1, self._lasting.now)

    def _convolve(self, step: Value) -> None:
        """Set the sums for this step. The cohorts of earlier tiles are summed for a whole tile at once."""
        sojourns, time = self.sojourns, self.sojourns.today + step
        tile_start = maximum(step - time % TILE, 0)
        with when(tile_start == step):
            for column in loop(0, self.store.columns):
                self._sum_earlier_tiles(column, step)

        sums = {column: Variable(self._from_earlier_tiles[column, time % TILE]) for column in self.store.used_columns}
        for entry in loop(tile_start, step):
            for used, running in sums.items():
                per_entrant = sojourns.at(ENTRANTS, used, sojourns.today + entry, time).primal
                running.now = fma(self._entered[entry], per_entrant, running.now)
        for used, running in sums.items():
            self._sums[used] = running.now * self._lasting.now
        with when(some(sojourns.starts_here)):
            self._add_initial(time)

    def _sum_earlier_tiles(self, column: Value, step: Value) -> None:
        sojourns = self.sojourns
        tile = sojourns.tile(ENTRANTS, column, sojourns.today + step)
        oldest = where(column == SURVIVAL, step, maximum(step - self.store.longest[column], 0))
        sums = [Variable(splat(0)) for _ in range(TILE)]
        for entry in loop(oldest, step):
            entrants, per_entrant = self._entered[entry], tile.row(sojourns.row(ENTRANTS, sojourns.today + entry))
            for place, running in enumerate(sums):
                running.now = fma(entrants, per_entrant[place].primal, running.now)
        for place, running in enumerate(sums):
            self._from_earlier_tiles[column, place] = running.now

    def _add_initial(self, time: Value) -> None:
        """They entered at one time, so they have no covariance."""
        sojourns, store = self.sojourns, self.store
        covariances = {store.column(flow, Quantity.SOJOURN_COVARIANCE) for flow in store.flows}
        shares = {
            column: where(self.initial.now != 0, sojourns.at(INITIAL, column, sojourns.initial_entry, time).primal, 0)
            for column in store.used_columns
            if column not in covariances
        }
        self._initial_exits.now = sum_of(shares[store.column(edge)] for edge in store.exits)
        for column, share in shares.items():
            self._sums[column] = fma(self.initial.now, share, self._sums[column])
