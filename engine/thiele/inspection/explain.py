"""`thiele.explain`: one policy step by step, with its reserves by Thiele's backward equation."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from thiele_kernels.valuation import model as m
from thiele_kernels.valuation.sweep import NEGLIGIBLE

from ..basis.basis import load_basis
from ..errors import InputError
from ..files.batch import Batch, Floats
from ..files.book import Book
from ..files.format import FileFormat
from ..files.locations import Location
from ..files.source import Data
from ..runs.job import REJECTED
from ..runs.runner import valuation_day
from ..valuation.contracts import PER_LIFE
from ..valuation.grids import clocks
from ..valuation.job import POLICY_ID, ValuationJob, open_valuation
from ..valuation.single import Single, lay_open
from ..valuation.times import step_dates
from ..valuation.valuer import POLICIES
from ..workers import Workers


class RejectedPolicy(InputError):
    def __init__(self, policy_id: str | int, column: str, reason: str) -> None:
        super().__init__(f"policy {policy_id} cannot be valued: {reason}")
        self.column, self.reason = column, reason


@dataclass(frozen=True)
class Explanation:
    """Attributes:
    policy: its row of `Valuation.policies`.
    steps: for each step, `force_*` (the mean over the coming step), `p_*`, `discount`, `expected_*`
        (each payment), `pv_*` (its present value) and `reserve_*` (in each state).
    """

    policy: dict[str, Any]
    steps: pl.DataFrame


def explain(
    policies: Data,
    basis: Location,
    policy_id: str | int,
    *,
    valuation_date: dt.date | str | None = None,
    method: str | None = None,
    file_format: FileFormat | None = None,
) -> Explanation:
    """Lay open one policy of a book. The other arguments are as for `value`."""
    return explain_policy(
        *open_valuation(policies, load_basis(basis), valuation_day(valuation_date), method, file_format), policy_id
    )


def explain_policy(job: ValuationJob, book: Book, policy_id: str | int) -> Explanation:
    batch = _find(book, policy_id)
    batch.put(PER_LIFE, [True])
    flows, results = job.base.run([batch.copy()], Workers())
    if len(results.rows[REJECTED]):
        fault = results.rows[REJECTED].to_pylist()[0]
        raise RejectedPolicy(policy_id, fault["column"], fault["reason"])
    policy = {column: value for column, value in results.rows[POLICIES].to_pylist()[0].items() if value is not None}
    del policy["count"]
    single = lay_open(job.base, batch)
    cash = next(
        (frame.drop("key").to_numpy() for frame in flows.sums.values()), np.zeros((0, single.plan.model().items))
    )
    return Explanation(policy, _table(single, policy.get("premium", 0.0), cash))


def _find(book: Book, policy_id: str | int) -> Batch:
    found = []
    for batch in book.batches():
        places = (pl.Series(batch.table[POLICY_ID]).cast(pl.String) == str(policy_id)).arg_true()
        found += [batch.take(np.array([place])) for place in places.head(3)]
    if not found:
        raise InputError(f"{book.source.name} has no policy '{policy_id}'")
    if len(found) > 1:
        raise InputError(f"policy '{policy_id}' is repeated, in rows {found[0].rows[0]} and {found[1].rows[0]}")
    return found[0]


def _table(single: Single, premium: float, cash: Floats) -> pl.DataFrame:
    plan, risk = single.plan, single.risk
    states, payments, last = plan.product.states, list(plan.product.payments), len(single.moves) - 1
    size = max(len(cash), last + 1)
    p = np.zeros((last + 1, len(states)))
    p[0, int(single.contracts.state[0])] = 1
    for step in range(last):
        p[step + 1] = p[step] @ single.moves[step]

    values, owed = np.zeros((len(payments), size + plan.per_year + 1)), np.zeros((last + 1, len(states)))
    for a, leg in enumerate(single.contracts.legs):
        amounts = single.contracts.amounts
        amount = (amounts.constant[a] if leg.row < 0 else amounts.varying[leg.row][0]) * (
            premium if leg.of_premium else 1
        )
        worth, rows = _worth(single, a)
        np.add.at(values[leg.payment], rows, amount * (worth * p).sum(axis=1))
        owed += plan.legs[a].stream.sign * amount * worth

    steps = np.arange(size)
    table: dict[str, Any] = {"step": steps, "time": steps / plan.per_year}
    table |= {"date": step_dates(plan.today, size, plan.per_year)} if plan.today else {}
    table["age"] = (risk["issue_age"] + risk[m.DURATION] + steps) / plan.per_year
    columns = _forces(single, last)
    columns |= {f"p_{state}": p[:, i] for i, state in enumerate(states)} | {"discount": single.discount}
    cash = np.vstack([cash, np.zeros((size - len(cash), cash.shape[1]))])
    columns |= {f"expected_{name}": cash[:, len(states) + i] for i, name in enumerate(payments)}
    columns |= {f"pv_{name}": values[i] for i, name in enumerate(payments)}
    reserves = _backward(single, owed)
    columns |= {f"reserve_{state}": reserves[:, i] for i, state in enumerate(states)}
    padded = {name: np.append(column, np.full(size, np.nan))[:size] for name, column in columns.items()}
    return pl.DataFrame(table | padded).fill_nan(None)


def _worth(single: Single, a: int) -> tuple[Floats, Any]:
    """[step][state]: the present value of what a unit of stream a pays for the step; and the rows it is shown in."""
    model, risk, steps = single.plan.model(), single.risk, np.arange(len(single.moves))
    stream, period = model.streams[a], model.streams[a].period or 1
    origin, first, stop, growth = (risk[model.stream_field(a, field)] for field in range(m.STREAM_FIELDS))
    stop = min(stop, risk[m.TERM]) if stream.period else min(first, risk[m.TERM]) + 1

    def size(at: Any) -> Any:
        now = risk[m.DURATION] + at
        rises, years = (np.maximum((now - origin) * n // model.steps_per_year, 0) for n in (stream.rises, 1))
        return ((first <= now) & (now < stop)) * (1 + growth) ** rises * (years if stream.counts_years else 1)

    began = steps - ((risk[m.DURATION] + steps - first) % period).astype(int)  # the start of each step's period
    dates = {m.CONTINUOUS: steps, m.ON_ADVANCE: np.maximum(began, 0), m.ADVANCE: steps}.get(
        stream.timing, began + period
    )
    pays, sizes = single.pays[:, a], size(steps)
    if stream.timing == m.ADVANCE:
        sizes = sizes * (began == steps) * ((steps > 0) | (risk[m.SIDE] >= 0))
    elif stream.timing == m.ARREARS:
        pays, sizes = np.einsum("kij,kj->ki", single.moves, pays), sizes * (dates == steps + 1)
    worth = pays * (sizes * single.discount[dates])[:, None]
    if stream.timing == m.ARREARS and began[0] == 0 and np.all(risk[m.SIDE] > 0):
        worth[0] += single.pays[0, a] * size(-1)  # it falls just after the valuation date
    return worth, dates + (stream.timing == m.CONTINUOUS)


def _backward(single: Single, owed: Floats) -> Floats:
    """V(k) = owed(k) + P(k) V(k + 1), in present values. A state that could meet a missing rate has none."""
    reserves = np.zeros((len(owed) + 1, owed.shape[1]))
    sources = np.array([edge.source for edge in single.plan.edges], int)
    for step in reversed(range(len(owed))):
        unknown = np.isnan(reserves[step + 1])
        unknown[sources[single.gaps[step] > 0]] = True
        reserves[step] = owed[step] + single.moves[step] @ np.nan_to_num(reserves[step + 1])
        reserves[step, single.moves[step] @ unknown > NEGLIGIBLE] = np.nan
    return reserves[:-1] / single.discount[: len(owed), None]


def _forces(single: Single, steps: int) -> dict[str, Floats]:
    plan = single.plan
    forces: dict[str, Floats] = {}
    for place, (source, target, rate, prefix) in enumerate(plan.edges):
        now = {clock: start + np.arange(steps) for clock, start in clocks(rate, prefix, single.risk).items()}
        base = rate.forces(
            single.risk.whole((rate.name, prefix)), now or {"duration": np.arange(steps)}, plan.per_year, 1
        )[0]
        kind = "probability" if rate.spec.kind == "probability" else "force"
        name = f"{kind}_{plan.product.states[source]}_to_{plan.product.states[target]}"
        multiplier = single.risk[m.MULTIPLIERS + place]
        forces[name] = forces.get(name, 0) + np.where(multiplier > 0, base, 0) * multiplier
    return forces
