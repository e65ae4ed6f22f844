"""More figures for each policy, from backward sweeps, and the tables that come of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from thiele_kernels.arrays import Floats, Mask

from ...basis.basis import Basis
from ...messages import Message, Text
from ...runs.job import Outcome, Piece, Summary
from ...runs.series import Key, Series
from ...workers import Workers
from ..product.model import ProductModel
from ..solving.pool import PricedRows
from ..solving.priced import PricedPolicies
from .summary import BookTotals


class AnalysedPolicies(NamedTuple):
    """Some of one product's, once they are valued."""

    policies: PricedPolicies
    ids: pa.ChunkedArray
    valued: Mask  # the others were rejected, and are for nothing
    groups: list[Key]  # what their GROUP is a place in
    figures: dict[str, Floats]  # zeros for each of the analysis's columns, which it is to fill
    batches: Sequence[PricedRows]  # the same policies, as they were read
    before: Callable[[str], Floats]  # one of the valuation's own figures

    def reject(self, faulty: Mask, column: str, reason: Text) -> None:
        """For an analysis that `rejects`. It must leave them out of its own sums."""
        ends = np.cumsum([len(each.point) for each in self.batches])
        for each, rows in zip(self.batches, np.split(faulty, ends[:-1]), strict=True):
            each.rows.batch.reject(rows, column, reason)


class Analysis:
    """It adds nothing. A subclass overrides what it needs."""

    reserved: tuple[str, ...] = ()  # columns of its tables, which a group cannot be called
    rejects = False  # whether it can reject rows that were valued
    revalues = False  # whether its figures take the place of the valuation's own, so that results read them

    @property
    def messages(self) -> list[Message]:
        """Of its own inputs."""
        return []

    def describe(self) -> Summary:
        """For run.json."""
        return {}

    def prepare(self, basis: Basis) -> Basis:
        return basis

    def objection(self, product: ProductModel) -> str | None:
        """Why it cannot take policies of this product."""
        return None

    def doubts(self, product: ProductModel) -> list[Message]:
        """Those that arise if the book has policies of this product."""
        return []

    def gives_cash_flows(self, product: ProductModel) -> bool:
        """Whether its own take the place of the valuation's."""
        return False

    def columns(self, products: Mapping[str, ProductModel]) -> list[str]:
        """That it adds to the table of policies."""
        return []

    def field(self, column: str) -> pa.Field:
        """Of one of those. Where it can be null, NaN is."""
        return pa.field(column, pa.float64(), nullable=False)

    def schemas(self, id_field: pa.Field) -> dict[str, pa.Schema]:
        """Tables of its own whose rows it streams, such as one by policy and year."""
        return {}

    def run(self, analysed: AnalysedPolicies, workers: Workers) -> Iterator[Piece]:
        """Fill the figures, and yield its tables' rows and what adds up over the book."""
        return iter(())

    def finish(
        self, products: Mapping[str, ProductModel], series: Series, labels: list[str], totals: BookTotals
    ) -> Outcome:
        """From its sums. `labels` are the names of the `by` columns, and `totals` those of the valuation."""
        return Outcome({}, {})
