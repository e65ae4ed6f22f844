"""A book is run in parts: the unit that is checkpointed, resumed and sent to a cluster."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

import polars as pl
import pyarrow as pa

from thiele_kernels.jit import processor

from ..files.batch import Batch, reworded
from ..files.book import Book
from ..messages import Text
from ..workers import Workers
from .findings import Findings, add_findings
from .job import REJECTED, Job, Piece
from .series import Term

MOST_BATCHES = 32  # in a part; its policies share their solves, so it is large
FEWEST_PARTS = 4
AHEAD = 8  # batches


class ResultRows(NamedTuple):
    """Rows of one result table, ready to be stored."""

    table: str
    size: int
    data: Any
    faults: pa.Table | None  # the rows themselves, if they are rejected ones


Encoder = Callable[[pa.Table], Any]


class PartDone(NamedTuple):
    findings: Findings
    processor: Text  # results are the same to the last bit only on like ones


class Worked(NamedTuple):
    rows: int


Event = ResultRows | list[Term] | Worked | PartDone


def part_starts(book: Book) -> range:
    """They depend on the number of rows alone, so every way of running adds up in the same order."""
    batches = -(-book.rows // book.batch_rows)
    return range(0, book.rows, book.batch_rows * min(max(-(-batches // FEWEST_PARTS), 1), MOST_BATCHES))


def _in_english(rejected: pa.Table) -> pa.Table:
    return reworded(pl.DataFrame(rejected), str).to_arrow().cast(rejected.schema)


def run_part(job: Job, batches: Iterable[Batch], workers: Workers, encode: Encoder) -> Iterator[Event]:
    def ready(piece: Piece) -> tuple[list[ResultRows], Piece]:
        encoded = [
            ResultRows(name, len(table), encode(_in_english(table)), table)
            if name.endswith(REJECTED)
            else ResultRows(name, len(table), encode(table), None)
            for name, table in piece.rows.items()
            if len(table)
        ]
        return encoded, replace(piece, rows={})

    findings: Findings = {}
    for rows, rest in workers.map(ready, job.run(batches, workers)):
        add_findings(findings, rest.findings)
        yield from rows
        if rest.terms:
            yield rest.terms
        if rest.worked:
            yield Worked(rest.worked)
    yield PartDone(findings, Text("{name} with {n} lanes", processor.NAME, processor.WIDTH))


def local_parts(job: Job, book: Book, starts: range, workers: Workers, encode: Encoder) -> Iterator[Event]:
    """Reading, solving and the caller's writing overlap."""
    batches = workers.ahead(book.batches(starts.start), AHEAD)
    parts = (run_part(job, islice(batches, starts.step // book.batch_rows), workers, encode) for _ in starts)
    return workers.ahead(chain.from_iterable(parts), AHEAD)
