"""A book of policies or members: each file read by its own conventions, then joined and cut into batches."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..doubts import Doubt
from ..errors import InputError, suggest
from ..messages import Text
from . import cells
from .arrow_types import as_text, is_text
from .batch import Batch
from .conventions import Conventions, survey, thousands
from .format import FileFormat
from .locations import list_files
from .names import Role, plain_name
from .readers import lines_left_out
from .run_record import Content
from .source import Data, Member, Source, Spare
from .stray_rows import stray_rows
from .totals import find_totals

BATCH_ROWS = 125_000
SHEET_ROWS = 1 << 20


class BookFile(NamedTuple):
    member: Member
    conventions: Conventions
    rows: range  # of the book


class Kinds(NamedTuple):
    """What tells apart two rows that have one id: their products, or their statuses."""

    column: str = ""
    choices: Sequence[str] = ()


@dataclass(frozen=True)
class BookFiles:
    """Some files of a book, and all that is needed to read them."""

    files: list[BookFile]
    roles: Mapping[str, Role]
    types: Mapping[str, pa.DataType]  # of the columns that must be alike in all files
    id_column: str
    batch_rows: int

    def between(self, start: int, stop: int) -> "BookFiles":
        return replace(self, files=[file for file in self.files if file.rows.start < stop and file.rows.stop > start])

    def tables(self, columns: Sequence[str] | None = None, start: int = 0) -> Iterator[pa.Table]:
        for member, conventions, rows in self.files:
            if rows.stop > start:
                for table in member.tables(columns or list(member.columns), max(start - rows.start, 0)):
                    table = conventions.interpret(table, self.roles)
                    for column in self.types.keys() & set(table.column_names):
                        table = _with(table, column, self._alike(column, table[column]))
                    yield table

    def _alike(self, column: str, values: pa.ChunkedArray) -> pa.ChunkedArray:
        kind = self.types[column]
        if is_text(kind) and not is_text(values.type):
            nothing = pc.is_nan(values) if pa.types.is_floating(values.type) else False  # pandas' integers with a gap
            return as_text(pc.if_else(nothing, None, values))
        return values.cast(kind)

    def batches(self, start: int = 0) -> Iterator[Batch]:
        """Cut by row number alone, so that a file's layout cannot change a result's last digit."""
        held: list[pa.Table] = []
        for table in self.tables(None, start):
            while len(table):
                room = self.batch_rows - sum(map(len, held))
                held.append(table.slice(0, room))
                if len(table) >= room:
                    yield self._batch(held, start)
                    held, start = [], start + self.batch_rows
                table = table.slice(min(room, len(table)))
        if held:
            yield self._batch(held, start)

    def joined(self, tables: list[pa.Table]) -> pa.Table:
        for column in [name for name in tables[0].column_names if name in self.roles]:
            if len({table[column].type for table in tables}) > 1:
                tables = [_as_meant(table, column, self.roles[column]) for table in tables]
        return pa.concat_tables([each.select(tables[0].column_names) for each in tables])

    def _batch(self, tables: list[pa.Table], start: int) -> Batch:
        table = self.joined(tables)
        return Batch(table, np.arange(start + 1, start + 1 + len(table)), self.id_column)

    def check_unchanged(self) -> None:
        for member, *_ in self.files:
            if member.file and list_files(member.system, member.file.path)[1] != [member.file]:
                raise InputError(f"{member.name} changed while it was being read; run again")


def _with(table: pa.Table, column: str, values: pa.ChunkedArray) -> pa.Table:
    return table.set_column(table.column_names.index(column), column, values)


def _as_meant(table: pa.Table, column: str, role: Role) -> pa.Table:
    """Where files differ in a column's type, its cells become text, and what they mean is kept beside them."""
    if role in ("number", "date") and cells.meaning(column) not in table.column_names:
        meant = table[column].cast(pa.float64(), safe=False) if role == "number" else table[column]
        table = table.append_column(cells.meaning(column), meant)
    return _with(table, column, as_text(table[column]))


class Book:
    def __init__(
        self,
        data: Data,
        roles: Mapping[str, Role],
        id_column: str,
        form: FileFormat,
        labels: Collection[str] = (),
        spare: Spare | None = None,
        threads: int | None = None,
        without_id: Sequence[str] = (),
        flags: str = "--",
        kinds: Kinds = Kinds(),  # noqa: B008
        member: int | None = None,
    ) -> None:
        """`labels` are columns whose cells are told apart as they are spelt, whatever else they are read as.

        A row with one of the texts `without_id` needs no id, so it is not taken for a total on that account. `flags` is
        how those that read it begin, as "--ledger-". `member` is as for `Source`.
        """
        self.source, self.id_column, self.form = Source(data, roles, form, spare, member), id_column, form
        self._flags, self.kinds = flags, kinds
        self.require(id_column)
        self.source.load(labels, threads)
        members, self.conventions = self.source.members, survey(self.source, form)
        of_sheets = (each for member in members for each in getattr(member.reader, "messages", ()))
        self.messages = [each._replace(mend=each.mend.with_values(flag=self.flag("sheet"))) for each in of_sheets]
        self.defaults: list[str] = []  # the columns that it lacks, and that a default stands in for
        self._total_lines = self._leave_out_totals(roles, without_id)
        for each, conventions in zip(members, self.conventions, strict=True):
            self.messages += [*stray_rows(each, roles, id_column), *thousands(each, conventions, form)]
        ends = np.cumsum([0, *(member.rows for member in members)]).tolist()
        self.rows, self.batch_rows = ends[-1], BATCH_ROWS
        if not self.rows:
            self.messages.append(
                Doubt.NO_ROWS(
                    Text("{source} has no rows", self.source.name), Text("check that the extract is complete")
                )
            )
        stored = {c: {kind for m in members for kind in m.types(c)} for c in (id_column, *labels) if c in self}
        types = {
            column: _common(each) for column, each in stored.items() if len(each) > 1 and not all(map(is_text, each))
        }
        self.id_type = types[id_column] = _common(stored[id_column])
        files = list(map(BookFile, members, self.conventions, map(range, ends, ends[1:])))
        self.all = BookFiles(files, roles, types, id_column, self.batch_rows)
        self.absent = [column for column in roles if column not in self and column not in (spare or ())]

    def _leave_out_totals(self, roles: Mapping[str, Role], without_id: Sequence[str]) -> list[str]:
        """Returns their lines. A book of Parquet files that no sheet could hold has not been through one."""
        members, lines = self.source.members, []
        if self.source.seekable and sum(member.rows for member in members) > SHEET_ROWS:
            return []
        for member, conventions in zip(members, self.conventions, strict=True):
            totals = find_totals(member, conventions, roles, self.id_column, without_id)
            member.totals = totals.places
            lines += totals.lines
            self.messages += totals.doubts
        return lines

    def flag(self, name: str) -> str:
        """The one that gives this setting for it, as --ledger-column."""
        return self._flags + name

    def __contains__(self, column: object) -> bool:
        return column in self.source.columns

    def type_of(self, column: str) -> pa.DataType:
        """Of the cells of a column that is read as labels."""
        kinds = {kind for member in self.source.members for kind in member.types(column)}
        return self.all.types.get(column) or (next(iter(kinds)) if len(kinds) == 1 else pa.large_string())

    @property
    def sources(self) -> list[Source]:
        return [self.source]

    @property
    def seekable(self) -> bool:
        """Whether another machine can read any of its rows for itself."""
        return self.source.seekable

    @property
    def unread(self) -> list[str]:
        """Apart from those that the user ignores."""
        read = {name for member in self.source.members for name in member.columns.values()}
        ignored = set(map(plain_name, self.form.ignore))
        return [name for name in self.source.header if name and name not in read and plain_name(name) not in ignored]

    def require(self, *either: str, why: str = "") -> None:
        if not any(column in self for column in either):
            raise InputError(self.lack(*either, why=why))

    def lack(self, *either: str, why: str = "") -> str:
        """What to say when the file has none of these columns."""
        hint = suggest(either[0], self.unread).replace("the choices are", "its unread columns are")
        mend = f" ({self.flag('column')} {either[0]}=NAME reads another column as it)"
        sheet = getattr(self.source.members[0].reader, "title", None)
        place = self.source.name + (f", sheet {sheet}," if sheet else "")
        return f"{place} has no column {' or '.join(either)}{why}{hint}{mend}"

    def describe(self) -> Content:
        """How the book was read, for the run's record: its first file, and any that were read otherwise."""
        files = {
            member.name: {"columns": member.columns, **vars(conventions)}
            | {key: getattr(member.reader, key) for key in ("encoding", "delimiter") if hasattr(member.reader, key)}
            for member, conventions, _ in self.all.files
        }
        first, readers = next(iter(files.values())), [member.reader for member in self.source.members]
        unnamed = sorted({place for reader in readers for place in getattr(reader, "unnamed", ())})
        return first | {
            "file_format": asdict(self.form),
            "defaults": self.defaults,
            "unread_columns": [*self.unread, *(f"#{place + 1}" for place in unnamed)],
            "ignored_columns": list(self.form.ignore),
            "sheets": [reader.title for reader in readers if hasattr(reader, "title")],
            "unread_sheets": [title for reader in readers for title in getattr(reader, "unread_sheets", ())],
            "skipped_lines": [line for reader in readers for line in lines_left_out(reader)] + self._total_lines,
            "read_otherwise": {name: each for name, each in files.items() if each != first},
        }

    def batches(self, start: int = 0) -> Iterator[Batch]:
        return self.all.batches(start)


def _common(kinds: set[pa.DataType]) -> pa.DataType:
    if not kinds or not all(map(pa.types.is_integer, kinds)) or (len(kinds) > 1 and pa.uint64() in kinds):
        return pa.large_string()
    return next(iter(kinds)) if len(kinds) == 1 else pa.int64()
