"""A small table, read whole and typed. Any faulty cell stops the reading."""

import hashlib
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from ..errors import InputError, failing_as, suggest
from ..files.arrow_types import as_text, is_text
from ..files.batch import Batch
from ..files.conventions import survey
from ..files.footers import is_figure
from ..files.format import FileFormat
from ..files.names import SEXES, Role, match_columns, name_words, plain_code, plain_name
from ..files.source import Data, Source, in_arrow
from ..files.workbook import refuse_formulas
from ..messages import Message
from .across import is_ultimate
from .curves import TERM, TERMS, as_curves
from .grids import named_columns, place_of, read_grid, with_first_column, with_places_named, without_remarks
from .layouts import UNISEX, Layout, Reshaped, reshape
from .published import read_published

LARGEST = 100 << 20  # bytes
OPEN = "and over"  # a column that marks the rows of an open last age
UP_TO = "and under"  # one that gives the last age of an open first one
_BANDED = (
    "age",
    "issue_age",
    "entry_age",
    "duration",
    "policy_year",
    "time_in_state",
    "months_in_state",
    "weeks_in_state",
)
_OF_LIFE_TABLE = re.compile(r"n?_?(mu|[acdelmnpqrst])_?x?")
_YEARS = r"(?:\s*(?:years?|a[ñn]os?))?"
_OVER = r"\+|plus|(?:and|&|or) (?:over|above|older|more|up)|[yo] m[aá]s"
_OPEN = rf"(?i)^(?:(?:>=|≥)\s*(\d+)|(\d+){_YEARS}\s*(?:{_OVER})){_YEARS}$"
_UNDER = r"(?:and|&|or) (?:under|below|younger|less)|[yo] menos"
_UP_TO = rf"(?i)^(?:(?:<=|≤|up to|hasta)\s*(\d+)|(\d+){_YEARS}\s*(?:{_UNDER})){_YEARS}$"
_BELOW = rf"(?i)^(?:<|under|below|less than|menos de|menor(?:es)? de)\s*(\d+){_YEARS}$"
_NO_RATE = ("#N/A", "#N/D", "n.a.", "...", "…")  # not a dash, which is how a spreadsheet can show 0
_CLOSED = rf"^(\d+)\s*(?:[-–]|to|a)\s*(\d+){_YEARS}$"


class LeftOut(NamedTuple):
    """What a table has beside what was read, and what is to be said of the reading."""

    columns: tuple[str, ...] = ()
    lines: tuple[str, ...] = ()
    unused_rates: tuple[str, ...] = ()  # those of the columns that seem to belong to the rates that were read
    other_rates: tuple[str, ...] = ()  # those that seem to be rates of their own
    messages: tuple[Message, ...] = ()


class TypedTable(NamedTuple):
    frame: pl.DataFrame
    select_ages: str | None
    select_only: bool
    left_out: LeftOut


_READ: dict[str, TypedTable] = {}
MOST_KEPT = 32


def read_table(
    data: Data,
    needed: Mapping[str, Role],
    optional: Mapping[str, Role] | None = None,
    form: FileFormat | None = None,
    layout: Layout | None = None,
) -> TypedTable:
    """The `needed` columns and those `optional` ones that are there. Empty cells are null."""
    form, layout, roles = form or FileFormat(), layout or Layout(), {**(optional or {}), **needed}
    if not isinstance(data, str | Path):
        return _read(data, "the table", needed, roles, form, layout)
    # Rates and scenarios mostly share their tables. The key has the file's contents, so a changed one is read again.
    key = repr((hashlib.sha256(_bytes(Path(data))).digest(), Path(data).name, needed, roles, form, layout))
    if (table := _READ.get(key)) is None:
        if len(_READ) >= MOST_KEPT:
            _READ.clear()
        table = _READ[key] = _read(data, Path(data).name, needed, roles, form, layout)
    return table._replace(frame=table.frame.clone())


def _read(
    data: Data, name: str, needed: Mapping[str, Role], roles: Mapping[str, Role], form: FileFormat, layout: Layout
) -> TypedTable:
    shaped, commas = _shaped(data, name, needed, roles, form, layout)
    frame, form = shaped.frame, _named(form, shaped.renamed)
    unisex = _set_unisex_aside(frame, form)
    source = Source(unisex[0] if unisex else frame, roles, form)
    source.name = source.members[0].name = name
    for column in needed:
        if column not in source.columns:
            raise InputError(f"{name} has no column '{column}'{suggest(column, filter(None, source.header))}")
    if frame.is_empty():
        raise InputError(f"{name} has no rows")
    refuse_formulas(name, frame.select(set(source.columns.values())))
    table = pa.concat_tables(source.members[0].tables(list(source.columns)))
    table, of_bands = _bands(_without_marks_of_no_rate(table, roles))
    (conventions,) = survey(Source(table, roles, FileFormat()) if of_bands else source, form, "the key {}", commas)
    rows = np.arange(1, len(table) + 1)
    batch = Batch(conventions.interpret(table, roles).append_column("#", pa.array(rows)), rows, "#")
    typed = pl.DataFrame({column: _typed(batch, column, roles[column]) for column in source.columns})
    if fault := batch.first_fault():
        raise InputError(f"{name}, row {fault.row}: {fault.reason}: '{fault.value}'")
    if unisex and "sex" in typed.columns:
        typed = typed.with_columns(sex=pl.when(unisex[1]).then(pl.lit("U")).otherwise("sex"))
    unread = tuple(column for column in source.header if column not in source.columns.values())
    unused_rates = tuple(dict.fromkeys([*shaped.unused_rates, *filter(is_ultimate, unread)]))
    messages = tuple(each.about(name) for each in shaped.messages)
    other_rates = tuple(column for column in unread if _are_rates(frame[column], needed) and column not in unused_rates)
    left_out = LeftOut(unread, shaped.lines_left_out, unused_rates, other_rates, messages)
    return TypedTable(
        typed.with_columns(of_bands), shaped.select_ages or layout.select_ages, shaped.select_only, left_out
    )


def _shaped(
    data: Data, name: str, needed: Mapping[str, Role], roles: Mapping[str, Role], form: FileFormat, layout: Layout
) -> tuple[Reshaped, bool]:
    """One row for each rate, with its cells as the file has them; and whether its points are surely decimal."""
    if not isinstance(data, str | Path):
        return Reshaped(pl.DataFrame(in_arrow(data))), False
    if published := read_published(_bytes(Path(data)), name, layout):
        return published, True
    if layout.table_number:
        raise InputError(f"{name} holds one table; table_number is for XTbML and the SOA's CSV export")

    values = [column for column, role in needed.items() if role == "number" and column not in (*_BANDED, "year")]
    keys, mapping = [column for column in roles if column not in values], _named(form).columns
    grid = with_places_named(read_grid(str(data), name, roles, _named(form)), form.columns, name)
    if layout.first_column:
        grid = with_first_column(
            grid, layout.first_column, TERMS if layout.first_column == TERM else keys, form.columns
        )
    grid = without_remarks(grid, [column for column in (*_BANDED, *TERMS, "year") if column in roles], mapping)
    try:
        if layout.first_column == TERM:
            shaped: Reshaped | None = as_curves(grid, needed, mapping)
        else:
            shaped = reshape(grid.cells, grid.header, grid.above, values, keys, mapping, layout)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if shaped is None:
        for ours, places in match_columns(grid.header, roles, mapping).items():
            if len(places) > 1:
                hint = f'; choose one by its place, as columns = {{ {ours} = "#{places[-1] + 1}" }}'
                hint += '; if the sexes stand side by side, give by = ["sex"]' * ("sex" not in needed)
                raise InputError(f"{name}: {len(places)} columns could each be {ours}{hint}")
        shaped = Reshaped(named_columns(grid.cells, grid.header))
    messages = (*grid.messages, *shaped.messages)
    return shaped._replace(messages=messages, lines_left_out=grid.lines_left_out), grid.between_commas


def _are_rates(column: pl.Series, read: Iterable[str]) -> bool:
    """Fractions of 1, or figures named like a column that was read. A life table's functions follow from its rates."""
    cells = column.drop_nulls().cast(pl.String)
    if not cells.str.contains(r"[.,]\d*[1-9]|%").any() or _OF_LIFE_TABLE.fullmatch(plain_name(column.name)):
        return False
    are_fractions = cells.str.contains(r"^(0?[.,]\d+|[01]([.,]0*)?)$|%$|[eE]-\d+$").all()
    is_named_alike = bool(set(name_words(column.name)) & set(read))
    return all(map(is_figure, cells)) and (are_fractions or is_named_alike)


def _named(form: FileFormat, renamed: Collection[str] = ()) -> FileFormat:
    """Without the mappings of an unnamed column, or by a place. Those columns are given our names."""
    by_name = {ours: theirs for ours, theirs in form.columns.items() if theirs and place_of(theirs) is None}
    return replace(form, columns={ours: theirs for ours, theirs in by_name.items() if ours not in renamed})


def _set_unisex_aside(frame: pl.DataFrame, form: FileFormat) -> tuple[pl.DataFrame, pl.Series] | None:
    """The table with no sex in the rows that are for both, and which those are."""
    for place in match_columns(frame.columns, ["sex"], form.columns).get("sex", [])[:1]:
        column = frame.to_series(place).cast(pl.String)
        both = column.is_in([label for label in column.drop_nulls().unique() if plain_name(label) in UNISEX])
        if both.any():
            return frame.with_columns(column.set(both.fill_null(False), None)), both.fill_null(False)
    return None


def _bands(table: pa.Table) -> tuple[pa.Table, list[pl.Series]]:
    """With the first number of each band, as 5 for 5-9 and 100 for '100 y más'; and columns for what else they say."""
    more: dict[str, pl.Series] = {}
    for column in _BANDED:
        if column in table.column_names and is_text(table[column].type):
            text = pl.Series(as_text(table[column])).str.strip_chars()
            first = text.str.replace(_OPEN, "$1$2").str.replace(_CLOSED, "$1")
            if column == "age" and (up_to := _open_first_ages(text)).count():
                first, more[UP_TO] = first.set(up_to.is_not_null(), "0"), up_to
            if not first.equals(text):
                table = table.set_column(table.column_names.index(column), column, first.to_arrow())
                more[band_end(column)] = text.str.extract(_CLOSED, 2).cast(pl.Float64)
                is_open = text.str.contains(_OPEN) & column.endswith("age")
                more[OPEN] = more[OPEN] | is_open if OPEN in more else is_open
    return table, [values.alias(name) for name, values in more.items()]


def _open_first_ages(text: pl.Series) -> pl.Series:
    """20 for '<= 20' and for 'under 21'; null for any other cell."""
    up_to = text.str.replace(_UP_TO, "$1$2").set(~text.str.contains(_UP_TO).fill_null(False), None)
    return up_to.cast(pl.Float64).fill_null(text.str.extract(_BELOW).cast(pl.Float64) - 1)


def _without_marks_of_no_rate(table: pa.Table, roles: Mapping[str, Role]) -> pa.Table:
    """In a book such a cell is a fault. A printed table has them where it has no rate."""
    for place, column in enumerate(table.column_names):
        if roles[column] == "number" and is_text(table[column].type):
            text = pl.Series(table[column]).cast(pl.String)
            table = table.set_column(place, column, text.set(text.is_in(_NO_RATE), None).to_arrow())
    return table


def band_end(column: str) -> str:
    """The name of a column with the last number of each band, where the table states one."""
    return f"{column} to"


def _typed(batch: Batch, column: str, role: Role) -> pl.Series:
    if role in ("number", "flag"):
        return pl.Series((batch.numbers if role == "number" else batch.flags)(column, False), nan_to_null=True)
    if role == "date":
        days, dated = batch.days(column, False, 0)
        return pl.Series(np.where(dated, days, np.nan), nan_to_null=True)
    if role == "sex":
        return pl.Series([None, *SEXES]).gather(batch.sexes(column, False) + 1)
    places, labels = batch.labels(column)
    return pl.Series([None if label is None else plain_code(label) for label in labels], dtype=pl.String).gather(places)


def _bytes(path: Path) -> bytes:
    with failing_as(InputError, f"cannot read {path}", OSError):
        if not path.is_file():
            raise InputError(f"there is no file {path}")
        if path.stat().st_size > LARGEST:
            raise InputError(f"{path.name} is larger than {LARGEST >> 20} MB, the limit for a table")
        return path.read_bytes()
