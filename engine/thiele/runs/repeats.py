"""Find repeated ids in bounded memory."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ..files.book import Book
from .job import Summary

HASHES_AT_ONCE = 16_000_000
EXAMPLES = 20


def repeated_ids(book: Book) -> Summary:
    """How many rows repeat an earlier row's id, and some of those ids."""
    if _ascending(book):
        return {"rows": 0, "examples": []}
    passes, rows, examples = -(-book.rows // HASHES_AT_ONCE), 0, []
    for share in range(passes):
        hashes = np.concatenate([(h := ids.hash().to_numpy())[h % passes == share] for ids in _ids(book)])
        hashes.sort()
        twice = pl.Series(np.unique(hashes[1:][hashes[1:] == hashes[:-1]])).implode()
        if len(twice[0]):  # different ids can share a hash, so the ids themselves decide
            suspects = pl.concat(ids.filter(ids.hash().is_in(twice)) for ids in _ids(book))
            repeats = suspects.filter(~suspects.is_first_distinct())
            rows += len(repeats)
            examples += repeats.unique(maintain_order=True).head(EXAMPLES).to_list()
    return {"rows": rows, "examples": examples[:EXAMPLES]}


def _ids(book: Book) -> Iterator[pl.Series]:
    for table in book.all.tables([book.id_column]):
        yield pl.Series(table[0]).drop_nulls()


def _ascending(book: Book) -> bool:
    last = None
    for ids in filter(len, _ids(book)):
        if (last is not None and ids[0] <= last) or not (ids[1:] > ids[:-1]).all():
            return False
        last = ids[-1]
    return True
