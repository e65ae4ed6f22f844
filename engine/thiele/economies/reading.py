"""Read an economy: with a row for each scenario and time, or with one for each scenario and variable."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Ints

from ..basis.ranges import OLDEST
from ..errors import InputError, suggest
from ..files import cells
from ..files.book import Book
from ..files.format import FileFormat
from ..files.names import Role, match_columns, plain_code, plain_name
from ..files.source import Data, Source
from .economy import SAME_TIME, EconomicScenarios

SCENARIO, TIME, DISCOUNT, VARIABLE = "scenario", "time", "discount", "variable"
_FLAGS = "--economy-"
_TIME_HEADING = re.compile(r"(?i)\s*(?:t|time|year|y|a[ñn]o)?[\s_=]*(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*y?\s*")
_GRIDS = (1, 2, 4, 12, 24, 26, 52, 365)  # steps a year


class Levels(NamedTuple):
    """As the file states them."""

    labels: pl.Series
    times: Floats
    tables: dict[str, Floats]  # [scenario][time], by variable
    book: Book


def read_economy(data: Data, funds: Collection[str], form: FileFormat, threads: int | None) -> EconomicScenarios:
    """`funds` are the indexes that some product names. Any other column that could be one is read as one too."""
    known: dict[str, Role] = {SCENARIO: "id", TIME: "number", DISCOUNT: "number", VARIABLE: "text"}
    known |= dict.fromkeys(funds, "number")
    source = Source(data, known, form)
    read = _read_long if TIME in source.columns or not any(map(_TIME_HEADING.fullmatch, source.header)) else _read_wide
    labels, times, tables, book = read(data, source, funds, form, threads)

    name = book.source.name
    _check_times(name, times)
    if DISCOUNT not in tables:
        raise InputError(f"{name} has no variable {DISCOUNT}{suggest(DISCOUNT, tables)}")
    logs, messages = {}, [each.at("in the economy") for each in book.messages]
    for variable, levels in tables.items():
        try:
            logs[variable] = _logarithms(variable, levels, labels, times)
        except InputError as error:
            if variable in (DISCOUNT, *funds):
                raise InputError(f"{name}: {error}") from None
    record = book.source.identity() | book.describe()
    record["columns"] = {ours: each for ours, each in record["columns"].items() if ours in logs or ours not in tables}
    record["unread_columns"] += [book.source.columns.get(each, each) for each in tables if each not in logs]
    return EconomicScenarios(name, labels, _on_its_grid(times), logs.pop(DISCOUNT), logs, record, messages)


def _read_long(data: Data, source: Source, funds: Collection[str], form: FileFormat, threads: int | None) -> Levels:
    taken = set(source.columns.values())
    others = [plain_name(each) for each in source.header if each and each not in taken]
    variables = [each for each in (DISCOUNT, *funds, *others) if each == DISCOUNT or each in (*source.columns, *others)]
    roles: dict[str, Role] = {SCENARIO: "id", TIME: "number", **dict.fromkeys(variables, "number")}
    book = Book(data, roles, SCENARIO, form, threads=threads, flags=_FLAGS)
    book.require(TIME)
    book.require(DISCOUNT)
    variables = [each for each in dict.fromkeys(variables) if each in book]
    rows = _rows(book, [TIME, *variables], optional=set(others) - set(funds))
    labels, times = rows[SCENARIO].unique(maintain_order=True), np.unique(rows[TIME].to_numpy())
    times = times[np.diff(times, prepend=-np.inf) > SAME_TIME]
    scenario, time = _places(rows[SCENARIO], labels), np.searchsorted(times, rows[TIME].to_numpy(), side="right") - 1
    _refuse_ragged(book, labels, scenario, time, [f"time {each:g}" for each in times])
    tables = {name: np.empty((len(labels), len(times))) for name in variables}
    for name, table in tables.items():
        table[scenario, time] = rows[name].to_numpy()
    return Levels(labels, times, tables, book)


def _read_wide(data: Data, source: Source, funds: Collection[str], form: FileFormat, threads: int | None) -> Levels:
    headings = {each: match[1] for each in source.header if (match := _TIME_HEADING.fullmatch(each))}
    times = np.array([float(each.replace(",", ".")) for each in headings.values()])
    columns = {f"time_{place}": heading for place, heading in enumerate(headings)}
    roles: dict[str, Role] = {SCENARIO: "id", VARIABLE: "text", **dict.fromkeys(columns, "number")}
    mapping = {ours: theirs for ours, theirs in form.columns.items() if ours in roles}
    book = Book(
        data, roles, SCENARIO, replace(form, columns=mapping | columns), [VARIABLE], threads=threads, flags=_FLAGS
    )
    book.require(VARIABLE, why=", to say what each row is of")
    rows, order = _rows(book, list(columns), optional=()), np.argsort(times)
    spellings = {each: plain_name(each) for each in rows[VARIABLE].unique()}
    rows = rows.with_columns(pl.col(VARIABLE).first().over(pl.col(VARIABLE).replace(spellings)))
    labels, stated = (rows[column].unique(maintain_order=True) for column in (SCENARIO, VARIABLE))
    scenario, variable = _places(rows[SCENARIO], labels), _places(rows[VARIABLE], stated)
    _refuse_ragged(book, labels, scenario, variable, stated.to_list())
    tables = np.empty((len(stated), len(labels), len(times)))
    tables[variable, scenario] = rows.select(list(columns)).to_numpy()[:, order]
    ours = {places[0]: name for name, places in match_columns(list(stated), [DISCOUNT, *funds], form.columns).items()}
    names = [ours.get(place, plain_name(each)) for place, each in enumerate(stated)]
    return Levels(labels, times[order], dict(zip(names, tables, strict=True)), book)


def _rows(book: Book, numbers: list[str], optional: Collection[str]) -> pl.DataFrame:
    """Any faulty cell stops the reading, except in an `optional` column, where it is NaN."""
    frames = []
    for batch in book.batches():
        batch.require_ids()
        columns = {SCENARIO: pl.Series(batch.table[SCENARIO])}
        columns |= {name: pl.Series((batch.copy() if name in optional else batch).numbers(name)) for name in numbers}
        if VARIABLE in batch:
            columns[VARIABLE] = cells.series(batch.table[VARIABLE]).cast(pl.String)
            batch.reject(columns[VARIABLE].is_null().to_numpy(), VARIABLE, f"{VARIABLE} is missing")
        if batch.rejected:
            row, _, column, value, reason = pl.concat(batch.rejected).sort("row").row(0)
            reason = reason.replace(column, f"'{book.source.columns[column]}'", 1)
            raise InputError(f"{book.source.name}, row {row}: {reason}" + ("" if value is None else f": {value}"))
        frames.append(pl.DataFrame(columns))
    if not frames:
        raise InputError(f"{book.source.name} has no rows")
    rows = pl.concat(frames)
    numbered = rows[SCENARIO].cast(pl.Int64, strict=False)
    is_numbered = numbered.cast(pl.String).equals(rows[SCENARIO].cast(pl.String))
    return rows.with_columns(numbered) if is_numbered else rows


def _places(values: pl.Series, among: pl.Series) -> Ints:
    return values.replace_strict(among, pl.int_range(len(among), eager=True), return_dtype=pl.Int64).to_numpy()


def _refuse_ragged(book: Book, labels: pl.Series, scenario: Ints, other: Ints, others: list[str]) -> None:
    """Each scenario has one row for each of the `others`."""
    filled, counts = np.unique(scenario * len(others) + other, return_counts=True)
    lacking = np.flatnonzero(np.append(filled, -1) != np.arange(len(filled) + 1))[0]
    for cell, fault in [*((each, "several rows") for each in filled[counts > 1][:1]), (lacking, "no row")]:
        if cell < len(labels) * len(others):
            label, what = plain_code(labels[int(cell) // len(others)]), others[cell % len(others)]
            raise InputError(f"{book.source.name} is ragged: scenario {label} has {fault} for {what}")


def _check_times(name: str, times: Floats) -> None:
    if abs(times[0]) > SAME_TIME or len(times) < 2:
        fact = f"its times start at {times[0]:g}" if abs(times[0]) > SAME_TIME else "it has only time 0"
        raise InputError(f"{name}: {fact}; they are years from the valuation date, with time 0 for today's levels")
    if times[-1] > OLDEST:
        raise InputError(f"{name}: its times run to {times[-1]:g}; they are years from the valuation date, not months")
    if (np.diff(times) <= SAME_TIME).any():
        raise InputError(f"{name}: it has several columns for time {times[np.argmin(np.diff(times))]:g}")


def _on_its_grid(times: Floats) -> Floats:
    """0.0833 is a month."""
    on_grids = (np.rint(times * steps) / steps for steps in _GRIDS)
    return next((each for each in on_grids if np.abs(each - times).max() <= SAME_TIME), np.append(0, times[1:]))


def _logarithms(variable: str, levels: Floats, labels: pl.Series, times: Floats) -> Floats:
    """Over the level at time 0."""
    hint = "it should hold levels, not returns or rates"
    for scenario, time in np.argwhere(~((levels > 0) & (levels < np.inf)))[:1].tolist():
        fact = f"{variable} is {levels[scenario, time]:g} in scenario {labels[scenario]} at time {times[time]:g}"
        raise InputError(f"{fact}, which is not positive; {hint}")
    if variable == DISCOUNT and np.abs(levels[:, 0] - 1).max() > 1e-6:
        raise InputError(f"{DISCOUNT} is not 1 at time 0; it should hold discount factors from the valuation date")
    logs = np.log(levels / levels[:, :1])
    if _are_returns(logs):
        raise InputError(
            f"{variable} comes back from each move that it makes, as the return of one period does; {hint}"
        )
    return np.asarray(logs)


def _are_returns(logs: Floats) -> bool:
    """A level keeps its moves. The changes in a series of returns have a correlation of -1/2 with the next."""
    changes = np.diff(logs[:, 1:])
    if changes.shape[1] < 2 or changes[:, 1:].size < 100:
        return False
    changes = changes - changes.mean()
    variance = np.mean(changes**2)
    return bool(variance > 1e-7 and np.mean(changes[:, 1:] * changes[:, :-1]) < -0.35 * variance)
