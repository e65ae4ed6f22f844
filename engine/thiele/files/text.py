"""Delimited text: find its header, and parse its records once, in pieces and on all cores."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import fs

from ..errors import InputError
from ..workers import Workers
from . import footers
from .encodings import Decoded, unreadable
from .spool import Spool

HEADER_WITHIN = 60  # rows
CHUNK = 8 << 20  # bytes
Score = Callable[[Sequence[str]], int]  # how well a row names the wanted columns; 0 if it names none
_LABEL = re.compile(rb"(?im)(^|\r)[,;\t|]*[^,;\t|\r\n]{0,60}(total|sum)")  # in a line's first filled cell
LABELS = pa.dictionary(pa.int32(), pa.string())


def tidy(frame: pl.DataFrame) -> pl.DataFrame:
    """Trim the cells, unwrap ="007", make empty cells null and drop blank rows."""
    cells = pl.col(pl.String).str.strip_chars().str.replace(r'^=?"([^"]*)"$', "$1")
    frame = frame.with_columns(pl.when(cells != "").then(cells))
    return frame.filter(pl.any_horizontal(pl.all().is_not_null()))


class HeaderRow(NamedTuple):
    delimiter: str
    place: int  # among the rows
    last_line: int  # of the file, from 1; a quoted cell can span lines


def rank_of(row: Sequence[str], score: Score) -> tuple[int, int]:
    """As a header. A setting above it, such as "age: last birthday", may name a column too, but has fewer cells."""
    named = score(row)
    return named, sum(map(bool, row)) if named else 0


def unnamed_columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int]:
    """The places of those that have cells in these rows, and no name."""
    filled = {place for row in rows for place, cell in enumerate(row) if cell}
    return sorted(place for place in filled if place >= len(header) or not header[place])


def _find_header(start: str, score: Score) -> HeaderRow | None:
    """The row that ranks highest; then one with several cells, the earliest, and the widest."""
    ranks = {
        HeaderRow(delimiter, place, line): (rank_of(row, score), len(row) > 1, -line, len(row))
        for delimiter in ",;\t|"
        for place, (line, row) in enumerate(islice(_first_rows(start, delimiter), HEADER_WITHIN))
    }
    return max(ranks, key=ranks.__getitem__, default=None)


def _record_width(header: list[str], rows: list[list[str]]) -> int:
    """Separators may trail after the header, or after every record."""
    named = len(header) - next((i for i, name in enumerate(reversed(header)) if name), 0)
    widths = Counter(len(row) for row in rows if not footers.is_footer(row, len(header)))
    usual = max(widths, key=widths.__getitem__, default=len(header))
    return usual if usual >= named else len(header)


class TextFile:
    """Attributes:
    above: the rows above the header.
    skipped: the remarks below the records, once they are loaded.
    labelled: the records that may be totals, as `footers.labelled_rows` gives them, once they are loaded.
    unnamed: the places of columns that have no name.
    """

    def __init__(self, system: fs.FileSystem, path: str, name: str, score: Score, encoding: str | None) -> None:
        self._name, self._text = name, Decoded(system, path, name, encoding)
        self.encoding = self._text.encoding
        start = self._text.start()
        if not start.strip():
            raise InputError(f"{name} is empty")
        if "\0" in start:
            raise InputError(f"{name} holds NUL bytes, so it is not text; Parquet, CSV, Arrow IPC and xlsx can be read")
        found = _find_header(start, score)
        if found is None:
            raise InputError(f"{name} has no header row")
        self.delimiter = found.delimiter
        rows = [[cell.strip() for cell in row] for _, row in _first_rows(start, found.delimiter)]
        self.above, header = rows[: found.place], rows[found.place]
        self._skip = len("".join(io.StringIO(start, newline="").readlines()[: found.last_line]).encode())
        self._titled = len(header)  # cells beyond it must be empty
        self._width = _record_width(header, rows[found.place + 1 :])
        self.header = [*header, *[""] * self._width][: self._width]
        self.unnamed = unnamed_columns(self.header, [row for row in rows[found.place + 1 :] if len(row) == self._width])
        self.skipped: list[str] = []
        self.labelled: dict[int, str] = {}
        self._spool = Spool()

    def load(self, types: Mapping[str, pa.DataType], workers: Workers) -> None:
        """Parse these columns. Where a piece is plain they get these types, and elsewhere they are text."""
        for typed in (self.delimiter == ",", False):  # between other separators, 1.500 is open to doubt
            self._spool, self.skipped, self.labelled = Spool(), [], {}
            commas = False
            for table, labelled in workers.map(partial(self._parsed, types=types, typed=typed), self._pieces()):
                self.labelled |= {self.rows + place: label for place, label in labelled.items()}
                self._spool.add(table)
                texts = (table[c] for c, kind in types.items() if kind == pa.float64() and table[c].type != kind)
                commas = commas or any(pc.any(pc.match_substring(text, ",")).as_py() for text in texts)
            if not (typed and commas):  # else a decimal comma may be about, and every number has its say
                return

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        return self._spool.tables(columns)

    @property
    def rows(self) -> int:
        return self._spool.rows

    def types(self, column: str) -> set[pa.DataType]:
        return {schema.field(column).type for schema in self._spool.schemas}

    def sample(self, columns: Sequence[str]) -> pa.Table:
        """The first rows of any columns."""
        rows = [row for _, row in _first_rows(self._text.start(), self.delimiter)][len(self.above) + 1 :]
        records = [row for row in rows if len(row) == self._width]
        return pa.table({c: pa.array([row[self.header.index(c)] for row in records], pa.string()) for c in columns})

    def grid(self) -> pl.DataFrame:
        """All records as text, in columns named by their places."""
        frames = [self._frame(piece) for piece in self._pieces()]
        return pl.concat(frames or [pl.DataFrame(schema=dict.fromkeys(map(str, range(self._width)), pl.String))])

    def _pieces(self) -> Iterator[bytes]:
        """The records as UTF-8, in pieces that end between rows. The last has any footer taken off."""
        held, skip = b"", self._skip
        for chunk in self._text.chunks(CHUNK):
            chunk, skip = chunk[skip:], max(skip - len(chunk), 0)
            spared = max(len(held) - CHUNK // 8, 0)  # so that a footer is all in the last piece
            end = (held.rfind(b"\n", 0, spared) + 1) or (held.rfind(b"\r", 0, spared) + 1)
            if end and (b'"' not in held or held.count(b'"', 0, end) % 2 == 0 or len(held) > 16 * CHUNK):
                yield held[:end]
                held = held[end:]
            held += chunk
        if held := self._without_footer(held):
            yield held

    def _without_footer(self, text: bytes) -> bytes:
        end = len(text := text.rstrip(b"\r\n\x1a "))
        while end and len(self.skipped) < footers.LONGEST:
            start = max(text.rfind(b"\n", 0, end), text.rfind(b"\r", max(end - (1 << 16), 0), end)) + 1
            line = text[start:end].decode(errors="replace")
            row = next(csv.reader([line[: 1 << 16]], delimiter=self.delimiter), [])
            if line.count('"') % 2 or not footers.is_footer(row, self._width):
                break
            self.skipped[:0] = filter(None, [footers.shown(row)])
            end = max(start - 1, 0)
        return text[:end] + b"\n" if end else b""

    def _parsed(self, piece: bytes, types: Mapping[str, pa.DataType], typed: bool) -> tuple[pa.Table, dict[int, str]]:
        """Its columns, and its labelled rows. Few pieces have any, and a search for bytes is much quicker."""
        may_have_label = any(word in piece for word in (b"otal", b"OTAL", b"Sum", b"SUM")) and _LABEL.search(piece)
        return self._table(piece, types, typed), footers.labelled_rows(self._frame(piece)) if may_have_label else {}

    def _table(self, piece: bytes, types: Mapping[str, pa.DataType], typed: bool) -> pa.Table:
        places = {str(self.header.index(column)): kind for column, kind in types.items()}
        if typed and b'"' not in piece and self._width <= self._titled:
            try:
                table = self._parse(piece, places)
            except pa.ArrowInvalid:
                pass
            else:
                spaced = b" " in piece or b"\t" in piece or not piece.isascii()
                columns = [_trimmed(c) if spaced and c.type == pa.large_string() else c for c in table.columns]
                if any(c.null_count == 0 for c in columns if c.type != LABELS):  # so no row is blank
                    return pa.table(columns, list(types))
        return self._frame(piece).select(*places).to_arrow().rename_columns(list(types))

    def _parse(self, piece: bytes, types: Mapping[str, pa.DataType]) -> pa.Table:
        from pyarrow import csv as arrow_csv

        # Arrow's threads get no Python object, not even bytes: one that outlives the interpreter aborts the process.
        pa.FixedSizeBufferWriter(data := pa.allocate_buffer(len(piece))).write(piece)
        names = [str(place) for place in range(self._width)]
        return arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
            arrow_csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=[""], strings_can_be_null=True
            ),
        )

    def _frame(self, piece: bytes) -> pl.DataFrame:
        types = dict.fromkeys(map(str, range(self._width)), pa.large_string())
        try:
            frame = pl.DataFrame(self._parse(piece, types))
        except pa.ArrowInvalid:
            frame = pl.DataFrame(self._ragged(piece), dict.fromkeys(types, pl.String), orient="row")
        for place, column in enumerate(frame if b'"' in piece else ()):
            self._check_quotes(place, column)
        frame = tidy(frame)
        for column in frame.get_columns()[self._titled :]:
            if column.count():
                raise self._misfit([cell or "" for cell in frame.filter(column.is_not_null()).row(0)], self._titled)
        return frame

    def _ragged(self, piece: bytes) -> list[list[str]]:
        """Blank rows need not have the header's cells, and separators may trail where they cannot hide a shift."""
        try:
            lines = io.StringIO(piece.decode(), newline="")
            rows = [row for row in csv.reader(lines, delimiter=self.delimiter) if _filled(row)]
        except UnicodeDecodeError as error:
            raise unreadable(self._name, piece[max(error.start - 20, 0) : error.end].decode(errors="replace")) from None
        except csv.Error:
            raise InputError(f"{self._name}: a quote is never closed") from None
        named = max(place for place, name in enumerate(["x", *self.header]) if name)
        certain = all(len(row) >= named and row[named - 1].strip() for row in rows)
        for row in rows:
            if len(row) != self._width and (not certain or _filled(row[named:])):
                raise self._misfit(row, self._width)
        return [[*row, *[""] * self._width][: self._width] for row in rows]

    def _misfit(self, row: list[str], width: int) -> InputError:
        line = self.delimiter.join(row)
        if "\n" in line or "\r" in line:
            return InputError(f"{self._name}: a quote in the line {line.splitlines()[0][:80]!r} is never closed")
        return InputError(
            f"{self._name}: the line {line[:80]!r} has {len(row)} cells, and the header has {width};"
            f" a value that holds '{self.delimiter}' needs quotes"
        )

    def _check_quotes(self, place: int, column: pl.Series) -> None:
        """A quote that is not closed makes one cell of the records up to the next quote, and their count shows it."""
        lines = column.filter(column.str.contains("[\r\n]")).str.extract_all("[^\r\n]+")
        counts = lines.list.eval(pl.element().str.count_matches(self.delimiter, literal=True))
        after = self._width - 1 - place
        whole = counts.list.slice(1).list.max() >= self._width - 1
        halves = (counts.list.len() > 1) & (counts.list.first() == after) & (counts.list.last() == place)
        for cell in lines.filter(whole | halves).head(1):
            raise InputError(f"{self._name}: the quote before {cell[0][:40]!r} is never closed, and would hide rows")


def _filled(cells: Sequence[str]) -> bool:
    return bool(re.search(r"[^\s\x1a]", "".join(cells)))


def _trimmed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    column = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.equal(column, ""), None, column)


def _first_rows(start: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """With the line on which each ends."""
    reader = csv.reader(io.StringIO(start, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in islice(reader, HEADER_WITHIN + 200):
            yield reader.line_num, row
    except csv.Error:
        return  # a quote that this delimiter never closes
