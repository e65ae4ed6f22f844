"""What a block's policies are due at each step, laid out for the backward sweep. All is discounted to step 0."""

from collections.abc import Mapping
from typing import NamedTuple

from ..lanes import Memory, Value, loop, maximum, where
from .block import Block
from .calendar import PaymentCalendar
from .model import Timing

ByPayment = Mapping[int, Value]  # the amount of each of some unit payments


class Due(NamedTuple):
    """Of one step."""

    advance: ByPayment  # at its start
    accruing: ByPayment  # for each year in a state, or for each move, within it
    on_point_masses: ByPayment  # for each move by one, at its end
    arrears: ByPayment  # at its end, after those
    next_advance: ByPayment  # at the start of the next


class PaymentsDue:
    """Attributes:
    amount: [date][unit payment]: what is due on the date, or accrues in the step that starts on it. Further columns
        have what is paid for the date's point masses.
    """

    def __init__(
        self, block: Block, amounts: Memory, factor: Memory, begin: Value, rounding: Value, last: Value, room: Memory
    ) -> None:
        """From the step `begin`, whose date rounding is given, to `last`. `amounts` is [policy][unit payment]."""
        self._payments = block.model.payments
        self._point_mass_column = {a: len(self._payments) + n for n, a in enumerate(block.model.paid_on_point_masses)}
        self._factor = factor
        self._begin = begin
        self.amount = room
        calendars = [PaymentCalendar(block, a, begin, rounding) for a in range(len(self._payments))]
        of_policy = [block.column_of(amounts, a) for a in range(len(self._payments))]
        for step in loop(-1, last + 1):
            for a, calendar in enumerate(calendars):
                calendar.begin_step(step)
                self._lay_out(a, calendar, calendar.size.now * of_policy[a], step)
                calendar.end_step()
        for a, payment in enumerate(self._payments):
            if payment.timing == Timing.ADVANCE:
                self.amount[last + 1, a] = 0

    def _lay_out(self, a: int, calendar: PaymentCalendar, amount: Value, step: Value) -> None:
        start = maximum(step, 0)
        if calendar.payment.timing == Timing.ADVANCE:
            self.amount[start, a] = where(calendar.pass_period_end(step), amount, 0) * self._factor[start]
        elif calendar.payment.timing == Timing.ARREARS:
            self.amount[step + 1, a] = where(calendar.pass_period_end(step + 1), amount, 0) * self._factor[step + 1]
        else:
            self.amount[start, a] = amount * calendar.claim_factor(self._factor, start)
            if a in self._point_mass_column:
                factor = calendar.point_mass_factor(self._factor, step + 1)
                self.amount[step + 1, self._point_mass_column[a]] = amount * factor
            calendar.pass_period_end(step + 1)

    def in_step(self, step: Value) -> Due:
        # A payment in arrears that falls just after the date that is valued counts as one in advance.
        just_after = {a: where(step == self._begin, amount, 0) for a, amount in self._on(step, Timing.ARREARS).items()}
        return Due(
            advance=self._on(step, Timing.ADVANCE) | just_after,
            accruing=self._on(step, Timing.CONTINUOUS, Timing.ON_ADVANCE, Timing.ON_ARREARS),
            on_point_masses=self.on_point_masses(step + 1),
            arrears=self._on(step + 1, Timing.ARREARS),
            next_advance=self._on(step + 1, Timing.ADVANCE),
        )

    def on_point_masses(self, date: Value) -> ByPayment:
        return {a: self.amount[date, column] for a, column in self._point_mass_column.items()}

    def _on(self, date: Value, *timings: Timing) -> dict[int, Value]:
        return {a: self.amount[date, a] for a, payment in enumerate(self._payments) if payment.timing in timings}
