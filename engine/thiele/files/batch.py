"""A batch of rows: its columns as arrays, and the first fault of each faulty row."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import InputError
from . import cells
from .conventions import Conventions
from .names import SEXES, match_label, plain_name, sex_of

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Mask = NDArray[np.bool_]


class Batch:
    """Every reader takes `needed`: the rows for which an empty cell is a fault."""

    def __init__(self, table: pa.Table, rows: NDArray[np.int64], id_column: str, conventions: Conventions) -> None:
        self.table, self.rows, self.id_column, self.conventions = table, rows, id_column, conventions
        self.good: Mask = np.ones(len(table), np.bool_)
        self._rejected: list[pl.DataFrame] = []

    def __len__(self) -> int:
        return len(self.good)

    def __contains__(self, column: str) -> bool:
        return column in self.table.column_names

    def take(self, places: NDArray[Any]) -> "Batch":
        """These rows, with no faults yet."""
        if len(places) == len(self):
            return self.copy()
        return Batch(self.table.take(places), self.rows[places], self.id_column, self.conventions)

    def copy(self) -> "Batch":
        return Batch(self.table, self.rows, self.id_column, self.conventions)

    def keep_only_ids(self) -> None:
        self.table = self.table.select([self.id_column])

    def reject(self, faulty: Mask | bool, column: str, reason: str | Sequence[str], values: Any = None) -> None:
        """`reason` may be one text for each faulty row. `values` are shown if the column's cells are not at hand."""
        if not np.any(faulty):
            return
        places = np.flatnonzero(np.broadcast_to(faulty, len(self)))
        if values is None and column in self:
            shown = _as_text(self.table[column].take(places))
        else:
            shown = pl.Series(np.broadcast_to(np.nan if values is None else values, len(self))[places])
            shown = shown.cast(pl.String) if values is not None else shown.fill_nan(None).cast(pl.String)
        faults = pl.DataFrame({"row": self.rows[places], self.id_column: self.table[self.id_column].take(places)})
        reasons = pl.lit(reason) if isinstance(reason, str) else pl.Series(reason, dtype=pl.String)
        faults = faults.with_columns(column=pl.lit(column), value=shown, reason=reasons)
        self._rejected.append(faults.filter(self.good[places]))
        self.good[places] = False

    @property
    def rejected(self) -> list[pl.DataFrame]:
        return self._rejected

    def require_ids(self) -> None:
        ids = self.table[self.id_column]
        self.reject(
            ids.is_null().to_numpy() if ids.null_count else False, self.id_column, f"{self.id_column} is missing"
        )

    def _read(self, column: str, needed: Mask | bool, parse: Callable[[pl.Series], pl.Series], what: str) -> pl.Series:
        raw = cells.series(self.table[column])
        values = parse(raw)
        if values.null_count():
            empty = raw.is_null().to_numpy()
            self.reject(empty & needed, column, f"{column} is missing")
            self.reject(values.is_null().to_numpy() & ~empty, column, f"{column} is not {what}")
        return values

    def number_series(self, column: str, needed: Mask | bool = True) -> pl.Series:
        mark = self.conventions.decimal.get(column, ".")
        values = self._read(column, needed, lambda raw: cells.numbers(raw, mark), "a number")
        if not math.isfinite(values.sum()):
            self.reject((~values.is_finite()).fill_null(False).to_numpy(), column, f"{column} is not a finite number")
        return values

    def numbers(self, column: str, needed: Mask | bool = True) -> Floats:
        """NaN where empty."""
        return self.number_series(column, needed).to_numpy()

    def sizes(self, column: str, needed: Mask | bool = True) -> Floats:
        """Numbers that cannot be negative."""
        values = self.numbers(column, needed)
        self.reject(values < 0, column, f"{column} is negative")
        self.reject(values > 1e18, column, f"{column} is too large")
        return values

    def dates(self, column: str, needed: Mask | bool = True) -> pl.Series:
        order = self.conventions.date_order[column]
        return self._read(column, needed, lambda raw: cells.dates(raw, order), "a date with a four-digit year")

    def flags(self, column: str, needed: Mask | bool = True) -> pl.Series:
        return self._read(column, needed, cells.flags, "true or false")

    def labels(self, column: str) -> tuple[Ints, list[Any]]:
        """Each row's place in a list of the column's distinct values. An empty cell's value is None."""
        encoded = self.table[column].combine_chunks()
        if not pa.types.is_dictionary(encoded.type):
            encoded = pc.dictionary_encode(encoded.cast(pa.string()) if pa.types.is_null(encoded.type) else encoded)
        labels = [
            label.strip() or None if isinstance(label, str) else label for label in encoded.dictionary.to_pylist()
        ]
        indices = encoded.indices.cast(pa.int32())
        return (indices.fill_null(len(labels)) if indices.null_count else indices).to_numpy(), [*labels, None]

    def coded(self, column: str, code: Callable[[Any], int], fault: str, needed: Mask | bool = True) -> Ints:
        """`code` of each cell, called once for each distinct one. It gives -1 for a cell that has the `fault`."""
        places, labels = self.labels(column)
        known = np.array([-2 if label is None else code(label) for label in labels], np.int32)
        codes: Ints = known.take(places)
        if len(codes) and codes.min() < 0:
            self.reject((codes == -2) & needed, column, f"{column} is missing")
            self.reject(codes == -1, column, fault)
            return np.maximum(codes, -1)
        return codes

    def choice(self, column: str, choices: Sequence[str]) -> Ints:
        fault = f"unknown {column}: it is not one of {', '.join(choices[:12])}{', ...' * (len(choices) > 12)}"
        return self.coded(column, lambda label: match_label(str(label), choices), fault)

    def sexes(self, column: str, needed: Mask | bool = True) -> Ints:
        """Places in SEXES."""
        codes = self.conventions.sex_codes

        def code(label: Any) -> int:
            sex = sex_of(str(label), codes)
            if sex is None and plain_name(str(label)) in ("f", "h") and not self.conventions.sex_codes_stated:
                raise InputError(
                    f"column {column} has both F and H, so M could be male or mujer; mend it, or give the sex codes"
                    " (--sex-codes MF or HM)"
                )
            return -1 if sex is None else SEXES.index(sex)

        return self.coded(column, code, f"unknown {column}: it is not {codes[0]} or {codes[1]}", needed)


def _as_text(column: pa.ChunkedArray) -> pl.Series:
    values = pl.Series(column)
    return pl.Series([str(value) for value in values.to_list()]) if values.dtype.is_nested() else values.cast(pl.String)
