"""Parsed rows, kept for the later passes over a book."""

import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from threading import Lock
from typing import IO

import pyarrow as pa

from ..errors import RunError, first_line

IN_MEMORY = 1 << 20  # bytes; more go to a temporary file


@contextmanager
def writing_temporary_files() -> Iterator[None]:
    """A full disk is then not blamed on the user's own file."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write to the temporary folder, {tempfile.tempdir or 'which was not found'}: {first_line(error)};"
            " make room there, or name another in TMPDIR"
        ) from None


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # what could not be written is tried once more
        file.close()


class Spool:
    def __init__(self) -> None:
        self._tables: list[
            dict[str, pa.ChunkedArray | tuple[int, int]]
        ] = []  # a column, or its place and size in the file
        self._file: IO[bytes] | None = None
        self._bytes, self._lock = 0, Lock()
        self.rows, self.schemas = 0, set[pa.Schema]()

    def add(self, table: pa.Table) -> int:
        """Returns its number."""
        self._bytes += table.get_total_buffer_size()
        self.rows += len(table)
        self.schemas.add(table.schema)
        keep = self._bytes <= IN_MEMORY
        self._tables.append({name: table[name] if keep else self._write(table[name]) for name in table.column_names})
        return len(self._tables) - 1

    def _write(self, column: pa.ChunkedArray) -> tuple[int, int]:
        with writing_temporary_files():
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, _discard, self._file)
            start, table = self._file.tell(), pa.table([column], ["cells"])
            with pa.ipc.new_stream(self._file, table.schema) as writer:
                writer.write_table(table)
            self._file.flush()
            return start, self._file.tell() - start

    def _read(self, start: int, size: int) -> pa.ChunkedArray:
        assert self._file is not None
        data = pa.allocate_buffer(size)
        with self._lock:
            self._file.seek(start)
            self._file.readinto(memoryview(data))  # type: ignore[attr-defined]
        return pa.ipc.open_stream(data).read_all()[0]

    def table(self, number: int, columns: Sequence[str] = ()) -> pa.Table:
        kept = self._tables[number]
        return pa.table({c: self._read(*kept[c]) if isinstance(kept[c], tuple) else kept[c] for c in columns or kept})

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        return (self.table(number, columns) for number in range(len(self._tables)))
