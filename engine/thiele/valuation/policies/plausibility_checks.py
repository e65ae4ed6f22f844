"""Warnings about policies that can be valued, but are unlikely to be what was meant."""

import math
from functools import reduce

import numpy as np

from thiele_kernels.arrays import Floats, Ints
from thiele_kernels.markov.model import AGE, AT, KEY, PARTNER_AGE, TERM

from ...basis.schedules import Schedule
from ...expressions import Column
from ...files.batch import Batch
from ..product.model import ProductModel
from ..product.plausibility_checks import product_warnings, times_that_shrink
from ..product.value_checks import ALL, LARGEST_SHARE, PaymentWindow, value_checks, window_of
from .fields import PolicyTerms
from .model_points import SCHEDULE_YEAR, ScheduleField
from .times import PolicyTimes

FAR, ABSURD = 3, 10  # times the equivalence premium, or that part of it


def check_contracts(product: ProductModel, batch: Batch, terms: PolicyTerms, times: PolicyTimes, state: Ints) -> None:
    duration, term = times.duration, np.asarray(terms.fields[TERM])
    for key, expression, _ in times_that_shrink(product):
        reason = f"{key} ({expression.text[:80]}) reads today's age or duration, but counts from issue; use issue_age"
        batch.reject(duration > 0, "duration", reason, duration / product.per_year)
    expired = f"most {product.name} policies are past their term, so they have expired with no reserve"
    batch.warn(duration > term, expired, share=0.5)
    for warning in product_warnings(product):
        batch.warn(True, warning)
    for text, holds, share in value_checks(product, terms.values):
        batch.warn(holds, text, share)
    _check_states(product, batch, terms, times, state)
    for name, payment in product.payments.items():
        if payment.schedule and payment.kind != "ceded":
            _check_schedules(product, batch, name, terms, window_of(product, name, terms.values, term))


def _check_states(product: ProductModel, batch: Batch, terms: PolicyTerms, times: PolicyTimes, state: Ints) -> None:
    entered = {move.target for move in product.transitions}
    for name, payment in product.payments.items():
        states = [product.states.index(each) for each in payment.states]
        if not {0, *entered} & set(states):
            text = f"{product.name}: {name} is never due: no move leads to its state, and no policy is there"
            batch.warn(~np.isin(state, states), text, share=ALL)
    for e, move in enumerate(product.transitions):
        if move.spec.at and move.rate.spec.expression.constant == 1 and move.source not in entered:
            is_past = times.duration - (times.date_rounding > 0) >= np.asarray(terms.fields[AT, e])
            is_left_behind = is_past & (state == move.source) & (terms.values[f"{move.key}.multiplier"] >= 1)
            fact = f"{product.name}: policies are still {move.spec.source} after the date on which all leave that state"
            batch.warn(is_left_behind, f"{fact}, so they never will")


def _check_schedules(product: ProductModel, batch: Batch, name: str, terms: PolicyTerms, window: PaymentWindow) -> None:
    """At the start, middle and end of a payment's window."""
    payment = product.payments[name]
    schedules = [product.basis.schedules[each] for each in payment.schedule]
    factors = [
        math.prod(_factor(product, schedule, terms, np.nan_to_num(step)) for schedule in schedules)
        for step in (window.start, (window.start + window.last) // 2, window.last)
    ]
    is_due = window.start < window.end
    is_negative = is_due & (reduce(np.fmin, factors) < -1e-9)
    batch.warn(is_negative, f"{product.name}: the schedule of {name} takes it below zero, so it turns negative")
    if payment.share_of_reserve or (payment.share_of_premium and payment.kind == "expense" and payment.while_in):
        share = terms.values[f"{name}.share_of_{'reserve' if payment.share_of_reserve else 'premium'}"]
        fact = f"{product.name}: with its schedule, the share of {name} is over {LARGEST_SHARE}"
        text = f"{fact}; if it is in percent, 90% is 0.9"
        batch.warn(is_due & (share * factors[0] > LARGEST_SHARE) & (not payment.at), text)


def _factor(product: ProductModel, schedule: Schedule, terms: PolicyTerms, step: Floats) -> Floats:
    origins = {"age": AGE, "partner_age": PARTNER_AGE, "year": SCHEDULE_YEAR}
    clocks = {}
    for clock in schedule.clocks:
        origin = np.asarray(terms.fields[origins[clock]]) if clock in origins else 0
        clocks[clock] = np.nan_to_num(origin + step).astype(np.int64)
    columns = {name: terms.fields[ScheduleField(schedule.name, name)] for name in schedule.columns}
    with_nulls = {
        name: each if isinstance(each, Column) else Column(each, np.isnan(each)) for name, each in columns.items()
    }
    key = np.asarray(terms.fields[ScheduleField(schedule.name, KEY)]) if schedule.table else 0
    return schedule.at(clocks, product.per_year, key, with_nulls)


def check_premiums(product: str, batch: Batch, contractual: Floats, equivalence: Floats) -> None:
    with np.errstate(all="ignore"):
        has_both = (equivalence > 0) & (contractual >= 0)
        ratio = contractual / equivalence
        apart = np.maximum(ratio, 1 / ratio)
    text = "{}: contractual premiums are over {} times from the equivalence premium; `premium` is for one payment"
    batch.warn(apart > FAR, text.format(product, FAR), share=0.25, among=has_both)
    batch.warn((apart > ABSURD) & (ratio > 0) & has_both, text.format(product, ABSURD))
