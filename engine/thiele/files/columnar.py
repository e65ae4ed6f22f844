"""Parquet and Arrow IPC files, streamed."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

STRIDE = 125_000  # rows decoded at a time


class ParquetFile:
    def __init__(self, system: Any, path: str, labels: frozenset[str] = frozenset()) -> None:
        """Text columns among `labels` stay dictionary-encoded, which is much faster."""
        self._system, self._path, self.labels = system, path, labels
        with system.open_input_file(path) as stream:
            file = pq.ParquetFile(stream)
            self.schema = file.schema_arrow
            self.groups = [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)]
        self.header: list[str] = self.schema.names

    def tables(self, columns: Sequence[str], skip: int = 0) -> Iterator[pa.Table]:
        with self._system.open_input_file(self._path) as stream:
            # Without pre_buffer and with a buffer size, even one huge row group is read piece by piece.
            labels = [column for column in columns if column in self.labels]
            file = pq.ParquetFile(stream, pre_buffer=False, buffer_size=1 << 20, read_dictionary=labels)
            for group, rows in enumerate(self.groups):
                if skip >= rows:
                    skip -= rows
                    continue
                for batch in file.iter_batches(STRIDE, [group], columns, use_threads=False):
                    if skip < len(batch):
                        yield pa.Table.from_batches([batch.slice(skip)])
                    skip = max(skip - len(batch), 0)


class ArrowFile:
    def __init__(self, system: Any, path: str) -> None:
        self._system, self._path = system, path
        with system.open_input_file(path) as stream:
            self.header: list[str] = self._reader(stream).schema.names

    @staticmethod
    def _reader(stream: Any) -> Any:
        magic = stream.read(6)
        stream.seek(0)
        return (pa.ipc.open_file if magic == b"ARROW1" else pa.ipc.open_stream)(stream)

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        with self._system.open_input_file(self._path) as stream:
            reader = self._reader(stream)
            is_file = hasattr(reader, "get_batch")
            for batch in map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader:
                yield pa.Table.from_batches([batch.select(columns)])


class MemoryTable:
    def __init__(self, table: pa.Table) -> None:
        self._table = table
        self.header: list[str] = table.column_names

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        for start in range(0, max(len(self._table), 1), STRIDE):
            yield self._table.select(columns).slice(start, STRIDE)
