"""A batch's rows of results, and what they add to the book's totals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from thiele_kernels.arrays import Floats, Ints, Numbers
from thiele_kernels.columns.amounts import totals_by_bin

from ...basis.figures import STD
from ...basis.ranges import OLDEST
from ...files.batch import Batch
from ...runs.findings import findings_of
from ...runs.job import REJECTED, Piece, coded_text, rejected_rows
from ...runs.series import Key, Term
from .columns import POLICIES, ResultColumns
from .figures import ValuedRows, row_figures
from .margins import margin_terms
from .tables import group_columns

AGES = OLDEST + 2
_GROUP = "its group"  # no column has such a name


class RowResults(NamedTuple):
    columns: dict[str, Numbers]  # a product or a state is its place in the list of all
    totals: Floats  # [group][the policies, the lives, then each of `totalled`], with variances for deviations
    terms: list[Term]  # the same by state and age, and any margins


class BatchResults(NamedTuple):
    piece: Piece
    totals: dict[str, Floats]  # by product, as in `RowResults`


def batch_results(
    columns: ResultColumns,
    batch: Batch,
    valued: Sequence[ValuedRows],
    unvalued: Mapping[str, Batch],
    groups: Sequence[Key],
) -> BatchResults:
    """`unvalued` are the parts of the batch that had no good row, by product."""
    parts = [rows.priced.rows.batch for rows in valued]
    results = [_row_results(columns, rows, len(groups)) for rows in valued]
    rejected = [frame for each in (batch, *unvalued.values(), *parts) for frame in each.rejected]
    table = (
        _table(columns, batch, parts, [each.columns for each in results], groups)
        if valued
        else columns.schema.empty_table()
    )
    terms = [term for each in results for term in each.terms]
    by_product = {rows.product.name: part for rows, part in zip(valued, parts, strict=True)}
    terms += _rejected_terms(batch, by_product | dict(unvalued))
    findings = findings_of([*parts, *unvalued.values()])
    piece = Piece({POLICIES: table, REJECTED: rejected_rows(rejected, columns.id_field)}, terms, findings)
    return BatchResults(piece, {rows.product.name: each.totals for rows, each in zip(valued, results, strict=True)})


def _rejected_terms(batch: Batch, parts: Mapping[str, Batch]) -> Iterator[Term]:
    """A row that was rejected before its product was known is counted under none."""
    for product, part in [(None, batch), *parts.items()]:
        if count := len(part) - np.count_nonzero(part.good):
            yield Term(REJECTED if product is None else f"{REJECTED}/{product}", (), np.array([float(count)]))


def _row_results(columns: ResultColumns, valued: ValuedRows, groups: int) -> RowResults:
    product, rows = valued.product, valued.priced.rows
    figures, totalled = row_figures(columns, valued)
    if columns.std:  # variances add up, and go by the square of an exchange rate
        figures[STD] = totalled[-1].copy()
        totalled[-1] = totalled[-1] ** 2 * (1 if rows.exchange_rate is None else rows.exchange_rate)

    def totals_by(bins: Ints, size: int) -> Floats:
        with_rejected = np.where(rows.batch.good, bins, size).astype(np.int32, copy=False)  # in a last bin
        return totals_by_bin(with_rejected, size + 1, rows.count, rows.weight, totalled)[:size]

    profile = totals_by(rows.state * AGES + rows.age, len(product.states) * AGES)
    totals = profile.sum(0, keepdims=True) if rows.group is None else totals_by(rows.group, groups)

    terms = [Term(f"profile/{product.name}", (), profile.reshape(len(product.states), AGES, -1))]
    terms += margin_terms(product.name, figures, rows)

    found: dict[str, Numbers] = dict(figures)
    found["product"] = np.full(len(rows.count), list(columns.products).index(product.name), np.int32)
    found["state"] = np.array([columns.states.index(state) for state in product.states], np.int32).take(rows.state)
    if rows.group is not None:
        found[_GROUP] = rows.group
    return RowResults(found, totals, terms)


def _table(
    columns: ResultColumns, batch: Batch, parts: list[Batch], found: list[dict[str, Numbers]], groups: Sequence[Key]
) -> pa.Table:
    """The good rows, in the batch's order. NaN is null."""
    if len(parts) == 1:
        arrays, good, ids = found[0], parts[0].good, parts[0].table[0]
    else:
        arrays, good, ids = _in_batch_order(len(batch), parts, found), np.zeros(len(batch), bool), batch.table[0]
        for part in parts:
            good[part.places] = part.good
    if not good.all():
        kept = np.flatnonzero(good)
        arrays, ids = {name: values[kept] for name, values in arrays.items()}, ids.take(kept)

    labels = [coded_text(arrays["product"], columns.products), coded_text(arrays["state"], columns.states)]
    figures = [
        pa.array(arrays[field.name], from_pandas=field.nullable).cast(field.type)
        if field.name in arrays
        else pa.nulls(len(ids), field.type)
        for field in columns.figure_fields
    ]
    carried = group_columns(columns.carried, groups, arrays[_GROUP].astype(int)) if columns.carried else []
    by = (column for field, column in zip(columns.carried, carried, strict=True) if field.name != "state")
    return pa.table([ids, *labels, *figures, *by], schema=columns.schema)


def _in_batch_order(size: int, parts: list[Batch], found: list[dict[str, Numbers]]) -> dict[str, Numbers]:
    arrays: dict[str, Numbers] = {}
    for part, of_part in zip(parts, found, strict=True):
        for name, values in of_part.items():
            if name not in arrays:
                arrays[name] = np.full(size, np.nan) if values.dtype == float else np.empty(size, values.dtype)
            arrays[name][part.places] = values
    return arrays
