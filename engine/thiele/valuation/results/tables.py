"""Tables by product and group, streamed from the sums of a run. `labels` are the `by` columns, as written."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.arrays import Floats, Ints, Numbers

from ...runs.job import LABEL, Stream, coded_text
from ...runs.series import Key, Series
from ..policies.times import step_dates
from ..product.model import ProductModel

GroupSums = list[tuple[Key, Floats]]
CASH = "cash"  # the name of the terms of cash flows
ROWS_AT_ONCE = 400_000
CASH_COLUMNS = {
    "step": pa.int64(),
    "time": pa.float64(),
    "date": pa.date32(),
    "kind": LABEL,
    "name": LABEL,
    "amount": pa.float64(),
}


def group_fields(series: Series, labels: Sequence[str]) -> list[pa.Field]:
    keys = [key for key in series.keys() if len(key) >= len(labels)]  # noqa: SIM118
    fields = []
    for place, name in enumerate(labels):
        kind = pl.Series([key[place] for key in keys], strict=False).to_arrow().type
        fields.append(pa.field(name, LABEL if "string" in str(kind) or kind == pa.null() else kind))
    return fields


def group_columns(fields: Sequence[pa.Field], keys: Sequence[Key], of_row: Ints) -> list[pa.Array]:
    """With each row's key."""
    columns = []
    for place, field in enumerate(fields):
        values = [key[place] for key in keys]
        if field.type == LABEL:
            column = pa.array([None if value is None else str(value) for value in values], pa.string())
            columns.append(column.dictionary_encode().take(of_row))
        else:
            columns.append(pa.array(values, field.type).take(of_row))
    return columns


def repeated_label(label: str, rows: int) -> pa.Array:
    return coded_text(np.zeros(rows, np.int32), [label])


def places_in(lengths: Sequence[int]) -> tuple[Ints, Ints]:
    """For the rows of groups that have so many each: the group's place, and the row's place in its group."""
    group = np.arange(len(lengths), dtype=np.int32).repeat(lengths)
    return group, np.concatenate([np.arange(length) for length in lengths])


class GroupRows(NamedTuple):
    group: Ints  # each row's place among the sums that it was made of
    columns: Sequence[Numbers | pa.Array | Sequence[float | None]]


class ProductSums(NamedTuple):
    product: str
    sums: Iterable[tuple[Key, Floats]]  # by group
    rows: Callable[[GroupSums], GroupRows]  # lays out some of them


def streamed(groups: Sequence[pa.Field], fields: Sequence[pa.Field], parts: Iterable[ProductSums]) -> Stream:
    """A table of the product, the groups and these fields. Many groups are too many to lay out at once."""
    schema = pa.schema([pa.field("product", LABEL, any(field.nullable for field in fields)), *groups, *fields])

    def table(part: ProductSums, sums: GroupSums) -> pa.Table:
        group, columns = part.rows(sums)
        keys = group_columns(groups, [key for key, _ in sums], group)
        return pa.table([repeated_label(part.product, len(group)), *keys, *columns], schema=schema)

    return Stream(schema, (partial(table, part, sums) for part in parts for sums in _in_batches(part.sums)))


def _in_batches(sums: Iterable[tuple[Key, Floats]]) -> Iterator[GroupSums]:
    held: GroupSums = []
    size = 0
    for key, values in sums:
        held.append((key, values))
        size += values.size
        if size > ROWS_AT_ONCE:
            yield held
            held, size = [], 0
    if held:
        yield held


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
    axis_fields = [pa.field(axis, LABEL) for axis in axes]

    def rows(sums: GroupSums) -> GroupRows:
        values = np.array([each for _, each in sums]).reshape(len(sums), *map(len, axes.values()), len(figures))
        group, *on_axes = kept = np.nonzero(values.any(-1) | (not sparse))
        columns = []
        for field, places in zip(axis_fields, on_axes, strict=True):
            columns += group_columns([field], [(label,) for label in axes[field.name]], places)
        return GroupRows(group, [*columns, *values[kept].T])

    parts = (ProductSums(product, series.sums(f"{name}/{product}"), rows) for product in products)
    return streamed(group_fields(series, labels), [*axis_fields, *float_fields(figures)], parts)


def float_fields(names: Iterable[str]) -> list[pa.Field]:
    return [pa.field(name, pa.float64()) for name in names]


def cash_flows(products: Mapping[str, ProductModel], series: Series, labels: list[str]) -> Stream:
    """A row for each group, step and item."""

    def rows(product: ProductModel, sums: GroupSums) -> GroupRows:
        names = [*product.states, *product.flows, "reserve"]
        kinds = [*["lives"] * len(product.states), *product.flows.values(), "reserve"]
        lengths = [len(flows) for _, flows in sums]
        group, step = (places.repeat(len(names)) for places in places_in(lengths))
        columns = [step, step / product.per_year]
        if product.today:
            columns.append(pa.array(step_dates(product.today, max(lengths), product.per_year).take(step), pa.date32()))
        for texts in (kinds, names):
            distinct, places = np.unique(texts, return_inverse=True)
            columns.append(coded_text(np.tile(places.astype(np.int32), sum(lengths)), distinct.tolist()))
        return GroupRows(group, [*columns, np.concatenate([flows.ravel() for _, flows in sums])])

    is_dated = any(product.today for product in products.values())
    fields = [pa.field(name, kind, nullable=False) for name, kind in CASH_COLUMNS.items() if is_dated or name != "date"]
    parts = (ProductSums(name, series.sums(f"{CASH}/{name}"), partial(rows, each)) for name, each in products.items())
    return streamed(group_fields(series, labels), fields, parts)
