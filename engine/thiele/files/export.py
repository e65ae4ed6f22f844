"""Write small tables as CSV, Parquet or xlsx, whole or not at all. Text never becomes a formula."""

import errno
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, repeat
from pathlib import Path
from typing import IO, NamedTuple

import polars as pl

from ..errors import InputError, RunError, first_line

SHEET_ROWS = 1_048_575
CREATOR = "thiele"  # of a workbook


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is written."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise RunError(f"cannot write {path}: {first_line(error)}") from None


def force(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    if os.name == "posix" or path.is_file():
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems cannot
                raise
        finally:
            os.close(descriptor)


def start_writing(file: IO[bytes]) -> None:
    """Send a file's end to the disk without waiting, so that `force` finds little to do; and free what is there."""
    if hasattr(os, "posix_fadvise"):
        file.flush()
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def inert(frame: pl.DataFrame) -> pl.DataFrame:
    """With an apostrophe before each text that a spreadsheet would run when it opens a CSV file."""
    risky = r"^(\s*[=+\-@]|[\t\r])"
    names = pl.Series(frame.columns, dtype=pl.String).str.replace(risky, "'$1")
    frame = frame.with_columns(pl.col(pl.String).str.replace(risky, "'$1"))
    return frame.rename(dict(zip(frame.columns, names, strict=True)))


def write_table(frame: pl.DataFrame, path: Path) -> None:
    """The suffix gives the format."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        write_workbook({"table": frame}, path)
    elif suffix in (".csv", ".parquet"):
        with replacing(path) as scratch:
            inert(frame).write_csv(scratch) if suffix == ".csv" else frame.write_parquet(scratch)
    else:
        raise InputError(f"cannot tell the format of {path}: end its name in .csv, .parquet or .xlsx")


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


def write_workbook(sheets: Mapping[str, pl.DataFrame], path: Path) -> None:
    if any(len(frame) > SHEET_ROWS for frame in sheets.values()):
        raise InputError(f"{path} would have more rows than a sheet holds; write CSV or Parquet")
    write_sheets({title: frame_rows(frame) for title, frame in sheets.items()}, path)


def write_sheets(sheets: Mapping[str, SheetRows], path: Path) -> None:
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

    with replacing(path) as scratch, scratch.open("wb") as stream:
        book = Workbook(write_only=True)
        book.properties.creator = CREATOR
        for title, (rows, widths, frozen, formats) in sheets.items():
            sheet = book.create_sheet(title[:31])
            sheet.freeze_panes = frozen
            for place, width in enumerate(widths, 1):
                sheet.column_dimensions[get_column_letter(place)].width = width
            for row in rows:
                sheet.append([cell(*each) for each in zip(row, chain(formats, repeat(None)), strict=False)])
        book.save(stream)
