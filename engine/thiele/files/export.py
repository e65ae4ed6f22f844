"""Tables as CSV, Parquet or xlsx, for the one writer. Text never becomes a formula."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from ..errors import InputError
from .checksums import BLANK
from .locations import Location
from .sheets import refuse_more_than_a_sheet, write_workbook
from .writer import Output

ROWS_AT_ONCE = 1 << 18


def table_output(location: Location, inputs: Iterable[Location] = (), force: bool = False, rows: int = 0) -> Output:
    """The file for one table, whose suffix gives the format. Its `rows` are checked, if they are known already."""
    output = Output(location, inputs, force)
    if output.suffix not in (".csv", ".parquet", ".xlsx"):
        raise InputError(f"cannot tell the format of {output.name}: end its name in .csv, .parquet or .xlsx")
    if output.suffix == ".xlsx":
        refuse_more_than_a_sheet(output, rows)
    return output


def inert(frame: pl.DataFrame) -> pl.DataFrame:
    """With an apostrophe before each text that a spreadsheet would run when it opens a CSV file."""
    risky = r"^(\s*[=+\-@]|[\t\r])"
    names = pl.Series(frame.columns, dtype=pl.String).str.replace(risky, "'$1")
    frame = frame.with_columns(pl.col(pl.String).str.replace(risky, "'$1"))
    return frame.rename(dict(zip(frame.columns, names, strict=True)))


def write_table(frame: pl.DataFrame, output: Output) -> None:
    write_frames(frame.iter_slices(ROWS_AT_ONCE) if len(frame) else [frame], len(frame), output)


def write_frames(frames: Iterable[pl.DataFrame], rows: int, output: Output) -> None:
    """One table of so many rows, from at least one frame. As CSV or Parquet it can be of any size."""
    if output.suffix == ".xlsx":
        refuse_more_than_a_sheet(output, rows)
        write_workbook({"table": pl.concat(frames)}, output)
        return
    progress = output.progress("wrote", rows)

    def counted() -> Iterator[pl.DataFrame]:
        for frame in frames:
            yield frame
            progress(len(frame))

    with output.writing() as scratch:
        (_write_parquet if output.suffix == ".parquet" else _write_csv)(counted(), scratch)


def _write_parquet(frames: Iterator[pl.DataFrame], path: Path) -> None:
    tables = (frame.to_arrow() for frame in frames)
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
        writer.add_key_value_metadata({"checksum": BLANK})


def _write_csv(frames: Iterator[pl.DataFrame], path: Path) -> None:
    with path.open("wb") as file:
        for number, frame in enumerate(frames):
            inert(frame).write_csv(file, include_header=number == 0)


def write_text(text: str, output: Output) -> None:
    """HTML or TOML."""
    comment = f"# {BLANK}" if output.suffix == ".toml" else f"<!-- {BLANK} -->"
    with output.writing() as scratch:
        scratch.write_bytes(f"{text.rstrip()}\n{comment}\n".encode())
