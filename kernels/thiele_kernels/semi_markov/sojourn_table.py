"""What becomes of those who enter a state, as far as its exits and payments go. `tabulation` works it out.

A table is by step of entry and later step, and has a column for each `Quantity` of each *flow*: the moves by one exit,
or what one unit of a sojourn payment pays. A payment that only waits is held as its difference from one that is
always paid, which soon falls to 0.
"""

from enum import IntEnum
from typing import NamedTuple

from ..lanes import FLOAT, INT, WIDTH, Index, Memory, Value, fma, maximum, scratch, splat, where, whole
from ..markov.block import Block
from ..markov.inputs import SojournData
from ..markov.model import NEVER, SOJOURN, STATE, Model, SojournPayment

Flow = int | SojournPayment  # an exit's edge, or a payment
TILE = 12  # steps that lie together in a table. Where those are months, tiles begin on the clock's anniversaries
MERGED_ROWS = 3  # that can stand for those of a tile's entries. They lie after the rows of all entries

# The tables. In the first, each number is for one who ended the step of entry in the state. In the others it is for
# one who begins the later step there, and entered at a step's start; or within a step, or at each node within it.
ENTRANTS, INITIAL, CONDITIONAL = range(3)
# The first columns: the share that no exit has taken by the step's start, and 1 where a force is missing.
SURVIVAL, MISSING = 0, 1


class Quantity(IntEnum):
    """Of a flow within a step."""

    TOTAL = 0
    FIRST_MOMENT = 1  # the same, weighted by the time from the step's middle
    # The competing hazard spares more of those who entered late in a step, so a payment's covariance with the sojourn
    # within its cohort matters. Where a cohort is a single node, the column holds the payment's growth instead.
    SOJOURN_COVARIANCE = 2


class StepFlow(NamedTuple):
    total: Value
    first_moment: Value

    def at_three_times(self) -> list[Value]:
        """As transfers at the step's start, middle and end that have the same moments: Simpson's rule."""
        sixth = self.total * (1 / 6)
        return [sixth - self.first_moment, self.total * (2 / 3), sixth + self.first_moment]

    def by_halves(self) -> list[Value]:
        """As a level in each half of the step."""
        return [fma(self.first_moment, -4, self.total), fma(self.first_moment, 4, self.total)]


class Window(NamedTuple):
    """Of a payment within a sojourn."""

    after: Value  # steps
    until: Value
    growth: Value  # a force, taken at each whole year


class EntryNode(NamedTuple):
    """One time of entry within a step. For second moments, a cohort is split into these."""

    sojourn: Value  # at the end of the step of entry
    weight: Value


class DatedEntry(NamedTuple):
    """Of lives that entered at one time: the initial ones, or those whom a point mass moves."""

    since: Value  # the step from which a lane can have any, or NEVER
    entry: Value  # on the class's clock. Where there are none, it is some entry that is in the table


class SojournStore:
    """The columns of one state's tables, and room for them. It holds one sojourn class at a time."""

    def __init__(self, model: Model, state: int, data: SojournData[Memory]) -> None:
        self.model = model
        self.state = state
        self.data = data
        self.exits = model.sojourn_exits(state)
        self.payments = [paid for paid in model.sojourn_payments if paid.state == state]
        self.flows: list[Flow] = [*self.exits, *self.payments]
        self.has_competing_hazard = sum(edge.source == state for edge in model.edges) > len(self.exits)
        self._of_flows = [(flow, quantity) for flow in self.flows for quantity in self.quantities(flow)]
        self.columns = 2 + len(self._of_flows)
        self.summed_columns = range(MISSING, self.columns)  # over the cohorts
        self.nodes = whole(data.nodes.shape[1] if model.second_moments else 1)
        self.tables = CONDITIONAL + self.nodes if model.backward else whole(CONDITIONAL)

        steps = whole(data.ranges.most_steps)
        self.entries = maximum(steps, data.ranges.most_entries) + TILE + WIDTH
        tiles = (steps + TILE) // TILE + 2
        rows = self.entries + MERGED_ROWS * tiles
        self.values = scratch((self.tables, self.columns, tiles, rows, TILE), FLOAT)
        self.in_entry_step = scratch((self.entries, len(self.flows)), FLOAT)
        self.node_weight = scratch((self.tables, self.entries), FLOAT)
        self.longest = scratch(self.columns, INT)  # the sojourn beyond which a column of ENTRANTS is 0

    def column(self, flow: Flow, quantity: Quantity = Quantity.TOTAL) -> int:
        return 2 + self._of_flows.index((flow, quantity))

    def quantities(self, flow: Flow) -> list[Quantity]:
        """Those that the sweeps read."""
        quantities = [Quantity.TOTAL]
        if not self.is_dated(flow):
            quantities.append(Quantity.FIRST_MOMENT)
        if isinstance(flow, SojournPayment) and (self.has_competing_hazard or self.model.second_moments):
            quantities.append(Quantity.SOJOURN_COVARIANCE)
        return quantities

    def is_dated(self, flow: Flow) -> bool:
        """Whether it is paid to those who are there on a date."""
        if not isinstance(flow, SojournPayment):
            return False
        return self.is_on_point_mass(flow) or not self.model.payments[flow.payment].accrues

    def is_on_point_mass(self, paid: SojournPayment) -> bool:
        return paid.edge in self.model.point_masses

    def is_difference(self, paid: SojournPayment) -> bool:
        return not self.model.payments[paid.payment].changes


class SojournTable:
    """The store, as one block reads it. Entries and times are steps on the clock of the block's sojourn class.

    Attributes:
        today: the valuation date.
        dated: of the initial lives, and then of each of `Model.dated_entries`.
    """

    def __init__(self, block: Block, store: SojournStore) -> None:
        self.block = block
        self.store = store
        self._class = block.blocks.sojourn_class[block.number]
        ranges = store.data.ranges
        self.first = ranges.first[self._class]
        self.end = ranges.end[self._class]
        self.earliest_entry = ranges.earliest_entry[self._class]
        self.entry_stop = ranges.entry_stop[self._class]
        self.today = block.blocks.clock_start[block.number]
        self.starts_here = block[STATE] == store.state
        self.dated = [self._dated_entry(self.starts_here, splat(0), 0 - block[SOJOURN])]
        for edge in block.model.dated_entries:
            date, is_this_state = block.date_of(edge), block.model.edges[edge].target == store.state
            self.dated.append(self._dated_entry((date >= 0) & (date <= block.horizon) & is_this_state, date, date))

    def _dated_entry(self, lanes: Value, since: Value, entered: Value) -> DatedEntry:
        return DatedEntry(where(lanes, since, NEVER), where(lanes, self.today + entered, self.earliest_entry))

    def at(self, table: Index, column: int, entry: Value, time: Value) -> Value:
        """`entry` is one step, or one for each lane."""
        tile, row = self.tile(table, column, time), self.row(table, entry)
        return tile[row, time % TILE] if entry.kind == INT else tile.look_up(row * TILE + time % TILE)

    def tile(self, table: Index, column: Index, time: Value) -> Memory:
        """[row of the entry][step within the tile that holds this time]."""
        return self.store.values.row(table, column, time // TILE - self.first // TILE)

    def row(self, table: Index, entry: Value) -> Value:
        return entry - where(whole(table) == INITIAL, self.earliest_entry, self.first)

    def merged_row(self, entry: Value) -> Value:
        """The first of those for the tile of this entry."""
        return self.store.entries + MERGED_ROWS * (entry // TILE - self.first // TILE)

    def in_entry_step(self, flow: Flow, step: Value) -> Value:
        """For this step's entrants, within it: an exit's constant force, or the share of a payment that is made."""
        return self.store.in_entry_step[self.row(ENTRANTS, self.today + step), self.store.flows.index(flow)]

    def node_weight(self, table: Index, entry: Value) -> Value:
        """Before it is divided by the sum of all nodes'."""
        return self.store.node_weight[table, self.row(table, entry)]

    def node(self, table: Value) -> EntryNode:
        """That a table is for."""
        if not self.store.model.second_moments:
            return EntryNode(whole(0) * 0.0, whole(1) * 1.0)
        node, is_node = self.store.data.nodes.row(self._class, maximum(table - CONDITIONAL, 0)), table >= CONDITIONAL
        return EntryNode(where(is_node, node[0], 0.0), where(is_node, node[1], 1.0))

    def multiplier(self, edge: int) -> Value:
        return self.store.data.exits[self._class, self.store.exits.index(edge), 0]

    def extra_force(self, edge: int) -> Value:
        return self.store.data.exits[self._class, self.store.exits.index(edge), 1]

    def window(self, paid: SojournPayment) -> Window:
        terms = self.store.data.windows.row(self._class, self.store.payments.index(paid))
        return Window(terms[0], terms[1], terms[2])


def competing_hazard(spared: Value) -> Value:
    """Over a step, from the share that it spares. This form of -log(spared) is 2 at most."""
    return 2 * (1 - spared) / (1 + spared)
