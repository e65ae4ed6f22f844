"""The cohorts of one sojourn-dependent state, on their way forward.

What leaves the state in a step, and what it pays, is a convolution: the sum over earlier steps of each lane's entrants
times the sojourn table.
"""

from ..lanes import Value, Variable, fma, loop, maximum, scratch, some, splat, sum_of, when, where, whole
from .merging import Summands, SummandWorkspace
from .sojourn_table import (
    ENTRANTS,
    INITIAL,
    MISSING,
    TILE,
    DatedEntry,
    Flow,
    Quantity,
    SojournTable,
    StepFlow,
)

TINY = 1e-30


class DatedCohort:
    """Attributes:
    probability: of having entered at its one time, and being there still.
    exits: the share of that which exits take in the coming step.
    """

    def __init__(self, dated: DatedEntry, probability: Value) -> None:
        self.since, self.entry = dated
        self.probability = Variable(probability)
        self.exits = Variable(splat(0))


class EntryCohorts:
    """Attributes:
    dated: the initial lives, and then those of each of `Model.dated_entries`.
    newest: the probability of having entered in the last step, and being there still.
    spared: the share of the stayers that the competing hazard and point masses have spared since that step began.
    hazard: the competing hazard of the step that is under way, or has just ended.
    """

    def __init__(self, sojourns: SojournTable, room: SummandWorkspace) -> None:
        self.sojourns = sojourns
        self.store = store = sojourns.store
        self.stayers = sojourns.block.graph.stayers(store.state)
        initial, *later = sojourns.dated
        self.dated = [DatedCohort(initial, where(sojourns.starts_here, 1, 0))]
        self.dated += [DatedCohort(each, splat(0)) for each in later]
        self.newest = Variable(splat(0))
        self.spared = Variable(splat(1))
        self.hazard = Variable(splat(0))

        # Entrants are held divided by `_lasting` as it was then, so the competing hazard is one product for all.
        self._summands = Summands(sojourns, room)
        self._lasting = Variable(splat(1))
        self._from_earlier_tiles = scratch((store.columns, TILE), in_registers=False)
        self._sums = scratch(store.columns)
        self._convolve(whole(0))

    def flow(self, flow: Flow) -> StepFlow:
        """In the coming step, before the competing hazard acts in it."""
        sums = {quantity: self._sums[self.store.column(flow, quantity)] for quantity in self.store.quantities(flow)}
        total = sums[Quantity.TOTAL]
        if Quantity.SOJOURN_COVARIANCE in sums:
            total -= self.hazard.now * sums[Quantity.SOJOURN_COVARIANCE]
        return StepFlow(total, sums.get(Quantity.FIRST_MOMENT, splat(0)))

    @property
    def missing(self) -> Value:
        """The probability of meeting a missing force in the coming step."""
        return self._sums[MISSING]

    def end_step(self, step: Value, entrants: Value, spared: Value) -> None:
        self.newest.now, self.spared.now = entrants, spared
        for cohort in self.dated:
            cohort.probability.now *= (1 - cohort.exits.now) * spared
        self._spare(spared, step)
        self._summands.entered[step] = entrants / self._lasting.now
        self._convolve(step + 1)

    def jump(self, date: Value, entrants: Value, spared: Value) -> None:
        """A date's point masses spare a share of every cohort, and bring these entrants."""
        self.newest.now *= spared
        self.spared.now *= spared
        for cohort in self.dated:
            cohort.probability.now *= spared
        self._spare(spared, date)
        for column in self.store.summed_columns:
            self._sums[column] *= spared

        for cohort in self.dated[1:]:  # where several have this date, the first takes all
            joining = where(cohort.since == date, entrants, 0)
            entrants -= joining
            cohort.probability.now += joining
            self._add_dated(cohort, joining, date)

    def _spare(self, spared: Value, entries: Value) -> None:
        self._lasting.now *= spared
        with when(some(self._lasting.now < TINY), rarely=True):
            self._rescale(entries)

    def _rescale(self, entries: Value) -> None:
        is_tiny = self._lasting.now < TINY
        factor = where(is_tiny, self._lasting.now, 1)
        self._summands.scale(entries, factor)
        for place in loop(0, self.store.columns * TILE):
            self._from_earlier_tiles.flat[place] *= factor
        self._lasting.now = where(is_tiny, 1, self._lasting.now)

    def _convolve(self, step: Value) -> None:
        """Set the sums for this step. The cohorts of earlier tiles are summed for a whole tile at once."""
        sojourns, time = self.sojourns, self.sojourns.today + step
        tile_start = maximum(step - time % TILE, 0)
        with when(tile_start == step):
            self._summands.begin_tile(step)
            for column in loop(MISSING, self.store.columns):
                self._sum_earlier_tiles(column, step)

        sums = {column: Variable(self._from_earlier_tiles[column, time % TILE]) for column in self.store.summed_columns}
        for entry in loop(tile_start, step):
            for used, running in sums.items():
                per_entrant = sojourns.at(ENTRANTS, used, sojourns.today + entry, time).primal
                running.now = fma(self._summands.entered[entry], per_entrant, running.now)
        for used, running in sums.items():
            self._sums[used] = running.now * self._lasting.now
        for cohort in self.dated:
            self._add_dated(cohort, cohort.probability.now, step)

    def _sum_earlier_tiles(self, column: Value, step: Value) -> None:
        sojourns = self.sojourns
        tile = sojourns.tile(ENTRANTS, column, sojourns.today + step)
        oldest = maximum(step - self.store.longest[column], 0)
        sums = [Variable(splat(0)) for _ in range(TILE)]
        for entrants, row in self._summands.since(oldest):
            per_entrant = tile.row(row)
            for place, running in enumerate(sums):
                running.now = fma(entrants, per_entrant[place].primal, running.now)
        for place, running in enumerate(sums):
            self._from_earlier_tiles[column, place] = running.now

    def _add_dated(self, cohort: DatedCohort, lives: Value, step: Value) -> None:
        """To the sums of this step. They entered at one time, so they have no covariance."""
        sojourns, store = self.sojourns, self.store
        columns = [MISSING]
        for flow in store.flows:
            columns += [
                store.column(flow, each) for each in store.quantities(flow) if each != Quantity.SOJOURN_COVARIANCE
            ]
        with when(some(cohort.since <= step)):
            shares = {
                column: sojourns.at(INITIAL, column, cohort.entry, sojourns.today + step).primal for column in columns
            }
            exits = sum_of(shares[store.column(edge)] for edge in store.exits)
            cohort.exits.now = where(cohort.probability.now != 0, exits, 0)
            for column, share in shares.items():
                self._sums[column] = fma(lives, where(lives != 0, share, 0), self._sums[column])
