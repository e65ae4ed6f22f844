"""Workbooks, for the one writer. Text never becomes a formula, and Excel can open all that is written."""

import math
import re
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from itertools import chain, count, repeat
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ..errors import InputError
from ..version import version
from .checksums import BLANK
from .writer import Output

SHEET_ROWS, SHEET_COLUMNS, LONGEST_TITLE = 1_048_575, 16_384, 31  # Excel's limits; the rows are below a header
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NOT_IN_TITLE = re.compile(r"[\\/?*\[\]:\x00-\x1f\U00010000-\U0010ffff]")


class CellFormula(NamedTuple):
    """Without its =. It must hold no user's text."""

    text: str


class Heading(NamedTuple):
    text: str


class SheetRows(NamedTuple):
    rows: Iterable[Sequence[object]]
    widths: Sequence[int]  # in characters
    frozen: str | None = "A2"  # the first cell that scrolls
    formats: Sequence[str] = ()  # of the first columns' numbers
    size: int = 0  # the rows below its header, if they are not in a list


def frame_rows(frame: pl.DataFrame) -> SheetRows:
    rows = chain([list(map(Heading, frame.columns))], frame.iter_rows())
    return SheetRows(rows, [max(len(name) + 2, 16) for name in frame.columns], size=len(frame))


def refuse_more_than_a_sheet(output: Output, rows: int, columns: int = 0) -> None:
    for what, size, limit in (("rows", rows, SHEET_ROWS), ("columns", columns, SHEET_COLUMNS)):
        if size > limit:
            fact = f"{output.name} would have more {what} than a sheet holds: {size:,}, and the limit is {limit:,}"
            raise InputError(f"{fact}; write CSV or Parquet")


def write_workbook(sheets: Mapping[str, pl.DataFrame], output: Output) -> None:
    write_sheets({title: frame_rows(frame) for title, frame in sheets.items()}, output)


def write_sheets(sheets: Mapping[str, SheetRows], output: Output) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: object, number_format: str | None) -> object:
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else str(value)
        if isinstance(value, str | Heading):
            text = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", value.text if isinstance(value, Heading) else value))
            text.data_type = "s"
            if isinstance(value, Heading):
                text.font = Font(bold=True)
            return text
        value = f"={value.text}" if isinstance(value, CellFormula) else value
        if not number_format or value is None:
            return value
        number = WriteOnlyCell(sheet, value)
        number.number_format = number_format
        return number

    sizes = [len(each.rows) - 1 if isinstance(each.rows, list) else each.size for each in sheets.values()]
    refuse_more_than_a_sheet(
        output, max(sizes, default=0), max((len(each.widths) for each in sheets.values()), default=0)
    )
    progress = output.progress("wrote", sum(sizes) + len(sizes))
    with output.writing() as scratch, scratch.open("w+b") as stream:
        book = Workbook(write_only=True)
        book.properties.creator = f"thiele {version()}"
        for title, (rows, widths, frozen, formats, _) in zip(legal_titles(sheets), sheets.values(), strict=True):
            sheet = book.create_sheet(title)
            sheet.freeze_panes = frozen
            for place, width in enumerate(widths, 1):
                sheet.column_dimensions[get_column_letter(place)].width = min(width, 255)
            for number, row in enumerate(rows):
                with _temporary_files_in(scratch.parent) if number == 0 else nullcontext():
                    sheet.append([cell(*each) for each in zip(row, chain(formats, repeat(None)), strict=False)])
                progress(1)
        book.save(stream)
        with zipfile.ZipFile(stream, "a") as archive:
            archive.comment = BLANK.encode()


@contextmanager
def _temporary_files_in(folder: Path) -> Iterator[None]:
    """At a sheet's first row, openpyxl opens a temporary file for it, which a kill would leave behind."""
    before, tempfile.tempdir = tempfile.tempdir, str(folder)
    try:
        yield
    finally:
        tempfile.tempdir = before


def legal_titles(titles: Iterable[str]) -> Iterator[str]:
    """Excel tells them apart in no case, and keeps History for itself. A long one keeps both of its ends."""
    taken = {"", "history"}
    for title in titles:
        plain = _NOT_IN_TITLE.sub("_", _NOT_XML.sub("_", title)).strip("' ")
        numbered = (_shortened(plain + f" ({n})" * (n > 1)) for n in count(1))
        yield (legal := next(each for each in numbered if each.casefold() not in taken))
        taken.add(legal.casefold())


def _shortened(title: str) -> str:
    half = LONGEST_TITLE // 2
    return title if len(title) <= LONGEST_TITLE else f"{title[:half]}…{title[-half:]}"
