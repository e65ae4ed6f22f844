"""Doubts and warnings about policies that can be valued, but are unlikely to be what was meant."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask
from thiele_kernels.markov.model import AT, KEY, TERM

from ...basis.curve import HIGH, in_percent
from ...basis.lookup import Lookup
from ...basis.schedules import Schedule
from ...doubts import Doubt
from ...expressions import Column
from ...files.batch import Batch
from ...messages import Message, Text, note, warning
from ..product.intensities import clock_origin
from ..product.model import ProductModel
from ..product.parts import ProductTransition
from ..product.plausibility_checks import product_messages, times_that_shrink
from ..product.value_checks import ALL, LARGEST_SHARE, PaymentWindow, value_checks, window_of
from .fields import PolicyTerms
from .model_points import SCHEDULE_YEAR, ScheduleField
from .months import months_checks
from .times import SAME_DAY, PolicyTimes

FAR, ABSURD = 3, 10  # times the equivalence premium, or that part of it


def check_contracts(
    product: ProductModel, batch: Batch, on_each_basis: Sequence[PolicyTerms], times: PolicyTimes, state: Ints
) -> None:
    terms, duration = on_each_basis[0], times.duration
    term = np.asarray(terms.fields[TERM])
    for key, expression, _ in times_that_shrink(product):
        reason = Text(
            "{key} ({expression}) reads today's age or duration, but counts from issue; use issue_age",
            key,
            expression.text[:80],
        )
        batch.reject(duration > 0, "duration", reason, duration / product.per_year)
    expired = warning(
        Text("most {product} policies are past their term, so they have expired with no reserve", product.name)
    )
    batch.tell(expired, duration > term, share=0.5)
    for message in product_messages(product):
        batch.tell(message)
    for check in (*value_checks(product, terms.values), *months_checks(product, batch, terms, times)):
        batch.check(check)
    if (pricing := product.basis.spec.interest.pricing_rate) and pricing.constant is None and len(on_each_basis) > 1:
        doubt = in_percent(Text("{product}: interest.pricing_rate is over {high:.0%} a year", product.name, HIGH))
        batch.tell(doubt, on_each_basis[1].values.get("interest.pricing_rate", np.zeros(())) > HIGH)

    _check_states(product, batch, terms, times, state)
    for rate, _ in dict.fromkeys(each for model in product.on_each_basis for each in model.intensities):
        _check_bands(batch, rate.table, term / product.per_year)
    for name, payment in product.payments.items():
        if payment.schedule:
            _check_schedules(product, batch, name, terms, window_of(product, name, terms.values, term))


def _check_states(product: ProductModel, batch: Batch, terms: PolicyTerms, times: PolicyTimes, state: Ints) -> None:
    entered = {move.target for move in product.transitions}
    for name, payment in product.payments.items():
        states = [product.states.index(each) for each in payment.states]
        if not {0, *entered} & set(states):
            text = Text(
                "{product}: {name} is never due: no move leads to its state, and no policy is there", product.name, name
            )
            batch.tell(warning(text), ~np.isin(state, states), share=ALL)
    for e, move in enumerate(product.transitions):
        if move.spec.at and move.rate.spec.expression.constant == 1 and not _can_come_back(product, move):
            is_past = times.duration - (times.date_rounding > 0) >= np.asarray(terms.fields[AT, e])
            is_left_behind = is_past & (state == move.source) & (terms.values[f"{move.key}.multiplier"] >= 1)
            is_in_force = times.duration < np.asarray(terms.fields[TERM])
            seen = Text(
                "{product}: policies are still {source} after the date on which all leave that state",
                product.name,
                move.spec.source,
            )
            doubt = Doubt.MISSED_MOVE(
                seen, Text("give those rows their present state, such as {to}, in a column state", move.spec.to)
            )
            batch.tell(doubt, is_left_behind & is_in_force)


def _can_come_back(product: ProductModel, dated: ProductTransition) -> bool:
    """Whether a life can enter the state that it leaves, after its date."""
    entries = (move for move in product.transitions if move.target == dated.source)
    return any(not move.spec.at or product.reach[dated.target, move.source] for move in entries)


def _check_bands(batch: Batch, table: Lookup | None, years: Floats) -> None:
    """`years` are those from issue for which it is read."""
    for clock, end in table.summary.band_ends.items() if table and table.summary else ():
        seen = Text(
            "{table}: its last band of {clock} ends at {end:.4g} years, and policies run beyond",
            table and table.name,
            clock,
            end,
        )
        batch.tell(Doubt.HELD_BAND(seen, Text("add the later bands, or set extend = true")), years > end + SAME_DAY)


def _check_schedules(product: ProductModel, batch: Batch, name: str, terms: PolicyTerms, window: PaymentWindow) -> None:
    """At the start, middle and end of a payment's window."""
    payment, is_due = product.payments[name], window.start < window.end
    schedules = [product.basis.schedules[each] for each in payment.schedule]
    for schedule in schedules:
        _check_bands(batch, schedule.table, is_due * (window.last + 1) / product.per_year)
    if payment.kind == "ceded":
        return
    factors = [
        math.prod(_factor(product, schedule, terms, np.nan_to_num(step)) for schedule in schedules)
        for step in (window.start, (window.start + window.last) // 2, window.last)
    ]
    seen = Text("{product}: the schedule of {name} takes it below zero, so it turns negative", product.name, name)
    doubt = Doubt.NEGATIVE_BENEFIT(seen, Text("give the payment an `end`, or write the schedule as greatest(..., 0)"))
    batch.tell(doubt, is_due & (reduce(np.fmin, factors) < -1e-9))
    if payment.share_of_reserve or (payment.share_of_premium and payment.kind == "expense" and payment.while_in):
        share = terms.values[f"{name}.share_of_{'reserve' if payment.share_of_reserve else 'premium'}"]
        doubt = in_percent(
            Text(
                "{product}: with its schedule, the share of {name} is over {largest_share}",
                product.name,
                name,
                LARGEST_SHARE,
            ),
            Text("90% is 0.9"),
        )
        batch.tell(doubt, is_due & (share * factors[0] > LARGEST_SHARE) & (not payment.at))


def _factor(product: ProductModel, schedule: Schedule, terms: PolicyTerms, step: Floats) -> Floats:
    clocks = {}
    for clock in schedule.clocks:
        field = SCHEDULE_YEAR if clock == "year" else clock_origin(clock)
        origin = 0 if clock == "duration" else np.asarray(terms.fields[field])
        clocks[clock] = np.nan_to_num(origin + step).astype(np.int64)
    columns = {name: terms.fields[ScheduleField(schedule.name, name)] for name in schedule.columns}
    with_nulls = {
        name: each if isinstance(each, Column) else Column(np.asarray(each), np.isnan(each))
        for name, each in columns.items()
    }
    key = np.asarray(terms.fields[ScheduleField(schedule.name, KEY)]) if schedule.table else 0
    return schedule.at(clocks, product.per_year, key, with_nulls)


def check_missing_premiums(batch: Batch, is_missing: Mask, is_in_force: Mask) -> None:
    """Of a book that has the column. Only an empty cell asks for the equivalence premium."""
    if is_missing.any():
        reason = Text("premium is not known; give it, or leave the cell empty to have it priced")
        batch.reject(batch.says_nothing("premium"), "premium", reason)
    is_priced = is_missing & is_in_force
    batch.tell(note(Text("policies in force have no premium, and were given the equivalence premium")), is_priced)
    seen = Text("the column premium is empty in all or nearly all rows, and policies are in force")
    doubt = Doubt.NO_PREMIUMS(seen, Text("fill it in, or give --ignore premium to have them all priced"))
    batch.tell(doubt, is_priced, share=ALL, among=is_in_force | ~is_missing)


def still_pays(product: ProductModel, terms: PolicyTerms, times: PolicyTimes, state: Ints) -> Mask:
    """Whether the premium can still fall due. An extract often gives it as 0 once it cannot."""
    name, premium = next(each for each in product.payments.items() if each[1].is_the_premium)
    window = window_of(product, name, terms.values, np.asarray(terms.fields[TERM]))
    paying = [product.states.index(each) for each in premium.states]
    return np.asarray(product.reach[:, paying].any(1).take(state) & (times.duration < window.end))


def check_premiums(product: str, batch: Batch, contractual: Floats, equivalence: Floats, pays: Mask) -> None:
    with np.errstate(all="ignore"):
        has_both = (equivalence > 0) & (contractual >= 0) & ((contractual > 0) | pays)
        ratio = contractual / equivalence
        apart = np.maximum(ratio, 1 / ratio)

    def over(times: int) -> Message:
        text = Text("{product}: contractual premiums are over {n} times from the equivalence premium", product, times)
        return warning(Text("{text}; `premium` is for one payment", text))

    batch.tell(over(FAR), apart > FAR, share=0.25, among=has_both)
    batch.tell(over(ABSURD), (apart > ABSURD) & (ratio > 0) & has_both)
