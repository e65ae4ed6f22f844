"""An old book and a new one, matched by id. Pairs come in the old book's order, and then the new business."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from thiele_kernels.arrays import Ints

from .arrow_types import as_text
from .batch import Batch
from .book import Book
from .source import Source
from .spool import Spool

N = TypeVar("N", bound=np.generic)
IDS_AT_ONCE = 3_000_000
_ROW, _PLACE = "row in the new book", "place among the pairs"


class Pair(Batch):
    """Its own table has the ids alone. The `old` rows are its first ones, and the `new` rows lie at `where`."""

    def __init__(self, ids: pa.Table, rows: NDArray[np.int64], old: Batch, new: Batch, where: Ints) -> None:
        super().__init__(ids, rows, old.id_column)
        self.old, self.new, self.where = old, new, where

    def __reduce__(self) -> tuple[object, ...]:
        return Pair, (self.table, self.rows, self.old, self.new, self.where)

    def copy(self) -> "Pair":
        return Pair(self.table, self.rows, self.old.copy(), self.new.copy(), self.where)

    def at_old_rows(self, of_new: NDArray[N], otherwise: float) -> NDArray[N]:
        has_old = self.where < len(self.old)
        moved = np.full(len(self.old), otherwise, of_new.dtype)
        moved[self.where[has_old]] = of_new[has_old]
        return moved

    def at_new_rows(self, of_old: NDArray[N]) -> NDArray[N]:
        """0 where there is no old row."""
        moved: NDArray[N] = np.append(of_old, np.zeros(1, of_old.dtype)).take(self.where, mode="clip")
        return moved


class PairedBook(Book):
    """Neither book may repeat an id. The new one is read once, and put aside in the order of the pairs."""

    def __init__(self, old: Book, new: Book) -> None:
        vars(self).update(vars(old))  # it reads as the old book does, without opening that again
        self._old, self._new = old, new
        self._spool = Spool()
        self._pieces: dict[int, list[int]] = {}  # by batch of pairs: the places of its new rows in the spool
        self.id_type = old.id_type if old.id_type == new.id_type else pa.large_string()
        self.warnings = [f"in the old book, {w}" for w in old.warnings if w not in new.warnings] + new.warnings
        places = self._partners()
        fresh = np.flatnonzero(places < 0)
        if old.rows and len(fresh) == new.rows > 0:
            self.warnings.append(f"the two books have no {self.id_column} in common, so no policy is matched")
        places[fresh], self.rows = old.rows + np.arange(len(fresh)), old.rows + len(fresh)
        for batch in new.batches():
            in_batch = places[batch.rows - 1]
            batch.put(_ROW, batch.rows)
            batch.put(_PLACE, in_batch)
            for number, part in batch.split(in_batch // self.batch_rows):
                self._pieces.setdefault(number, []).append(self._spool.add(part.table))
        new.source.check_unchanged()

    def _ids(self, ids: pa.ChunkedArray) -> pa.ChunkedArray:
        return ids if ids.type == self.id_type else as_text(ids).cast(self.id_type)

    def _partners(self) -> Ints:
        """For each new row, the place of the old one with its id, or -1."""
        places, shares = np.full(self._new.rows, -1, np.int32), -(-max(self._old.rows, self._new.rows) // IDS_AT_ONCE)

        def numbered(book: Book, share: int) -> Iterator[pl.DataFrame]:
            first = 0
            for table in book.all.tables([self.id_column]):
                frame = pl.DataFrame({"id": self._ids(table[0])}).with_row_index("row", first)
                first += len(table)
                yield frame.filter(pl.col("id").hash() % shares == share)

        for share in range(shares if self._old.rows and self._new.rows else 0):
            both = pl.concat(numbered(self._new, share)).join(pl.concat(numbered(self._old, share)), "id")
            places[both["row"].to_numpy()] = both["row_right"].to_numpy()
        return places

    @property
    def seekable(self) -> bool:
        return False

    @property
    def sources(self) -> list[Source]:
        return [self._old.source, self._new.source]

    def describe(self) -> dict[str, Any]:
        return self._old.describe() | {"new": self._new.source.identity() | self._new.describe()}

    def batches(self, start: int = 0) -> Iterator[Batch]:
        name, olds = self.id_column, self._old.batches(start)
        none = Batch(pa.table({name: pa.array([], self.id_type)}), np.zeros(0, np.int64), name)
        for first in range(start, self.rows, self.batch_rows):
            old, new, where = next(olds, none), none, none.rows
            if pieces := self._pieces.get(first // self.batch_rows):
                table = self._new.all.joined([self._spool.table(piece) for piece in pieces])
                new = Batch(table.drop_columns([_ROW, _PLACE]), table[_ROW].to_numpy(), name)
                where = table[_PLACE].to_numpy() - first
            ids = [self._ids(old.table[name]), self._ids(new.table[name].filter(where >= len(old)))]
            table = pa.concat_tables([pa.table({name: each}) for each in ids]).combine_chunks()
            yield Pair(table, np.arange(first + 1, first + 1 + len(table)), old, new, where)
