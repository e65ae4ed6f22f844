"""xlsx: find the sheets and headers of a table, and keep the types of its cells."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import polars as pl
import pyarrow as pa

from ..doubts import Doubt
from ..errors import InputError, failing_as, suggest
from ..messages import Message, Text
from . import footers
from .text import HEADER_WITHIN, Score, rank_of, tidy, unnamed_columns

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

Row = list[object]
LARGEST = 2 << 30  # bytes, unpacked
EVERY_SHEET = "*"  # no sheet can have this name
_UNCALCULATED = "\0formula "


class _Cells(NamedTuple):
    rows: list[Row]
    visible: bool


class _Header(NamedTuple):
    score: int
    place: int


class Sheet:
    def __init__(self, name: str, title: str, rows: list[Row], header: int, from_1904: bool) -> None:
        self._name, self.title, self.from_1904 = name, title, from_1904
        self.above, self.header = list(map(_texts, rows[:header])), _texts(rows[header])
        self.skipped: list[str] = []
        self.messages: list[Message] = []
        self.unread_sheets: list[str] = []  # of its workbook
        rows, width = rows[header + 1 :], len(list(filter(None, self.header)))
        while rows and len(self.skipped) < footers.LONGEST:
            last = [*_texts(rows[-1]), *[""] * width][: max(len(rows[-1]), width)]
            if not footers.is_footer(last if sum(map(bool, last)) > width else _squeezed(last, width), width):
                break
            self.skipped[:0] = filter(None, [footers.shown(_texts(rows.pop()))])
        self.unnamed = unnamed_columns(self.header, list(map(_texts, rows[:200])))
        columns = ([row[i] if i < len(row) else None for row in rows] for i in range(len(self.header)))
        self._frame = tidy(pl.DataFrame({str(i): _column(cells) for i, cells in enumerate(columns)}))
        self.rows = len(self._frame)
        self.labelled = footers.labelled_rows(self._frame)

    def types(self, column: str) -> set[pa.DataType]:
        return {self.sample([column]).schema.types[0]}

    def grid(self) -> pl.DataFrame:
        return self._frame

    def sample(self, columns: Sequence[str]) -> pa.Table:
        return self._frame.select(pl.nth(self.header.index(c)).alias(c) for c in columns).to_arrow()

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        table = self.sample(columns)
        refuse_formulas(f"{self._name}, sheet {self.title}", pl.DataFrame(table))
        yield table


def _squeezed(row: list[str], width: int) -> list[str]:
    filled = list(filter(None, row))
    return filled + [""] * (width - len(filled))


def refuse_formulas(name: str, frame: pl.DataFrame) -> None:
    for column in frame.select(pl.col(pl.String)):
        for cell in column.filter(column.str.starts_with(_UNCALCULATED)).head(1):
            raise InputError(
                f"{name}: the formula in {cell.removeprefix(_UNCALCULATED)} was never calculated, so the file does not"
                " hold its value; open the workbook in a spreadsheet program and save it"
            )


def open_sheets(data: bytes, name: str, score: Score, wanted: str | None) -> list[Sheet]:
    """The sheet that is named, or else the visible one that has the table."""
    sheets, from_1904 = _read(data, name)
    if wanted not in (None, EVERY_SHEET, *sheets):
        raise InputError(f"{name} has no sheet '{wanted}'{suggest(str(wanted), sheets)}")
    best = {
        title: _header_of(rows, score)
        for title, (rows, visible) in sheets.items()
        if any(rows) and (title == wanted or (visible and wanted in (None, EVERY_SHEET)))
    }
    if not best:
        raise InputError(f"{name} is empty, apart from any hidden sheet; name that one to read it")
    ranked = sorted(best, key=lambda title: -best[title].score)
    most = best[ranked[0]].score
    alike = [title for title in best if title == ranked[0] or 2 * best[title].score > most]
    titles = alike if wanted == EVERY_SHEET else ranked[:1]
    mend = f"name one as the sheet, or '{EVERY_SHEET}' for all"
    if len(tied := [title for title in alike if best[title].score == most]) > 1 and wanted is None:
        raise InputError(f"{name}: the sheets {' and '.join(tied)} could each be the table; {mend}")
    opened = [Sheet(name, title, sheets[title].rows, best[title].place, from_1904) for title in titles]
    opened[0].messages = [
        Doubt.LEFT_OUT(
            Text("sheet '{name}' was not read, though it has some of the columns of '{other}'", title, titles[0]),
            Text(
                "name the sheet, as {flag} '{name}' or a table's key `sheet`, or give {flag} '*' for all",
                "--sheet",
                titles[0],
            ),
        )
        for title in alike
        if title not in titles
    ]
    opened[0].unread_sheets = [title for title in sheets if title not in titles and any(sheets[title].rows)]
    return opened


def _header_of(rows: list[Row], score: Score) -> _Header:
    ranks = [rank_of(_texts(row), score) for row in rows[:HEADER_WITHIN]]
    return _Header(max(ranks)[0], ranks.index(max(ranks)))


def _read(data: bytes, name: str) -> tuple[dict[str, _Cells], bool]:
    import openpyxl

    def load(values: bool) -> openpyxl.Workbook:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state too small a range
        return book

    with failing_as(
        InputError,
        f"{name} is not a readable xlsx workbook or zip",
        zipfile.BadZipFile,
        KeyError,
        OSError,
        SyntaxError,
        ValueError,
    ):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > LARGEST:
            raise InputError(f"{name} unpacks to more than {LARGEST >> 30} GB; save it as CSV or Parquet")
        parts = (archive.read(part) for part in archive.namelist() if "worksheets/" in part)
        has_formulas = any(re.search(rb"<(\w+:)?f[ >/]", part) for part in parts)
        # Libraries that cannot calculate store 0 or nothing, and ask the spreadsheet program to do it.
        stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book, formulas = load(True), load(False) if has_formulas else None
            sheets = {
                sheet.title: _Cells(
                    _rows(sheet, formulas and formulas[sheet.title], stale), sheet.sheet_state == "visible"
                )
                for sheet in book.worksheets
            }
        return sheets, book.epoch.year == 1904


def _rows(sheet: "ReadOnlyWorksheet", formulas: "ReadOnlyWorksheet | None", stale: bool) -> list[Row]:
    if formulas is None:
        return [[_value(cell) for cell in row] for row in sheet.iter_rows()]

    def checked(cell: "ReadOnlyCell", formula: "ReadOnlyCell") -> object:
        missing = (cell.value is None and cell.data_type == "n") or (stale and cell.value == 0)
        return _UNCALCULATED + formula.coordinate if formula.data_type == "f" and missing else _value(cell)

    return [list(map(checked, *pair)) for pair in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True)]


def _value(cell: "ReadOnlyCell") -> object:
    value = cell.value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # an id shown with leading zeros
    return value.date() if isinstance(value, dt.datetime) else value


def _texts(row: Sequence[object]) -> list[str]:
    return ["" if cell is None else str(cell).strip().lstrip("\0") for cell in row]


def _column(cells: list[object]) -> pl.Series:
    kinds = {type(cell) for cell in cells if cell is not None}
    if float in kinds and kinds <= {int, float}:
        return pl.Series(cells, dtype=pl.Float64, strict=False)
    if kinds == {bool}:
        return pl.Series(cells)
    # Among text, a real number takes an exponent, so that its point is never read as a thousands mark.
    texts = [cell if cell is None else f"{cell:.17e}" if isinstance(cell, float) else str(cell) for cell in cells]
    return pl.Series(texts, dtype=pl.String)
