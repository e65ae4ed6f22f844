"""One cohort's reserve over one step back. It is the transpose of `probabilities.SemiMarkovProbabilities.move`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..integrators.unknowns import E, G
from ..lanes import Index, Value, absolute, fma, maximum, minimum, splat, sum_of, where
from ..markov.due import ByPayment, Due
from ..markov.model import SojournPayment
from ..markov.norberg import mean_product
from ..markov.operator import StateVector, StepOperator
from .sojourn_table import Flow, Quantity, SojournTable, StepFlow

Units = Mapping[SojournPayment, Value]  # how much of each is paid, per life at the step's start


class LossMoments(NamedTuple):
    first: Value  # the reserve
    second: Value  # kept only if the model asks for it


class Instant(NamedTuple):
    """The start, middle or end of a step. The stayers' reserve has only what the competing hazard leads to."""

    V: StateVector
    W: StateVector | None
    accruing: ByPayment  # each amount, for what accrues from here on
    by_accrual: Sequence[Value]  # the same over the half that starts here, without what stayers accrue


class Jump(NamedTuple):
    """The point masses of one date. To a cohort they are like a half of a step in which no time passes."""

    before: Instant
    after: Instant
    operator: StepOperator


class CohortStep:
    """For the lives that entered at `entry`, by one of the conditional tables."""

    def __init__(self, sojourns: SojournTable, table: Index, entry: Value, step: Value, hazard: Value) -> None:
        self._sojourns = sojourns
        self._store = sojourns.store
        self._model = sojourns.store.model
        self._table = table
        self._entry = entry
        self._time = sojourns.today + step
        self._hazard = hazard  # the competing one

    def before_arrears(self, after: LossMoments, due: Due) -> LossMoments:
        """At the step's end. The covariance of all that date's payments with the sojourn belongs to this step."""
        first, second = self._before_payments(after, due.arrears, steps_on=1)
        on_date = {**due.arrears, **due.next_advance}
        for paid in self._store.payments:
            if paid.payment in on_date:
                first -= on_date[paid.payment] * self._lost_to_hazard(paid, steps_on=1)
        return LossMoments(first, second)

    def before_jump(self, after: LossMoments, jump: Jump | None, steps_on: int) -> LossMoments:
        if jump is None:
            return after
        paying = {
            paid: self._in_window(paid, steps_on) - self._lost_to_hazard(paid, steps_on)
            for paid in filter(self._store.is_on_point_mass, self._store.payments)
        }
        return self._before_half(after, jump.before, jump.after, jump.operator, splat(1), paying)

    def before_advance(self, after: LossMoments, due: Due) -> LossMoments:
        return self._before_payments(after, due.advance, steps_on=0)

    def before_step(
        self, after: LossMoments, instants: Sequence[Instant], halves: Sequence[StepOperator]
    ) -> LossMoments:
        """Per life at the step's start, with the exits at its start, middle and end."""
        store = self._store
        flows = {flow: self._flow(flow) for flow in store.flows if not store.is_dated(flow)}
        exits = {edge: flows[edge].at_three_times() for edge in store.exits}
        left = [splat(1)]  # the share that no exit has taken: before each time's exits, and after the last
        for time in range(3):
            left.append(sum_of([left[-1], *(-shares[time] for shares in exits.values())]))

        def units(paid: SojournPayment, tabulated: Value, if_always_paid: Value) -> Value:
            return tabulated + if_always_paid if store.is_difference(paid) else tabulated

        moments = LossMoments(after.first * left[3], after.second * left[3])
        for time in (2, 1, 0):
            for edge, shares in exits.items():
                on_edge = [paid for paid in store.payments if paid.edge == edge]
                paying = {paid: units(paid, flows[paid].at_three_times()[time], shares[time]) for paid in on_edge}
                moments = self._before_exit(moments, instants[time], edge, shares[time], paying)
            if time:
                half = time - 1
                staying = [paid for paid in store.payments if paid in flows and paid.edge not in store.exits]
                paying = {paid: units(paid, flows[paid].by_halves()[half], left[time]) for paid in staying}
                moments = self._before_half(moments, instants[half], instants[time], halves[half], left[time], paying)
        return moments

    def _read(self, flow: Flow, quantity: Quantity, steps_on: int = 0) -> Value:
        return self._sojourns.at(self._table, self._store.column(flow, quantity), self._entry, self._time + steps_on)

    def _flow(self, flow: Flow) -> StepFlow:
        total = self._read(flow, Quantity.TOTAL)
        if isinstance(flow, SojournPayment):
            total = total - self._lost_to_hazard(flow, steps_on=0)
        return StepFlow(total, self._read(flow, Quantity.FIRST_MOMENT))

    def _in_window(self, paid: SojournPayment, steps_on: int) -> Value:
        """On a date: the share of the cohort that is within the payment's window, times its growth there."""
        return self._read(paid, Quantity.TOTAL, steps_on) + float(self._store.is_difference(paid))

    def _lost_to_hazard(self, paid: SojournPayment, steps_on: int) -> Value:
        if self._model.second_moments or not self._store.has_competing_hazard:  # a node is one time of entry
            return splat(0)
        return self._hazard * self._read(paid, Quantity.SOJOURN_COVARIANCE, steps_on)

    def _before_payments(self, after: LossMoments, dated: ByPayment, steps_on: int) -> LossMoments:
        (first, second), store = after, self._store
        for a, amount in dated.items():
            if store.state not in self._model.payments[a].states:
                continue
            if (paid := SojournPayment(a, store.state, None)) in store.payments:
                amount = amount * self._in_window(paid, steps_on)
            second = fma(amount, 2 * first + amount, second)
            first = first + amount
        return LossMoments(first, second)

    def _before_exit(self, after: LossMoments, now: Instant, edge: int, share: Value, paying: Units) -> LossMoments:
        target = self._model.edges[edge].target
        amounts = [now.accruing[paid.payment] * units for paid, units in paying.items()]
        first = sum_of([after.first, now.V[target] * share, *amounts])
        if now.W is None:
            return LossMoments(first, after.second)
        second = [after.second, now.W[target] * share]
        second += [amount * 2 * now.V[target] for amount in amounts]
        for one in paying:
            for other in paying:
                both = now.accruing[one.payment] * now.accruing[other.payment]
                second.append(both * self._units_of_both(one, other, paying))
        return LossMoments(first, sum_of(second))

    def _before_half(
        self, after: LossMoments, start: Instant, end: Instant, P: StepOperator, share: Value, paying: Units
    ) -> LossMoments:
        """`share` of the cohort is exposed to the competing hazard in this half."""
        stayers = P.graph.stayers(self._store.state)
        accrual = {paid: P.graph.accrual_in_sojourn(paid, stayers=True) for paid in paying}
        amounts = {paid: start.accruing[paid.payment] * units for paid, units in paying.items()}
        spared = P.entry(E(stayers, stayers))
        accrued = [amounts[paid] * P.entry(G(accrual[paid], stayers)) for paid in paying]
        first = sum_of([spared * after.first, start.V[stayers] * share, *accrued])
        if start.W is None:
            return LossMoments(first, after.second)

        per_life = where(absolute(share) > 1e-200, 1 / share, 0)
        later = [after.first * per_life if j == stayers else end.V[j] for j in range(P.graph.states)]
        others = {b: amount for b, amount in enumerate(start.by_accrual) if b not in accrual.values()}
        second = [spared * after.second, start.W[stayers] * share]
        for one in paying:
            second.append(2 * amounts[one] * mean_product(P, stayers, accrual[one], later, others))
            for other in paying:
                on_one_move = one.edge is not None and one.edge == other.edge and not self._store.is_dated(one)
                units = (
                    self._units_of_both(one, other, paying) if on_one_move else paying[one] * paying[other] * per_life
                )
                both = start.accruing[one.payment] * start.accruing[other.payment] * units
                second.append(mean_product(P, stayers, accrual[one], [], {accrual[other]: both}))
        return LossMoments(first, sum_of(second))

    def _units_of_both(self, one: SojournPayment, other: SojournPayment, paying: Units) -> Value:
        """The mean product of two payments on one move. At a window's edge, a move gets all of a payment or nothing."""
        grown = {paid: self._read(paid, Quantity.SOJOURN_COVARIANCE) for paid in (one, other)}
        moves_paid = minimum(paying[one] / grown[one], paying[other] / grown[other])
        first, second = self._sojourns.window(one), self._sojourns.window(other)
        are_apart = maximum(first.after, second.after) >= minimum(first.until, second.until)
        return where(are_apart, 0.0, moves_paid * grown[one] * grown[other])
