"""An old book and a new one, matched by id. Pairs come in the old book's order, and then the new business."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from thiele_kernels.arrays import Ints

from ..doubts import Doubt
from ..errors import InputError
from ..messages import Text
from .arrow_types import as_text, is_text
from .batch import Batch
from .book import Book
from .run_record import Content
from .source import Source
from .spool import Spool

N = TypeVar("N", bound=np.generic)
IDS_AT_ONCE = 3_000_000
OLD_BOOK, NEW_BOOK, IN_LEDGER = Text("in the old book"), Text("in the new book"), Text("in the ledger")
FEWEST_UNMATCHED = 3  # rows; fewer can all leave, and all be new, by chance
SPELL_IDS_ALIKE = Text("spell the ids alike in both books, with any zeros in front")
_ROW, _PLACE = "row in its own book", "place among the pairs"


class PlacedRows(NamedTuple):
    rows: Batch
    where: Ints  # the place of each one's pair in its batch, or -1


class Pair(Batch):
    """Its own table has the ids alone. The `old` rows are its first ones, and the `new` rows lie at `where`.

    `lines` are those of a ledger, if there is one. Each batch also takes a share of the lines that match no pair.
    """

    def __init__(self, ids: pa.Table, rows: NDArray[np.int64], old: Batch, new: PlacedRows, lines: PlacedRows) -> None:
        super().__init__(ids, rows, old.id_column)
        self.old = old
        self.new, self.where = new
        self.lines = lines

    def __reduce__(self) -> tuple[object, ...]:
        return Pair, (self.table, self.rows, self.old, PlacedRows(self.new, self.where), self.lines)

    def copy(self) -> "Pair":
        return Pair(self.table, self.rows, self.old.copy(), PlacedRows(self.new.copy(), self.where), self.lines)

    def at_old_rows(self, of_new: NDArray[N], otherwise: float) -> NDArray[N]:
        has_old = self.where < len(self.old)
        moved = np.full(len(self.old), otherwise, of_new.dtype)
        moved[self.where[has_old]] = of_new[has_old]
        return moved

    def at_new_rows(self, of_old: NDArray[N]) -> NDArray[N]:
        """0 where there is no old row."""
        moved: NDArray[N] = np.append(of_old, np.zeros(1, of_old.dtype)).take(self.where, mode="clip")
        return moved


class RowsAside:
    """A book's rows, read once and put aside by the batch of pairs that each belongs to."""

    def __init__(self, book: Book, places: Ints, pairs: int) -> None:
        """`places` are those of its rows among so many `pairs`, or -1."""
        self._book = book
        self._spool = Spool()
        self._pieces: dict[int, list[int]] = {}  # by batch of pairs: the places of its rows in the spool
        batches = -(-pairs // book.batch_rows)
        for count, batch in enumerate(book.batches()):
            in_batch = places[batch.rows - 1]
            batch.put(_ROW, batch.rows)
            batch.put(_PLACE, np.where(in_batch < 0, -1, in_batch % book.batch_rows))
            for number, part in batch.split(np.where(in_batch < 0, count % batches, in_batch // book.batch_rows)):
                self._pieces.setdefault(number, []).append(self._spool.add(part.table))
        book.source.check_unchanged()

    def of_batch(self, number: int) -> PlacedRows | None:
        if number not in self._pieces:
            return None
        table = self._book.all.joined([self._spool.table(piece) for piece in self._pieces[number]])
        rows = Batch(table.drop_columns([_ROW, _PLACE]), table[_ROW].to_numpy(), self._book.id_column)
        return PlacedRows(rows, table[_PLACE].to_numpy())


class PairedBook(Book):
    """Neither book may repeat an id. A ledger may, in any number of lines."""

    def __init__(self, old: Book, new: Book, ledger: Book | None = None) -> None:
        vars(self).update(vars(old))  # it reads as the old book does, without opening that again
        self._old, self._new, self._ledger = old, new, ledger
        self.id_type = _common_type([old, new])
        self.messages = [*new.messages, *(each.at(OLD_BOOK) for each in old.messages if old.rows)]
        places = _matches(new, [old])
        fresh = np.flatnonzero(places < 0)
        if len(fresh) == new.rows and min(old.rows, new.rows) >= FEWEST_UNMATCHED:
            seen = Text("the two books have no {id_column} in common, so no policy is matched", self.id_column)
            self.messages.append(Doubt.UNMATCHED_IDS(seen, SPELL_IDS_ALIKE))
        places[fresh], self.rows = old.rows + np.arange(len(fresh)), old.rows + len(fresh)
        self._new_rows = RowsAside(new, places, self.rows)
        self._lines = None
        if ledger:
            if ledger.rows and not self.rows:
                raise InputError(f"{ledger.source.name} has lines, and neither book has a row")
            self.messages += [each.at(IN_LEDGER) for each in ledger.messages]
            of_row = np.concatenate([np.arange(old.rows, dtype=np.int32), places, [-1]], dtype=np.int32)
            self._lines = RowsAside(ledger, of_row[_matches(ledger, [old, new])], self.rows)

    @property
    def seekable(self) -> bool:
        return False

    @property
    def sources(self) -> list[Source]:
        return [book.source for book in (self._old, self._new, self._ledger) if book]

    def describe(self) -> Content:
        others = {"new": self._new, "ledger": self._ledger}
        described = {
            key: {"rows": book.rows} | book.source.identity() | book.describe() for key, book in others.items() if book
        }
        return self._old.describe() | described

    def batches(self, start: int = 0) -> Iterator[Batch]:
        name, olds = self.id_column, self._old.batches(start)
        empty = Batch(pa.table({name: pa.array([], self.id_type)}), np.zeros(0, np.int64), name)
        none = PlacedRows(empty, empty.rows)
        for first in range(start, self.rows, self.batch_rows):
            old, number = next(olds, empty), first // self.batch_rows
            new = self._new_rows.of_batch(number) or none
            lines = (self._lines and self._lines.of_batch(number)) or none
            ids = [old.table[name], new.rows.table[name].filter(new.where >= len(old))]
            table = pa.concat_tables([pa.table({name: _as_type(each, self.id_type)}) for each in ids]).combine_chunks()
            yield Pair(table, np.arange(first + 1, first + 1 + len(table)), old, new, lines)


def _common_type(books: Sequence[Book]) -> pa.DataType:
    return books[0].id_type if all(book.id_type == books[0].id_type for book in books) else pa.large_string()


def _as_type(ids: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    return ids if ids.type == kind else as_text(ids).cast(kind)


def _whole(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """A column of whole numbers with a gap is often saved as 1.0, 2.0 and so on."""
    return as_text(ids) if is_text(ids.type) and pc.all(pc.ends_with(ids, ".0")).as_py() else ids


def _matches(book: Book, among: Sequence[Book]) -> Ints:
    """For each of its rows, the first with its id in the other books, which are counted in turn; or -1."""
    places, kind = np.full(book.rows, -1, np.int32), _common_type([book, *among])
    others = sum(other.rows for other in among)
    shares = -(-max(book.rows, others) // IDS_AT_ONCE)

    def numbered(books: Sequence[Book], share: int) -> Iterator[pl.DataFrame]:
        first = 0
        for table in (table for each in books for table in each.all.tables([each.id_column])):
            frame = pl.DataFrame({"id": _whole(_as_type(table[0], kind))}).with_row_index("row", first)
            first += len(table)
            yield frame.filter(pl.col("id").hash() % shares == share)

    for share in range(shares if book.rows and others else 0):
        known = pl.concat(numbered(among, share))
        known = known.unique("id", keep="first") if len(among) > 1 else known
        both = pl.concat(numbered([book], share)).join(known, "id")
        places[both["row"].to_numpy()] = both["row_right"].to_numpy()
    return places
