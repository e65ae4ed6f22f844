"""A batch's results as arrays, with a place for each of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from thiele_kernels.arrays import Floats, Ints, Mask

from ..basis.figures import BOOKED, EXCHANGE_RATE
from ..files.batch import Batch
from ..runs.findings import Findings
from ..runs.job import REJECTED, Piece, rejected_schema
from ..valuation.results.columns import POLICIES
from ..valuation.valuer import Valuer
from ..workers import Workers


@dataclass(frozen=True)
class BatchValuation:
    """A rejected row has 0 in each column."""

    good: Mask
    table: pa.Table  # the good rows
    rejected: pa.Table
    findings: Findings

    def __contains__(self, figure: str) -> bool:
        return figure in self.table.column_names

    def __getitem__(self, figure: str) -> Floats:
        return self._for_every_row(self.table[figure].combine_chunks())

    @property
    def exchange_rate(self) -> Floats:
        return self[EXCHANGE_RATE] if EXCHANGE_RATE in self else np.ones(len(self.good))

    @property
    def weight(self) -> Floats:
        """In totals of money."""
        return self["count"] * self.exchange_rate

    @property
    def booked(self) -> Floats:
        """The reserve that is held, by `weight`."""
        return self[BOOKED if BOOKED in self else "reserve"] * self.weight

    @property
    def product(self) -> Ints:
        """Its place among the valuer's."""
        return self._for_every_row(self.table["product"].combine_chunks().indices).astype(int)

    @property
    def state(self) -> Ints:
        return self._for_every_row(self.table["state"].combine_chunks().indices).astype(int)

    def _for_every_row(self, cells: pa.Array) -> Floats:
        values: Floats = cells.to_numpy(zero_copy_only=False)
        if len(values) == len(self.good):
            return values
        every = np.zeros(len(self.good))
        every[self.good] = values
        return every


def value_batches(valuer: Valuer, batches: Sequence[Batch], workers: Workers) -> list[BatchValuation]:
    """The batches are left as they are."""
    pieces = valuer.run([batch.copy() for batch in batches if len(batch)], workers)
    of_batches = (piece for piece in pieces if POLICIES in piece.rows)
    empty = {POLICIES: valuer.columns.schema.empty_table(), REJECTED: rejected_schema(valuer.id_field).empty_table()}
    valuations = []
    for batch in batches:
        piece = next(of_batches) if len(batch) else Piece(empty)
        valuations.append(
            BatchValuation(piece.valued(batch), piece.rows[POLICIES], piece.rows[REJECTED], piece.findings)
        )
    return valuations
