"""Delimited text: find its encoding, delimiter and header, and stream its cells as text."""

import codecs
import csv
import io
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import polars as pl
import pyarrow as pa

from ..errors import InputError, first_line

HEADER_WITHIN = 60  # rows
Score = Callable[[Sequence[str]], int]  # how many wanted columns a row names

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def detect_encoding(stream: Any) -> str:
    """By the byte-order mark; else UTF-8 if all of the file is; else Windows' Western code page."""
    chunk = stream.read(1 << 20)
    for mark, encoding in _MARKS.items():
        if chunk.startswith(mark):
            return encoding
    if chunk[:200].count(0) > len(chunk[:200]) // 3:
        return "utf-16-le" if chunk[1:200:2].count(0) > chunk[:200:2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while chunk:
            decoder.decode(chunk)
            chunk = stream.read(1 << 20)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(data: bytes) -> str:
    return data.decode(detect_encoding(io.BytesIO(data)), errors="replace").lstrip("\ufeff")


def tidy(frame: pl.DataFrame) -> pl.DataFrame:
    """Trim the cells, unwrap ="007", make empty cells null and drop blank rows."""
    cells = pl.col(pl.String).str.strip_chars().str.replace(r'^=?"([^"]*)"$', "$1")
    frame = frame.with_columns(pl.when(cells != "").then(cells))
    return frame.filter(pl.any_horizontal(pl.all().is_not_null()))


class TextFile:
    def __init__(self, system: Any, path: str, name: str, score: Score, encoding: str | None) -> None:
        self._system, self._path, self._name = system, path, name
        with self._open() as stream:
            self.encoding = encoding or detect_encoding(stream)
        with self._open() as stream:
            start = stream.read(1 << 20).decode(self.encoding, errors="replace").lstrip("\ufeff")
        if not start.strip():
            raise InputError(f"{name} is empty")
        if "\0" in start:
            raise InputError(f"{name} is not a table: Parquet, CSV, Arrow IPC and xlsx can be read")
        candidates = []
        for delimiter in ",;\t|":
            reader = csv.reader(io.StringIO(start, newline=""), delimiter=delimiter, skipinitialspace=True)
            try:
                for row in islice(reader, HEADER_WITHIN):
                    candidates.append((score(row), -reader.line_num, len(row), delimiter, row))
            except csv.Error:
                continue  # a quote that this delimiter never closes
        if not candidates:
            raise InputError(f"{name} has no header row")
        _, line, _, self.delimiter, header = max(candidates, key=lambda candidate: candidate[:3])
        self.header, self._skip = [cell.strip() for cell in header], -line

    def _open(self) -> Any:
        return self._system.open_input_stream(self._path)  # it decompresses .gz and the like

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        from pyarrow import csv as arrow_csv

        ragged: list[Any] = []

        def on_ragged(row: Any) -> str:
            if row.text.strip(f"{self.delimiter} \t\x1a"):
                ragged.append(row)
            return "error" if ragged else "skip"

        places = [str(i) for i in range(len(self.header))]
        read = arrow_csv.ReadOptions(
            use_threads=False, block_size=1 << 22, skip_rows=self._skip, column_names=places, encoding=self.encoding
        )
        parse = arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True, invalid_row_handler=on_ragged)
        convert = arrow_csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string()))
        try:
            with self._open() as stream:
                for batch in arrow_csv.open_csv(stream, read, parse, convert):
                    frame = tidy(pl.DataFrame(batch))
                    self._check_quotes(frame)
                    yield frame.select(pl.nth(self.header.index(c)).alias(c) for c in columns).to_arrow()
        except (pa.ArrowInvalid, UnicodeError) as error:
            if ragged:
                raise InputError(
                    f"{self._name}: the line {ragged[0].text[:80]!r} has {ragged[0].actual_columns} cells, and the"
                    f" header has {len(places)}; a value that holds '{self.delimiter}' needs quotes"
                ) from None
            if not any(words in str(error) for words in ("Empty CSV file", "Could not skip initial")):
                raise InputError(f"cannot read {self._name} as {self.encoding} text: {first_line(error)}") from None

    def _check_quotes(self, frame: pl.DataFrame) -> None:
        """An unclosed quote in the last column would swallow the rows below it."""
        last = frame.to_series(frame.width - 1)
        for cell in last.filter(last.str.contains("\n", literal=True)):
            if any(line.count(self.delimiter) >= frame.width - 1 for line in cell.splitlines()[1:]):
                raise InputError(f"{self._name}: the quote before {cell[:40]!r} is never closed")
