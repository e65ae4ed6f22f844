"""Tables as CSV, Parquet or xlsx, for the one writer. Text never becomes a formula."""

import zipfile
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, repeat
from typing import NamedTuple

import polars as pl
import pyarrow.parquet as pq

from ..errors import InputError
from ..version import version
from .checksums import BLANK
from .locations import Location
from .writer import Output

SHEET_ROWS = 1_048_575


def table_output(location: Location, inputs: Iterable[Location] = (), force: bool = False, rows: int = 0) -> Output:
    """The file for one table, whose suffix gives the format. Its `rows` are checked, if they are known already."""
    output = Output(location, inputs, force)
    if output.suffix not in (".csv", ".parquet", ".xlsx"):
        raise InputError(f"cannot tell the format of {output.name}: end its name in .csv, .parquet or .xlsx")
    if output.suffix == ".xlsx":
        _refuse_more_than_a_sheet(rows, output)
    return output


def _refuse_more_than_a_sheet(rows: int, output: Output) -> None:
    if rows > SHEET_ROWS:
        fact = f"{output.name} would have more rows than a sheet holds: {rows:,}, and the limit is {SHEET_ROWS:,}"
        raise InputError(f"{fact}; write CSV or Parquet")


def inert(frame: pl.DataFrame) -> pl.DataFrame:
    """With an apostrophe before each text that a spreadsheet would run when it opens a CSV file."""
    risky = r"^(\s*[=+\-@]|[\t\r])"
    names = pl.Series(frame.columns, dtype=pl.String).str.replace(risky, "'$1")
    frame = frame.with_columns(pl.col(pl.String).str.replace(risky, "'$1"))
    return frame.rename(dict(zip(frame.columns, names, strict=True)))


def write_table(frame: pl.DataFrame, output: Output) -> None:
    if output.suffix == ".xlsx":
        write_workbook({"table": frame}, output)
    elif output.suffix == ".parquet":
        write_parquet([frame], output)
    else:
        with output.writing() as scratch:
            inert(frame).write_csv(scratch)


def write_parquet(frames: Iterable[pl.DataFrame], output: Output) -> None:
    """Frame by frame, so the table can be of any size."""
    tables = (frame.to_arrow() for frame in frames)
    first = next(tables)
    with output.writing() as scratch, pq.ParquetWriter(scratch, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
        writer.add_key_value_metadata({"checksum": BLANK})


def write_text(text: str, output: Output) -> None:
    """HTML or TOML."""
    comment = f"# {BLANK}" if output.suffix == ".toml" else f"<!-- {BLANK} -->"
    with output.writing() as scratch:
        scratch.write_bytes(f"{text.rstrip()}\n{comment}\n".encode())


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


def frame_rows(frame: pl.DataFrame) -> SheetRows:
    rows = chain([list(map(Heading, frame.columns))], frame.fill_nan(None).iter_rows())
    return SheetRows(rows, [max(len(name) + 2, 16) for name in frame.columns])


def write_workbook(sheets: Mapping[str, pl.DataFrame], output: Output) -> None:
    _refuse_more_than_a_sheet(max(map(len, sheets.values()), default=0), output)
    write_sheets({title: frame_rows(frame) for title, frame in sheets.items()}, output)


def write_sheets(sheets: Mapping[str, SheetRows], output: Output) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: object, number_format: str | None) -> object:
        if isinstance(value, str | Heading):
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", getattr(value, "text", value)))
            text.data_type, text.font = "s", Font(bold=isinstance(value, Heading))
            return text
        value = f"={value.text}" if isinstance(value, CellFormula) else value
        if not number_format or value is None:
            return value
        number = WriteOnlyCell(sheet, value)
        number.number_format = number_format
        return number

    with output.writing() as scratch, scratch.open("w+b") as stream:
        book = Workbook(write_only=True)
        book.properties.creator = f"thiele {version()}"
        for title, (rows, widths, frozen, formats) in sheets.items():
            sheet = book.create_sheet(title[:31])
            sheet.freeze_panes = frozen
            for place, width in enumerate(widths, 1):
                sheet.column_dimensions[get_column_letter(place)].width = width
            for row in rows:
                sheet.append([cell(*each) for each in zip(row, chain(formats, repeat(None)), strict=False)])
        book.save(stream)
        with zipfile.ZipFile(stream, "a") as archive:
            archive.comment = BLANK.encode()
