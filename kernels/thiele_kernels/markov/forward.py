"""The forward sweep: carry blocks of model points from the valuation date to the end of their terms.

    value of a unit payment = Σ over steps of  discount factor × size × the probability of being paid

One pass gives each model point's unit values and, weighted by the amounts of its policies, the portfolio's cash flows.
Nothing is stored by model point and step.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Generic, NamedTuple

from ..lanes import (
    Memory,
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
    sum_of,
    when,
    where,
    whole,
)
from .block import Block
from .calendar import PaymentCalendar
from .cash_flows import CashFlows, GroupSums
from .changes import ForceChanges
from .covariances import Covariances
from .discounting import DiscountFactors
from .inputs import A, Blocks, Discount, PointData
from .model import DATE_ROUNDING, NEGLIGIBLE, Fault, Model, Timing
from .probabilities import Accrued, StateProbabilities
from .process import MarkovProcess

LARGEST = 1e100  # a unit value beyond it has overflowed, or soon would


class ForwardOutputs(NamedTuple, Generic[A]):
    unit_values: A  # [model point][Model.value_columns]
    faults: A  # [model point][why, the edge or unit payment, the step]; zeros are left as they are
    cash: A  # added to: [group][date][Model.cash_columns]


def sweep_forward(
    model: Model,
    data: PointData[Memory],
    discount: Discount[Memory],
    blocks: Blocks[Memory],
    weights: Memory,
    out: ForwardOutputs[Memory],
    process: MarkovProcess,
) -> None:
    """For cash flows, `weights` is [model point][each unit payment's total amount, then the lives]."""
    factors = DiscountFactors(discount)
    sums = GroupSums(model, discount.factor.shape[0]) if model.cash_flows else None
    for number in loop(0, blocks.group.shape[0]):
        block = Block(model, data, blocks, number)
        block.prefetch_next(out.unit_values, *([weights] if sums else []))
        dates = block.steps + model.steps_per_year + 1  # a claim in arrears can be paid after the term
        factor = factors.of(block, dates)
        cash = CashFlows(block, weights, sums, factor, dates) if sums else None
        ForwardSweep(process.probabilities(block), ForceChanges(block, discount), factor, cash).run(out)


class ForwardSweep:
    """Of one block. Unit payments are numbered by `a`."""

    def __init__(
        self, probabilities: StateProbabilities, changes: ForceChanges, factor: Memory, cash: CashFlows | None
    ) -> None:
        self._block = block = probabilities.block
        self._model = model = block.model
        self._probabilities = probabilities
        self._changes = changes
        self._factor = factor
        self._cash = cash
        self._covariances = Covariances(block.graph) if model.second_moments else None
        self._calendars = [
            PaymentCalendar(block, a, whole(0), block[DATE_ROUNDING]) for a in range(len(model.payments))
        ]
        self._value = scratch(len(model.payments))
        self._claimed = scratch(len(model.payments))  # for moves in this period, and not paid yet
        self._operator_expires = Variable(splat(0))  # the step

    def run(self, out: ForwardOutputs[Memory]) -> None:
        """Time goes in runs of steps with one operator and no date of note, so the inner loop has no branch."""
        self._pay_on_valuation_date()
        last, now = self._block.steps, Variable(0)
        for _ in repeat(lambda: now.now <= last):
            start = now.now
            for a in range(len(self._calendars)):
                self._begin_step(a, start)
            for a in self._payments(every_step=False):
                self._pay_in_advance(a, start)
            now.now = start + 1
            with when(start < last):
                self._renew_operator(start)
                now.now = self._end_of_run(start)
                for step in loop(start, now.now):
                    self._take_step(step)
                for a in self._payments(every_step=False):
                    self._end_period(a, now.now)
        self._pay_claims_after_term()
        self._store(out)

    def _payments(self, every_step: bool) -> Iterator[int]:
        """Those that fall due at every step, or the others. If the block decides which, the caller's body branches."""
        for a, payment in enumerate(self._model.payments):
            period = self._calendars[a].period
            if payment.period is None:
                with when(period == 1 if every_step else period != 1):
                    yield a
            elif (payment.period == 1) == every_step:
                yield a

    def _take_step(self, step: Value) -> None:
        for a in self._payments(every_step=True):
            self._pay_in_advance(a, step)
        if self._covariances:
            self._move_covariances(self._covariances, step)
        for a, accrued in self._probabilities.move(step).items():
            self._accrue(a, accrued, step)
        self._make_point_masses(step + 1)
        for a in self._payments(every_step=True):
            self._end_period(a, step + 1)
            self._calendars[a].end_step()
        if self._cash:
            self._cash.count_lives(step + 1, self._probabilities)

    def _renew_operator(self, step: Value) -> None:
        with when(some(self._operator_expires.now <= step)):
            anniversaries = self._changes.pass_anniversaries(step)
            new_year = self._changes.is_new_year(step, anniversaries)
            faulty = self._probabilities.build_operators(step, anniversaries, new_year)
            self._operator_expires.now = where(faulty, step + 1, self._changes.next_after(step))

    def _end_of_run(self, start: Value) -> Value:
        """The next step at which anything changes, in any lane."""
        steps = [self._operator_expires.now]
        if self._cash:
            steps.append(self._cash.drop_expired(start))
        if self._model.varies_every_step:
            return start + 1
        steps += [calendar.next_change.now for calendar in self._calendars]
        steps += [calendar.next_long_period() for calendar in self._calendars if calendar.period_ends]
        return minimum(whole(least(reduce(minimum, steps))), self._block.steps)

    def _begin_step(self, a: int, step: Value) -> None:
        calendar, probabilities = self._calendars[a], self._probabilities
        calendar.begin_step(step)
        if calendar.payment.has_path:
            missing = calendar.missing.now > 0
            with when(some(missing), rarely=True):
                could_be_paid = sum_of(map(probabilities.of_state, self._model.states_reaching(calendar.payment)))
                probabilities.first_fault.note(missing & (could_be_paid > NEGLIGIBLE), Fault.NO_SCHEDULE, a, step)

    def _pay_on_valuation_date(self) -> None:
        """Point masses and payments in arrears may fall just after it. They belong to the step before."""
        today = whole(0)
        if self._cash:
            self._cash.count_lives(today, self._probabilities)
        in_arrears = [a for a, payment in enumerate(self._model.payments) if payment.timing == Timing.ARREARS]
        of_step_before = [*in_arrears, *self._model.paid_on_point_masses]
        for a in of_step_before:
            self._begin_step(a, today - 1)
        self._make_point_masses(today)
        for a, calendar in enumerate(self._calendars):
            if a in of_step_before:
                self._end_period(a, today)
                calendar.end_step()
            elif calendar.payment.accrues:
                calendar.pass_period_end(today)

    def _make_point_masses(self, date: Value) -> None:
        probabilities, masses = self._probabilities, self._probabilities.operators.point_masses
        if masses is None:
            return
        masses.build(date)
        with when(masses.is_due.now, rarely=True):
            with when(masses.faults.found.now):
                probabilities.note_rate_faults(masses.faults, probabilities.p, self._block.horizon >= date, date)
            calendars = {a: self._calendars[a] for a in self._model.paid_on_point_masses}
            if self._covariances:
                values = {
                    a: each.size.now * each.point_mass_factor(self._factor, date) for a, each in calendars.items()
                }
                self._covariances.move(values, probabilities.p, masses.operator)
            for a, units in probabilities.jump(date, masses.operator).items():
                self._pay_for_point_mass(a, calendars[a].size.now * units, date)

    def _pay_for_point_mass(self, a: int, units: Value, date: Value) -> None:
        if self._model.payments[a].timing != Timing.CONTINUOUS:
            self._claimed[a] += units
            return
        self._value[a] = fma(units, self._factor[date], self._value[a])
        if self._cash:
            self._cash.pay_at_once(a, units, date)

    def _pay_claims_after_term(self) -> None:
        for a, calendar in enumerate(self._calendars):
            if calendar.payment.accrues and calendar.period_ends:
                for date in loop(self._block.steps + 1, self._block.steps + calendar.period):
                    self._end_period(a, date)

    def _pay_in_advance(self, a: int, date: Value) -> None:
        if self._model.payments[a].timing == Timing.ADVANCE:
            self._pay_those_in_state(a, date)

    def _end_period(self, a: int, date: Value) -> None:
        """Pay what is due in arrears, or the period's claims."""
        calendar = self._calendars[a]
        if calendar.payment.timing == Timing.ARREARS:
            self._pay_those_in_state(a, date)
        elif calendar.payment.timing in (Timing.ON_ADVANCE, Timing.ON_ARREARS):
            due = calendar.pass_period_end(date)
            with when(some(due)):
                self._pay(a, where(due, self._claimed[a], 0), calendar.claim_date(date))
                self._claimed[a] = where(due, 0, self._claimed[a])

    def _pay_those_in_state(self, a: int, date: Value) -> None:
        calendar = self._calendars[a]
        size = where(calendar.pass_period_end(date), calendar.size.now, 0)
        with when(calendar.payment.period == 1 or some(size != 0)):
            self._pay(a, size * self._probabilities.of_being_paid(a), date)
            if self._covariances:
                self._covariances.pay(a, size * self._factor[date], self._probabilities.p)

    def _pay(self, a: int, units: Value, date: Value) -> None:
        self._value[a] = fma(units, self._factor[date], self._value[a])
        if self._cash:
            self._cash.pay(a, units, date)

    def _accrue(self, a: int, accrued: Accrued, step: Value) -> None:
        size = self._calendars[a].size.now
        if self._model.payments[a].timing != Timing.CONTINUOUS:
            self._claimed[a] = fma(size, accrued.discounted, self._claimed[a])
            return
        discounted_size = size * self._factor[step]
        self._value[a] = fma(discounted_size, accrued.discounted, self._value[a])
        if self._cash:
            self._cash.pay_continuously(a, size * accrued.paid, discounted_size * accrued.discounted, step)

    def _move_covariances(self, covariances: Covariances, step: Value) -> None:
        accruing = {
            a: calendar.size.now * calendar.claim_factor(self._factor, step)
            for a, calendar in enumerate(self._calendars)
            if calendar.payment.accrues
        }
        covariances.move(accruing, self._probabilities.p, self._probabilities.operators.spans[0])

    def _store(self, out: ForwardOutputs[Memory]) -> None:
        model, fault = self._model, self._probabilities.first_fault
        results = scratch(model.value_columns)
        for a in range(len(model.payments)):
            results[a] = self._value[a]
            fault.note(~(self._value[a] < LARGEST), Fault.OVERFLOW, 0, 0)
        if self._covariances:
            self._covariances.store(results, results.starting_at(len(model.payments)))
        for lane in loop(0, self._block.lanes):
            point = self._block.point[lane]
            for column in each(model.value_columns):
                out.unit_values[point, column] = results.by_lane[column, lane]
            fault.store(lane, out.faults.row(point))
        if self._cash:
            self._cash.finish(out.cash)
