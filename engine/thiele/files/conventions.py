"""Settle what 1.234, 01/02/2024 and M mean in a file from the whole of that file, or refuse to guess."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from ..doubts import Doubt
from ..errors import InputError
from ..messages import Message, Text
from . import cells
from .arrow_types import is_text
from .format import FileFormat
from .names import SEXES, Role, plain_name, sex_codes_of, sex_of
from .source import Member, Source
from .text import TextFile
from .workbook import Sheet

_SMALL = {"age", "duration", "term", "time", "months"}  # a column with such a word is never in the thousands


@dataclass(frozen=True)
class Conventions:
    decimal: dict[str, str]  # by column
    date_order: dict[str, str]
    sex_codes: str
    sex_codes_stated: bool
    from_1904: bool  # the day that serial dates count from

    def interpret(self, table: pa.Table, roles: Mapping[str, Role]) -> pa.Table:
        """Add what each column's cells mean, where that is not what they are already."""
        for column in table.column_names:
            role, kind = roles[column], table[column].type
            if role == "sex":
                meant = self._sexes(column, table[column])
            elif role == "number" and not (pa.types.is_integer(kind) or kind == pa.float64()):
                meant = cells.numbers(cells.series(table[column]), self.decimal[column]).to_arrow()
            elif role == "date" and kind != pa.date32():
                meant = cells.dates(cells.series(table[column]), self.date_order[column], self.from_1904).to_arrow()
            else:
                continue
            table = table.append_column(cells.meaning(column), meant)
        return table

    def _sexes(self, column: str, values: pa.ChunkedArray) -> pa.Array:
        """Places in SEXES; -1 for anything else, and -2 for nothing."""
        places, labels = cells.labels(values)
        codes = np.full(len(labels), -2, np.int8)
        for place, label in enumerate(labels):
            sex = None if label is None else sex_of(str(label), self.sex_codes)
            if sex is None and plain_name(str(label)) in ("f", "h", "m") and not self.sex_codes_stated:
                raise InputError(
                    f"column {column} has both F and H, so M could be male or mujer; mend it, or give the sex codes"
                    " (--sex-codes is MF, HM or HF)"
                )
            codes[place] = SEXES.index(sex) if sex else -2 if label is None else -1
        return pa.array(codes.take(places))


class _Evidence:
    """Cells that only one reading fits, and an example of those that the readings take differently."""

    def __init__(self) -> None:
        self.votes: dict[str, Counter[str]] = defaultdict(Counter)
        self.ambiguous: dict[str, set[str]] = defaultdict(set)

    def note(self, column: str, text: pl.Series, fits: dict[str, pl.Series], differs: pl.Series) -> None:
        (one, fits_one), (other, fits_other) = fits.items()
        self.votes[column] += Counter({one: (fits_one & ~fits_other).sum(), other: (fits_other & ~fits_one).sum()})
        self.ambiguous[column].update(text.filter(fits_one & fits_other & differs).head(1))

    def reading(self, column: str) -> str | None:
        """The column's own reading, or else that of the other columns. A few stray cells do not overturn it."""
        votes = self.votes[column] or sum(self.votes.values(), Counter())
        ranked = [*votes.most_common(), (None, 0), (None, 0)]
        clear = ranked[0][1] > 9 * ranked[1][1] or not self.ambiguous[column]
        return ranked[0][0] if clear else None


def survey(source: Source, form: FileFormat, how: str = "--{}", commas: bool = False) -> list[Conventions]:
    """Of each file. `how` is the pattern by which the user states a setting; `commas`, that they separated cells."""
    found = []
    for member, codes in zip(source.members, _sex_codes(source, form, how), strict=True):
        by_commas = commas or (isinstance(member.reader, TextFile) and member.reader.delimiter == ",")
        from_1904 = isinstance(member.reader, Sheet) and member.reader.from_1904
        marks = _marks(member, source.roles, form, how, by_commas)
        found.append(Conventions(*marks, codes, form.sex_codes is not None, from_1904))
    return found


def _marks(
    member: Member, roles: Mapping[str, Role], form: FileFormat, how: str, by_commas: bool
) -> tuple[dict[str, str], dict[str, str]]:
    open_roles = {"number"} if form.decimal is None else set()
    open_roles |= {"date"} if form.date_order is None else set()
    textual = [c for c in member.columns if roles[c] in open_roles and any(map(is_text, member.types(c)))]
    numbers, dates = _Evidence(), _Evidence()
    for table in member.tables(textual) if textual else ():
        for column in textual:
            if is_text(table[column].type):
                text = cells.series(table[column])
                _note_numbers(numbers, column, text) if roles[column] == "number" else _note_dates(dates, column, text)

    decimal, date_order = {}, {}
    for column in member.columns:
        if roles[column] == "number":
            ambiguous, mark = sorted(numbers.ambiguous[column]), form.decimal or numbers.reading(column)
            # Commas between the cells leave the point for decimals.
            if not mark and ambiguous and not (by_commas and not any("," in cell for cell in ambiguous)):
                raise InputError(
                    f"{member.name}, column {column}: '{ambiguous[0]}' could have decimals or thousands, and the"
                    f" file does not settle which; say whether {how.format('decimal')} is '.' or ','"
                )
            decimal[column] = mark or "."
        elif roles[column] == "date":
            order = form.date_order or dates.reading(column)
            if not order and dates.ambiguous[column]:
                raise InputError(
                    f"{member.name}, column {column}: '{min(dates.ambiguous[column])}' is ambiguous: it could be"
                    " day-first or month-first, and the file does not settle which;"
                    f" say whether {how.format('date-order')} is dmy or mdy"
                )
            date_order[column] = order or "dmy"
    return decimal, date_order


def thousands(member: Member, conventions: Conventions, form: FileFormat) -> Iterator[Message]:
    """Between commas a point is decimal, but a spreadsheet in Spanish shows its sums as 250.000 there too."""
    if form.decimal or not isinstance(member.reader, TextFile) or member.reader.delimiter != ",":
        return
    names = {theirs: ours for ours, theirs in member.columns.items() if conventions.decimal.get(ours) == "."}
    first_rows = member.sample(list(names)) if names else pa.table({})
    with_points = {name: _with_points(first_rows[name]) for name in names}
    in_years = (text for name, text in with_points.items() if not _SMALL.isdisjoint(names[name].split("_")))
    if any(text.str.ends_with(".000").any() for text in in_years):  # so a program wrote every number with 3 decimals
        return
    for name, text in with_points.items():
        round_ones = text.str.ends_with(".000").sum()
        mostly = 2 * round_ones > len(text) and text.str.contains(r"\d\d\.").any()
        if len(text) and cells.is_number(text, ",").all() and (round_ones == len(text) or mostly):
            seen = Text("{member}, column {name}: its amounts end in .000, which could be thousands", member.name, name)
            yield Doubt.THOUSANDS(seen, Text("give --decimal , if they are, and --decimal . if not"))


def _with_points(column: pa.ChunkedArray) -> pl.Series:
    """Apart from zeros. A number with two points is read as thousands anyway."""
    bare = cells.bare_number(cells.series(column))
    return bare.filter(bare.str.contains(r"^[^.]*\.[^.]*$") & bare.str.contains("[1-9]"))


def _note_numbers(evidence: _Evidence, column: str, text: pl.Series) -> None:
    text = text.filter(text.str.contains("[.,]"))
    bare = cells.bare_number(text)
    usual = ~cells.is_exponent_form(bare)
    evidence.note(column, text, {mark: cells.is_number(bare, mark) & usual for mark in ".,"}, usual)


def _note_dates(evidence: _Evidence, column: str, text: pl.Series) -> None:
    parts = text.str.to_lowercase().str.extract_groups(cells.DAY_AND_MONTH).struct.unnest().cast(pl.Int32)
    first, second = parts["1"], parts["2"]
    evidence.note(column, text, {"dmy": second <= 12, "mdy": first <= 12}, first != second)


def _sex_codes(source: Source, form: FileFormat, how: str) -> list[str]:
    """A file's first F or H settles it; the run stops if another code turns up later."""
    columns = [column for column in source.columns if source.roles[column] == "sex"]
    if form.sex_codes or not columns:
        return [form.sex_codes or "MF"] * len(source.members)
    seen = [_sex_labels(member, columns) for member in source.members]
    anywhere, codes = set().union(*seen), []
    for member, labels in zip(source.members, seen, strict=True):
        names = [member.columns[column] for column in columns]
        labels = anywhere if names[0] in member.partition else labels  # one hand named all the folders
        in_spanish = "h" in anywhere or any("sex" not in plain_name(name).split("_") for name in names)
        in_words = any(sex_of(label, "MF") for label in labels - {"m"})
        if "m" in labels and not labels & {"f", "h"} and (in_spanish or in_words):
            raise InputError(
                f"{member.name}, column {names[0]}: M could be male or mujer, and there is no F or H"
                f" to settle which; say whether {how.format('sex-codes')} is MF or HM"
            )
        codes.append(sex_codes_of(labels))
    return codes


def _sex_labels(member: Member, columns: list[str]) -> set[str]:
    seen: set[str] = set()
    for table in member.tables(columns):
        seen |= {plain_name(str(label)) for column in table.columns for label in pc.unique(column).to_pylist()}
        if seen & {"f", "h"}:
            break
    return seen
