"""A book of policies or members: a source with its conventions settled, cut into batches."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from ..errors import InputError, nearest, suggest
from .batch import Batch
from .conventions import survey
from .format import FileFormat
from .names import Role, plain_name
from .source import Data, Source
from .text import TextFile

BATCH_ROWS = 125_000


class Book:
    """Batches are cut by row number alone, so a file's layout cannot change a result's last digit."""

    def __init__(self, data: Data, roles: Mapping[str, Role], id_column: str, form: FileFormat) -> None:
        self.source, self.id_column = Source(data, roles, form), id_column
        self.require(id_column)
        self.conventions = survey(self.source, roles, form)
        self.rows, self.batch_rows = self.source.count_rows(), BATCH_ROWS
        kinds = self.source.types(id_column)
        whole = all(pa.types.is_integer(kind) for kind in kinds)
        self.id_type = pa.large_string() if not whole else kinds[0] if len(set(kinds)) == 1 else pa.int64()
        self.absent = [column for column in roles if column not in self]

    def __contains__(self, column: str) -> bool:
        return column in self.source.columns

    @property
    def unread(self) -> list[str]:
        return [name for name in self.source.header if name and name not in self.source.columns.values()]

    def require(self, *either: str, why: str = "") -> None:
        if not any(column in self for column in either):
            raise InputError(self.lack(*either, why=why))

    def lack(self, *either: str, why: str = "") -> str:
        """What to say when the file has none of these columns."""
        hint = suggest(either[0], self.unread).replace("the choices are", "its unread columns are")
        mend = f" (--column {either[0]}=NAME reads another column as it)"
        return f"{self.source.name} has no column {' or '.join(either)}{why}{hint}{mend}"

    def warnings(self) -> list[str]:
        """A misspelt optional column would otherwise fall back to its default unnoticed."""
        pairs = ((name, nearest(plain_name(name), self.absent, 0.8)) for name in self.unread)
        return [
            f"column '{name}' was not read; if it is {ours}, give --column {ours}={name}"
            for name, ours in pairs
            if ours
        ]

    def describe(self) -> dict[str, Any]:
        """How the file was read, for the run's record."""
        reader = self.source.members[0].reader
        text = {"encoding": reader.encoding, "delimiter": reader.delimiter} if isinstance(reader, TextFile) else {}
        return {"columns": self.source.columns, "unread_columns": self.unread, **text, **vars(self.conventions)}

    def with_ids(self, table: pa.Table) -> pa.Table:
        """The table with its ids in the one type that all files of the book share."""
        ids = table[self.id_column]
        if pa.types.is_floating(ids.type):  # pandas' integers with a gap
            ids = pl.Series(ids).fill_nan(None).cast(pl.String).str.strip_suffix(".0").to_arrow()
        return table.set_column(table.column_names.index(self.id_column), self.id_column, ids.cast(self.id_type))

    def batches(self, start: int = 0) -> Iterator[Batch]:
        held: list[pa.Table] = []
        for table in map(self.with_ids, self.source.tables(list(self.source.columns), start)):
            while len(table):
                room = self.batch_rows - sum(map(len, held))
                held.append(table.slice(0, room))
                if len(table) >= room:
                    yield self.batch(held, start)
                    held, start = [], start + self.batch_rows
                table = table.slice(min(room, len(table)))
        if held:
            yield self.batch(held, start)

    def batch(self, tables: list[pa.Table], start: int) -> Batch:
        if any(table.schema != tables[0].schema for table in tables):
            frames = (pl.DataFrame(table).cast({pl.Categorical: pl.String}) for table in tables)
            tables = [pl.concat(frames, how="vertical_relaxed").to_arrow()]
        table = self.with_ids(pa.concat_tables(tables))
        return Batch(table, np.arange(start + 1, start + 1 + len(table)), self.id_column, self.conventions)
