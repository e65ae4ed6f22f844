"""The valuation kernel: carry blocks of cells from the valuation date to the end of their terms.

One pass gives each cell's present value of one unit of every stream and, weighted by the amounts
of its policies, the portfolio's cash flows. Nothing of size cells x steps is stored.
"""

from functools import reduce
from typing import NamedTuple

from ..simd.jit import Array
from ..simd.lanes import (
    INT,
    WIDTH,
    Value,
    Variable,
    constant,
    fma,
    least,
    maximum,
    minimum,
    scratch,
    splat,
    where,
    whole,
)
from ..simd.staging import each, loop, repeat, staged, when
from . import model as m
from .block import Block
from .ledger import Ledger
from .model import Cells, Discount, Model
from .moments import Moments
from .schedule import NEVER, Schedule

NEGLIGIBLE = 1e-11  # a state this unlikely needs no rates; q = 1 under UDD leaves about 1e-12
EXTINCT = 1e-30  # with so little left that can move, a lane takes no more forces


class Blocks(NamedTuple):
    """Block b holds the cells order[bounds[b]:bounds[b + 1]], which share their group and phases."""

    order: Array
    bounds: Array
    group: Array  # where in `cash` each block's flows go
    renews: Array  # [block][clock]: forces may change where step % steps_per_year is this; -1 for always


class Results(NamedTuple):
    values: Array  # [cell][Model.values]
    faults: Array  # [cell][why, edge, step]; zeros are left as they are
    weights: Array  # in: [cell][each stream's total amount, then the lives]
    cash: Array  # added to: [group][date][Model.items]


@staged
def sweep(model: Model, cells: Cells, discount: Discount, blocks: Blocks, results: Results) -> None:
    """Fill `results` for these blocks. Other threads can do other blocks meanwhile."""
    _Sweep(model, cells, discount).run(blocks, results)


class _Sweep:
    def __init__(self, model: Model, cells: Cells, discount: Discount) -> None:
        self.model, self.cells, self.discount = model, cells, discount
        self.block, self.ledger = Block(model, cells, discount), Ledger(model, discount)
        self.moments = Moments(model) if model.second_moments else None
        self.p, self.next_p = scratch(model.states), scratch(model.states)
        self.value, self.claimed = scratch(len(model.streams)), scratch(len(model.streams))
        self.out, self.fault = scratch(model.values), scratch(3)
        self.lasts = scratch(model.steps_per_year, INT)

    def run(self, blocks: Blocks, results: Results) -> None:
        model, field, count = self.model, self.block.field, blocks.group.shape[0]
        for b in loop(0, count):
            start, stop = blocks.bounds[b], blocks.bounds[b + 1]
            self.block.load(blocks.order, start, stop)
            self.prefetch(blocks, results, b)
            steps = maximum(0 - whole(least(0 - self.block.horizon)), 0)
            dates = steps + model.steps_per_year + 1  # a claim in arrears can be paid after the term
            self.ledger.set_interest(field[m.INTEREST], dates)
            self.find_renewals(blocks, b)
            if model.cash_flows:
                self.ledger.open(results.weights, self.block.cell, stop - start, dates)
            self.march(steps)
            self.store(results, stop - start)
            if model.cash_flows:
                if not model.shared_interest:
                    self.ledger.run_off(dates)
                with when((b == count - 1) | (blocks.group[minimum(b + 1, count - 1)] != blocks.group[b])):
                    self.ledger.close(results.cash, blocks.group[b])

    def prefetch(self, blocks: Blocks, results: Results, b: Value) -> None:
        """The next block's cells lie scattered; fetch them while this one is worked on."""
        for place in loop(blocks.bounds[b + 1], blocks.bounds[minimum(b + 2, blocks.group.shape[0])]):
            for rows in (self.cells.keys, self.cells.path, results.values, *[results.weights] * self.model.cash_flows):
                rows.prefetch((blocks.order[place], 0))
                rows.prefetch((blocks.order[place], rows.shape[1] - 1))

    def find_renewals(self, blocks: Blocks, b: Value) -> None:
        """For each step of the year, how many steps pass before a force may change."""
        per_year = self.model.steps_per_year
        for phase in loop(0, per_year):
            self.lasts[phase] = per_year
            for clock in loop(0, blocks.renews.shape[1]):
                wait = blocks.renews[b, clock] - phase
                wait = where(blocks.renews[b, clock] < 0, 1, where(wait > 0, wait, wait + per_year))
                self.lasts[phase] = minimum(self.lasts[phase], wait)

    def march(self, steps: Value) -> None:
        """Time goes in runs of steps with one operator and no date of note, so the inner loop has no branch."""
        model, schedules = self.model, self.start()
        periodic = [(a, schedule) for a, schedule in enumerate(schedules) if schedule.stream.period != 1]
        now, renewal, changes, gaps = Variable(0), Variable(0), Variable(0), Variable(False)
        for _ in repeat(lambda: now.now <= steps):
            step = now.now
            with when(step >= changes.now, rarely=True):
                changes.now = minimum(self.review(step, schedules), steps)
            for a, schedule in periodic:
                if schedule.stream.timing == m.ADVANCE:
                    self.pay_dated(a, schedule, step)
            now.now = step + 1
            with when(step < steps):
                with when(step == renewal.now):
                    moving = reduce(Value.__add__, map(self.p.__getitem__, {i for i, _ in model.edges}), splat(0))
                    self.block.retire(moving <= EXTINCT)
                    gaps.now = self.block.build(step)
                    renewal.now = step + self.lasts[step % model.steps_per_year]
                    if model.discounts_within_steps:
                        renewal.now = minimum(renewal.now, self.discount.bend[step])
                dates = [changes.now, *(each.due.now for _, each in periodic if each.stream.period)]
                now.now = reduce(minimum, dates, where(gaps.now, step + 1, renewal.now))
                with when(gaps.now, rarely=True):
                    self.note_gaps(step)
                for quiet in loop(step, now.now):
                    self.move(quiet, schedules)
                for a, schedule in periodic:
                    self.end_period(a, schedule, now.now)
        for a, schedule in periodic:
            if schedule.stream.timing >= m.ON_ADVANCE:
                self.settle_claims(a, schedule, schedule.due.now)

    def start(self) -> list[Schedule]:
        model, field = self.model, self.block.field
        for state in each(model.states):
            self.p[state] = where(field[m.STATE] == state, 1, 0)
        for a in range(len(model.streams)):
            self.value[a] = self.claimed[a] = 0
        self.fault[0] = 0
        if self.moments:
            self.moments.clear()
        if model.cash_flows:
            self.ledger.set_in_force(self.block.horizon >= 0)
            self.ledger.count_lives(whole(0), self.p)
        schedules = [Schedule(model, a, field) for a in range(len(model.streams))]
        for a, schedule in enumerate(schedules):
            if schedule.stream.timing == m.ARREARS:
                schedule.review(whole(-1))
            if schedule.stream.timing == m.ARREARS or schedule.stream.period > 1:
                self.end_period(a, schedule, whole(0))
                schedule.end_step()
        return schedules

    def review(self, step: Value, schedules: list[Schedule]) -> Value:
        """Bring the payments' sizes and the lives in force up to this step, and return the next that changes any."""
        for schedule in schedules:
            with when(step >= schedule.changes.now):
                schedule.review(step)
        dates = [schedule.changes.now for schedule in schedules]
        if self.model.cash_flows:
            self.ledger.set_in_force(in_force := self.block.horizon > step)
            dates.append(whole(least(where(in_force, self.block.horizon, NEVER))))
        return reduce(minimum, dates, whole(NEVER))

    def move(self, step: Value, schedules: list[Schedule]) -> None:
        model, operator = self.model, self.block.operator
        every_step = [(a, schedule) for a, schedule in enumerate(schedules) if schedule.stream.period == 1]
        for a, schedule in every_step:
            if schedule.stream.timing == m.ADVANCE:
                self.pay_dated(a, schedule, step)
        for a, schedule in enumerate(schedules):
            if schedule.stream.accrues:
                self.accrue(a, schedule, step)
        if self.moments:
            self.moments.step(self.p, operator)
        self.look_ahead()
        for state in each(model.states):
            self.p[state] = self.next_p[state]
        for a, schedule in every_step:
            self.end_period(a, schedule, step + 1)
            schedule.end_step()
        if model.cash_flows:
            self.ledger.count_lives(step + 1, self.p)

    def look_ahead(self) -> None:
        for state in each(self.model.states):
            self.next_p[state] = self.model.moves.evaluate(state, self.p, self.block.operator)

    def pay_dated(self, a: int, schedule: Schedule, date: Value) -> None:
        """Pay those in the stream's states, if it is due."""
        stream = schedule.stream
        with schedule.if_due(date):
            paid = schedule.size.now * self.model.pays(stream).evaluate(0, self.p, self.block.operator)
            self.book(a, paid, date)
            if self.moments:
                self.moments.add(a, schedule.size.now * self.ledger.factor[date], self.p, self.block.operator)

    def accrue(self, a: int, schedule: Schedule, step: Value) -> None:
        stream, size, operator = schedule.stream, schedule.size.now, self.block.operator
        accrued = self.model.pays(stream).evaluate(0, self.p, operator)
        if stream.timing == m.CONTINUOUS:
            worth = size * self.ledger.factor[step]
            self.value[a] = fma(worth, accrued, self.value[a])
            if self.model.cash_flows:
                paid = size * self.model.pays(stream, discounted=False).evaluate(0, self.p, operator)
                self.ledger.book(a, paid, step + 1)
                self.ledger.owe(a, worth * accrued, step)
        else:
            worth = size * self.ledger.factor[schedule.claim_date(schedule.due.now if stream.period > 1 else step + 1)]
            self.claimed[a] = fma(size, accrued, self.claimed[a])
        if self.moments:
            self.moments.add(a, worth, self.p, operator)

    def end_period(self, a: int, schedule: Schedule, date: Value) -> None:
        if schedule.stream.timing == m.ARREARS:
            self.pay_dated(a, schedule, date)
        elif schedule.stream.timing >= m.ON_ADVANCE:
            with schedule.if_due(date):
                self.settle_claims(a, schedule, date)

    def settle_claims(self, a: int, schedule: Schedule, period_end: Value) -> None:
        self.book(a, self.claimed[a], schedule.claim_date(period_end))
        self.claimed[a] = 0

    def book(self, a: int, paid: Value, date: Value) -> None:
        self.value[a] = fma(paid, self.ledger.factor[date], self.value[a])
        if self.model.cash_flows:
            self.ledger.book(a, paid, date)

    def note_gaps(self, step: Value) -> None:
        """Record the first unusable force that each lane's life could really meet."""
        model, block, fault = self.model, self.block, self.fault
        self.look_ahead()
        for edge in each(len(model.edges)):
            source = constant([source for source, _ in model.edges], edge)
            present = self.p[source] if model.method == m.CHAIN else self.p[source] + self.next_p[source]
            hit = (block.horizon > step) & (block.gap[edge] > 0) & (present > NEGLIGIBLE) & (fault[0] == 0)
            for part, value in enumerate((block.gap[edge], edge, step)):
                fault[part] = where(hit, value, fault[part])

    def store(self, results: Results, lanes: Value) -> None:
        streams = len(self.model.streams)
        for a in range(streams):
            self.out[a] = self.value[a]
            self.fault[0] = where((self.value[a] < 1e100) | (self.fault[0] > 0), self.fault[0], m.OVERFLOW)
        if self.moments:
            self.moments.covariances(self.out, self.out + streams)
        for lane in loop(0, minimum(lanes, WIDTH)):
            cell = self.block.cell[lane]
            for column in each(self.model.values):
                results.values[cell, column] = self.out.by_lane[column, lane]
            with when(self.fault.by_lane[0, lane] > 0, rarely=True):
                for part in range(3):
                    results.faults[cell, part] = self.fault.by_lane[part, lane]
