"""The forward sweep: carry blocks of cells from the valuation date to the end of their terms.

    value of a stream = Σ over steps of  discount × size × the chance of being paid

One pass gives each cell's present value of one unit of every stream and, weighted by the amounts
of its policies, the portfolio's cash flows. Nothing of size cells x steps is stored.
"""

from functools import reduce
from typing import NamedTuple

from ..arrays import Array
from ..lanes import (
    Value,
    Variable,
    each,
    fma,
    least,
    loop,
    minimum,
    repeat,
    scratch,
    some,
    splat,
    staged,
    sum_of,
    when,
    where,
    whole,
)
from ..semi_markov.cohorts import CohortLives
from . import model as m
from .block import Block
from .calendar import Schedule
from .cash_flows import Ledger
from .inputs import Blocks, Cells, Discount
from .model import NEGLIGIBLE, Model
from .moments import Moments
from .probabilities import Accrued, Lives
from .step import Stepper


class Results(NamedTuple):
    values: Array  # [cell][Model.values]
    faults: Array  # [cell][why, edge or stream, step]; zeros are left as they are
    weights: Array  # in: [cell][each stream's total amount, then the lives]
    cash: Array  # added to: [group][date][Model.items]


@staged
def forward(model: Model, cells: Cells, discount: Discount, blocks: Blocks, results: Results) -> None:
    """Fill `results` for these blocks. Other threads can do other blocks meanwhile."""
    block = Block(model, cells, blocks)
    sweep = _Sweep(block, discount)
    for b in loop(0, blocks.group.shape[0]):
        block.load(b)
        block.prefetch_next(results.values, *[results.weights] * model.cash_flows)
        sweep.open(results.weights)
        sweep.march()
        sweep.store(results)


class _Sweep:
    def __init__(self, block: Block, discount: Discount) -> None:
        model = self.model = block.model
        self.block, self.stepper, self.ledger = block, Stepper(block, discount), Ledger(block, discount)
        self.lives = (CohortLives if model.clocked else Lives)(block, self.stepper)
        self.moments = Moments(model) if model.second_moments else None
        self.value, self.claimed = scratch(len(model.streams)), scratch(len(model.streams))
        self.out = scratch(model.values)

    def march(self) -> None:
        """Time goes in runs of steps with one operator and no date of note, so the inner loop has no branch."""
        steps, schedules = self.block.steps, list(enumerate(self.schedules))
        periodic = [(a, schedule) for a, schedule in schedules if schedule.stream.period != 1]
        now, renewal = Variable(0), Variable(splat(0))
        for _ in repeat(lambda: now.now <= steps):
            step = now.now
            for a, schedule in schedules:
                self.update(a, schedule, step)
            for a, schedule in periodic:
                self.pay_in_advance(a, schedule, step)
            now.now = step + 1
            with when(step < steps):
                with when(some(renewal.now <= step)):
                    gaps = self.lives.prepare(step, self.stepper.ticks(step))
                    renewal.now = where(gaps, step + 1, self.stepper.holds_until(step))
                dates = [renewal.now, self.ledger.set_in_force(step), *(s.changes.now for s in self.schedules)]
                dates += [schedule.due.next.now for schedule in self.schedules if schedule.due]
                now.now = step + 1 if self.stepper.every_step else minimum(whole(least(reduce(minimum, dates))), steps)
                for quiet in loop(step, now.now):
                    self.move(quiet)
                for a, schedule in periodic:
                    self.end_period(a, schedule, now.now)
        for a, schedule in periodic:  # claims can be paid after the term
            if schedule.stream.accrues:
                for date in loop(steps + 1, steps + schedule.stream.period):
                    self.end_period(a, schedule, date)

    def move(self, step: Value) -> None:
        every_step = [(a, schedule) for a, schedule in enumerate(self.schedules) if schedule.stream.period == 1]
        for a, schedule in every_step:
            self.pay_in_advance(a, schedule, step)
        if self.moments:
            self.move_moments(self.moments, step)
        for a, accrued in self.lives.move(step).items():
            self.accrue(a, self.schedules[a], accrued, step)
        for a, schedule in every_step:
            self.end_period(a, schedule, step + 1)
            schedule.end_step()
        self.ledger.count_lives(step + 1, self.lives)

    def pay_in_advance(self, a: int, schedule: Schedule, date: Value) -> None:
        if schedule.stream.timing == m.ADVANCE:
            self.pay_dated(a, schedule, date)

    def end_period(self, a: int, schedule: Schedule, date: Value) -> None:
        """Pay what is due in arrears, and the period's claims."""
        if schedule.stream.timing == m.ARREARS:
            self.pay_dated(a, schedule, date)
        elif schedule.stream.timing >= m.ON_ADVANCE:
            due = schedule.ending(date)
            with when(some(due)):
                self.book(a, where(due, self.claimed[a], 0), schedule.claim_date(date))
                self.claimed[a] = where(due, 0, self.claimed[a])

    def pay_dated(self, a: int, schedule: Schedule, date: Value) -> None:
        """Pay those in the stream's states, in the lanes where it is due."""
        size = where(schedule.ending(date), schedule.size.now, 0)
        with when(schedule.stream.period == 1 or some(size != 0)):
            self.book(a, size * self.lives.inside(a), date)
            if self.moments:
                self.moments.add(a, size * self.ledger.factor[date], self.lives.p, self.stepper.operators[0])

    def accrue(self, a: int, schedule: Schedule, accrued: Accrued, step: Value) -> None:
        size = schedule.size.now
        if schedule.stream.timing == m.CONTINUOUS:
            worth = size * self.ledger.factor[step]
            self.value[a] = fma(worth, accrued.worth, self.value[a])
            self.ledger.book(a, size * accrued.paid, step + 1)
            self.ledger.owe(a, worth * accrued.worth, step)
        else:
            self.claimed[a] = fma(size, accrued.worth, self.claimed[a])

    def book(self, a: int, paid: Value, date: Value) -> None:
        self.value[a] = fma(paid, self.ledger.factor[date], self.value[a])
        self.ledger.book(a, paid, date)

    def move_moments(self, moments: Moments, step: Value) -> None:
        for a, schedule in enumerate(self.schedules):
            if schedule.stream.accrues:
                worth = schedule.size.now * schedule.claim_factor(self.ledger.factor, step)
                moments.add(a, worth, self.lives.p, self.stepper.operators[0])
        moments.step(self.lives.p, self.stepper.operators[0])

    def update(self, a: int, schedule: Schedule, step: Value) -> None:
        schedule.update(step)
        if schedule.stream.scheduled:
            with when(some(schedule.missing.now > 0), rarely=True):
                present = sum_of([self.lives.chance(state) for state in self.model.reaching(schedule.stream)])
                self.lives.note((schedule.missing.now > 0) & (present > NEGLIGIBLE), m.NO_SCHEDULE, a, step)

    def open(self, weights: Array) -> None:
        self.ledger.open(weights)
        self.lives.open()
        self.ledger.count_lives(whole(0), self.lives)
        if self.moments:
            self.moments.clear()
        self.schedules = [Schedule(self.block, a, whole(0)) for a in range(len(self.model.streams))]
        for a, schedule in enumerate(self.schedules):
            self.value[a] = self.claimed[a] = 0
            if schedule.stream.timing == m.ARREARS:  # it may fall just after the valuation date
                self.update(a, schedule, whole(-1))
                self.pay_dated(a, schedule, whole(0))
                schedule.end_step()
            elif schedule.stream.accrues:
                schedule.ending(whole(0))

    def store(self, results: Results) -> None:
        streams, fault = len(self.model.streams), self.lives.fault
        for a in range(streams):
            self.out[a] = self.value[a]
            fault[0] = where((self.value[a] < 1e100) | (fault[0] > 0), fault[0], m.OVERFLOW)
        if self.moments:
            self.moments.covariances(self.out, self.out + streams)
        for lane in loop(0, self.block.lanes):
            cell = self.block.cell[lane]
            for column in each(self.model.values):
                results.values[cell, column] = self.out.by_lane[column, lane]
            with when(fault.by_lane[0, lane] > 0, rarely=True):
                for part in range(3):
                    results.faults[cell, part] = whole(fault.by_lane[part, lane])
        self.ledger.close(results.cash)
