"""Check one product's policies, and split each into the risk that it runs and the amounts that it is for."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from thiele_kernels.valuation import model as kernels
from thiele_kernels.valuation.amounts import Amounts, Leg
from thiele_kernels.valuation.model import DURATION, INTEREST, MULTIPLIERS, SIDE, STATE, TERM
from thiele_kernels.valuation.schedule import NEVER

from ..basis.schema import OLDEST, YEARLY_RATE
from ..files.batch import Batch, Floats, Ints
from .columns import Columns
from .doubts import doubt_contracts
from .plan import KINDS, Plan
from .risks import Risks, varying
from .times import Times, calendar_step, read_times, to_steps

GROUP = "group"
# Columns that no file can have, which bind a batch to the premiums of an earlier valuation.
PAID, EQUIVALENCE = "premium paid", "equivalence premium"
PER_LIFE = "per life"  # one that makes each count 1


@dataclass
class Contracts:
    """Rows that the batch has rejected are still here, and hold anything."""

    batch: Batch
    times: Times
    state: Ints
    age: Ints  # completed years
    count: Floats
    premium: Floats | None  # contractual; NaN where it is to be priced
    legs: tuple[Leg, ...]
    amounts: Amounts
    at_issue: dict[Hashable, Any]
    in_force: dict[Hashable, Any]


def read_contracts(plan: Plan, batch: Batch) -> Contracts:
    with np.errstate(all="ignore"):
        return _read(plan, batch)


def _read(plan: Plan, batch: Batch) -> Contracts:
    per_year, size = plan.per_year, len(batch)
    times = read_times(batch, ("", "partner_")[: 1 + plan.has_partner], plan.today, per_year)
    duration, side, issue_ages = times.duration, times.side, times.issue_ages
    state = batch.choice("state", plan.product.states) if "state" in batch else 0
    count = batch.sizes("count") if "count" in batch and PER_LIFE not in batch else np.ones(size)
    premium = batch.sizes("premium", False) if plan.has_premium and "premium" in batch else None
    premium = batch.table[PAID].to_numpy() if plan.has_premium and PAID in batch else premium
    columns = Columns(plan, batch, times, state)
    keys = _rate_keys(plan, columns)
    values = _evaluate(plan, batch, columns)

    term = to_steps(values["term"], per_year)
    fields: dict[Hashable, Any] = {TERM: term, **keys}
    fields |= {f"{prefix}issue_age": age for prefix, age in issue_ages.items()}
    own = [values[f"transitions[{number}].multiplier"] for number in range(1, len(plan.edges) + 1)]
    dates = {key: to_steps(values[key], per_year) for key in values if key.endswith((".start", ".end", ".at"))}
    firsts = []
    for name, payment, *_ in plan.legs:
        start = dates.get(f"{name}.start", 0.0)
        firsts.append(term if payment.at_maturity else dates.get(f"{name}.at", start))
        growth, rises = values[f"{name}.growth"], payment.growth_frequency
        growth = growth if rises == 1 else np.expm1(np.log1p(growth) / rises)
        own += [start, firsts[-1], dates.get(f"{name}.end", NEVER), growth]
    fields |= dict(enumerate(own, MULTIPLIERS))
    if plan.is_generational and plan.today:
        fields["issue_year"] = calendar_step(plan.today, per_year) - duration

    rate = values["interest.rate"] + plan.basis.spec.interest.shift if "interest.rate" in values else 0.0
    batch.reject(np.less(rate, YEARLY_RATE.low), "interest.rate", "the shifted interest rate is below -0.99", rate)
    pricing = np.log1p(values.get("interest.pricing_rate", rate))
    if np.ndim(side):
        side *= _side_matters(plan, firsts).take(
            (duration * len(plan.product.states) + state).astype(np.intp), mode="clip"
        )
    legs, amounts = _amounts(plan, values)
    doubt_contracts(plan, batch, values, duration, term)
    return Contracts(
        batch=batch,
        times=times,
        state=np.broadcast_to(state, size).astype(np.int32),
        age=((issue_ages[""] + duration) / per_year).astype(np.int32),
        count=count,
        premium=premium,
        legs=legs,
        amounts=amounts,
        at_issue=fields | {DURATION: 0, STATE: 0, SIDE: 0, INTEREST: pricing, GROUP: 0},
        in_force=fields | {DURATION: duration, STATE: state, SIDE: side, INTEREST: np.log1p(rate), GROUP: 0},
    )


def _side_matters(plan: Plan, firsts: list[Any]) -> Any:
    """[duration][state]: whether a payment can land on the valuation date.

    Where none can, the side is dropped, so that more policies share a cell.
    """
    matters = np.zeros((len(plan.product.states), plan.per_year), np.int8)
    for leg, first in zip(plan.legs, firsts, strict=True):
        if leg.stream.timing <= kernels.ARREARS:
            period = 1 if np.ndim(first) else leg.stream.period or plan.per_year
            matters[sorted(leg.stream.states), (0 if np.ndim(first) else int(first)) % period :: period] = 1
    return np.tile(matters.T, (OLDEST + 1, 1))


def _rate_keys(plan: Plan, columns: Columns) -> dict[Hashable, Any]:
    """Rates with the same keys share one array, which shortens the cells' keys."""
    alike = {(prefix, rate.by, rate.keys): rate for (_, prefix), rate in reversed(plan.lives.items())}
    places = {kind: columns.keys(rate.by, rate.keys, kind[0], rate.label) for kind, rate in alike.items()}
    return {life: places[life[1], rate.by, rate.keys] for life, rate in plan.lives.items()}


def _evaluate(plan: Plan, batch: Batch, columns: Columns) -> dict[str, Any]:
    """Each policy expression's value: a number if it is the same for any policy, else an array."""
    changing = {each.expression.text: each.expression for each in plan.inputs if each.expression.constant is None}
    results = {
        text: np.ascontiguousarray(np.broadcast_to(expression(columns.of(expression)), len(batch)))
        for text, expression in changing.items()
    }
    values: dict[str, Any] = {}
    for key, expression, allowed in plan.inputs:
        values[key] = results.get(expression.text, expression.constant)
        value = values[key]
        if np.ndim(value) and not allowed.low <= np.min(value) <= np.max(value) <= allowed.high:
            given = [column for column in expression.columns if column in batch]
            batch.reject(
                ~((value >= allowed.low) & (value <= allowed.high)),
                given[0] if given else key,
                f"{key} ({expression.text[:80]}) should be {allowed.wording}",
                None if given else value,
            )
    return values


def _amounts(plan: Plan, values: dict[str, Any]) -> tuple[tuple[Leg, ...], Amounts]:
    amounts = {place: values[leg.amount] for place, leg in enumerate(plan.legs)}
    rows, constants = Risks.empty(amounts).layout(len(plan.legs))
    kinds = [KINDS.index(leg.payment.kind) for leg in plan.legs]
    legs = (Leg(int(rows[a]), leg.of_premium, kinds[a], leg.stream.payment) for a, leg in enumerate(plan.legs))
    return tuple(legs), Amounts(varying(amounts), constants)
