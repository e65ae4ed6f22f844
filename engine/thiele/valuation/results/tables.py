"""The portfolio's tables and totals, from the sums of a run."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from ...files.batch import Floats
from ...runs.job import LABEL, Stream, coded_text
from ...runs.series import Key, Series
from ..policies.times import step_dates
from ..product.model import Plan
from ..valuer import Valuer

CASH_COLUMNS = ("step", "time", "date", "kind", "name", "amount")
ROWS_AT_ONCE = 400_000


def group_fields(series: Series, labels: Sequence[str]) -> list[pa.Field]:
    """`labels` are the names of the `by` columns as the user wrote them."""
    keys = [key for key in series.keys() if len(key) >= len(labels)]  # noqa: SIM118
    kinds = [pl.Series([key[i] for key in keys], strict=False).to_arrow().type for i in range(len(labels))]
    return [
        pa.field(name, LABEL if "string" in str(kind) or kind == pa.null() else kind)
        for name, kind in zip(labels, kinds, strict=True)
    ]


def group_columns(fields: Sequence[pa.Field], keys: Sequence[Key], places: Any) -> list[pa.Array]:
    """With the key at each of these places."""
    columns = []
    for i, each in enumerate(fields):
        values = [key[i] if each.type != LABEL or key[i] is None else str(key[i]) for key in keys]
        columns.append(
            (
                pa.array(values, pa.string()).dictionary_encode() if each.type == LABEL else pa.array(values, each.type)
            ).take(places)
        )
    return columns


def in_batches(sums: Iterable[tuple[Key, Floats]]) -> Iterator[list[tuple[Key, Floats]]]:
    held, size = [], 0
    for key, values in sums:
        held.append((key, values))
        if (size := size + values.size) > ROWS_AT_ONCE:
            yield held
            held, size = [], 0
    yield from [held] * bool(held)


def by_group(
    series: Series,
    name: str,
    products: Iterable[str],
    labels: list[str],
    axes: Mapping[str, Sequence[str | None]],
    figures: list[str],
    sparse: bool = False,
) -> Stream:
    """The terms `name`/product in long form. Each has these axes, and then one of figures. Zeros may be left out."""
    groups, shape = group_fields(series, labels), [len(own) for own in axes.values()]
    named = [pa.field(axis, LABEL) for axis in axes]
    schema = pa.schema([("product", LABEL), *groups, *named, *((figure, pa.float64()) for figure in figures)])

    def table(product: str, sums: list[tuple[Key, Floats]]) -> pa.Table:
        values = np.array([own for _, own in sums]).reshape(len(sums), *shape, len(figures))
        group, *places = kept = np.nonzero(values.any(-1) | (not sparse))
        columns = [coded_text(np.zeros(len(group), np.int32), [product])]
        columns += group_columns(groups, [key for key, _ in sums], group)
        for field, own in zip(named, places, strict=True):
            columns += group_columns([field], [(label,) for label in axes[field.name]], own)
        return pa.table([*columns, *values[kept].T], schema=schema)

    batches = ((product, sums) for product in products for sums in in_batches(series.sums(f"{name}/{product}")))
    return Stream(schema, (partial(table, *each) for each in batches))


def cash_flows(valuer: Valuer, series: Series, labels: list[str]) -> Stream:
    groups, dated = group_fields(series, labels), any(plan.today for plan in valuer.plans.values())
    kinds = (pa.int64(), pa.float64(), pa.date32(), LABEL, LABEL, pa.float64())
    fields = [
        pa.field(name, kind, False) for name, kind in zip(CASH_COLUMNS, kinds, strict=True) if dated or name != "date"
    ]
    schema = pa.schema([pa.field("product", LABEL, False), *groups, *fields])

    def table(plan: Plan, sums: list[tuple[Key, Floats]]) -> pa.Table:
        payments = [(payment.kind, label) for label, payment in plan.payments.items()]
        kinds, names = zip(
            *(("lives", state) for state in plan.product.states), *payments, ("reserve", "reserve"), strict=True
        )
        lengths = [len(flows) for _, flows in sums]
        step = np.concatenate([np.arange(length) for length in lengths]).repeat(len(names))
        group, item = (
            np.arange(len(sums), dtype=np.int32).repeat(np.multiply(lengths, len(names))),
            np.arange(len(names)),
        )
        columns = [
            coded_text(np.zeros(len(step), np.int32), [plan.name]),
            *group_columns(groups, [key for key, _ in sums], group),
        ]
        columns += [step, step / plan.per_year]
        columns += (
            [pa.array(step_dates(plan.today, max(lengths), plan.per_year).take(step), pa.date32())]
            if plan.today
            else []
        )
        for texts in (kinds, names):
            distinct, places = np.unique(texts, return_inverse=True)
            columns.append(coded_text(np.tile(places[item].astype(np.int32), sum(lengths)), distinct.tolist()))
        return pa.table([*columns, np.concatenate([flows.ravel() for _, flows in sums])], schema=schema)

    def tables() -> Iterator[Callable[[], pa.Table]]:
        for name, plan in valuer.plans.items():
            for sums in in_batches(series.sums(f"cash/{name}")):
                yield partial(table, plan, sums)

    return Stream(schema, tables())


def profiles(valuer: Valuer, series: Series) -> dict[str, dict[str, Any]]:
    """By product: totals by state and age, as columns. `reserve_std` holds variances."""
    found: dict[str, dict[str, Any]] = {}
    for name, plan in valuer.plans.items():
        for _, totals in series.sums(f"profile/{name}"):
            state, age = np.nonzero(totals[..., 0])
            columns = dict(zip(["policies", "count", *valuer.tallied(plan)], totals[state, age].T, strict=True))
            found |= (
                {name: {"state": np.array(plan.product.states, object)[state], "age": age, **columns}}
                if len(age)
                else {}
            )
    return found


def profile(valuer: Valuer, by_product: Mapping[str, dict[str, Any]]) -> pl.DataFrame:
    schema = {"state": pl.String, "age": pl.Int64, "policies": pl.Int64} | dict.fromkeys(
        ["count", *valuer.sums], pl.Float64
    )
    columns = {"product": [name for name, own in by_product.items() for _ in own["age"]]}
    columns |= {column: [value for own in by_product.values() for value in own[column].tolist()] for column in schema}
    return pl.DataFrame(columns, {"product": pl.String} | schema, strict=False)


def totals(valuer: Valuer, by_product: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """Totals by product and for the portfolio, weighted by count."""

    def total(chosen: Iterable[dict[str, Any]], columns: list[str]) -> dict[str, Any]:
        added = {c: math.fsum(x for own in chosen for x in own[c].tolist()) for c in ["policies", "count", *columns]}
        added["policies"] = int(added["policies"])
        if valuer.std:
            std = added["reserve_std"] = math.sqrt(added["reserve_std"])
            added["reserve_75"] = added["reserve"] + NormalDist().inv_cdf(0.75) * std
            added["reserve_99_5"] = added["reserve"] + NormalDist().inv_cdf(0.995) * std
        return added

    each = {name: total([own], valuer.tallied(valuer.plans[name])) for name, own in by_product.items()}
    note = {"percentiles_assume": "independent lives and the normal approximation"} if valuer.std else {}
    return {
        "totals": each,
        "portfolio": total(by_product.values(), [*valuer.sums, *["reserve_std"] * valuer.std]) | note,
    }
