"""A batch of rows: its columns as arrays, the first fault of each faulty row, and what is to be said of the others."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from thiele_kernels.arrays import Floats, Ints, Mask, Numbers

from ..messages import Message, Text, joined
from . import cells
from .arrow_types import as_text, is_text
from .names import match_label


class PlausibilityCheck(NamedTuple):
    """Something about rows that can be valued. It is told if it holds for over `share` of those `among`."""

    message: Message
    rows: Mask | bool
    share: float = 0.0
    among: Mask | bool = True
    fewest: int = 1  # rows that it must hold for, where one or two could be chance
    with_rejected: bool = False  # whether faulty rows count too, as they do where the fault is part of the evidence

    @property
    def matters(self) -> bool:
        """Rows that it does not hold for count towards a share, unless it can hold for none in any batch."""
        return bool(self.share or np.any(self.rows)) if np.ndim(self.rows) else bool(self.rows)


class RowFault(NamedTuple):
    row: int
    column: str
    value: str | None
    reason: Text

    @property
    def shown(self) -> str:
        """Its value, to end a message with."""
        return "" if self.value is None else f": {self.value}"


class Batch:
    """Every reader takes `needed`: the rows for which an empty cell is a fault."""

    def __init__(self, table: pa.Table, rows: NDArray[np.int64], id_column: str) -> None:
        self.table, self.rows, self.id_column = table, rows, id_column
        self._columns = set(table.column_names)
        self.places: Ints | slice = slice(None)
        self.good: Mask = np.ones(len(table), np.bool_)
        self.rejected: list[pl.DataFrame] = []
        self.checks: list[PlausibilityCheck] = []

    def __len__(self) -> int:
        return len(self.good)

    def __contains__(self, column: object) -> bool:
        return column in self._columns

    def __reduce__(self) -> tuple[object, ...]:
        """A slice of a table would be pickled with all of that table's memory."""
        return Batch, (self.table.take(np.arange(len(self))), self.rows, self.id_column)

    def take(self, places: Ints) -> "Batch":
        """These rows, in rising order, with no faults yet."""
        if len(places) == len(self):
            return self.copy()
        return Batch(self.table.take(places), self.rows[places], self.id_column)

    def split(self, codes: Ints) -> Iterator[tuple[int, "Batch"]]:
        """The rows of each code that is not negative. Each part knows its `places` in this batch."""
        counts = np.bincount(codes + 1)
        if counts.max() == len(self):
            if codes[0] >= 0:
                yield int(codes[0]), self.copy()
            return
        order, ends = np.argsort((codes + 1).astype(np.uint16), kind="stable"), np.cumsum(counts).tolist()
        table, rows = self.table.take(order), self.rows.take(order)
        for code, (first, end) in enumerate(pairwise(ends)):
            if end > first:
                part = Batch(table.slice(first, end - first), rows[first:end], self.id_column)
                part.places = order[first:end]
                yield code, part

    def adopt(self, part: "Batch", rows: Mask) -> None:
        """Take over the faults that were found in these rows."""
        sound = self.rows[self.good]
        self.rejected += [frame.filter(pl.col("row").is_in(sound)) for frame in part.rejected]
        self.good[rows] &= part.good

    def copy(self) -> "Batch":
        return Batch(self.table, self.rows, self.id_column)

    def put(self, column: str, values: object) -> None:
        """Set a column, or with None drop it."""
        self.table = self.table.drop_columns([name for name in (column, cells.meaning(column)) if name in self])
        if values is not None:
            self.table = self.table.append_column(column, values if isinstance(values, pa.Array) else pa.array(values))
        self._columns = set(self.table.column_names)

    def keep_only_ids(self) -> None:
        self.table, self._columns = self.table.select([self.id_column]), {self.id_column}

    def reject(
        self, faulty: Mask | bool, column: str, reason: Text | Sequence[Text], values: Numbers | None = None
    ) -> None:
        """`reason` may be one text for each faulty row. `values` are shown if the column's cells are not at hand.

        Until a run stores them, reasons are `Text.packed`.
        """
        if not (faulty.any() if isinstance(faulty, np.ndarray) else faulty):
            return
        places = np.flatnonzero(np.broadcast_to(faulty, len(self)))
        if values is None and column in self:
            shown = pl.Series(as_text(self.table[column].take(places)))
        else:
            shown = pl.Series(np.broadcast_to(np.nan if values is None else values, len(self))[places])
            shown = shown.cast(pl.String) if values is not None else shown.fill_nan(None).cast(pl.String)
        faults = pl.DataFrame({"row": self.rows[places], self.id_column: self.table[self.id_column].take(places)})
        reasons = pl.lit(reason.packed) if isinstance(reason, Text) else _packed(reason)
        faults = faults.with_columns(column=pl.lit(column), value=shown, reason=reasons)
        self.rejected.append(faults.filter(self.good[places]))
        self.good[places] = False

    def first_fault(self) -> "RowFault | None":
        faults = pl.concat(self.rejected).sort("row").head(1).rows() if self.rejected else []
        return next((RowFault(row, column, value, Text.unpacked(why)) for row, _, column, value, why in faults), None)

    def tell(self, message: Message, rows: Mask | bool = True, share: float = 0.0, among: Mask | bool = True) -> None:
        self.check(PlausibilityCheck(message, rows, share, among))

    def check(self, check: PlausibilityCheck) -> None:
        if check.matters:
            self.checks.append(check)

    def require_ids(self) -> None:
        ids, name = self.table[self.id_column], self.id_column
        self.reject(ids.is_null().to_numpy() if ids.null_count else False, name, Text("{column} is missing", name))
        if is_text(ids.type) and pc.any(pc.starts_with(ids, "#")).as_py():
            self.reject(
                pc.is_in(ids, pa.array(cells.ERRORS)).to_numpy(), name, Text("{column} is a spreadsheet's error", name)
            )

    def _meant(self, column: str, needed: Mask | bool, what: Text, values: pa.Array | None = None) -> pa.ChunkedArray:
        if values is None:
            values = self.table[cells.meaning(column) if cells.meaning(column) in self else column]
        if values.null_count:
            empty = cells.series(self.table[column]).is_null().to_numpy()
            self.reject(empty & needed, column, Text("{column} is missing", column))
            self.reject(np.asarray(values.is_null()) & ~empty, column, Text("{column} is not {what}", column, what))
        return values

    def numbers(self, column: str, needed: Mask | bool = True) -> Floats:
        """NaN where empty."""
        given = self.table[cells.meaning(column) if cells.meaning(column) in self else column]
        if not (pa.types.is_floating(given.type) or pa.types.is_integer(given.type)):  # it was read as an id or a date
            given = pa.chunked_array([cells.numbers(cells.series(given), ".").to_arrow()])
        meant = self._meant(column, needed, Text("a number"), given)
        values: Floats = np.asarray(meant.to_numpy(), float)
        with np.errstate(all="ignore"):
            if not math.isfinite(values.sum()):
                odd = ~np.isfinite(values) & meant.is_valid().to_numpy()
                self.reject(odd, column, Text("{column} is not a finite number", column))
        return values

    def sizes(self, column: str, needed: Mask | bool = True) -> Floats:
        """Numbers that cannot be negative."""
        values = self.numbers(column, needed)
        self.reject(values < 0, column, Text("{column} is negative", column))
        self.reject(values > 1e18, column, Text("{column} is too large", column))
        return values

    def says_nothing(self, column: str) -> Mask | bool:
        """The cells that are not empty, but hold a word for nothing, such as N/A."""
        values = self.table[column]
        if not is_text(values.type):
            return False
        has_text = pl.Series(values).cast(pl.String).str.strip_chars().fill_null("") != ""
        return (has_text & cells.series(values).is_null()).to_numpy()

    def days(self, column: str, needed: Mask | bool, otherwise: int) -> tuple[Ints, Mask | bool]:
        """Dates as days since 1970, and which rows have one."""
        days = self._meant(column, needed, Text("a date with a four-digit year")).cast(pa.int32())
        if days.null_count:
            return days.fill_null(otherwise).to_numpy(), days.is_valid().to_numpy()
        return days.to_numpy(), True

    def flags(self, column: str, needed: Mask | bool = True) -> Floats:
        """1 or 0; NaN where empty."""
        flags = cells.flags(cells.series(self.table[column])).cast(pl.Float64).to_arrow()
        values: Floats = self._meant(column, needed, Text("true or false"), flags).to_numpy(zero_copy_only=False)
        return values

    def labels(self, column: str) -> tuple[Ints, list[object]]:
        """Each row's place in a list of the column's distinct values. An empty cell's value is None."""
        places, labels = cells.labels(self.table[column])
        if errors := [place for place, label in enumerate(labels) if label in cells.ERRORS]:
            self.reject(np.isin(places, errors), column, Text("{column} is a spreadsheet's error", column))
        return places, labels

    def coded(self, column: str, code: Callable[[object], int], fault: Text, needed: Mask | bool = True) -> Ints:
        """`code` of each cell, called once for each distinct one. It gives -1 for a cell that has the `fault`."""
        places, labels = self.labels(column)
        known = np.array([-2 if label is None else code(label) for label in labels], np.int32)
        if cells.is_nothing(labels[:-1]).any():  # NA can be a code too
            known[(known == -1) & cells.is_nothing(labels)] = -2
        return self._known(column, known.take(places), fault, needed)

    def _known(self, column: str, codes: Ints, fault: Text, needed: Mask | bool) -> Ints:
        if len(codes) and codes.min() < 0:
            self.reject((codes == -2) & needed, column, Text("{column} is missing", column))
            self.reject(codes == -1, column, fault)
            return np.maximum(codes, -1)
        return codes

    def choice(self, column: str, choices: Sequence[str]) -> Ints:
        fault = Text(
            "unknown {column}: it is not one of {names}{x}",
            column,
            ", ".join(choices[:12]),
            ", ..." * (len(choices) > 12),
        )
        return self.coded(column, lambda label: match_label(label, choices), fault)

    def sexes(self, column: str, needed: Mask | bool = True) -> Ints:
        """Places in SEXES."""
        codes = self.table[cells.meaning(column)].to_numpy().astype(np.int32)
        return self._known(column, codes, Text("unknown {column}: it is not a woman's or a man's code", column), needed)


def _packed(reasons: Sequence[Text]) -> pl.Series:
    packed = {reason: reason.packed for reason in set(reasons)}
    return pl.Series(map(packed.get, reasons), dtype=pl.String)


def reworded(faults: pl.DataFrame, words: Callable[[Text], str]) -> pl.DataFrame:
    """Rejected rows, with what `words` makes of each reason."""
    found = {packed: str(words(Text.unpacked(packed))) for packed in faults["reason"].unique()}
    return faults.with_columns(pl.col("reason").replace(found))


def placed(faults: pl.DataFrame, place: Text) -> pl.DataFrame:
    """With a place such as "in the ledger" before each reason."""
    return reworded(faults, lambda reason: joined(place, reason).packed)
