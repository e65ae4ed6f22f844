"""xlsx: find the sheet and header of a table, and keep the types of its cells."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl
import pyarrow as pa

from ..errors import InputError, first_line, suggest
from .text import HEADER_WITHIN, Score, tidy

LARGEST = 2 << 30  # bytes, unpacked


class Workbook:
    def __init__(self, data: bytes, name: str, score: Score, sheet: str | None) -> None:
        sheets = _read(data, name)
        if sheet is not None and sheet not in sheets:
            raise InputError(f"{name} has no sheet '{sheet}'{suggest(sheet, sheets)}")
        best = {
            title: max((score(_texts(row)), -i) for i, row in enumerate(rows[:HEADER_WITHIN]))
            for title, rows in sheets.items()
            if rows and sheet in (None, title)
        }
        if not best:
            raise InputError(f"{name} is empty")
        most = max(found for found, _ in best.values())
        titles = [title for title, (found, _) in best.items() if found == most]
        if len(titles) > 1 and most:
            raise InputError(
                f"{name}: the sheets {' and '.join(titles)} could each be the table; name one as the sheet"
            )
        header, *rows = sheets[titles[0]][-best[titles[0]][1] :]
        self.header = _texts(header)
        columns = ([row[i] if i < len(row) else None for row in rows] for i in range(len(header)))
        self._frame = tidy(pl.DataFrame({str(i): _column(cells) for i, cells in enumerate(columns)}))

    def tables(self, columns: Sequence[str]) -> Iterator[pa.Table]:
        yield self._frame.select(pl.nth(self.header.index(c)).alias(c) for c in columns).to_arrow()


def _read(data: bytes, name: str) -> dict[str, list[list[Any]]]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST:
            raise InputError(f"{name} unpacks to more than {LARGEST >> 30} GB; save it as CSV or Parquet")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state too small a range
            return {s.title: [[_value(cell) for cell in row] for row in s.iter_rows()] for s in book.worksheets}
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{name} is not a readable xlsx workbook: {first_line(error)}") from None


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # an id shown with leading zeros
    return value.date() if isinstance(value, dt.datetime) else value


def _texts(row: Sequence[Any]) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in row]


def _column(cells: list[Any]) -> pl.Series:
    kinds = {type(cell) for cell in cells if cell is not None}
    if float in kinds and kinds <= {int, float}:
        return pl.Series(cells, dtype=pl.Float64, strict=False)
    # Among text, a real number takes an exponent, so that its point is never read as a thousands mark.
    texts = [cell if cell is None else f"{cell:.17e}" if isinstance(cell, float) else str(cell) for cell in cells]
    return pl.Series(texts, dtype=pl.String)
