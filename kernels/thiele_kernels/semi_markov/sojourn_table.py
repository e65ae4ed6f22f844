"""What becomes of those who enter a state with a clock, as far as its timed rates and payments go.

It is worked out once for all the cells of a kind, with a step of entry in each lane. Lives enter evenly within a
step, so at any later date their times in the state spread evenly over one step's length. Between `cuts` and the edges
of the payments' windows the forces are constant, and the integrals over the time in state are exact.

Each *item* is, for a cohort and a later step, a total over that step and its *tilt*: the same, weighted by the time
from the step's middle. The items are the exits by each timed edge, and what a unit of each part of a payment pays.
A part that only waits is held as its difference from one that is always paid, which soon falls to 0.

Untimed rates leave more of those who entered late in a step. So a part has a *lean* too: its covariance with the time
in the state, within the cohort. Where a cohort is a single time, that place holds the growth of a payment on a move.
"""

import math
from typing import NamedTuple

from ..lanes import (
    FLOAT,
    INT,
    WIDTH,
    Index,
    Memory,
    Value,
    Variable,
    absolute,
    exp,
    floor,
    fma,
    lane,
    loop,
    maximum,
    minimum,
    polynomial,
    repeat,
    scratch,
    some,
    splat,
    sum_of,
    varied,
    when,
    where,
    whole,
)
from ..markov.block import Block
from ..markov.model import ARREARS, Part

TILE = 8  # steps that lie together in a table
SLIGHT = 5e-6  # a tilt below this share of its item's total so far is left out

# The tables: by the share of those who ended the step of entry in the state; and by the share of those who began each
# later step in it, for those who entered at the start of a step, within a step, or at each node within it.
ENTRANTS, PRESENT, COHORTS = range(3)
TOTAL, TILT, LEAN = range(3)  # from an item's place
GAP, STAYED = 0, 1  # items: where a force is missing, and the share that is left at the step's start


class Flow(NamedTuple):
    """Of an item over a step."""

    total: Value
    tilt: Value

    def at_points(self) -> list[Value]:
        """As transfers at the step's start, middle and end: Simpson's rule."""
        return [self.total * (1 / 6) - self.tilt, self.total * (2 / 3), self.total * (1 / 6) + self.tilt]

    def by_halves(self) -> list[Value]:
        """As a level in each half of the step."""
        return [fma(self.tilt, -4, self.total), fma(self.tilt, 4, self.total)]


def thinning(stayed: Value) -> Value:
    """The untimed force over a step, from the share that it leaves. It is 2 at most."""
    return 2 * (1 - stayed) / (1 + stayed)


class Spell:
    def __init__(self, block: Block, state: int) -> None:
        model = self.model = block.model
        self.block, self.state, self.given = block, state, block.cells.spells[model.clocked.index(state)]
        self.exits = [e for e, edge in enumerate(model.edges) if edge.source == state and model.is_timed(e)]
        self.parts = [part for part in model.parts if part.state == state]
        followed: list[int | Part] = [*self.exits, *self.parts]
        self.item = {of: 2 + 3 * n for n, of in enumerate(followed)}
        self.items = 2 + 3 * len(self.item)
        self.nodes = self.given.nodes.shape[1] if model.second_moments else whole(1)

        self._tiles = (self.given.most[0] + TILE) // TILE + 2
        self.entries = maximum(self.given.most[0], self.given.most[1]) + TILE + WIDTH
        tables = COHORTS + self.nodes if model.backward else COHORTS
        self._table = scratch(self._tiles * self.entries * tables * (self.items * TILE), FLOAT)
        self._entering = scratch(self.entries * len(self.item), FLOAT)
        self._weight = scratch(self.entries * tables, FLOAT)
        self.reach = scratch(self.items, INT)  # the longest time in the state at which each item is not 0

    def open(self) -> None:
        """For a block that has just been loaded."""
        blocks, b = self.block.blocks, self.block.number
        self._kind, self.start = blocks.kind[b], blocks.start[b]
        self._first, self._end, self._earliest, latest = (self.given.bounds[self._kind, n] for n in range(4))
        self._origin = self._first - self._first % TILE
        with when(self.block.differs(blocks.kind, -1)):
            for item in range(self.items):
                self.reach[item] = 0
            for table in loop(0, COHORTS + self.nodes if self.model.backward else COHORTS):
                present = table == PRESENT
                first, stop = where(present, self._earliest, self._first), where(present, latest, self._end)
                stop = where(self.node(table)[1] > 0, stop, first)
                for vector in loop(0, (stop - first + WIDTH - 1) // WIDTH):
                    _Tabulation(self, table, first + vector * WIDTH).run(self._end)

    def node(self, table: Value) -> tuple[Value, Value]:
        """The time in the state at which a table starts, and its weight."""
        if not self.model.second_moments:
            return whole(0) * 0.0, whole(1) * 1.0
        own = (self.given.nodes[self._kind, maximum(table - COHORTS, 0), part] for part in (0, 1))
        return where(table >= COHORTS, next(own), 0.0), where(table >= COHORTS, next(own), 1.0)

    def term(self, of: int | Part, which: int) -> Value:
        """An exit's multiplier or extra force; or a part's after, until or growth."""
        place = 2 * len(self.exits) + 3 * self.parts.index(of) if isinstance(of, Part) else 2 * self.exits.index(of)
        value: Value = self.given.terms[self._kind, place + which]
        return value

    def _row(self, table: Index, entry: Value) -> Value:
        return entry - where(whole(table) == PRESENT, self._earliest, self._first)

    def tile(self, table: Index, item: Index, time: Value) -> Memory:
        """[entry, from the table's first][step within the tile that holds this time]."""
        tile = whole((table * self.items + item) * self._tiles + (time - self._origin) // TILE)
        return self._table + tile * self.entries * TILE

    def place(self, table: Index, entry: Value, time: Value) -> Value:
        return self._row(table, entry) * TILE + time % TILE

    def at(self, table: Index, item: int, entry: Value, time: Value) -> Value:
        """`entry` is one step, or each lane's own."""
        tile, place = self.tile(table, item, time), self.place(table, entry, time)
        return tile[place] if entry.kind == INT else tile.look_up(place)

    def entering(self, of: int | Part, entry: Value) -> Value:
        """In the step of entry: an exit's constant force, or the share of a part that is paid."""
        return self._entering[self._row(ENTRANTS, entry) * len(self.item) + self.item[of] // 3]

    def weight(self, table: Index, entry: Value) -> Value:
        """Of a node, before it is divided by the sum of all."""
        return self._weight[table * self.entries + self._row(table, entry)]

    def is_difference(self, part: Part) -> bool:
        return not self.model.streams[part.stream].changes

    @property
    def used(self) -> list[int]:
        """The places of the items that the sweeps read."""
        kinds = {of: [TOTAL, *[TILT] * (not self.is_dated(of)), *[LEAN] * isinstance(of, Part)] for of in self.item}
        return [GAP, *(self.item[of] + kind for of, own in kinds.items() for kind in own)]

    def is_dated(self, of: int | Part) -> bool:
        return isinstance(of, Part) and not self.model.streams[of.stream].accrues


class _Tabulation:
    """Of one table, for WIDTH steps of entry. x is the time in the state, from the start of the length in hand."""

    def __init__(self, spell: Spell, table: Value, entry: Value) -> None:
        self.spell, self.table, self.entry, self.model = spell, table, entry, spell.model
        self.spread = (table == ENTRANTS) | ((table >= COHORTS) & (not self.model.second_moments))
        self.cut, self.lived, self.missing = Variable(0), Variable(splat(1)), Variable(splat(0))
        # The integrals of 1, x and x², times the share that is left: alone (None), and times each item's rate.
        self.now, self.before = (
            {of: [Variable(splat(0)) for _ in range(3)] for of in (None, *spell.item)} for _ in "12"
        )
        self.so_far = {of: Variable(splat(0)) for of in spell.item}

    def run(self, end: Value) -> None:
        spell, offset, weight = self.spell, *self.spell.node(self.table)
        stayed, carried, skipped = (
            Variable(splat(1)),
            Variable(splat(1)),
            where(self.spread | (self.table == PRESENT), 0, 1),
        )
        for lag in loop(0, end - self.entry + 1):
            since = lag - skipped + offset
            self.integrate(maximum(since, 0.0), since + 1)
            with when(lag == 0):
                self.store(spell._weight + self.table * spell.entries, 1, self.lived.now * weight)
                with when(self.table == ENTRANTS):
                    self.enter()
            with when((lag > 0) | (self.table == PRESENT)):
                items = self.items(carried.now, since)
                self.store_items(
                    lag, [self.missing.now, splat(1), *items], where(self.table == ENTRANTS, stayed.now, 1), stayed.now
                )
                stayed.now *= 1 - sum_of([items[spell.item[e] - 2] for e in spell.exits])
            carried.now = self.lived.now
            for of, moments in self.now.items():
                for kept, moment in zip(self.before[of], moments, strict=True):
                    kept.now = moment.now

    def integrate(self, low: Value, high: Value) -> None:
        spell, cuts, at = self.spell, self.spell.given.cuts, Variable(low)
        self.lived.now, self.missing.now = 1, 0
        for moment in (moment for moments in self.now.values() for moment in moments):
            moment.now = 0
        for _ in repeat(lambda: at.now < high):
            stop = minimum(cuts[self.cut.now + 1], high)
            for edge in (spell.term(part, which) for part in spell.parts for which in (0, 1)):
                stop = where(edge > at.now, minimum(stop, edge), stop)
            forces, length, x = self.forces(), stop - at.now, at.now - (high - 1)
            left, (g0, g1, g2) = _decay(sum_of(list(forces.values())) * length)
            g1, g2 = g1 * length, g2 * (length * length)
            moments = [g * (self.lived.now * length) for g in (g0, fma(g0, x, g1), fma(fma(g0, x, g1 * 2), x, g2))]
            rates: dict[int | Part | None, Value | float] = {None: 1.0, **forces}  # type: ignore[dict-item]
            for part in spell.parts:
                paid = self.window(part, (at.now + stop) * 0.5)
                rates[part] = forces[part.edge] * paid if part.edge is not None and part.edge in forces else paid
            for of, rate in rates.items():
                for integral, part_of in zip(self.now[of], moments, strict=True):
                    integral.now = fma(part_of, rate, integral.now)
            self.lived.now *= left
            self.cut.now += where(stop >= cuts[self.cut.now + 1], 1, 0)
            at.now = stop

    def forces(self) -> dict[int, Value]:
        """A step."""
        spell, given, found = self.spell, self.spell.given, {}
        for e, table in zip(spell.exits, given.forces, strict=True):
            entries, multiplier = table.shape[2], spell.term(e, 0)
            row = (
                table + (where(self.table == PRESENT, table.shape[0] - 1, 0) * table.shape[1] + self.cut.now) * entries
            )
            force = where(
                multiplier > 0, (row + where(entries > WIDTH, self.entry - given.first_entry, 0)).in_lanes[0], 0
            )
            self.missing.now = where(force != force, 1, self.missing.now)
            force = where(force == force, force, 0) * multiplier
            force = varied(force, self.model.edges[e].rate, force) if self.model.slopes else force
            found[e] = (force + spell.term(e, 1)) * (1 / self.model.steps_per_year)
        return found

    def window(self, part: Part, time: Value) -> Value:
        """What a unit pays at a time in the state that is not on an edge."""
        after, until = (self.spell.term(part, which) for which in range(2))
        if self.spell.is_difference(part):
            return splat(where(time > after, 0.0, -1.0))
        return where((time > after) & (time < until), self.level(part, time), 0.0)

    def level(self, part: Part, time: Value) -> Value:
        years = maximum(floor(time * (1 / self.model.steps_per_year)), 0.0)
        return splat(1) if self.spell.is_difference(part) else exp(splat(years * self.spell.term(part, 2)))

    def items(self, carried: Value, since: Value) -> list[Value]:
        """By the share that begins the step. A spread cohort passes through two lengths in it, rising and falling."""
        found, share = [], 1 / where(self.spread, self.before[None][0].now, 1)
        late = self.before[None][1].now * share - 0.5
        for of in self.spell.item:
            (b0, b1, b2), (n0, n1, n2) = ([moment.now for moment in each[of]] for each in (self.before, self.now))
            if isinstance(of, Part) and self.spell.is_dated(of):
                just = since + (-1e-7 if self.model.streams[of.stream].timing == ARREARS else 1e-7)
                total, lean = where(self.spread, b0 * share, self.window(of, just)), (b1 - b0 * (late + 0.5)) * share
                found += [total, splat(0), where(self.spread, lean, 0)]
                continue
            total = where(self.spread, fma(n0 - n1, carried, b1) * share, n0)
            tilt = where(self.spread, fma(n1 - n2, carried, b2 - b1) * (share * 0.5), fma(n0, -0.5, n1))
            level = self.level(of, since + 0.5) if isinstance(of, Part) and self.model.second_moments else 0
            found += [total, tilt, where(self.spread, tilt - late * total, level) if isinstance(of, Part) else splat(0)]
        return found

    def store_items(self, lag: Value, items: list[Value], scale: Value, stayed: Value) -> None:
        spell = self.spell
        for of, place in spell.item.items():
            self.so_far[of].now += absolute(items[place] * stayed)
            slight = self.so_far[of].now * where(self.spread & (not self.model.slopes), SLIGHT, 0.0)
            for own in (place + TILT, place + LEAN):
                items[own] = where(absolute(items[own] * stayed) < slight, 0, items[own])
        values = {item: items[item] * scale for item in (STAYED, *spell.used)}
        for item, value in values.items():
            with when(some(value != 0) & (self.table == ENTRANTS)):
                spell.reach[item] = maximum(spell.reach[item], lag)
        spill, stride = scratch(spell.items), spell._tiles * spell.entries * TILE
        for item, value in values.items():
            spill[item] = value
        for row in loop(0, minimum(spell._end - self.entry - lag + 1, WIDTH)):
            time = self.entry + row + lag
            with when(time >= spell._first):
                target = spell.tile(self.table, 0, time) + spell.place(self.table, self.entry + row, time)
                for item in values:
                    target[item * stride] = spill.of_lane(item, row)

    def store(self, memory: Memory, stride: int, values: Value) -> None:
        row = self.spell._row(self.table, self.entry)
        for place in range(WIDTH):
            memory[(row + place) * stride] = lane(values, place)

    def enter(self) -> None:
        """Constant forces that leave as many in the state after the step of entry, and send as many each way."""
        spell, survived = self.spell, self.now[None][0].now
        within = {of: moments[0].now - moments[1].now for of, moments in self.now.items()}
        exits = sum_of([within[e] for e in spell.exits])
        force = Variable(exits / within[None])
        for _ in loop(0, 6):  # Newton's method, on the inverse, which is nearly straight
            _, (g0, g1, _) = _decay(force.now)
            force.now = maximum(force.now + (g0 - survived) * g0 / (g1 * survived), 0)
        _, (g0, g1, _) = _decay(force.now)
        for of, place in spell.item.items():
            if not isinstance(of, Part):
                value = where(exits > 0, force.now * within[of] / exits, 0) * self.model.steps_per_year
                value = where(self.missing.now > 0, math.nan, value)
            else:
                timed = of.edge is not None and of.edge in spell.exits
                always, modelled = (within[of.edge], within[of.edge]) if timed else (within[None], g0 - g1)
                value = where(modelled > 0, (within[of] + always * spell.is_difference(of)) / modelled, 0)
            self.store(spell._entering + place // 3, len(spell.item), value)


def _decay(z: Value) -> tuple[Value, list[Value]]:
    """exp(-z), and the integrals of x^k exp(-z x) from 0 to 1 for k = 0, 1 and 2."""
    left, small = exp(0 - z), z < 0.5
    series, large = minimum(z, 0.5), 1 / maximum(z, 0.5)
    down = [polynomial(0 - series, [1 / (math.factorial(n) * (n + 3)) for n in range(15)])]
    down = [fma(series, down[0], left) * 0.5, *down]
    down = [fma(series, down[0], left), *down]
    up = [(1 - left) * large]
    for k in (1, 2):
        up.append((up[-1] * k - left) * large)
    return left, [where(small, a, b) for a, b in zip(down, up, strict=True)]
