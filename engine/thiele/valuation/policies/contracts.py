"""Check one product's policies, and split each into the risk that it runs and the amounts that it is for."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from thiele_kernels.columns.amounts import AmountColumn, Amounts
from thiele_kernels.markov import model as m

from ...basis.schema import OLDEST, YEARLY_RATE
from ...files.batch import Batch, Floats, Ints
from ..product.model import KINDS, Plan
from ..solving.sojourns import AFTER, GROWTH_IN_STATE, UNTIL
from .columns import Columns
from .model_points import GROUP, TECHNICAL, Risks, varying
from .plausibility_checks import doubt_contracts
from .times import Times, calendar_step, read_times, time_in_state, to_steps

# Columns that no file can have, which bind a batch to the premiums of an earlier valuation.
PAID, EQUIVALENCE = "premium paid", "equivalence premium"
GIVEN = "given "  # before the names of those that are handed on to an analysis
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
    sums: Amounts
    technical: Amounts
    at_issue: dict[Hashable, Any]  # on the technical basis. A field that is text is a Column
    in_force: dict[Hashable, Any]
    given: dict[str, Any]


def read_contracts(plan: Plan, batch: Batch) -> Contracts:
    with np.errstate(all="ignore"):
        return _Reader(plan, batch).contracts()


class _Reader:
    """What is worked out once serves every field that needs it, which keeps the cells' keys short."""

    def __init__(self, plan: Plan, batch: Batch) -> None:
        self.plan, self.batch = plan, batch
        self.times = read_times(batch, ("", "partner_")[: 1 + plan.has_partner], plan.today, plan.per_year)
        self.state = batch.choice("state", plan.product.states) if "state" in batch else 0
        self.columns = Columns(plan, batch, self.times, self.state)
        self.known: dict[Any, Any] = {}

    def contracts(self) -> Contracts:
        plan, batch, times, size = self.plan, self.batch, self.times, len(self.batch)
        count = batch.sizes("count") if "count" in batch and PER_LIFE not in batch else np.ones(size)
        premium = batch.sizes("premium", False) if plan.has_premium and "premium" in batch else None
        premium = batch.table[PAID].to_numpy() if plan.has_premium and PAID in batch else premium
        fields, values = self.fields(plan)
        technical, tariff = self.fields(plan.technical) if len(plan.both) > 1 else (fields, values)
        doubt_contracts(plan, batch, values, times.duration, fields[m.TERM])

        side = times.side
        if np.ndim(side) and not plan.surrenders:
            firsts = tuple(None if np.ndim(first := fields[m.FIRST, a]) else int(first) for a in range(len(plan.legs)))
            side = side * _side_matters(plan, firsts).take(
                (times.duration * len(plan.product.states) + self.state).astype(np.intp), mode="clip"
            )
        clocked = sorted({state for each in plan.both[: 1 + plan.surrenders] for state in each.clocked})
        since = time_in_state(batch, times, np.isin(self.state, clocked)) if clocked else 0
        now = {m.DURATION: times.duration, m.STATE: self.state, m.SIDE: side, m.SINCE: since, GROUP: 0}
        beside = {(TECHNICAL, name): value for name, value in (technical | now).items()} if plan.surrenders else {}
        sums, technical_sums = _amounts([(plan, values), (plan.both[-1], tariff)], size)
        return Contracts(
            batch=batch,
            times=times,
            state=np.broadcast_to(self.state, size).astype(np.int32),
            age=((times.issue_ages[""] + times.duration) / plan.per_year).astype(np.int32),
            count=count,
            premium=premium,
            sums=sums,
            technical=technical_sums,
            at_issue=technical | dict.fromkeys(now, 0),
            in_force=fields | now | beside,
            given={
                c.removeprefix(GIVEN): batch.table[c].to_numpy()
                for c in batch.table.column_names
                if c.startswith(GIVEN)
            },
        )

    def once(self, name: Any, work: Any, *arguments: Any) -> Any:
        """Arguments that are arrays count by their identity."""
        key = (name, *(id(each) if np.ndim(each) else float(each) for each in arguments))
        if key not in self.known:
            self.known[key] = work(*arguments)
        return self.known[key]

    def fields(self, plan: Plan) -> tuple[dict[Hashable, Any], dict[str, Any]]:
        """Those that do not depend on the valuation date; and the value of each of the plan's inputs."""
        fields, per_year = self.table_keys(plan), plan.per_year
        values = self.evaluate(plan)

        def steps(key: str, otherwise: Any = 0.0) -> Any:
            return (
                self.once("steps", lambda years: to_steps(years, per_year), values[key]) if key in values else otherwise
            )

        def exact_steps(key: str, otherwise: float) -> Any:
            return (
                self.once("exact", lambda years: np.round(years * per_year, 9), values[key])
                if key in values
                else otherwise
            )

        fields |= {m.TERM: steps("term"), m.AGE: self.times.issue_ages[""], m.INTEREST: self.interest(plan, values)}
        fields |= {m.PARTNER_AGE: self.times.issue_ages["partner_"]} if self.plan.has_partner else {}
        if plan.is_generational and plan.today:
            fields[m.YEAR] = self.once(m.YEAR, np.subtract, calendar_step(plan.today, per_year), self.times.duration)
        for e, edge in enumerate(plan.edges):
            fields |= {
                (m.MULTIPLIER, e): values[f"{edge.key}.multiplier"],
                (m.EXTRA, e): 0,
                (m.AT, e): steps(f"{edge.key}.at"),
            }
        for a, (name, payment, *_) in enumerate(plan.legs):
            start, growth, rises = steps(f"{name}.start"), values[f"{name}.growth"], payment.growth_frequency
            fields |= {
                (m.ORIGIN, a): start,
                (m.FIRST, a): fields[m.TERM] if payment.at_maturity else steps(f"{name}.at", start),
                (m.STOP, a): steps(f"{name}.end", m.NEVER),
                (m.GROWTH, a): growth
                if rises == 1
                else self.once("rise", lambda g, n: np.expm1(np.log1p(g) / n), growth, rises),
                (AFTER, a): exact_steps(f"{name}.after", 0.0),
                (UNTIL, a): exact_steps(f"{name}.until", m.NEVER),
                (GROWTH_IN_STATE, a): self.once("force", np.log1p, values.get(f"{name}.growth_in_state", 0.0)),
            }
        for schedule in plan.schedules:
            for name, role in schedule.columns.items():
                column = self.columns.get(name, role)
                fields[schedule.name, name] = column if column.labels is not None else column.values
        return fields, values

    def table_keys(self, plan: Plan) -> dict[Hashable, Any]:
        def places(by: tuple[str, ...], keys: Any, prefix: str, label: str) -> Any:
            return self.once((by, keys, prefix), lambda: self.columns.keys(by, keys, prefix, label))

        fields: dict[Hashable, Any] = {}
        for r, (rate, prefix) in enumerate(plan.lives):
            key = fields[m.KEY, r] = places(rate.by, rate.keys, prefix, rate.label)
            fields[m.SCALE_KEY, r] = self.once(rate, rate.scale_keys.take, key) if rate.scale and rate.scale.by else 0
        for each in plan.schedules:
            if each.table:
                fields[each.name, m.KEY] = places(
                    each.table.by, each.table.keys, "", f"table {each.table.name} (schedule {each.name})"
                )
        return fields

    def evaluate(self, plan: Plan) -> dict[str, Any]:
        """Each policy expression's value: a number if it is the same for any policy, else an array."""
        batch, values = self.batch, {}
        for key, expression, allowed in plan.inputs:
            if expression.constant is None and expression.text not in self.known:
                found = expression(self.columns.of(expression))
                self.known[expression.text] = found if np.ndim(found) else np.full(len(batch), found)
            value: Any = self.known[expression.text] if expression.constant is None else expression.constant
            values[key] = value
            unchecked = np.ndim(value) and self.known.setdefault((expression.text, allowed), plan) is plan
            if unchecked and not allowed.low <= value.min() <= value.max() <= allowed.high:
                given = [column for column in expression.columns if column in batch]
                batch.reject(
                    ~((value >= allowed.low) & (value <= allowed.high)),
                    given[0] if given else key,
                    f"{key} ({expression.text[:80]}) should be {allowed.wording}",
                    None if given else value,
                )
        return values

    def interest(self, plan: Plan, values: dict[str, Any]) -> Any:
        """As a force."""
        rate = values.get("interest.pricing_rate", 0.0)
        if "interest.rate" in values:
            rate = self.once("shifted", np.add, values["interest.rate"], plan.basis.spec.interest.shift)
            self.batch.reject(
                np.less(rate, YEARLY_RATE.low), "interest.rate", "the shifted interest rate is below -0.99", rate
            )
        return self.once("force", np.log1p, rate)


@lru_cache(maxsize=1024)
def _side_matters(plan: Plan, firsts: tuple[int | None, ...]) -> Any:
    """[duration][state]: whether a payment can land on the valuation date.

    Where none can, the side is dropped, so that more policies share a cell.
    """
    matters = np.zeros((len(plan.product.states), plan.per_year), np.int8)
    for leg, first in zip(plan.legs, firsts, strict=True):
        if leg.stream.timing <= m.ARREARS:
            period = 1 if first is None else leg.stream.period or plan.per_year
            matters[sorted(leg.stream.states), (first or 0) % period :: period] = 1
    return np.tile(matters.T, (OLDEST + 1, 1))


def _amounts(bases: list[tuple[Plan, dict[str, Any]]], size: int) -> list[Amounts]:
    """For each plan, from the values of its inputs. They share one table of the amounts that vary."""
    every = {(n, a): values[leg.amount] for n, (plan, values) in enumerate(bases) for a, leg in enumerate(plan.legs)}
    layout = Risks.empty(every)
    table = np.array(varying(every), float).reshape(-1, size)

    def column(n: int, a: int) -> AmountColumn:
        leg = bases[n][0].legs[a]
        row, constant = layout.columns.get((n, a), -1), layout.constants.get((n, a), 0.0)
        kind = KINDS.index(leg.payment.kind)
        return AmountColumn(row, constant, leg.of_premium, kind, leg.stream.sign, leg.stream.payment)

    return [Amounts.of([column(n, a) for a in range(len(plan.legs))], table) for n, (plan, _) in enumerate(bases)]
