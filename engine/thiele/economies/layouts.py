"""The levels in an economy's files: with a row for each time or a column for each, in one file or one a variable."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Ints

from ..errors import InputError, suggest
from ..files import cells, footers
from ..files.book import Book
from ..files.format import FileFormat
from ..files.names import Role, match_columns, plain_code, plain_name, speaks_of_months
from ..files.source import Data, Member, Source
from ..messages import Text, note
from .economy import SAME_TIME

SCENARIO, TIME, MONTHS, VARIABLE, VALUE, WEIGHT = "scenario", "time", "months", "variable", "value", "weight"
DISCOUNT = "discount"
MOST_NUMBERS = 125_000_000  # a gigabyte
_KEYS: dict[str, Role] = {SCENARIO: "id", TIME: "number", MONTHS: "number", VARIABLE: "text", WEIGHT: "number"}
_TIME_HEADING = re.compile(
    r"(?i)\s*(?:t|time|year|y|a[ñn]o|(?P<month>m|months?|mes))?[\s_=]*"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*(?:y|(?P<m>m))?\s*"
)


class Levels(NamedTuple):
    """As the files state them."""

    labels: pl.Series
    times: Floats  # in years
    tables: dict[str, Floats]  # [scenario][time], by variable
    weights: Floats | None
    books: list[Book]
    stated: Mapping[str, str] = {}  # the files' name for each variable, once the tables go by ours


def read_levels(data: Data, funds: Collection[str], form: FileFormat, threads: int | None) -> Levels:
    """`funds` are the indexes that some product names. Any other column that could be one is read as one too."""
    variables = [DISCOUNT, *funds]
    members = Source(data, {SCENARIO: "id"}, replace(_mapping(form, [SCENARIO]), ignore=form.ignore)).members
    first = match_columns(members[0].header, [VARIABLE, DISCOUNT], form.columns)
    if len(members) == 1 or (first and all(set(each.header) == set(members[0].header) for each in members)):
        headers = dict.fromkeys(name for member in members for name in member.header)
        levels = LevelsReader(data, form, threads, None, list(headers), variables).read()
    else:
        readers = (LevelsReader(data, form, threads, n, each.header, variables) for n, each in enumerate(members))
        levels = _joined([reader.read(_name_of(each)) for reader, each in zip(readers, members, strict=True)])
    return _under_our_names(levels, variables, form)


def _under_our_names(levels: Levels, variables: list[str], form: FileFormat) -> Levels:
    found = match_columns(list(levels.tables), variables, form.columns)
    for ours, theirs in form.columns.items():
        if ours not in (*_KEYS, VALUE, *variables):
            raise InputError(f"the column mapping names '{ours}', which nothing reads{suggest(ours, variables)}")
        if ours in variables and ours not in found:
            raise InputError(f"the economy has no '{theirs}' to read as {ours}{suggest(theirs, levels.tables)}")
    for ours in (ours for ours, places in found.items() if len(places) > 1):
        raise InputError(f"the economy has several variables that could be {ours}; give --economy-column {ours}=NAME")
    known = {ours: list(levels.tables)[places[0]] for ours, places in found.items()}
    stated = {plain_name(name): name for name in levels.tables if name not in known.values()} | known
    return levels._replace(tables={ours: levels.tables[theirs] for ours, theirs in stated.items()}, stated=stated)


def _mapping(form: FileFormat, ours: Collection[str], header: Collection[str] = ()) -> FileFormat:
    """With the mappings of these columns alone, and only those columns to ignore that the header has."""
    columns = {name: theirs for name, theirs in form.columns.items() if name in ours}
    names = set(map(plain_name, header))
    return replace(form, columns=columns, ignore=[each for each in form.ignore if plain_name(each) in names])


def _name_of(member: Member) -> str:
    """That of its sheet, or of its file."""
    return (
        member.name.rpartition(", sheet ")[2]
        if ", sheet " in member.name
        else PurePosixPath(member.name).name.partition(".")[0]
    )


def _joined(parts: list[Levels]) -> Levels:
    """Of files that each have some of the variables."""
    first, tables = parts[0], dict[str, Floats]()
    for part in parts:
        both = " and ".join(each.books[0].source.members[0].name for each in (first, part))
        if not part.labels.cast(pl.String).sort().equals(first.labels.cast(pl.String).sort()):
            raise InputError(f"{both} do not have the same scenarios")
        if len(part.times) != len(first.times) or np.abs(part.times - first.times).max() > SAME_TIME:
            raise InputError(f"{both} do not have the same times")
        for name in tables.keys() & part.tables.keys():
            raise InputError(f"{part.books[0].source.members[0].name} has {name}, and so has an earlier file")
        order = _places(first.labels.cast(pl.String), part.labels.cast(pl.String))
        tables |= {name: table[order] for name, table in part.tables.items()}
        if part.weights is not None:
            first = first._replace(weights=part.weights[order])
    return first._replace(tables=tables, books=[book for part in parts for book in part.books])


@dataclass(frozen=True)
class LevelsReader:
    """Of all the files, or of the one at the place `member`. Its variables keep the names that it gives them."""

    data: Data
    form: FileFormat
    threads: int | None
    member: int | None
    header: list[str]
    variables: list[str]

    def read(self, name: str | None = None) -> Levels:
        """`name` is that of its variable, if it does not say."""
        ignored = set(map(plain_name, self.form.ignore))
        header = [each for each in self.header if each and plain_name(each) not in ignored]
        keys = match_columns(header, [*_KEYS, VALUE], self.form.columns)
        others = [each for place, each in enumerate(header) if not any(place in places for places in keys.values())]
        if not keys.keys() & {TIME, MONTHS} and any(map(_TIME_HEADING.fullmatch, others)):
            return self._wide(others, name)
        return self._long([header[keys[VALUE][0]]] if VALUE in keys else others, name if VALUE in keys else None)

    def _open(self, columns: Mapping[str, str]) -> Book:
        """`columns` are of numbers, by the names that they are given here."""
        form = _mapping(self.form, _KEYS, self.header)
        roles: dict[str, Role] = {**_KEYS, **dict.fromkeys(columns, "number")}
        form = replace(form, columns={**form.columns, **columns})
        book = Book(
            self.data, roles, SCENARIO, form, [VARIABLE], threads=self.threads, flags="--economy-", member=self.member
        )
        if (numbers := book.rows * len(book.source.columns)) > MOST_NUMBERS:
            raise InputError(f"{book.source.name} holds {numbers:,} numbers, and the limit is {MOST_NUMBERS:,}")
        return book

    def _long(self, stated: list[str], name: str | None) -> Levels:
        columns = {f"level_{place}": each for place, each in enumerate(stated)}
        book = self._open(columns)
        book.require(TIME, MONTHS)
        clock = TIME if TIME in book else MONTHS
        needed = match_columns(stated, self.variables, self.form.columns).values()
        optional = set(columns) - {f"level_{place}" for places in needed for place in places} if len(stated) > 1 else ()
        rows = _rows(book, [clock, *columns], optional)
        years = rows[clock].to_numpy()
        if clock == MONTHS or speaks_of_months(book.source.columns[clock]):
            years = years / 12
            book.messages.append(note(Text("its column '{columns}' was read as months", book.source.columns[clock])))
        times = np.unique(years)
        times = times[np.diff(times, prepend=-np.inf) > SAME_TIME]
        place, what = np.searchsorted(times, years, side="right") - 1, [f"time {each:g}" for each in times]
        names = [name] if name else stated
        if VARIABLE in rows.columns and len(columns) == 1:  # a row for each variable too
            names, variable = _variables(rows)
            place, what = variable * len(times) + place, [f"{each} at {time}" for each in names for time in what]
        labels, scenario = _scenarios(book, rows, place, what)
        tables = np.empty((len(columns), len(labels), len(what)))
        for table, column in zip(tables, columns, strict=True):
            table[scenario, place] = rows[column].to_numpy()
        by_name = (each for table in tables for each in np.split(table, len(what) // len(times), axis=1))
        return Levels(labels, times, dict(zip(names, by_name, strict=True)), _weights(book, rows, scenario), [book])

    def _wide(self, others: list[str], name: str | None) -> Levels:
        headings = {each: match for each in others if (match := _TIME_HEADING.fullmatch(each))}
        times = np.array(
            [
                float(each["number"].replace(",", ".")) / (12 if each["month"] or each["m"] else 1)
                for each in headings.values()
            ]
        )
        columns = {f"time_{place}": heading for place, heading in enumerate(headings)}
        book = self._open(columns)
        if name is None:
            book.require(VARIABLE, why=", to say what each row is of")
        rows, order = _rows(book, list(columns), optional=()), np.argsort(times)
        names, variable = _variables(rows) if VARIABLE in rows.columns else ([name or ""], np.zeros(len(rows), int))
        labels, scenario = _scenarios(book, rows, variable, names)
        tables = np.empty((len(names), len(labels), len(times)))
        tables[variable, scenario] = rows.select(list(columns)).to_numpy()[:, order]
        return Levels(
            labels, times[order], dict(zip(names, tables, strict=True)), _weights(book, rows, scenario), [book]
        )


def _rows(book: Book, numbers: list[str], optional: Collection[str]) -> pl.DataFrame:
    """Any faulty cell stops the reading, except in an `optional` column, where it is NaN."""
    frames, left_out = [], set[str]()
    for batch in book.batches():
        batch.require_ids()
        columns = {SCENARIO: pl.Series(batch.table[SCENARIO])}
        if columns[SCENARIO].dtype == pl.String:
            of_all = [label for label in columns[SCENARIO].drop_nulls().unique() if footers.is_statistic(label)]
            batch.good &= ~columns[SCENARIO].is_in(of_all).fill_null(False).to_numpy()
            left_out.update(of_all)
        columns |= {name: pl.Series((batch.copy() if name in optional else batch).numbers(name)) for name in numbers}
        if WEIGHT in batch:
            columns[WEIGHT] = pl.Series(batch.sizes(WEIGHT))
        if VARIABLE in batch:
            columns[VARIABLE] = cells.series(batch.table[VARIABLE]).cast(pl.String)
            batch.reject(columns[VARIABLE].is_null().to_numpy(), VARIABLE, Text("{column} is missing", VARIABLE))
        if fault := batch.first_fault():
            reason = fault.reason.replace(fault.column, f"'{book.source.columns[fault.column]}'", 1)
            raise InputError(f"{book.source.name}, row {fault.row}: {reason}{fault.shown}")
        frames.append(pl.DataFrame(columns).filter(batch.good))
    if not sum(map(len, frames)):
        raise InputError(f"{book.source.name} has no rows")
    book.messages += [
        note(Text("the rows of '{label}' are no scenario, and were left out", label)) for label in sorted(left_out)
    ]
    rows = pl.concat(frames)
    numbered = rows[SCENARIO].cast(pl.Int64, strict=False)
    is_numbered = numbered.cast(pl.String).equals(rows[SCENARIO].cast(pl.String))
    return rows.with_columns(numbered) if is_numbered else rows


def _variables(rows: pl.DataFrame) -> tuple[list[str], Ints]:
    """Each as it is first spelt, and the place of each row's."""
    spellings = {each: plain_name(each) for each in rows[VARIABLE].unique()}
    stated = rows.select(pl.col(VARIABLE).first().over(pl.col(VARIABLE).replace(spellings))).to_series()
    names = stated.unique(maintain_order=True)
    return names.to_list(), _places(stated, names)


def _places(values: pl.Series, among: pl.Series) -> Ints:
    return values.replace_strict(among, pl.int_range(len(among), eager=True), return_dtype=pl.Int64).to_numpy()


def _scenarios(book: Book, rows: pl.DataFrame, other: Ints, others: list[str]) -> tuple[pl.Series, Ints]:
    """Their labels, and the place of each row's. Each scenario must have one row for each of the `others`."""
    labels = rows[SCENARIO].unique(maintain_order=True)
    labels = labels.sort() if labels.dtype.is_integer() else labels  # pairs go by their numbers
    scenario = _places(rows[SCENARIO], labels)
    filled, counts = np.unique(scenario * len(others) + other, return_counts=True)
    lacking = np.flatnonzero(np.append(filled, -1) != np.arange(len(filled) + 1))[0]
    for cell, fault in [*((each, "several rows") for each in filled[counts > 1][:1]), (lacking, "no row")]:
        if cell < len(labels) * len(others):
            label, what = plain_code(labels[int(cell) // len(others)]), others[cell % len(others)]
            raise InputError(f"{book.source.name} is ragged: scenario {label} has {fault} for {what}")
    return labels, scenario


def _weights(book: Book, rows: pl.DataFrame, scenario: Ints) -> Floats | None:
    if WEIGHT not in rows.columns:
        return None
    stated, weights = rows[WEIGHT].to_numpy(), np.zeros(scenario.max() + 1)
    weights[scenario] = stated
    for row in np.flatnonzero(weights[scenario] != stated)[:1].tolist():
        raise InputError(f"{book.source.name}: scenario {rows[SCENARIO][row]} has several weights; give it one")
    if not weights.any():
        raise InputError(f"{book.source.name}: every {WEIGHT} is 0")
    return weights
