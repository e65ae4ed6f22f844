"""Cells of any type as numbers, dates and flags. What cannot be read becomes null."""

from collections.abc import Sequence

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from thiele_kernels.arrays import Ints, Mask

from .names import FLAGS

_EMPTY = ["", "na", "n/a", "null", "none", "\\n"]
_MONTHS = "jan|ene feb mar apr|abr may jun jul aug|ago sep|set oct nov dec|dic"
_CLOCK = r"(?:[t ]\s*\d{1,2}:\d\d.*)?$"
DAY_AND_MONTH = rf"^(\d{{1,2}})[-/. ]+(\d{{1,2}})[-/. ]+(\d{{4}}){_CLOCK}"
_EXCEL_EPOCHS = (-25569, -24107)  # 1900's and 1904's, in days since 1970
ERRORS = (
    *("#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    *("#N/D", "#¡REF!", "#¡DIV/0!", "#¡VALOR!", "#¿NOMBRE?", "#¡NUM!", "#¡NULO!"),
)


def meaning(column: str) -> str:
    """The name under which a batch keeps what a column's cells mean. No column of a file can have it."""
    return f"{column} as read"


def labels(column: pa.ChunkedArray) -> tuple[Ints, list[object]]:
    """Each cell's place in a list of the distinct values, whose last is None."""
    encoded = column.combine_chunks()
    if not pa.types.is_dictionary(encoded.type):
        encoded = pc.dictionary_encode(encoded)
    found = [label.strip() or None if isinstance(label, str) else label for label in encoded.dictionary.to_pylist()]
    found = [None if label != label else label for label in found]  # pandas' NaN
    indices = encoded.indices.cast(pa.int32())
    return (indices.fill_null(len(found)) if indices.null_count else indices).to_numpy(), [*found, None]


def is_nothing(labels: Sequence[object]) -> Mask:
    return np.array([label is None or str(label).lower() in (*_EMPTY, "nan") for label in labels], bool)


def series(column: pa.ChunkedArray) -> pl.Series:
    """A column in Polars, in which text is trimmed and its spellings of nothing are null."""
    values = pl.Series(column)
    if values.dtype not in (pl.String, pl.Categorical, pl.Enum, pl.Binary):
        return values
    text = values.cast(pl.String).str.strip_chars()
    return text.set(text.str.to_lowercase().is_in(_EMPTY), None)


def bare_number(text: pl.Series) -> pl.Series:
    """Without currency, per cent signs and spaces between thousands, and with any minus in front."""
    return (
        text.str.replace_all(r"(?i)us\$|usd|mxn|eur|\p{Sc}|%", "")
        .str.strip_chars()
        .str.replace_all(r"[\s'’](\d{3})\b", "$1")
        .str.replace(r"^\(\s*(.*?)\s*\)$|^(.*\d)-$|^[-−–]\s*(.*)$", "-$1$2$3")
    )


def is_number(bare: pl.Series, decimal: str) -> pl.Series:
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d+"
    return bare.str.contains(rf"^[+-]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?$")


def is_exponent_form(bare: pl.Series) -> pl.Series:
    """A number that a program wrote, whose point is decimal in any file."""
    return bare.str.contains(r"^[+-]?\d\.\d+[eE][+-]?\d+$")


def numbers(values: pl.Series, decimal: str) -> pl.Series:
    if values.dtype.is_numeric() or values.dtype in (pl.Boolean, pl.Null):
        return values.cast(pl.Float64)
    if values.dtype != pl.String:
        return pl.repeat(None, len(values), dtype=pl.Float64, eager=True)
    if decimal == "." and (plain := values.cast(pl.Float64, strict=False)).null_count() == values.null_count():
        return plain
    bare = bare_number(values)
    digits = bare.str.replace_all("," if decimal == "." else ".", "", literal=True).str.replace(",", ".", literal=True)
    text = pl.when(is_exponent_form(bare)).then(bare).when(is_number(bare, decimal)).then(digits)
    number = text.cast(pl.Float64, strict=False)
    return pl.select(pl.when(values.str.contains("%", literal=True)).then(number / 100).otherwise(number)).to_series()


def dates(values: pl.Series, order: str, from_1904: bool = False) -> pl.Series:
    if values.dtype in (pl.Date, pl.Datetime):
        return values.dt.date()
    if values.dtype.is_numeric():
        values = values.cast(pl.String)
    if values.dtype != pl.String:
        return pl.repeat(None, len(values), dtype=pl.Date, eager=True)
    text = values.str.to_lowercase()
    iso = text.str.replace(rf"^(\d{{4}})[-/.](\d{{1,2}})[-/.](\d{{1,2}}){_CLOCK}", "$1-$2-$3")
    if (plain := _from_iso(iso)).null_count() == values.null_count():
        return plain
    iso = iso.str.replace(r"^(\d{4})(\d\d)(\d\d)(?:\.0*)?$", "$1-$2-$3")
    iso = iso.str.replace(DAY_AND_MONTH, "$3-$2-$1" if order == "dmy" else "$3-$1-$2")
    for number, name in enumerate(_MONTHS.split(), 1):
        month, gap = rf"(?:{name})[a-z]*", r"(?:[-/., ]+(?:de )?)?"
        iso = iso.str.replace(rf"^(\d{{1,2}}){gap}{month}{gap}(\d{{4}}){_CLOCK}", f"$2-{number}-$1")
        iso = iso.str.replace(rf"^{month}{gap}(\d{{1,2}})[-/., ]+(\d{{4}}){_CLOCK}", f"$2-{number}-$1")
    # Four digits could be a year as well as a day of 1905, so those that look like years are not read.
    serial = text.str.extract(r"^(\d{3,5})(?:[.,]\d*)?$").cast(pl.Int32)
    from_serial = pl.when((serial > 2200) & (serial < 80_000)).then(serial + _EXCEL_EPOCHS[from_1904]).cast(pl.Date)
    return pl.select(pl.coalesce(_from_iso(iso), from_serial)).to_series()


def _from_iso(text: pl.Series) -> pl.Series:
    return text.str.extract(r"^(\d{4}-\d{1,2}-\d{1,2})$").str.to_date("%Y-%m-%d", strict=False)


def flags(values: pl.Series) -> pl.Series:
    return values.cast(pl.String).str.to_lowercase().replace_strict(FLAGS, default=None, return_dtype=pl.Boolean)
