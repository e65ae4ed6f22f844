"""A table's cells as its file has them, with its key column named and its remarks set aside."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import polars as pl
import pyarrow as pa
from pyarrow import fs

from ..errors import InputError
from ..files import footers
from ..files.arrow_types import plain
from ..files.format import FileFormat
from ..files.names import match_columns
from ..files.readers import Opener, lines_left_out, naming
from ..files.text import TextFile
from ..files.workbook import Sheet
from ..messages import Message, Text, note

FEWEST_AGES = 60  # from 0 or 1; a shorter run could be of durations, or of row numbers


class CellGrid(NamedTuple):
    cells: pl.DataFrame  # its columns go by their places
    header: list[str]
    above: list[list[str]]
    between_commas: bool  # so its points are surely decimal
    lines_left_out: tuple[str, ...]
    messages: tuple[Message, ...] = ()


def read_grid(path: str, name: str, wanted: Collection[str], form: FileFormat) -> CellGrid:
    def score(row: Sequence[str]) -> int:
        """Repeats count, so that a banner of sexes is not taken for the header."""
        return 2 * sum(map(len, match_columns(row, wanted, form.columns).values())) or _heads_unnamed_ages(row)

    opener = Opener(score, form)
    (_, _, reader), *more = opener.open(fs.LocalFileSystem(), path, name)
    if more:
        raise InputError(f"{name} holds several tables; give one")
    with naming(name):
        if not isinstance(reader, TextFile | Sheet):
            whole = pa.concat_tables([*reader.tables(reader.header)] or [reader.schema.empty_table()])
            cells = pl.DataFrame(pa.table(list(map(plain, whole.columns)), whole.column_names))
            return CellGrid(cells, reader.header, [], False, ())
        cells = reader.grid()
    commas = isinstance(reader, TextFile) and reader.delimiter == ","
    messages = tuple(reader.messages) if isinstance(reader, Sheet) else ()
    return CellGrid(cells, reader.header, reader.above, commas, tuple(lines_left_out(reader)), messages)


def _heads_unnamed_ages(row: Sequence[str]) -> bool:
    """It has an empty corner, and then years, durations or words."""
    filled = list(filter(None, row))
    return len(filled) > 1 and not row[0] and all(cell.isdigit() or not footers.is_figure(cell) for cell in filled)


def named_columns(cells: pl.DataFrame, header: Sequence[str]) -> pl.DataFrame:
    """Of a name that is repeated, the last."""
    named = {title: place for place, title in enumerate(header) if title}
    return cells.select(pl.nth(place).alias(title) for title, place in named.items())


def place_of(column: str) -> int | None:
    """2 for "#3"."""
    return int(column[1:]) - 1 if re.fullmatch(r"#[1-9]\d*", column) else None


def with_places_named(grid: CellGrid, mapping: Mapping[str, str], name: str) -> CellGrid:
    """A column that is mapped by its place gets our name. Any other that would pass for it is left unnamed."""
    header = list(grid.header)
    places = {ours: place for ours, theirs in mapping.items() if (place := place_of(theirs)) is not None}
    for other in (place for found in match_columns(header, places, {}).values() for place in found):
        header[other] = ""
    for ours, place in places.items():
        if place >= len(header):
            raise InputError(f"{name} has no column '#{place + 1}' to read as {ours}: it has {len(header)} columns")
        header[place] = ours
    return grid._replace(header=header)


def with_first_column(grid: CellGrid, ours: str, keys: Collection[str], mapping: Mapping[str, str]) -> CellGrid:
    """A page often leaves the column of ages, or of terms, unnamed. Mapping it to "" says that it is that one."""
    is_stated = mapping.get(ours) == ""
    if not is_stated and match_columns(grid.header, {ours, *keys} - {"sex"}, mapping):
        return grid
    for place in (place for place, name in enumerate(grid.header) if not name):
        numbers = _leading_numbers(grid.cells.to_series(place)).drop_nulls()
        if numbers.is_empty():
            continue
        first, messages = numbers[0], grid.messages
        is_likely = first > 0 if ours == "term" else first > 1 or len(numbers) >= FEWEST_AGES
        if not is_stated and not is_likely:
            break
        if not is_stated and ours != "term":
            messages += (note(Text("its unnamed column was read as {ours}", ours)),)
        return grid._replace(header=[*grid.header[:place], ours, *grid.header[place + 1 :]], messages=messages)
    return grid


def without_remarks(grid: CellGrid, clocks: Collection[str], mapping: Mapping[str, str]) -> CellGrid:
    """Rows that no age or term could key: totals at the end, and a curve's parameters above its first term."""
    found = match_columns(grid.header, clocks, mapping)
    if not found:
        return grid
    keys = _leading_numbers(grid.cells.to_series(next(iter(found.values()))[0]))
    keyed = keys.is_not_null().arg_true()
    if keyed.is_empty():
        return grid
    is_summed = len(keyed) > 2 and 2 * keys[keyed[-1]] == keys.sum()  # a spreadsheet adds up the ages too
    first, last = keyed[0], keyed[-2 if is_summed else -1]

    def texts(place: int) -> list[str]:
        return [str(cell) for cell in grid.cells.row(place) if cell is not None] or [""]

    parameters = [place for place in range(first if "term" in found else 0) if not footers.is_figure(texts(place)[0])]
    totals = [place for place in range(last + 1, len(keys)) if footers.is_total_label(texts(place)[0])]
    lines = (footers.shown(texts(place)) for place in (*parameters, *totals))
    kept = grid.cells.filter(~pl.int_range(pl.len()).is_in([*parameters, *totals]))
    return grid._replace(cells=kept, lines_left_out=(*grid.lines_left_out, *lines))


def _leading_numbers(cells: pl.Series) -> pl.Series:
    return (
        cells.cast(pl.String)
        .str.extract(r"(?i)^(?:[<>=≥≤ ]|under|up to|hasta)*(\d+(?:\.\d+)?(?:e[-+]\d+)?)")
        .cast(pl.Float64)
    )
