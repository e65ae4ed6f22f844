"""What the runner asks of a valuation or a projection."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.arrays import Mask, Numbers

from ..files.batch import Batch
from ..files.run_record import Summary as Summary
from ..messages import Message, Text
from ..workers import Workers
from .findings import Findings, doubts_at
from .series import Series, Term

REJECTED = "rejected"
LABEL = pa.dictionary(pa.int32(), pa.string())


@dataclass
class Piece:
    """Some of a run's results, by the name of the table that they belong to."""

    rows: dict[str, pa.Table] = field(default_factory=dict)  # appended in order
    terms: list[Term] = field(default_factory=list)  # added up
    findings: Findings = field(default_factory=dict)
    worked: int = 0  # rows that a long calculation has got through, though their results are still to come

    def valued(self, batch: Batch) -> Mask:
        """The rows of its batch that were not rejected."""
        return ~np.isin(batch.rows, self.rows[REJECTED]["row"].to_numpy())


class Stream(NamedTuple):
    """A table that is too large for memory. Its pieces can be made in any thread."""

    schema: pa.Schema
    pieces: Iterable[Callable[[], pa.Table]]

    def with_rows(self, last: Sequence[Mapping[str, object]]) -> "Stream":
        more = [lambda: pa.Table.from_pylist(last, self.schema)] if last else []
        return Stream(self.schema, chain(self.pieces, more))


@dataclass
class Outcome:
    tables: dict[str, pl.DataFrame | Stream]
    summary: Summary
    messages: list[Message] = field(default_factory=list)
    reasons: Sequence[Text] = ()  # that its summary has, beside those of the book's rows


class Job(Protocol):
    """Picklable, so that a cluster can run it."""

    @property
    def main_table(self) -> str: ...

    @property
    def lists_rejected(self) -> bool:
        """Whether the main table has the rejected rows too."""

    @property
    def accept(self) -> Collection[str]:
        """The names of the doubts that its bases or schemes accept."""

    @property
    def description(self) -> Summary:
        """The command, options and assumptions: all that decides the results, apart from the input."""

    def schemas(self) -> dict[str, pa.Schema]:
        """The tables that `run` gives rows of."""

    def look_over(self, batch: Batch) -> Findings:
        """What reading these rows finds, with no valuation. A run that is about to stop lists that too."""

    def run(self, batches: Iterable[Batch], workers: Workers) -> Iterator[Piece]:
        """The results of one part of the book. They depend on no other part."""

    def finish(self, series: Series) -> Outcome: ...


def in_scenario(scenario: str | None, table: str) -> str:
    return table if scenario is None else f"scenarios/{scenario}/{table}"


def rejected_schema(id_field: pa.Field) -> pa.Schema:
    return pa.schema([("row", pa.int64()), id_field, *((name, pa.string()) for name in ("column", "value", "reason"))])


def rejected_rows(frames: list[pl.DataFrame], id_field: pa.Field) -> pa.Table:
    schema = rejected_schema(id_field)
    return pl.concat(frames).sort("row").to_arrow().cast(schema) if frames else schema.empty_table()


def coded_text(codes: Numbers, labels: Iterable[str]) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(pa.array(codes, pa.int32()), pa.array(labels, pa.string()), safe=False)


def scenario_piece(scenario: str | None, piece: Piece) -> Piece:
    rows = {in_scenario(scenario, name): table for name, table in piece.rows.items()}
    terms = [term._replace(name=in_scenario(scenario, term.name)) for term in piece.terms]
    return Piece(rows, terms, doubts_at(Text("in scenario {variant}", scenario), piece.findings))
