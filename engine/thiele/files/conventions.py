"""Settle what 1.234, 01/02/2024 and M mean from the whole of a file, or refuse to guess."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from . import cells
from .format import FileFormat
from .names import Role, plain_name, sex_of
from .source import Source
from .text import TextFile


@dataclass(frozen=True)
class Conventions:
    decimal: dict[str, str]  # by column
    date_order: dict[str, str]
    sex_codes: str
    sex_codes_stated: bool


class _Evidence:
    """Cells that only one reading fits, and an example of those that the readings take differently."""

    def __init__(self) -> None:
        self.votes: dict[str, Counter[str]] = defaultdict(Counter)
        self.doubts: dict[str, set[str]] = defaultdict(set)

    def note(self, column: str, text: pl.Series, fits: dict[str, pl.Series], differs: pl.Series) -> None:
        (one, fits_one), (other, fits_other) = fits.items()
        self.votes[column] += Counter({one: (fits_one & ~fits_other).sum(), other: (fits_other & ~fits_one).sum()})
        self.doubts[column].update(text.filter(fits_one & fits_other & differs).head(1))

    def reading(self, column: str) -> str | None:
        """The column's own reading, or else that of the other columns. A few stray cells do not overturn it."""
        votes = self.votes[column] or sum(self.votes.values(), Counter())
        ranked = [*votes.most_common(), (None, 0), (None, 0)]
        clear = ranked[0][1] > 9 * ranked[1][1] or not self.doubts[column]
        return ranked[0][0] if clear else None


def survey(source: Source, roles: Mapping[str, Role], form: FileFormat, how: str = "--{}") -> Conventions:
    """`how` is the pattern by which the user states a setting."""
    open_roles = {"number"} if form.decimal is None else set()
    open_roles |= {"date"} if form.date_order is None else set()
    textual = [c for c in source.columns if roles[c] in open_roles and any(map(_is_text, source.types(c)))]
    numbers, dates = _Evidence(), _Evidence()
    for table in source.tables(textual) if textual else ():
        for column in textual:
            text = cells.series(table[column])
            if text.dtype == pl.String:
                _note_numbers(numbers, column, text) if roles[column] == "number" else _note_dates(dates, column, text)

    by_commas = all(isinstance(m.reader, TextFile) and m.reader.delimiter == "," for m in source.members)
    decimal, date_order = {}, {}
    for column in source.columns:
        if roles[column] == "number":
            doubts, mark = sorted(numbers.doubts[column]), form.decimal or numbers.reading(column)
            # Commas between the cells leave the point for decimals.
            if not mark and doubts and not (by_commas and not any("," in doubt for doubt in doubts)):
                raise InputError(
                    f"{source.name}, column {column}: '{doubts[0]}' could have decimals or thousands, and the"
                    f" file does not settle which; give {how.format('decimal')} '.' or ','"
                )
            decimal[column] = mark or "."
        elif roles[column] == "date":
            order = form.date_order or dates.reading(column)
            if not order and dates.doubts[column]:
                raise InputError(
                    f"{source.name}, column {column}: '{min(dates.doubts[column])}' is ambiguous: it could be day-first"
                    f" or month-first, and the file does not settle which; give {how.format('date-order')} dmy or mdy"
                )
            date_order[column] = order or "dmy"
    codes = form.sex_codes or _sex_codes(source, [c for c in source.columns if roles[c] == "sex"], how)
    return Conventions(decimal, date_order, codes, form.sex_codes is not None)


def _is_text(kind: pa.DataType) -> bool:
    return any(word in str(kind) for word in ("string", "binary"))


def _note_numbers(evidence: _Evidence, column: str, text: pl.Series) -> None:
    text = text.filter(text.str.contains("[.,]"))
    bare = cells.bare_number(text)
    usual = ~cells.is_exponent_form(bare)
    evidence.note(column, text, {mark: cells.is_number(bare, mark) & usual for mark in ".,"}, usual)


def _note_dates(evidence: _Evidence, column: str, text: pl.Series) -> None:
    parts = text.str.to_lowercase().str.extract_groups(cells.DAY_AND_MONTH).struct.unnest().cast(pl.Int32)
    first, second = parts["1"], parts["2"]
    evidence.note(column, text, {"dmy": second <= 12, "mdy": first <= 12}, first != second)


def _sex_codes(source: Source, columns: list[str], how: str) -> str:
    """The first F or H settles it; `Batch.sexes` stops the run if the other one turns up later."""
    seen: set[str] = set()
    for table in source.tables(columns) if columns else ():
        seen |= {plain_name(str(label)) for column in table.columns for label in pc.unique(column).to_pylist()}
        if seen & {"f", "h"}:
            return "MF" if "f" in seen else "HM"
    in_spanish = any("sex" not in plain_name(source.columns[c]).split("_") for c in columns)
    if "m" in seen and (in_spanish or any(sex_of(label, "MF") for label in seen - {"m"})):
        raise InputError(
            f"{source.name}, column {source.columns[columns[0]]}: M could be male or mujer, and there is no F or H"
            f" to settle which; give {how.format('sex-codes')} MF or HM"
        )
    return "MF"
