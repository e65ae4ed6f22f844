"""Write small tables as CSV, Parquet or xlsx, whole or not at all. Text never becomes a formula."""

import errno
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import polars as pl

from ..errors import InputError, RunError, first_line

_SHEET_ROWS = 1_048_575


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


def write_workbook(sheets: Mapping[str, pl.DataFrame], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if any(len(frame) > _SHEET_ROWS for frame in sheets.values()):
        raise InputError(f"{path} would have more rows than a sheet holds; write CSV or Parquet")
    with replacing(path) as scratch, scratch.open("wb") as stream:
        book = Workbook(write_only=True)
        for title, frame in sheets.items():
            sheet = book.create_sheet(title[:31])
            sheet.freeze_panes = "A2"
            for place, name in enumerate(frame.columns, 1):
                sheet.column_dimensions[get_column_letter(place)].width = max(len(name) + 2, 16)
            for number, row in enumerate([frame.columns, *frame.fill_nan(None).iter_rows()]):
                cells = list(row)
                for place, value in enumerate(row):
                    if isinstance(value, str):
                        cell = cells[place] = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
                        cell.data_type, cell.font = "s", Font(bold=number == 0)
                sheet.append(cells)
        book.save(stream)
