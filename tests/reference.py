"""Plain solvers of Thiele's and Norberg's backward equations. They share nothing with the engine.

A product is written as in a basis, with numbers for expressions. Steps and times count from issue, and all values are
discounted to the valuation date. Arrays end in [state][cohort], where a cohort is a time of entry to the state.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

SLICES = 8  # of a step, on the grid of entries that a model with time in state is solved on


class Solved(NamedTuple):
    values: dict  # each payment's present value, by state
    variance: np.ndarray  # of the loss, by state
    reserves: dict  # by step: in each state just after the step's first payments, in the money of that date
    reserves_before: dict  # the same, before all of that date's payments


@dataclass(frozen=True)
class Contract:
    product: dict
    per_year: int
    force: Callable  # of (transition, step, time, sojourn); for a transition with `at`, its probability
    discount: Callable  # of the time from the valuation date
    schedules: dict  # each is a function of the duration
    by_sojourn: bool = False
    duration: int = 0  # steps, and exact
    is_early: bool = False  # the valuation is an instant before that step, so all of its date is to come
    sojourn: float = 0.0  # years, on the valuation date
    premium: float = 0.0
    technical: Solved | None = None

    @property
    def states(self):
        return self.product["states"]

    @property
    def payments(self):
        """A share of the premium has that one's timing and schedule."""
        payments = self.product["payments"]
        followed = {key: value for key, value in payments.get("premium", {}).items() if key in ("timing", "schedule")}
        return [followed | each if "share_of_premium" in each else each for each in payments.values()]

    @property
    def signs(self):
        return np.array([-1 if payment.get("kind") == "premium" else 1 for payment in self.payments])

    def steps(self, years):
        return round(years * self.per_year)

    def is_to_come(self, date):
        """Of what ends a step."""
        return date > self.duration or (date == self.duration and self.is_early)

    def v(self, step):
        return self.discount((step - self.duration) / self.per_year)

    def calendar(self, payment):
        """Its first step, its end, its period and its timing."""
        end = min(self.steps(payment.get("end", self.product["term"])), self.steps(self.product["term"]))
        timing = payment.get("timing", "continuous" if "on" in payment else "advance")
        period = 1 if timing == "continuous" else self.per_year // payment.get("frequency", 1)
        return self.steps(payment.get("start", 0)), end, period, timing

    def amount(self, payment, period_start):
        steps, rises = max(period_start - self.calendar(payment)[0], 0), payment.get("growth_frequency", 1)
        level = payment.get("amount", payment.get("share_of_reserve"))
        increase = steps // self.per_year * payment.get("increase", 0)
        if level is None:
            level, increase = self.premium * payment.get("share_of_premium", 1), self.premium * increase
        grown = (1 + payment.get("growth", 0)) ** (steps * rises // self.per_year / rises)
        scheduled = self.schedules[payment["schedule"]](period_start / self.per_year) if "schedule" in payment else 1
        return (level + increase) * grown * scheduled

    def on_date(self, payment, date, sojourn):
        """[state][cohort]: what is paid for being there."""
        start, end, period, timing = self.calendar(payment)
        if "at" in payment:
            at = self.steps(self.product["term"] if payment["at"] == "maturity" else payment["at"])
            due, period_start = date == at, date
        elif timing == "arrears":
            due = start < date <= end and self.is_to_come(date) and (date - start) % period == 0
            period_start, sojourn = date - period, sojourn - 2e-9
        else:
            due, period_start = timing == "advance" and start <= date < end and (date - start) % period == 0, date
        amount = self.amount(payment, period_start) * self.v(date) if due else 0
        return np.outer(self.inside(payment), amount * window(payment, sojourn + 1e-9))

    def accruing(self, payment, step, time, sojourn):
        """[cohort]: what a move pays, or a year in a state."""
        start, end, period, timing = self.calendar(payment)
        if not start <= step < end or "at" in payment or (timing != "continuous" and "on" not in payment):
            return 0 * sojourn
        began = step - (step - start) % period
        paid_on = {"continuous": time * self.per_year, "advance": max(began, self.duration), "arrears": began + period}
        return self.amount(payment, began) * self.v(paid_on[timing]) * window(payment, sojourn)

    def inside(self, payment):
        return np.array([state in payment.get("while_in", ()) for state in self.states])

    def on_move(self, transition, step, accruing):
        """[payment][cohort]."""
        source, shares = self.states.index(transition["from"]), []
        for payment in self.payments:
            share = f"{transition['from']} -> {transition['to']}" in payment.get("on", ())
            if share and "share_of_reserve" in payment:
                dated = "at" in transition
                reserves = self.technical.reserves_before[step + 1] if dated else self.technical.reserves[step]
                share = max(reserves[source], 0)
            shares.append(share)
        return accruing * np.array(shares, float)[:, None]


def window(payment, sojourn):
    inside = (sojourn >= payment.get("after", -1)) & (sojourn < payment.get("until", np.inf))
    return inside * (1 + payment.get("growth_in_state", 0)) ** np.floor(np.maximum(sojourn, 0))


def on_moving(contract, transition, paid, y, entering):
    """[row][cohort]: how the rows of y in the state that is left change with a move. The last is the second moment."""
    i, j = (contract.states.index(transition[end]) for end in ("from", "to"))
    loss_paid, loss_after = contract.signs @ paid, contract.signs @ entering[:-1, j]
    second = loss_paid * (loss_paid + 2 * loss_after) + entering[-1, j]
    return i, np.vstack([paid + entering[:-1, j, None], second]) - y[:, i]


def falling(contract, step, time, sojourn, y, entering):
    """-dy/dt, where y is each payment's value and the loss's second moment. `entering` has no cohorts."""
    accruing = np.array([contract.accruing(payment, step, time, sojourn) for payment in contract.payments])
    rates = np.array([contract.inside(payment) for payment in contract.payments])[:, :, None] * accruing[:, None]
    second = 2 * np.tensordot(contract.signs, rates, 1) * np.tensordot(contract.signs, y[:-1], 1)
    change = np.concatenate([rates, second[None]])
    for transition in contract.product["transitions"]:
        if "at" not in transition:
            state, gain = on_moving(contract, transition, contract.on_move(transition, step, accruing), y, entering)
            change[:, state] += contract.force(transition, step, time, sojourn) * gain
    return change


def over_step_exactly(contract, step, y):
    def slope(time, flat):
        now = flat.reshape(y.shape)
        return -falling(contract, step, time, np.zeros(1), now, now[..., 0]).ravel()

    span = ((step + 1) / contract.per_year, step / contract.per_year)
    return solve_ivp(slope, span, y.ravel(), "DOP853", rtol=1e-12, atol=1e-12).y[:, -1].reshape(y.shape)


def over_step_by_cohort(contract, step, y, entries):
    """The midpoint rule on half slices. Those who move within a slice join the cohort of its middle."""
    half = 0.5 / SLICES / contract.per_year
    for _ in range(SLICES):
        middle = entries[y.shape[-1] - 1]
        newest = y[..., -1:]
        slope = falling(contract, step, middle + half / 2, np.array([half / 2]), newest, newest[..., 0])
        entering, y = (newest + half * slope)[..., 0], y[..., :-1]
        for time in (middle + half / 2, middle - half / 2):
            sojourn = np.maximum(time - entries[: y.shape[-1]], 0)
            halfway = y + half / 2 * falling(contract, step, time, sojourn, y, entering)
            y = y + half * falling(contract, step, time, sojourn, halfway, entering)
    return y


def solve(contract):
    per_year, today, term = contract.per_year, contract.duration, contract.steps(contract.product["term"])
    slices = np.arange(SLICES * (term - today) if contract.by_sojourn else 0)
    dates = sorted({contract.steps(each["at"]) for each in contract.product["transitions"] if "at" in each})
    at_one_time = [today - contract.sojourn * per_year, *(dates if contract.by_sojourn else [])]
    entries = np.append(at_one_time, today + (slices + 0.5) / SLICES) / per_year
    y, reserves, before = np.zeros((len(contract.payments) + 1, len(contract.states), len(entries))), {}, {}
    for step in range(term, today - 1, -1):
        if step < term:
            y = (
                over_step_by_cohort(contract, step, y, entries)
                if contract.by_sojourn
                else over_step_exactly(contract, step, y)
            )
        time = step / per_year
        sojourn, loss = time - entries[: y.shape[-1]], np.tensordot(contract.signs, y[:-1], 1)
        reserves[step] = loss[:, 0] / contract.v(step)
        paid = np.array([contract.on_date(payment, step, sojourn) for payment in contract.payments])
        net = np.tensordot(contract.signs, paid, 1)
        y = y + np.concatenate([paid, (net * (net + 2 * loss))[None]])
        before[step] = (loss + net)[:, 0] / contract.v(step)

        after = y.copy()
        for transition in contract.product["transitions"]:  # a dated move comes before that date's payments
            if "at" in transition and contract.steps(transition["at"]) == step and contract.is_to_come(step):
                accruing = [contract.accruing(each, step - 1, time, sojourn - 1e-9) for each in contract.payments]
                on_move = contract.on_move(transition, step - 1, np.array(accruing))
                entering = after[..., 1 + dates.index(step) if contract.by_sojourn else 0]
                state, gain = on_moving(contract, transition, on_move, after, entering)
                y[:, state] += contract.force(transition, step, time, sojourn) * gain
    values = y[:-1, :, 0]
    variance = y[-1, :, 0] - (contract.signs @ values) ** 2
    return Solved(dict(zip(contract.product["payments"], values, strict=True)), variance, reserves, before)


def technical(contract):
    """Without the moves that do not price, and without surrender values."""
    transitions = [each for each in contract.product["transitions"] if each.get("pricing", True)]
    payments = {name: each for name, each in contract.product["payments"].items() if "share_of_reserve" not in each}
    return replace(contract, product=contract.product | {"transitions": transitions, "payments": payments})


def equivalence_premium(contract):
    at_issue = replace(technical(contract), duration=0, is_early=False, sojourn=0.0, premium=1.0)
    first = {name: values[0] for name, values in solve(at_issue).values.items()}
    losses = dict(zip(first, at_issue.signs * list(first.values()), strict=True))
    of_premium = sum(loss for name, loss in losses.items() if "amount" not in at_issue.product["payments"][name])
    return (sum(losses.values()) - of_premium) / -of_premium


def value(contract):
    if any("share_of_reserve" in payment for payment in contract.payments):
        contract = replace(contract, technical=solve(technical(contract)))
    return solve(contract)
