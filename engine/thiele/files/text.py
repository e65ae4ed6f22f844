"""Delimited text: find its encoding, delimiter and header, and stream its cells as text."""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import polars as pl
import pyarrow as pa

from ..errors import InputError, first_line

HEADER_WITHIN = 60  # rows
CHUNK = 4 << 20  # bytes
Score = Callable[[Sequence[str]], int]  # how many wanted columns a row names

# An accent in UTF-8, or a run of letters that no Western word has.
_NOT_WESTERN = re.compile(rb"[\xc2\xc3][\x80-\xbf]|[\x80-\xff]{4}")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _encoding_of(chunks: Iterator[bytes]) -> str | None:
    """By the byte-order mark; else UTF-8 if all of it is; else None."""
    start = next(chunks, b"")
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start[:200].count(0) > len(start[:200]) // 3:
        return "utf-16-le" if start[1:200:2].count(0) > start[:200:2].count(0) else "utf-16-be"
    try:
        deque(codecs.iterdecode(chain([start], chunks), "utf-8"), maxlen=0)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(data: bytes) -> str:
    """A file whose letters beyond ASCII hardly matter."""
    return data.decode(_encoding_of(iter([data])) or "cp1252", errors="replace").lstrip("\ufeff")


def tidy(frame: pl.DataFrame) -> pl.DataFrame:
    """Trim the cells, unwrap ="007", make empty cells null and drop blank rows."""
    cells = pl.col(pl.String).str.strip_chars().str.replace(r'^=?"([^"]*)"$', "$1")
    frame = frame.with_columns(pl.when(cells != "").then(cells))
    return frame.filter(pl.any_horizontal(pl.all().is_not_null()))


class TextFile:
    def __init__(self, system: Any, path: str, name: str, score: Score, encoding: str | None) -> None:
        self._system, self._path, self._name = system, path, name
        self.encoding = encoding or _encoding_of(self._chunks()) or self._western()
        start = next(self._texts(), "").lstrip("\ufeff")
        if not start.strip():
            raise InputError(f"{name} is empty")
        if "\0" in start:
            raise InputError(f"{name} holds NUL bytes, so it is not text; Parquet, CSV, Arrow IPC and xlsx can be read")
        candidates = []
        for delimiter in ",;\t|":
            reader = csv.reader(io.StringIO(start[: 1 << 20], newline=""), delimiter=delimiter, skipinitialspace=True)
            try:
                for row in islice(reader, HEADER_WITHIN):
                    candidates.append((score(row), -reader.line_num, len(row), delimiter, row))
            except csv.Error:
                continue  # a quote that this delimiter never closes
        if not candidates:
            raise InputError(f"{name} has no header row")
        _, line, _, self.delimiter, header = max(candidates, key=lambda candidate: candidate[:3])
        self.header, self._skip = [cell.strip() for cell in header], -line

    def _chunks(self) -> Iterator[bytes]:
        with self._system.open_input_stream(self._path) as stream:  # it decompresses .gz and the like
            yield from iter(lambda: stream.read(CHUNK), b"")

    def _western(self) -> str:
        """Windows' code page for Spanish and English, unless the bytes speak against it."""
        for chunk in self._chunks():
            if odd := _NOT_WESTERN.search(chunk):
                raise InputError(
                    f"{self._name} is neither UTF-8 nor cp1252 near {chunk[max(odd.start() - 20, 0) : odd.end()]!r};"
                    " save it as UTF-8, or give its --encoding"
                )
        return "cp1252"

    def _texts(self) -> Iterator[str]:
        try:
            yield from codecs.iterdecode(self._chunks(), self.encoding)
        except UnicodeError as error:
            raise InputError(f"cannot read {self._name} as {self.encoding} text: {first_line(error)}") from None

    def _records(self) -> Iterator[str]:
        """The text below the header, in pieces that end between rows."""
        texts = self._texts()
        held = "".join(io.StringIO(next(texts, ""), newline="").readlines()[self._skip :])
        for text in texts:
            end = max(held.rfind("\n"), held.rfind("\r")) + 1
            if held.count('"', 0, end) % 2 == 0 or len(held) > 16 * CHUNK:
                yield held[:end]
                held = held[end:]
            held += text
        yield held

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        for text in self._records():
            if text.strip(f"{self.delimiter} \t\r\n\x1a"):
                frame = tidy(pl.DataFrame(self._parse(text)))
                self._check_quotes(frame)
                yield frame.select(pl.nth(self.header.index(c)).alias(c) for c in columns).to_arrow()

    def _parse(self, text: str, again: bool = False) -> pa.Table:
        from pyarrow import csv as arrow_csv

        # Arrow's threads get no Python object, not even bytes: one that outlives the interpreter aborts the process.
        (sink := pa.BufferOutputStream()).write(text.encode())
        data, places = sink.getvalue(), [str(i) for i in range(len(self.header))]
        try:
            return arrow_csv.read_csv(
                pa.BufferReader(data),
                arrow_csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=places),
                arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string())),
            )
        except pa.ArrowInvalid as error:
            if not again:  # blank lines need not have the header's number of cells
                return self._parse(re.sub(rf"(?<![^\r\n])[{self.delimiter} \t\x1a]+(?![^\r\n])", "", text), True)
            if not (ragged := re.search(r"got (\d+): (.*)", str(error))):
                raise
            raise InputError(
                f"{self._name}: the line {ragged[2][:80]!r} has {ragged[1]} cells, and the header has {len(places)};"
                f" a value that holds '{self.delimiter}' needs quotes"
            ) from None

    def _check_quotes(self, frame: pl.DataFrame) -> None:
        """An unclosed quote in the last column would swallow the rows below it."""
        last = frame.to_series(frame.width - 1)
        for cell in last.filter(last.str.contains("\n", literal=True)):
            if any(line.count(self.delimiter) >= frame.width - 1 for line in cell.splitlines()[1:]):
                raise InputError(f"{self._name}: the quote before {cell[:40]!r} is never closed")
