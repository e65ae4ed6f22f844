"""Small tables read whole and typed: rates, curves and counts. Any faulty cell stops the reading."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa

from ..errors import InputError, first_line, suggest
from .batch import Batch
from .conventions import survey
from .format import FileFormat
from .names import SEXES, Role, match_columns, plain_name, sex_of
from .published import read_published
from .source import Data, Source

LARGEST = 100 << 20  # bytes


def read_table(
    data: Data,
    needed: Mapping[str, Role],
    optional: Mapping[str, Role] | None = None,
    form: FileFormat | None = None,
    select_ages: str | None = None,
) -> pl.DataFrame:
    """The `needed` columns and those `optional` ones that are there. Empty cells are null."""
    form, roles = form or FileFormat(), {**(optional or {}), **needed}
    name = Path(data).name if isinstance(data, str | Path) else "the table"
    if isinstance(data, str | Path):
        published = read_published(_bytes(Path(data)), name, select_ages)
        data = data if published is None else published
    source = Source(data, roles, form)
    if needed.get("sex") == "sex" and "sex" not in source.columns:
        by_sex = _columns_by_sex(source.header, [c for c in needed if c != "sex" and c not in source.columns])
        if by_sex:
            rest = {column: role for column, role in needed.items() if column != "sex"}
            forms = {sex: FileFormat(**{**vars(form), "columns": {**form.columns, **by_sex[sex]}}) for sex in SEXES}
            return pl.concat(
                read_table(data, rest, optional, forms[sex]).with_columns(sex=pl.lit(sex)) for sex in SEXES
            )
    source.name = name
    for column in needed:
        if column not in source.columns:
            raise InputError(f"{name} has no column '{column}'{suggest(column, filter(None, source.header))}")
    tables = list(source.tables(list(source.columns)))
    if not tables:
        raise InputError(f"{name} has no rows")
    table = pa.concat_tables(tables)
    if "age" in source.columns and "string" in str(table["age"].type):  # a last age of "110+"
        ages = pl.Series(table["age"]).cast(pl.String).str.strip_chars_end("+ ").to_arrow()
        table = table.set_column(table.column_names.index("age"), "age", ages)
    rows = np.arange(1, len(table) + 1)
    batch = Batch(table.append_column("#", pa.array(rows)), rows, "#", survey(source, roles, form, "the key {}"))
    frame = pl.DataFrame({column: typed_column(batch, column, roles[column], False) for column in source.columns})
    if batch.rejected:
        fault = pl.concat(batch.rejected).sort("row").row(0, named=True)
        raise InputError(f"{name}, row {fault['row']}: {fault['reason']}: '{fault['value']}'")
    return frame


def typed_column(batch: Batch, column: str, role: Role, needed: bool) -> pl.Series:
    """A column as expressions see it."""
    if role == "number":
        return batch.number_series(column, needed)
    if role == "flag":
        return batch.flags(column, needed)
    if role == "sex":
        return pl.Series([None, *SEXES]).gather(batch.sexes(column, needed) + 1)
    places, labels = batch.labels(column)
    text = pl.Series([None if label is None else str(label) for label in labels], dtype=pl.String).gather(places)
    batch.reject(text.is_null().to_numpy() & needed, column, f"{column} is missing")
    return text


def _bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"there is no file {path}")
        if path.stat().st_size > LARGEST:
            raise InputError(f"{path.name} is larger than {LARGEST >> 20} MB, the limit for a table")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {first_line(error)}") from None


def _columns_by_sex(header: list[str], values: list[str]) -> dict[str, dict[str, str]] | None:
    """For each sex, the columns of a wide table that hold the values: q_male, 'qx F', or just Mujeres."""
    words = [plain_name(name).split("_") for name in header]
    codes = "HM" if any("h" in name for name in words) else "MF"
    found: dict[str, dict[str, str]] = {sex: {} for sex in SEXES}
    for name, parts in zip(header, words, strict=True):
        sexes = [sex for part in parts if (sex := sex_of(part, codes))]
        rest = "_".join(part for part in parts if not sex_of(part, codes))
        for value in match_columns([rest], values, {}) if rest else values[: len(values) == 1]:
            if len(sexes) == 1 and found[sexes[0]].setdefault(value, name) != name:
                return None
    return found if values and all(len(columns) == len(values) for columns in found.values()) else None
