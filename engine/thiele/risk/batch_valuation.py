"""A batch's results as arrays, with a place for each of its rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..files.batch import Batch, Mask
from ..runs.findings import Findings
from ..runs.job import LABEL, REJECTED, Piece, rejected_schema
from ..valuation.valuer import POLICIES, Valuer
from ..workers import Workers


@dataclass
class Night:
    good: Mask
    table: pa.Table  # the good rows
    rejected: pa.Table
    findings: Findings

    def __getitem__(self, column: str) -> Any:
        """0 where the row is rejected. A product or a state is its place in the valuer's list."""
        cells = self.table[column].combine_chunks()
        values = (cells.indices if cells.type == LABEL else cells).to_numpy(zero_copy_only=False)
        if len(values) == len(self.good):
            return values
        (every := np.zeros(len(self.good), values.dtype))[self.good] = values
        return every


def value_nights(valuer: Valuer, batches: Sequence[Batch], workers: Workers) -> list[Night]:
    pieces: Iterator[Piece] = (p for p in valuer.run([b.copy() for b in batches if len(b)], workers) if p.rows)
    nothing = Piece({POLICIES: valuer.schema.empty_table(), REJECTED: rejected_schema(valuer.id_field).empty_table()})
    nights = []
    for batch in batches:
        piece = next(pieces) if len(batch) else nothing
        nights.append(Night(piece.valued(batch), piece.rows[POLICIES], piece.rows[REJECTED], piece.findings))
    return nights
