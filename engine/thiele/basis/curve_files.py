"""Read a basis's curves from their file, and check them."""

from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats

from ..doubts import Doubt
from ..errors import suggest
from ..files.format import FileFormat
from ..files.names import Role, plain_name, table_key
from ..messages import Message, Text
from ..tables.curves import DISCOUNT, FIGURES, FORWARD, MONTHS, SPOT, TERM, TERMS
from ..tables.layouts import Layout
from ..tables.reading import TypedTable, read_table
from .curve import HIGH, Curve, Curves, in_percent
from .lookup import TableSummary
from .ranges import OLDEST, YEARLY_RATE
from .schema import Interest
from .table_rows import worked

Key = tuple[str, ...]


def read_curves(interest: Interest) -> Curves:
    """Raises ValueError or InputError with the cause."""
    path, by = Path(str(interest.curve)), tuple(map(plain_name, interest.by))
    table = _rows(path, by, interest)
    frame, messages = table.frame.sort(TERM), list(table.left_out.messages)
    keys = [tuple(map(table_key, row)) for row in frame.select(by).rows()] if by else [()] * len(frame)
    curves, spots = {}, {}
    for key in sorted(set(keys)):
        name = f"{path.name}, {_in_words(by, key)}" if by else path.name
        terms, rates = spots[key] = _spot_rates(name, frame.filter([each == key for each in keys]))
        curves[key] = _curve(name, terms, rates + interest.shift)
        messages += [each.about(name) for each in _doubts(terms, rates)]
    messages += [each.about(path.name) for each in _mistyped_keys(by, {key: each[0] for key, each in spots.items()})]

    terms, rates = np.hstack(list(spots.values()))
    left_out = table.left_out._replace(messages=tuple(messages))
    summary = TableSummary(path.name, by, {TERM: (terms.min(), terms.max())}, rates.min(), rates.max(), left_out)
    return Curves(by, curves, summary)


def _rows(path: Path, by: Key, interest: Interest) -> TypedTable:
    """With their terms in years, and one of the FIGURES."""
    if clash := set(by) & {*TERMS, *FIGURES}:
        raise ValueError(f"by: {min(clash)} is a column of the curve itself; leave it out")
    own: dict[str, Role] = dict.fromkeys((*TERMS, *FIGURES), "number")
    needed: dict[str, Role] = {column: "sex" if column == "sex" else "text" for column in by}
    needed |= interest.where.columns if interest.where else {}
    form = FileFormat(columns=interest.columns, sheet=interest.sheet, decimal=interest.decimal)
    table = read_table(path, needed, own, form, Layout(first_column=TERM))
    frame = table.frame
    for names in (names for names in (TERMS, FIGURES) if not set(names) & set(frame.columns)):
        hint = suggest(names[0], table.left_out.columns)
        raise ValueError(f"{path.name} has no column '{names[0]}'{hint}; `columns` can name it")
    if MONTHS in frame.columns:
        frame = frame.with_columns((pl.col(MONTHS) / 12).alias(TERM))
    if interest.where and (frame := frame.filter(worked(interest.where, frame) == 1)).is_empty():
        raise ValueError(f"where: no row of {path.name} is left")
    for column in (name for name in (*by, TERM, *FIGURES) if name in frame.columns and frame[name].has_nulls()):
        raise ValueError(f"{path.name} has an empty {column if column in by else 'term or rate'}")
    return table._replace(frame=frame)


def _in_words(by: Key, key: Key) -> str:
    return ", ".join(f"{column} {value.upper()}" for column, value in zip(by, key, strict=True))


def _spot_rates(name: str, rows: pl.DataFrame) -> tuple[Floats, Floats]:
    """The terms above 0, and their rates."""
    terms = rows[TERM].to_numpy()
    if terms[0] < 0 or terms[-1] == 0 or (np.diff(terms) == 0).any():
        hint = "; is a column missing from `by`, or a `where` to pick one curve?" * bool((np.diff(terms) == 0).any())
        raise ValueError(f"{name}: terms must be positive years, each given once{hint}")
    if FORWARD in rows.columns:
        return _from_forwards(name, terms, _in_range(name, rows[FORWARD].to_numpy()))
    if DISCOUNT not in rows.columns:
        return terms[terms > 0], _in_range(name, rows[SPOT].to_numpy())[terms > 0]
    terms, factors = terms[terms > 0], rows[DISCOUNT].to_numpy()[terms > 0]
    if len(odd := factors[~((factors > 0) & (np.abs(np.log(np.abs(factors) + 1e-300) / terms) < 0.7))]):
        raise ValueError(f"{name}: {odd[0]:g} is no discount factor for its term; if it is a rate, map it as `rate`")
    return terms, factors ** (-1 / terms) - 1


def _from_forwards(name: str, terms: Floats, forwards: Floats) -> tuple[Floats, Floats]:
    """Each is for the period that ends at its term; or that starts there, if the first term is 0."""
    ends = terms + terms[1] if terms[0] == 0 else terms
    if not np.allclose(np.diff(ends, prepend=0), ends[0], atol=1e-3):
        raise ValueError(f"{name}: forward rates must be for equal periods that follow on from 0; or give spot rates")
    return ends, np.expm1(np.cumsum(np.log1p(forwards) * np.diff(ends, prepend=0)) / ends)


def _in_range(name: str, rates: Floats) -> Floats:
    if len(odd := rates[~((rates >= YEARLY_RATE.low) & (rates <= YEARLY_RATE.high))]):
        raise ValueError(f"{name}: the rate {odd[0]:g} should be {YEARLY_RATE.wording}")
    return rates


def _curve(name: str, terms: Floats, rates: Floats) -> Curve:
    terms, rates = np.append(0, terms), np.append(0, _in_range(name, rates))
    forwards = np.diff(terms * np.log1p(rates)) / np.diff(terms)
    if len(odd := terms[1:][np.abs(forwards) > 4]):
        raise ValueError(f"{name}: the forward rate up to term {odd[0]:g} is beyond any market's; check that row")
    return Curve(terms[:-1], forwards, np.diff(terms / (1 + rates)) / np.diff(terms))


def _doubts(terms: Floats, rates: Floats) -> Iterator[Message]:
    if rates.max() > HIGH:
        yield in_percent(Text("a spot rate of {rates:g} is {rates:.0%} a year", rates.max()))
    given = set(terms.tolist())
    if terms[-1] > OLDEST or ({12, 24} <= given and not given & {5, 10, 20}):
        yield Doubt.MONTHS(
            Text("the terms run to {terms:g} and look like months", terms[-1]), Text("name their column months")
        )


def _mistyped_keys(by: Key, terms: Mapping[Key, Floats]) -> Iterator[Message]:
    """Two curves that are named nearly alike, and have no term in common, are one."""
    for one, other in combinations(terms, 2):
        short, long = sorted((plain_name(" ".join(key)).replace("_", "") for key in (one, other)), key=len)
        is_alike = short in long or sorted(short) == sorted(long) or SequenceMatcher(None, short, long).ratio() > 0.65
        if is_alike and not np.isin(terms[one], terms[other]).any():
            seen = Text(
                "the rows of {key} and of {other} look like those of one curve",
                _in_words(by, one),
                _in_words(by, other),
            )
            yield Doubt.LEFT_OUT(seen, Text("spell the key alike in all of them"))
