"""The rows of a basis's table: checked, with its expression worked out, and keyed by attained age."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats

from ..expressions import Column, Expression, text_column
from ..files.format import FileFormat
from ..files.names import SEXES, Role, plain_name
from ..tables import abridged
from ..tables.layouts import ATTAINED, BAND, Layout
from ..tables.reading import OPEN, UP_TO, LeftOut, band_end, read_table
from .ranges import OLDEST
from .schema import TableKeys

__all__ = ["AXES", "BAND", "IN_STATE", "OPEN", "VALUE", "TableRows", "read_rows", "worked"]

IN_STATE, VALUE, ROW, BORN = "time_in_state", "=", "#", "birth_year"
AXES = (IN_STATE, "entry_age", "duration", "year", "age")
_PER_YEAR = {IN_STATE: 1, "months_in_state": 12, "weeks_in_state": 52}
_BOUNDS = dict.fromkeys(AXES, (0, OLDEST)) | {"year": (1500, 2500)}
POLICY_YEAR = "policy_year"  # the duration, counted from 1
_OWN: dict[str, Role] = dict.fromkeys((*AXES, *_PER_YEAR, "issue_age", POLICY_YEAR, BORN, BAND), "number")
_OWN[ATTAINED] = "flag"
_FINEST = 156  # weeks and months are both whole numbers of this part of a year
MOST_SCALED = 10  # times; a larger factor on probabilities is a mistake in their unit


class TableRows(NamedTuple):
    frame: pl.DataFrame
    by: tuple[str, ...]
    clocks: tuple[str, ...]
    select_only: bool
    by_issue_age: bool  # whether its ages are those at issue, to which the frame has added the durations
    left_out: LeftOut
    band_ends: dict[str, float]  # years, by clock: where its last band ends, if it says so and is not extended


def read_rows(spec: TableKeys, kind: str, extended: bool) -> TableRows:
    """Empty cells shorten a table, unless it is to be `extended`."""
    path, by, expression = Path(str(spec.table)), tuple(map(plain_name, spec.by)), getattr(spec, kind)
    if clash := set(by) & {*AXES, *_PER_YEAR}:
        raise ValueError(f"by: {min(clash)} keys a table by itself; leave it out")
    needed: dict[str, Role] = {**expression.columns, **(spec.where.columns if spec.where else {})}
    needed |= {column: "sex" if column == "sex" else needed.get(column, "text") for column in by}
    form = FileFormat(columns=spec.columns, decimal=spec.decimal, sex_codes=spec.sex_codes, sheet=spec.sheet)
    layout = Layout(spec.select_ages, spec.table_number, spec.across, first_column="age")
    frame, ages, select_only, left_out = read_table(path, needed, _OWN, form, layout)
    if POLICY_YEAR in frame.columns and "duration" not in frame.columns and POLICY_YEAR not in by:
        frame = frame.with_columns(duration=pl.col(POLICY_YEAR) - pl.col(POLICY_YEAR).min().clip(0, 1))
    ends = {} if extended else _last_band_ends(frame)
    frame = frame.with_columns(pl.int_range(1, pl.len() + 1).alias(ROW), pl.Series(VALUE, worked(expression, frame)))
    frame = frame.filter(worked(spec.where, frame) == 1) if spec.where else frame
    if frame.is_empty():
        raise ValueError(f"where: no row of {path.name} is left")
    if "issue_age" in frame.columns and "age" not in frame.columns and "issue_age" not in by:
        frame, ages = frame.with_columns(age="issue_age"), "issue"
        frame = frame.rename({band_end("issue_age"): band_end("age")}, strict=False)
        if "duration" not in frame.columns:  # then it is a key like any other
            frame, by = frame.drop("age"), (*by, "issue_age")
    if UP_TO in frame.columns:
        frame = _from_age_0(frame, is_abridged=bool(spec.fill) or kind == "survivors")
    frame = _in_years(frame, path.name)
    by += (BORN,) * (BORN in frame.columns and BORN not in by and frame[BORN].n_unique() > 1)
    # A table of a single calendar year is a period table.
    clocks = tuple(c for c in AXES if c in frame.columns and (c != "year" or frame[c].n_unique() > 1))
    clocks = tuple(clock for clock in clocks if clock != "year" or BORN not in by)
    _check_keys(frame, path.name, by, clocks)
    if extended and len(empty := frame.filter(pl.col(VALUE).is_nan())):
        raise ValueError(
            f"{path.name}, row {empty[ROW][0]}: the rate is empty; fill it in, or leave the row out with `where`"
        )
    frame = _for_both_sexes(frame, by)
    if kind in ("q", "probability"):
        frame = _still_closed(frame, expression, [*by, *clocks])
    frame = _unabridged(frame, path.name, spec, kind, [*by, *clocks])
    if by_issue_age := ages == "issue" and {"age", "duration"} <= set(clocks):
        shift = pl.col("duration") * (1 - pl.col(ATTAINED) if ATTAINED in frame.columns else 1)
        frame = frame.with_columns(pl.col("age") + shift).filter(pl.col("age") <= OLDEST)
    return TableRows(frame, by, clocks, select_only, by_issue_age, left_out, ends)


def worked(expression: Expression, frame: pl.DataFrame) -> Floats:
    def column(values: pl.Series) -> Column:
        if values.dtype == pl.String:
            return text_column(np.arange(len(values)), values)
        return Column(values.to_numpy(), values.is_null().to_numpy())

    return np.broadcast_to(expression({name: column(frame[name]) for name in expression.columns}), len(frame))


def _last_band_ends(frame: pl.DataFrame) -> dict[str, float]:
    """The band 5-9 runs to 10. Policy years count from 1, so their band 6-10 does too."""
    ends = {}
    for clock in ("duration", POLICY_YEAR, *_PER_YEAR):
        if band_end(clock) in frame.columns and (last := frame.sort(clock)[band_end(clock)][-1]) is not None:
            from_one = clock == POLICY_YEAR and frame[clock].min() != 0
            ends[IN_STATE if clock in _PER_YEAR else "duration"] = (last + (not from_one)) / _PER_YEAR.get(clock, 1)
    return ends


def _from_age_0(frame: pl.DataFrame, is_abridged: bool) -> pl.DataFrame:
    """An open first age stands for each age up to its last. In an abridged table it is a band like the others."""
    if is_abridged:
        return frame.with_columns(pl.coalesce(UP_TO, band_end("age")).alias(band_end("age")))
    ages = pl.int_ranges(pl.col(UP_TO).fill_null(0).clip(0, OLDEST).cast(pl.Int64) + 1)
    return frame.with_columns(ages.alias(UP_TO)).explode(UP_TO).with_columns(pl.col("age") + pl.col(UP_TO))


def _in_years(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    given = [column for column in _PER_YEAR if column in frame.columns]
    if not given:
        return frame
    years = [pl.col(column) / _PER_YEAR[column] for column in given]
    if frame.select((pl.max_horizontal(years) - pl.min_horizontal(years) > 1e-3).any()).item():
        raise ValueError(f"{name}: {' and '.join(given)} disagree; keep one of them")
    return frame.with_columns(((pl.coalesce(years) * _FINEST).round(9) / _FINEST).alias(IN_STATE))


def _check_keys(frame: pl.DataFrame, name: str, by: tuple[str, ...], clocks: tuple[str, ...]) -> None:
    if not clocks and (len(frame) > frame.select(by).n_unique() if by else len(frame) > 1):
        raise ValueError(
            f"{name} has no column age or duration; if it has another name, or none, map it with `columns`"
        )
    for column in (*by, *clocks):
        low, high = _BOUNDS.get(column, (0, 0))
        cell = pl.col(column)
        broken = ((cell % 1 != 0) & (column != IN_STATE)) | ~cell.is_between(low, high) if high else False
        if len(odd := frame.filter(cell.is_null() | broken)):
            cause = "is missing" if odd[column][0] is None else f"{odd[column][0]:g} is not whole, from {low} to {high}"
            raise ValueError(f"{name}, row {odd[ROW][0]}: {column} {cause}")


def _for_both_sexes(frame: pl.DataFrame, by: tuple[str, ...]) -> pl.DataFrame:
    """Unisex rows serve each sex that has none of its own under the same other keys."""
    if "sex" not in by or (unisex := frame.filter(sex="U")).is_empty():
        return frame
    by_sex = frame.filter(pl.col("sex") != "U")
    copies = pl.concat(unisex.with_columns(sex=pl.lit(sex)) for sex in SEXES)
    return pl.concat([by_sex, copies.join(by_sex.select(by).unique(), on=by, how="anti", maintain_order="left")])


def _still_closed(frame: pl.DataFrame, expression: Expression, keys: list[str]) -> pl.DataFrame:
    """Certain death at a table's last age stays certain under a percentage of the table, and no q is scaled past 1."""
    read = [column for column, role in expression.columns.items() if role == "number" and column not in keys]
    read = ["q"] if "q" in read else read
    if "age" not in keys or not read:
        return frame
    value, low, high = pl.col(VALUE), pl.min_horizontal(read), pl.max_horizontal(read)
    ages = pl.when(value.is_not_nan()).then("age")
    last = pl.col("age") == (ages.max().over(others) if (others := [k for k in keys if k != "age"]) else ages.max())
    # As a probability, a percentage or per mille; or as deaths that equal the lives.
    certain = ((low == 1) & (value >= 0.05)) | (low.is_in([100.0, 1000.0]) & (value > 0.25))
    certain |= (len(read) > 1) & (low > 1) & (value >= 0.05)
    closing = last & (low == high) & certain & (value <= MOST_SCALED)
    if not frame.select(closing.any()).item():
        capped = (high.max() <= 1) & (value > 1) & (value <= MOST_SCALED * high)
    else:
        capped = closing | ((value > 1) & (value <= value.filter(closing).max()))
    return frame.with_columns(pl.when(capped).then(1.0).otherwise(value).alias(VALUE))


def _unabridged(frame: pl.DataFrame, name: str, spec: TableKeys, kind: str, keys: list[str]) -> pl.DataFrame:
    if spec.fill == "spread" and kind != "q":
        raise ValueError("fill: 'spread' goes with q")
    if spec.fill == "hold" and kind == "survivors":
        raise ValueError("fill: survivors can only be interpolated")
    for age in {"age", "entry_age"} & set(keys):
        others = [key for key in keys if key != age]
        if spec.fill:
            frame = abridged.fill_ages(frame.filter(pl.col(VALUE).is_not_nan()), age, VALUE, others, spec.fill)
            frame = frame.filter(pl.col(age) <= OLDEST)
        elif _spans_ages(frame, age):
            raise ValueError(f"{name} is abridged: its rates span several years of age; {abridged.HOW}")
    if spec.fill == "hold" and "duration" in keys:
        frame = abridged.fill_ages(frame, "duration", VALUE, [key for key in keys if key != "duration"], "hold")
    return frame


def _spans_ages(frame: pl.DataFrame, age: str) -> bool:
    if band_end(age) in frame.columns and (frame[band_end(age)] > frame[age] + 1).any():
        return True
    return abridged.is_abridged(frame.filter(pl.col(ATTAINED) == 0)[age] if ATTAINED in frame else frame[age])
