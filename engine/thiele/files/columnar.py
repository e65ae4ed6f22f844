"""Parquet and Arrow IPC files, streamed."""

from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from .arrow_types import is_text

STRIDE = 125_000  # rows decoded at a time


# Spark and Hive write timestamps as INT96. In nanoseconds, 9999-12-31 would wrap round to a day in 1816.
_open = partial(pq.ParquetFile, coerce_int96_timestamp_unit="ms")


class _Typed:
    """A table that states its columns' types."""

    schema: pa.Schema

    @property
    def header(self) -> list[str]:
        return list(self.schema.names)

    def types(self, column: str) -> set[pa.DataType]:
        return {self.schema.field(column).type}

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        raise NotImplementedError

    def sample(self, columns: Sequence[str]) -> pa.Table:
        return next(self.tables(columns), pa.table({c: pa.nulls(0) for c in columns}))


class ParquetFile(_Typed):
    def __init__(self, system: fs.FileSystem, path: str, labels: frozenset[str] = frozenset()) -> None:
        """Text columns among `labels` stay dictionary-encoded, which is much faster."""
        self._system, self._path, self.labels = system, path, labels
        with system.open_input_file(path) as stream:
            file = _open(stream)
            self.schema = file.schema_arrow
            self.groups = [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)]
        self.rows = sum(self.groups)

    def tables(self, columns: Sequence[str], skip: int = 0) -> Iterator[pa.Table]:
        with self._system.open_input_file(self._path) as stream:
            # Without pre_buffer and with a buffer size, even one huge row group is read piece by piece.
            labels = [c for c in columns if c in self.labels and is_text(self.schema.field(c).type)]
            file = _open(stream, pre_buffer=False, buffer_size=1 << 20, read_dictionary=labels)
            for group, rows in enumerate(self.groups):
                if skip >= rows:
                    skip -= rows
                    continue
                for batch in file.iter_batches(STRIDE, [group], columns, use_threads=False):
                    if skip < len(batch):
                        yield pa.Table.from_batches([batch.slice(skip)])
                    skip = max(skip - len(batch), 0)


class ArrowFile(_Typed):
    def __init__(self, system: fs.FileSystem, path: str) -> None:
        self._system, self._path = system, path
        with system.open_input_file(path) as stream:
            self.schema = self._reader(stream).schema
        self.rows = sum(map(len, self.tables([])))

    @staticmethod
    def _reader(stream: pa.NativeFile) -> pa.RecordBatchFileReader | pa.RecordBatchStreamReader:
        magic = stream.read(6)
        stream.seek(0)
        return (pa.ipc.open_file if magic == b"ARROW1" else pa.ipc.open_stream)(stream)

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        with self._system.open_input_file(self._path) as stream:
            reader = self._reader(stream)
            is_file = hasattr(reader, "get_batch")
            for batch in map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader:
                yield pa.Table.from_batches([batch.select(columns)])


class MemoryTable(_Typed):
    def __init__(self, table: pa.Table) -> None:
        self._table, self.schema, self.rows = table, table.schema, len(table)

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        for start in range(0, max(len(self._table), 1), STRIDE):
            yield self._table.select(columns).slice(start, STRIDE)
