"""Check one product's policies, and split each into the risk that it runs and the amounts that it is for."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import polars as pl

from thiele_kernels import model as kernels
from thiele_kernels.amounts import Amounts, Leg
from thiele_kernels.model import DURATION, INTEREST, MULTIPLIERS, SIDE, STATE, TERM
from thiele_kernels.schedule import NEVER

from ..basis.rates import Rate
from ..basis.schema import OLDEST, YEARLY_RATE
from ..expressions import TYPES
from ..files.batch import Batch, Floats, Ints
from ..files.names import SEXES, table_key
from ..files.tables import typed_column
from .plan import KINDS, Plan
from .risks import Risks, varying
from .times import SAME_DAY, age_at_issue, calendar_step, elapsed, to_steps

GROUP = "group"


@dataclass
class Contracts:
    """Rows that the batch has rejected are still here, and hold anything."""

    batch: Batch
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
    duration, side, issue_ages = _times(plan, batch)
    state = batch.choice("state", plan.product.states) if "state" in batch else 0
    count = batch.sizes("count") if "count" in batch else np.ones(size)
    premium = batch.sizes("premium", False) if plan.has_premium and "premium" in batch else None
    keys = _rate_keys(plan, batch)
    values = _evaluate(plan, batch, state, duration, issue_ages)

    term = to_steps(values["term"], per_year)
    fields: dict[Hashable, Any] = {TERM: term, **keys}
    fields |= {f"{prefix}issue_age": age for prefix, age in issue_ages.items()}
    own = [values[f"transitions[{number}].multiplier"] for number in range(1, len(plan.edges) + 1)]
    times = {key: to_steps(values[key], per_year) for key in values if key.endswith((".start", ".end", ".at"))}
    firsts = []
    for name, payment, *_ in plan.legs:
        start = times.get(f"{name}.start", 0.0)
        firsts.append(term if payment.at_maturity else times.get(f"{name}.at", start))
        growth, rises = values[f"{name}.growth"], payment.growth_frequency
        growth = growth if rises == 1 else np.expm1(np.log1p(growth) / rises)
        own += [start, firsts[-1], times.get(f"{name}.end", NEVER), growth]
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
    return Contracts(
        batch=batch,
        state=np.broadcast_to(state, size).astype(np.int32),
        age=((issue_ages[""] + duration) / per_year).astype(np.int32),
        count=count,
        premium=premium,
        legs=legs,
        amounts=amounts,
        at_issue=fields | {DURATION: 0, STATE: 0, SIDE: 0, INTEREST: pricing, GROUP: 0},
        in_force=fields | {DURATION: duration, STATE: state, SIDE: side, INTEREST: np.log1p(rate), GROUP: 0},
    )


def _times(plan: Plan, batch: Batch) -> tuple[Any, Any, dict[str, Floats]]:
    """In steps: the duration; whether a date rounded onto the valuation date is before (-1) or after it; issue ages."""
    lives = ("", "partner_")[: 1 + plan.has_partner]
    ages = {prefix: elapsed(batch, f"{prefix}age", f"{prefix}birth_date", plan.today) for prefix in lives}
    in_force = (
        elapsed(batch, "duration", "issue_date", plan.today) if "duration" in batch or "issue_date" in batch else None
    )
    issue_ages = {}
    for prefix, age in ages.items():
        years = age_at_issue(age, in_force)
        column = "issue_date" if "issue_date" in batch else "duration"
        batch.reject(years < -SAME_DAY, column, f"the policy was issued before the {prefix.replace('_', ' ')}birth")
        issue_ages[prefix] = np.maximum(to_steps(years, plan.per_year), 0)
    if in_force is None:
        return 0.0, 0.0, issue_ages
    duration = to_steps(in_force.years, plan.per_year)
    ahead = duration / plan.per_year - in_force.years
    return duration, (ahead > SAME_DAY).view(np.int8) - (ahead < -SAME_DAY).view(np.int8), issue_ages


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


def _rate_keys(plan: Plan, batch: Batch) -> dict[Hashable, Any]:
    """Rates with the same keys share one array, which shortens the cells' keys."""
    alike = {(prefix, rate.by, rate.keys): rate for (_, prefix), rate in reversed(plan.lives.items())}
    places = {kind: _table_keys(batch, rate, kind[0]) for kind, rate in alike.items()}
    return {life: places[life[1], rate.by, rate.keys] for life, rate in plan.lives.items()}


def _table_keys(batch: Batch, rate: Rate, prefix: str) -> Any:
    """Each row's place among the rate's keys."""
    places: Any = 0
    known: list[tuple[str, ...]] = [()]
    for depth, name in enumerate(rate.by, 1):
        column, labels = prefix + name, sorted({key[depth - 1] for key in rate.keys})
        code = {label: place for place, label in enumerate(labels)}
        reason = f"{rate.label} has no rates for this {' and '.join(rate.by[:depth])}"
        if name == "sex":
            codes = np.array([code.get(table_key(sex), -1) for sex in SEXES], np.int32).take(batch.sexes(column))
        else:
            codes = batch.coded(column, partial(_place_of_key, code), reason)
        longer = list(dict.fromkeys(key[:depth] for key in rate.keys))
        table = np.full((len(known), len(labels) + 1), -1, np.int32)
        for place, key in enumerate(longer):
            table[known.index(key[:-1]), code[key[-1]]] = place
        places, known = table.take(places * table.shape[1] + codes), longer
        batch.reject(places < 0, column, reason)
    return places


def _place_of_key(places: dict[str, int], label: Any) -> int:
    return places.get(table_key(label), -1)


def _evaluate(plan: Plan, batch: Batch, state: Any, duration: Any, issue_ages: dict[str, Floats]) -> dict[str, Any]:
    """Each policy expression's value: a number if it is the same for any policy, else an array."""
    changing = {each.expression.sql: each.expression for each in plan.inputs if each.expression.constant is None}
    derived = {"duration": [np.broadcast_to(duration, len(batch))]}  # sums of steps
    for prefix, age in issue_ages.items():
        derived |= {f"{prefix}issue_age": [age], f"{prefix}age": [age, duration]}
    columns = {}
    for column, role in {c: r for expression in changing.values() for c, r in expression.columns.items()}.items():
        if column == "product":
            columns[column] = pl.repeat(plan.name, len(batch), eager=True)
        elif column == "state":  # as the basis spells it, however the file does
            columns[column] = pl.Series(plan.product.states).gather(np.broadcast_to(state, len(batch)).clip(0))
        elif column in derived and (column not in batch or column.endswith("issue_age")):
            columns[column] = pl.Series(reduce(np.add, derived[column]) / plan.per_year)
        elif column in batch:
            columns[column] = typed_column(batch, column, role, plan.needs(column))
        else:
            columns[column] = pl.repeat(None, len(batch), dtype=TYPES[role], eager=True)
    selected = (expression.polars.cast(pl.Float64).alias(sql) for sql, expression in changing.items())
    results = {series.name: series.to_numpy() for series in pl.DataFrame(columns).select(selected)}

    values: dict[str, Any] = {}
    for key, expression, allowed in plan.inputs:
        values[key] = results.get(expression.sql, expression.constant)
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
