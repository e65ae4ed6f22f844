"""Find repeated ids in bounded memory."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from ..doubts import Doubt
from ..files import cells
from ..files.book import Book
from ..files.names import match_label
from ..messages import Message, Text, note

HASHES_AT_ONCE = 16_000_000
EXAMPLES, SHOWN = 20, 5
Keys = Callable[[], Iterator[pl.DataFrame]]  # each has the ids first


class Repeats(NamedTuple):
    rows: int  # that repeat an earlier row's id
    examples: list[object]

    @property
    def shown(self) -> str:
        return ", ".join(map(str, self.examples[:SHOWN]))


class RepeatedIds(NamedTuple):
    in_book: Repeats
    messages: list[Message]


def repeats_in(book: Book) -> Repeats:
    return Repeats(0, []) if _ascending(book) else _repeats(partial(_ids, book), book.rows)


def repeated_ids(book: Book) -> RepeatedIds:
    """A rider can share its policy's id, and a widow can be a pensioner too. A repeat within one kind is a doubt."""
    anywhere = within = repeats_in(book)
    if not anywhere.rows:
        return RepeatedIds(anywhere, [])
    name, column = book.id_column, book.kinds.column
    if column in book:
        within = _repeats(partial(_ids_with_kinds, book), book.rows)
    if not within.rows:
        text = Text(
            "{rows:,} rows have the {name} of a row of another {column}, and each was valued",
            anywhere.rows,
            name,
            column,
        )
        return RepeatedIds(anywhere, [note(text, anywhere.shown)])
    seen = Text("{rows:,} rows have a repeated {name} within one {column}", within.rows, name, column)
    mend = Text("take out the duplicates, or any copy of a file in the book's folder")
    return RepeatedIds(anywhere, [Doubt.REPEATED_ID(seen, mend, within.shown)])


def _repeats(keys: Keys, size: int) -> Repeats:
    passes, rows, examples = -(-size // HASHES_AT_ONCE), 0, []
    for share in range(passes):
        hashes = np.concatenate([(h := each.hash_rows().to_numpy())[h % passes == share] for each in keys()])
        hashes.sort()
        twice = pl.Series(np.unique(hashes[1:][hashes[1:] == hashes[:-1]])).implode()
        if len(twice[0]):  # different ids can share a hash, so the ids themselves decide
            suspects = pl.concat(each.filter(each.hash_rows().is_in(twice)) for each in keys())
            repeats = suspects.filter(~pl.struct(pl.all()).is_first_distinct()).to_series()
            rows += len(repeats)
            examples += repeats.unique(maintain_order=True).head(EXAMPLES).to_list()
    return Repeats(rows, examples[:EXAMPLES])


def _ids(book: Book) -> Iterator[pl.DataFrame]:
    for table in book.all.tables([book.id_column]):
        yield pl.Series(table[0]).drop_nulls().to_frame()


def _ids_with_kinds(book: Book) -> Iterator[pl.DataFrame]:
    """One kind can be spelt in several ways."""
    for table in book.all.tables([book.id_column, book.kinds.column]):
        places, labels = cells.labels(table[1])
        kinds = np.array([match_label(label, book.kinds.choices) for label in labels]).take(places)
        yield pl.DataFrame({"id": pl.Series(table[0]), "kind": kinds}).drop_nulls()


def _ascending(book: Book) -> bool:
    last = None
    for ids in (frame.to_series() for frame in _ids(book) if len(frame)):
        if (last is not None and ids[0] <= last) or not (ids[1:] > ids[:-1]).all():
            return False
        last = ids[-1]
    return True
