"""What is known of a pool's policies apart from their model points and amounts. Each is joined when it is wanted."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Mask, Numbers

from ...basis.figures import EXCHANGE_RATE
from ...expressions import Column
from ..policies.columns import ResultInputs
from ..policies.contracts import PolicyRows
from ..product.needs import ColumnUse


class AsRead:
    """Arrays have the rows of each batch in turn."""

    def __init__(self, batches: Sequence[PolicyRows], equivalence_premiums: Sequence[Floats]) -> None:
        self._batches = batches
        self._equivalence_premiums = equivalence_premiums

    @cached_property
    def result_columns(self) -> ResultInputs:
        return {use: self._column(use) for use in self._batches[0].result_columns}

    @cached_property
    def has_expired(self) -> Mask:
        return self._joined(lambda rows: rows.has_expired) > 0

    @cached_property
    def figures(self) -> dict[str, Floats]:
        """Those that stay as they are on the valuation date."""
        return {
            "count": self._joined(lambda rows: rows.count),
            "equivalence_premium": np.concatenate(self._equivalence_premiums),
            EXCHANGE_RATE: self._joined(lambda rows: 1.0 if rows.exchange_rate is None else rows.exchange_rate),
        }

    def given(self, name: str) -> Floats:
        """A column that a job has put beside the book's own."""
        return self._joined(lambda rows: rows.given[name])

    def _joined(self, of_batch: Callable[[PolicyRows], Numbers | Mask | float]) -> Floats:
        return np.concatenate([np.broadcast_to(of_batch(rows), len(rows.count)) for rows in self._batches], dtype=float)

    def _column(self, use: ColumnUse) -> Column:
        """Each batch has its own list of a column's texts."""
        values, labels = [], list[pl.Series]()
        for rows in self._batches:
            column = rows.result_columns[use]
            values.append(np.broadcast_to(column.values + sum(map(len, labels)), len(rows.count)))
            labels += [] if column.labels is None else [column.labels]
        whole = np.concatenate(values)
        return Column(whole, np.isnan(whole), pl.concat(labels) if labels else None)
