"""Work out a sojourn table, once for all the model points of a sojourn class, with a step of entry in each lane.

Lives enter evenly within a step, so at any later date a cohort's sojourns spread evenly over one step's length. The
sojourn is cut into *lengths* of one step, and x is the time from a length's start. Between the data's cuts and the
edges of the payments' windows, forces and payments are constant, and the integrals over x are exact.
"""

import math
from typing import NamedTuple

from ..lanes import (
    WIDTH,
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
    with_tangents,
)
from ..markov.block import Block
from ..markov.model import SojournPayment, Timing
from .merging import merge_rows
from .sojourn_table import (
    CONDITIONAL,
    ENTRANTS,
    INITIAL,
    MISSING,
    SURVIVAL,
    TILE,
    Flow,
    SojournStore,
    SojournTable,
)

SLIGHT = 5e-6  # a moment below this share of its flow's total so far is left out
NEWTON_STEPS = 6


def sojourn_table(block: Block, store: SojournStore) -> SojournTable:
    """It is worked out unless the block before was of the same class."""
    sojourns = SojournTable(block, store)
    with when(block.differs_from_last(block.blocks.sojourn_class)), with_tangents(block.model.directions):
        store.longest.clear()
        for table in loop(0, store.tables):
            first = where(table == INITIAL, sojourns.earliest_entry, sojourns.first)
            stop = where(table == INITIAL, sojourns.entry_stop, sojourns.end)
            entries = where(sojourns.node(table).weight > 0, stop - first, 0)
            for vector in loop(0, (entries + WIDTH - 1) // WIDTH):
                Tabulation(sojourns, table, first + vector * WIDTH).run()
        merge_rows(sojourns)
    return sojourns


class Integrals(NamedTuple):
    """Over a length: of the share that is left times a rate, and times 1, x or x²."""

    of_1: Value
    of_x: Value
    of_x2: Value


class RunningIntegrals:
    def __init__(self) -> None:
        self._parts = [Variable(splat(0)) for _ in Integrals._fields]

    @property
    def now(self) -> Integrals:
        return Integrals(*(part.now for part in self._parts))

    @now.setter
    def now(self, integrals: Integrals) -> None:
        for part, value in zip(self._parts, integrals, strict=True):
            part.now = value

    def add(self, integrals: Integrals, rate: Value | float) -> None:
        self.now = Integrals(*(fma(more, rate, before) for more, before in zip(integrals, self.now, strict=True)))


class Length(NamedTuple):
    """Per life at its start."""

    survival: Value  # to its end
    missing: Value  # 1 if a force was
    exposure: Integrals  # with a rate of 1
    of_flow: dict[Flow, Integrals]


class Tabulation:
    """Of one table, for WIDTH steps of entry from `entry` on."""

    def __init__(self, sojourns: SojournTable, table: Value, entry: Value) -> None:
        self._sojourns = sojourns
        self._store = sojourns.store
        self._model = sojourns.store.model
        self._table = table
        self._entry = entry
        # Whether the lives entered evenly over a step, and not at one time.
        self._is_spread = (table == ENTRANTS) | ((table >= CONDITIONAL) & (not self._model.second_moments))
        self._cut = Variable(0)  # the last one that was passed
        self._flow_so_far = {flow: Variable(splat(0)) for flow in self._store.flows}

    def run(self) -> None:
        sojourns, store, table = self._sojourns, self._store, self._table
        node = sojourns.node(table)
        behind = where(self._is_spread | (table == INITIAL), 0, 1)  # a node's first length ends with its entry step
        left = Variable(splat(1))  # the share of the cohort that no exit has taken
        last_survival, last_exposure = Variable(splat(1)), RunningIntegrals()
        last_flows = {flow: RunningIntegrals() for flow in store.flows}

        for lag in loop(0, sojourns.end - self._entry + 1):  # the steps since entry
            start = lag - behind + node.sojourn
            length = self._integrate(maximum(start, 0.0), start + 1)
            with when(lag == 0):
                self._store_entry_step(length, node.weight)
            with when((lag > 0) | (table == INITIAL)):
                flows = {flow: integrals.now for flow, integrals in last_flows.items()}
                before = Length(last_survival.now, splat(0), last_exposure.now, flows)
                columns = self._columns(before, length, start)
                self._store_step(lag, columns, left.now)
                left.now *= 1 - sum_of(columns[store.column(edge)] for edge in store.exits)
            last_survival.now, last_exposure.now = length.survival, length.exposure
            for flow, integrals in last_flows.items():
                integrals.now = length.of_flow[flow]

    def _integrate(self, start: Value, stop: Value) -> Length:
        """Over the length that ends at the sojourn `stop`, piece by piece."""
        store, cuts = self._store, self._store.data.cuts
        sojourn, survival, missing = Variable(start), Variable(splat(1)), Variable(splat(0))
        exposure, of_flow = RunningIntegrals(), {flow: RunningIntegrals() for flow in store.flows}
        for _ in repeat(lambda: sojourn.now < stop):
            next_cut = cuts[self._cut.now + 1]
            until = self._end_of_piece(sojourn.now, minimum(next_cut, stop))
            forces = {edge: self._force(edge, missing) for edge in store.exits}
            width, x = until - sojourn.now, sojourn.now - (stop - 1)
            spared, unit = _decay(sum_of(forces.values()) * width)
            piece = _shifted(unit, x, width, survival.now * width)

            exposure.add(piece, 1.0)
            for edge, force in forces.items():
                of_flow[edge].add(piece, force)
            for paid in store.payments:
                rate = self._paid_at(paid, (sojourn.now + until) * 0.5)
                of_flow[paid].add(piece, forces[paid.edge] * rate if paid.edge in forces else rate)
            survival.now *= spared
            self._cut.now += where(until >= next_cut, 1, 0)
            sojourn.now = until
        return Length(survival.now, missing.now, exposure.now, {flow: each.now for flow, each in of_flow.items()})

    def _end_of_piece(self, sojourn: Value, latest: Value) -> Value:
        for window in map(self._sojourns.window, self._store.payments):
            for edge in (window.after, window.until):
                latest = where(edge > sojourn, minimum(latest, edge), latest)
        return latest

    def _force(self, edge: int, missing: Variable) -> Value:
        """A step, after the last cut. One that is missing is noted, and taken as 0."""
        data, multiplier = self._store.data, self._sojourns.multiplier(edge)
        forces = data.forces[self._store.exits.index(edge)]
        by_entry = forces.row(where(self._table == INITIAL, forces.shape[0] - 1, 0), self._cut.now)
        first = where(whole(by_entry.shape[0]) > WIDTH, self._entry - data.first_entry, 0)
        force = where(multiplier > 0, by_entry.lanes_from(first), 0)
        missing.now = where(force != force, 1, missing.now)
        force = where(force == force, force, 0) * multiplier
        if self._model.tangents:
            force = varied(force, self._model.edges[edge].intensity, force)
        return (force + self._sojourns.extra_force(edge)) * (1 / self._model.steps_per_year)

    def _paid_at(self, paid: SojournPayment, sojourn: Value) -> Value:
        """By one unit, at a sojourn that is not on its window's edge."""
        window = self._sojourns.window(paid)
        if self._store.is_difference(paid):
            return splat(where(sojourn > window.after, 0.0, -1.0))
        return where((sojourn > window.after) & (sojourn < window.until), self._grown(paid, sojourn), 0.0)

    def _grown(self, paid: SojournPayment, sojourn: Value) -> Value:
        if self._store.is_difference(paid):
            return splat(1)
        years = maximum(floor(sojourn * (1 / self._model.steps_per_year)), 0.0)
        return exp(splat(years * self._sojourns.window(paid).growth))

    def _columns(self, before: Length, length: Length, start: Value) -> dict[int, Value]:
        """Of a step, per life that begins it in the state. `length` starts at the sojourn `start`."""
        store, is_spread = self._store, self._is_spread
        per_life = 1 / where(is_spread, before.exposure.of_1, 1)
        mean_x = before.exposure.of_x * per_life  # of a spread cohort at the step's start
        columns = {MISSING: length.missing, SURVIVAL: splat(1)}
        for flow in store.flows:
            early, late = before.of_flow[flow], length.of_flow[flow]
            if isinstance(flow, SojournPayment) and store.is_dated(flow):
                ends_a_step = self._model.payments[flow.payment].timing != Timing.ADVANCE
                at_one_time = self._paid_at(flow, start + (-1e-7 if ends_a_step else 1e-7))
                total = where(is_spread, early.of_1 * per_life, at_one_time)
                first_moment = splat(0)
                covariance = where(is_spread, (early.of_x - early.of_1 * mean_x) * per_life, 0)
            else:
                # A spread cohort passes through two lengths: more and more of it through one, and less of the next.
                spread_total = fma(late.of_1 - late.of_x, before.survival, early.of_x) * per_life
                spread_moment = fma(late.of_x - late.of_x2, before.survival, early.of_x2 - early.of_x)
                total = where(is_spread, spread_total, late.of_1)
                first_moment = where(is_spread, spread_moment * (per_life * 0.5), fma(late.of_1, -0.5, late.of_x))
                covariance = splat(0)
                if isinstance(flow, SojournPayment):
                    grown = self._grown(flow, start + 0.5) if self._model.second_moments else 0
                    covariance = where(is_spread, first_moment - (mean_x - 0.5) * total, grown)
            for quantity in store.quantities(flow):
                columns[store.column(flow, quantity)] = (total, first_moment, covariance)[quantity]
        return columns

    def _store_step(self, lag: Value, columns: dict[int, Value], left: Value) -> None:
        sojourns, store, table = self._sojourns, self._store, self._table
        columns = columns | self._without_slight_moments(columns, left)
        scale = where(table == ENTRANTS, left, 1)
        by_entry = scratch(store.columns)
        for column in columns:
            by_entry[column] = value = columns[column] * scale
            with when(some(value != 0) & (table == ENTRANTS)):
                store.longest[column] = maximum(store.longest[column], lag)
        for place in loop(0, minimum(sojourns.end - self._entry - lag + 1, WIDTH)):
            row, time = sojourns.row(table, self._entry + place), self._entry + place + lag
            with when(time >= sojourns.first):
                for column in columns:
                    sojourns.tile(table, column, time)[row, time % TILE] = by_entry.of_lane(column, place)

    def _without_slight_moments(self, columns: dict[int, Value], left: Value) -> dict[int, Value]:
        """Their columns then end early, which shortens the convolution."""
        store, moments = self._store, {}
        share = where(self._is_spread & (not self._model.tangents), SLIGHT, 0.0)
        for flow, so_far in self._flow_so_far.items():
            so_far.now += absolute((columns[store.column(flow)] * left).primal)
            for quantity in store.quantities(flow)[1:]:
                column = store.column(flow, quantity)
                is_slight = absolute((columns[column] * left).primal) < so_far.now * share
                moments[column] = where(is_slight, 0, columns[column])
        return moments

    def _store_entry_step(self, length: Length, node_weight: Value) -> None:
        store, row = self._store, self._sojourns.row(self._table, self._entry)
        weight = length.survival * node_weight
        for place in range(WIDTH):
            store.node_weight[self._table, row + place] = lane(weight, place)
        with when(self._table == ENTRANTS):
            for number, value in enumerate(self._in_entry_step(length)):
                for place in range(WIDTH):
                    store.in_entry_step[row + place, number] = lane(value, place)

    def _in_entry_step(self, length: Length) -> list[Value]:
        """By flow. Constant forces leave as many entrants in the state at the step's end, and send as many each way."""
        store, survived = self._store, length.exposure.of_1
        # The share of a step's entrants who reach the sojourn x within it is 1 - x.
        exposure = length.exposure.of_1 - length.exposure.of_x
        within = {flow: integrals.of_1 - integrals.of_x for flow, integrals in length.of_flow.items()}
        exits = sum_of(within[edge] for edge in store.exits)
        force = Variable(exits / exposure)
        for _ in loop(0, NEWTON_STEPS):  # on the inverse of the share that survives, which is nearly straight
            _, unit = _decay(force.now)
            force.now = maximum(force.now + (unit.of_1 - survived) * unit.of_1 / (unit.of_x * survived), 0)
        _, unit = _decay(force.now)

        values = []
        for edge in store.exits:
            yearly = where(exits > 0, force.now * within[edge] / exits, 0) * self._model.steps_per_year
            values.append(where(length.missing > 0, math.nan, yearly))
        for paid in store.payments:
            if paid.edge is not None and paid.edge in store.exits:
                if_always_paid = modelled = within[paid.edge]
            else:
                if_always_paid, modelled = exposure, unit.of_1 - unit.of_x
            made = within[paid] + if_always_paid if store.is_difference(paid) else within[paid]
            values.append(where(modelled > 0, made / modelled, 0))
        return values


def _decay(z: Value) -> tuple[Value, Integrals]:
    """exp(-z), and the integrals of exp(-z x) from 0 to 1."""
    left = exp(0 - z)
    # By parts, I(k) = (k I(k - 1) - exp(-z)) / z. That is stable upward for a large z, and downward for a small one.
    small, inverse = minimum(z, 0.5), 1 / maximum(z, 0.5)
    down_2 = polynomial(0 - small, [1 / (math.factorial(n) * (n + 3)) for n in range(15)])
    down_1 = fma(small, down_2, left) * 0.5
    down_0 = fma(small, down_1, left)
    up_0 = (1 - left) * inverse
    up_1 = (up_0 - left) * inverse
    up_2 = (up_1 * 2 - left) * inverse
    is_small = z < 0.5
    return left, Integrals(where(is_small, down_0, up_0), where(is_small, down_1, up_1), where(is_small, down_2, up_2))


def _shifted(unit: Integrals, x: Value, width: Value, scale: Value) -> Integrals:
    """From integrals over 0 to 1, those over x to x + width; times `scale`, which holds the width."""
    of_1, of_x, of_x2 = unit.of_1, unit.of_x * width, unit.of_x2 * (width * width)
    return Integrals(of_1 * scale, fma(of_1, x, of_x) * scale, fma(fma(of_1, x, of_x * 2), x, of_x2) * scale)
