"""A table in a file, a folder, a glob or memory, as a stream of Arrow tables under our column names."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any, NamedTuple, TypeAlias
from urllib.parse import unquote

import polars as pl
import pyarrow as pa

from ..errors import InputError, first_line
from .columnar import ArrowFile, MemoryTable, ParquetFile
from .format import FileFormat
from .locations import File, Location, display, is_remote, list_files, locate
from .names import Role, match_columns, resolve_columns
from .text import TextFile
from .workbook import Workbook

Data: TypeAlias = Location | pl.DataFrame | pl.LazyFrame | pa.Table
Reader = ParquetFile | ArrowFile | MemoryTable | TextFile | Workbook


class Member(NamedTuple):
    """One file of a source."""

    name: str
    reader: Reader
    partition: dict[str, str | None]  # hive's column=value folders
    columns: dict[str, str]  # our name -> its name


class Source:
    def __init__(self, data: Data, roles: Mapping[str, Role], form: FileFormat) -> None:
        """Only the columns in `roles` are read."""
        self._roles, self._form = roles, form
        self.location: Location | None = None
        self.files: list[File] = []
        if isinstance(data, pl.LazyFrame):
            data = data.collect()
        if isinstance(data, str) or hasattr(data, "__fspath__"):
            self.location, self.name = data, display(data)
            with _naming(self.name):
                self._system, self._path = locate(data)
                root, self.files = list_files(self._system, self._path)
            if not self.files:
                raise InputError(f"{self.name}: no such file, or no data files there")
            self.members = [self._open(file.path, root) for file in self.files]
        else:
            self.name = "the table"
            try:
                table = data.to_arrow() if isinstance(data, pl.DataFrame) else pa.table(data)
            except (TypeError, ValueError):
                raise InputError(f"expected a path, a Polars frame or an Arrow table, not {type(data)}") from None
            self.members = [self._member(self.name, MemoryTable(table), {})]
        first = self.members[0]
        for other in self.members[1:]:
            if odd := set(first.columns) ^ set(other.columns):
                raise InputError(f"{first.name} and {other.name} differ: only one has the column {min(odd)}")
        self.columns, self.header = first.columns, [*first.reader.header, *first.partition]

    def _open(self, path: str, root: str) -> Member:
        below = PurePosixPath(path).relative_to(root)
        name = self.name if path == self._path else display(f"{root}/{below}")
        pairs = (folder.split("=", 1) for folder in below.parts[:-1] if "=" in folder)
        partition = {key: None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for key, value in pairs}

        def score(row: Sequence[str]) -> int:
            return len(match_columns(row, self._roles, self._form.columns))

        reader: Reader
        with _naming(name), self._system.open_input_file(path) as stream:
            magic = stream.read(6)
            if magic.startswith(b"PAR1") or path.endswith(".parquet"):
                reader = ParquetFile(self._system, path)
            elif magic.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
                reader = ArrowFile(self._system, path)
            elif magic.startswith(b"PK\x03\x04"):
                reader = Workbook(magic + stream.read(), name, score, self._form.sheet)
            elif magic.startswith(b"\xd0\xcf\x11\xe0"):
                raise InputError(f"{name} is an old or password-protected Excel file; save it as plain xlsx or CSV")
            else:
                reader = TextFile(self._system, path, name, score, self._form.encoding)
        return self._member(name, reader, {k: v for k, v in partition.items() if k not in reader.header})

    def _member(self, name: str, reader: Reader, partition: dict[str, str | None]) -> Member:
        columns = resolve_columns(name, [*reader.header, *partition], self._roles, self._form.columns)
        if isinstance(reader, ParquetFile):
            reader.labels = frozenset(theirs for ours, theirs in columns.items() if self._roles[ours] != "id")
        return Member(name, reader, partition, columns)

    @property
    def seekable(self) -> bool:
        """Whether any process can start reading at any row cheaply."""
        return all(isinstance(member.reader, ParquetFile) for member in self.members)

    def count_rows(self) -> int:
        if self.seekable:
            return sum(sum(m.reader.groups) for m in self.members if isinstance(m.reader, ParquetFile))
        return sum(map(len, self.tables(list(self.columns)[:1])))

    def types(self, column: str) -> list[pa.DataType]:
        """The column's type in each file."""
        found = []
        for _, reader, partition, names in self.members:
            if names[column] in partition or isinstance(reader, TextFile):
                found.append(pa.string())
            elif isinstance(reader, ParquetFile):
                found.append(reader.schema.field(names[column]).type)
            else:
                found.append(next((t.schema.types[0] for t in reader.tables([names[column]])), pa.null()))
        return [kind.value_type if pa.types.is_dictionary(kind) else kind for kind in found]

    def tables(self, columns: Sequence[str], skip: int = 0) -> Iterator[pa.Table]:
        for name, reader, partition, names in self.members:
            stored = list(dict.fromkeys(names[c] for c in columns if names[c] not in partition)) or reader.header[:1]
            if isinstance(reader, ParquetFile):
                tables, skip, unread = reader.tables(stored, skip), 0, max(skip - sum(reader.groups), 0)
            else:
                tables, unread = reader.tables(stored), 0
            with _naming(name):
                for table in tables:
                    table, skip = table.slice(min(skip, len(table))), max(skip - len(table), 0)
                    for key, value in partition.items():
                        table = table.append_column(key, pa.repeat(pa.scalar(value, pa.string()), len(table)))
                    if len(table):
                        yield pa.table({column: table[names[column]] for column in columns})
            skip += unread

    def identity(self) -> dict[str, Any]:
        """What tells this input from any other. Remote files are not downloaded twice for a hash."""
        if self.location is None:
            return {"path": None}
        digest = hashlib.sha256()
        remote = is_remote(self.location)
        for file, member in zip(self.files, self.members, strict=True):
            digest.update(repr(file).encode() if remote else repr(member.partition).encode() * bool(member.partition))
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


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot read {name}: {first_line(error)}") from None
