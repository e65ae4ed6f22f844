"""A table in a file, a folder, a glob or memory: its files, and which of their columns is which of ours."""

import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import PurePosixPath
from tempfile import TemporaryDirectory
from typing import TypeAlias
from urllib.parse import unquote

import polars as pl
import pyarrow as pa
from pyarrow import fs

from ..errors import InputError, suggest
from ..workers import Workers
from .arrow_types import plain, plain_id
from .columnar import MemoryTable, ParquetFile
from .format import FileFormat
from .locations import File, Location, display, is_remote, list_files, locate
from .names import Role, match_columns, plain_name, resolve_columns
from .readers import Opener, Reader, naming
from .run_record import Content
from .text import LABELS, TextFile

Data: TypeAlias = Location | pl.DataFrame | pl.LazyFrame | pa.Table
Spare: TypeAlias = Mapping[str, Sequence[Sequence[str]]]  # for each fact that a column can give, the others that do
_PARSED = {"number": pa.float64(), "date": pa.date32(), "id": pa.large_string()}


@dataclass(eq=False)
class Member:
    """One file or sheet of a source."""

    name: str
    reader: Reader
    partition: dict[str, str | None]  # hive's column=value folders
    columns: dict[str, str]  # our name -> its name
    ids: Collection[str]
    file: File | None = None
    system: fs.FileSystem | None = None
    totals: Sequence[int] = ()  # the places of the rows that are left out as such

    @property
    def rows(self) -> int:
        return self.reader.rows - len(self.totals)

    @property
    def header(self) -> list[str]:
        return [*self.reader.header, *self.partition]

    def tables(self, columns: Sequence[str], skip: int = 0) -> Iterator[pa.Table]:
        """Under our names and in plain types, after the first `skip` rows."""
        reader, names = self.reader, self.columns
        stored = list(dict.fromkeys(names[c] for c in columns if names[c] not in self.partition)) or self.stored[:1]
        with naming(self.name):
            if isinstance(reader, ParquetFile) and not self.totals:
                tables, skip = reader.tables(stored, skip), 0
            else:
                tables = self._without_totals(reader.tables(stored))
            for table in tables:
                table, skip = table.slice(min(skip, len(table))), max(skip - len(table), 0)
                if len(table):
                    table = self._with_partition(table)
                    yield pa.table({c: (plain_id if c in self.ids else plain)(table[names[c]]) for c in columns})

    def _without_totals(self, tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
        first = 0
        for table in tables:
            cuts = [place - first for place in self.totals if first <= place < first + len(table)]
            pieces = [table.slice(start + 1, stop - start - 1) for start, stop in pairwise([-1, *cuts, len(table)])]
            yield pa.concat_tables(pieces) if cuts else table
            first += len(table)

    @property
    def stored(self) -> list[str]:
        return [name for name in self.columns.values() if name not in self.partition] or self.reader.header[:1]

    def types(self, column: str) -> set[pa.DataType]:
        """The plain types that a column comes in."""
        name = self.columns[column]
        kinds = [pa.string()] if name in self.partition else self.reader.types(name)
        return {(plain_id if column in self.ids else plain)(pa.chunked_array([], kind)).type for kind in kinds}

    def _with_partition(self, table: pa.Table) -> pa.Table:
        for key, value in self.partition.items():
            table = table.append_column(key, pa.repeat(pa.scalar(value, pa.string()), len(table)))
        return table

    def sample(self, names: Sequence[str]) -> pa.Table:
        """The first rows of any of its columns, under its own names."""
        with naming(self.name):
            stored = [name for name in names if name not in self.partition] or self.stored[:1]
            table = self._with_partition(self.reader.sample(stored).slice(0, 1000))
            return pa.table({name: plain(table[name]) for name in names})


class Source:
    def __init__(
        self,
        data: Data,
        roles: Mapping[str, Role],
        form: FileFormat,
        spare: Spare | None = None,
        member: int | None = None,
    ) -> None:
        """Only the columns in `roles` are read; a `spare` one only if the file lacks something that it can give.

        With `member`, only the file or sheet at that place is read.
        """
        self.roles, self._form, self._spare = roles, form, spare or {}
        self.location: Location | None = None
        self.files: list[File] = []
        self._unpacked: list[TemporaryDirectory[str]] = []
        if isinstance(data, str) or hasattr(data, "__fspath__"):
            self.location, self.name = data, display(data)
            with naming(self.name):
                self._system, self._path = locate(data)
                _, self.files = list_files(self._system, self._path)
            if not self.files:
                raise InputError(f"{self.name}: no such file, or no data files there")
            opener = Opener(self._score, form)
            found = [each for file in self.files for each in self._open(opener, file)]
            self.members = [self._member(*each) for each in (found if member is None else [found[member]])]
            self._unpacked = opener.unpacked
        else:
            self.name = "the table"
            self.members = [self._member(self.name, MemoryTable(in_arrow(data)), {})]
        first = self.members[0]
        for other in self.members[1:]:
            if odd := set(first.columns) ^ set(other.columns):
                raise InputError(f"{first.name} and {other.name} differ: only one has the column {min(odd)}")
        self.columns = first.columns
        self.header = list(dict.fromkeys(name for member in self.members for name in member.header))
        for name in form.ignore:
            if plain_name(name) not in map(plain_name, self.header):
                raise InputError(f"{self.name} has no column '{name}' to ignore{suggest(name, self.header)}")

    def _score(self, row: Sequence[str]) -> int:
        """Of a header. An id beside any other column counts for more than all the others: a summary has none."""
        found = match_columns(row, self.roles, self._form.columns)
        has_id = len(found) > 1 and any(self.roles[column] == "id" for column in found)
        return len(found) + len(self.roles) * has_id

    def _open(self, opener: Opener, file: File) -> Iterator[tuple[str, Reader, dict[str, str | None], File]]:
        shown = self.name if file.path == self._path else display(file.path)
        for name, inner, reader in opener.open(self._system, file.path, shown):
            folders = [*PurePosixPath(file.path).parts[:-1], *PurePosixPath(inner).parts[:-1]]
            pairs = (map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder)
            partition = {key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, value in pairs}
            stored = match_columns(reader.header, self.roles, self._form.columns).keys()
            for key in list(partition):  # what the file itself holds comes first
                if key in reader.header or match_columns([key], self.roles, self._form.columns).keys() & stored:
                    del partition[key]
            yield name, reader, partition, file

    def _member(self, name: str, reader: Reader, partition: dict[str, str | None], file: File | None = None) -> Member:
        ignored = set(map(plain_name, self._form.ignore))
        header = ["" if plain_name(column) in ignored else column for column in (*reader.header, *partition)]
        present = match_columns(header, self.roles, self._form.columns).keys() - self._form.columns.keys()
        given = {*present, *self._form.columns}
        needless = {c for c, facts in self._spare.items() if c in present and all(given & {*each} for each in facts)}
        columns = resolve_columns(name, header, [c for c in self.roles if c not in needless], self._form.columns)
        ids = [ours for ours in columns if self.roles[ours] == "id"]
        if isinstance(reader, ParquetFile):
            reader.labels = frozenset(theirs for ours, theirs in columns.items() if ours not in ids)
        return Member(name, reader, partition, columns, ids, file, self._system if file else None)

    def load(self, labels: Collection[str], threads: int | None) -> None:
        """Parse the text files. The cells of `labels` stay as they are spelt."""
        with Workers(threads) as workers:
            for member in self.members:
                if isinstance(member.reader, TextFile):
                    types: dict[str, pa.DataType] = {}
                    for ours, theirs in member.columns.items():
                        role = self.roles[ours] if ours not in labels or ours in member.ids else "text"
                        is_local = role == "number" and self._form.decimal == ","  # 250.000 would be parsed as 250
                        types[theirs] = pa.large_string() if theirs in types or is_local else _PARSED.get(role, LABELS)
                    with naming(member.name):
                        member.reader.load({name: types.get(name, LABELS) for name in member.stored}, workers)

    @property
    def seekable(self) -> bool:
        """Whether any process can start reading at any row cheaply."""
        return not self._unpacked and all(isinstance(member.reader, ParquetFile) for member in self.members)

    def identity(self) -> Content:
        """What tells this input from any other. Remote files are not downloaded twice for a hash."""
        if self.location is None:
            return {"path": None}
        digest = hashlib.sha256()
        remote, partitions = is_remote(self.location), {member.file: member.partition for member in self.members}
        for file in self.files:
            digest.update(
                repr(file).encode() if remote else repr(partitions.get(file)).encode() * bool(partitions.get(file))
            )
            if not remote:
                with self._system.open_input_file(file.path) as stream:
                    while chunk := stream.read_buffer(1 << 20):
                        digest.update(chunk)
        return {
            "path": self.name if remote else self._path,
            "files": len(self.files),
            "bytes": sum(file.size for file in self.files),
            "listing_sha256" if remote else "sha256": digest.hexdigest(),
        }

    def check_unchanged(self) -> None:
        if self.location is not None and list_files(self._system, self._path)[1] != self.files:
            raise InputError(f"{self.name} changed while it was being read; run again")


def is_frame(data: object) -> bool:
    return isinstance(data, pl.LazyFrame) or (hasattr(data, "columns") and hasattr(data, "__arrow_c_stream__"))


def in_arrow(data: object) -> pa.Table:
    """A pandas frame's index counts as a column if it has a name."""
    try:
        if isinstance(data, pl.LazyFrame | pl.DataFrame):
            return data.lazy().collect().to_arrow()
        if names := getattr(getattr(data, "index", None), "names", None):
            return pa.Table.from_pandas(data, preserve_index=None not in names and not {*names} & {*data})  # type: ignore[misc]
        return pa.table(data)
    except pa.ArrowException as error:
        raise InputError(f"the frame cannot be read: {'; '.join(map(str, error.args[::-1]))}") from None
    except (TypeError, ValueError):
        raise InputError(f"expected a path, a Polars or pandas frame, or an Arrow table, not {type(data)}") from None
