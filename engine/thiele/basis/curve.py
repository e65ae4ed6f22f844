"""A spot curve: log discount factors are linear between its terms, and the last forward rate holds beyond."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats

from ..doubts import Doubt
from ..files.format import FileFormat
from ..files.names import Role, plain_name, table_key
from ..messages import Message
from ..tables.layouts import Layout
from ..tables.reading import read_table
from .lookup import TableSummary
from .ranges import OLDEST, YEARLY_RATE
from .schema import Interest

HIGH = 0.25  # a yearly rate of interest above it is more likely a percentage


@dataclass(frozen=True, eq=False)
class Curve:
    terms: Floats  # from 0
    forwards: Floats  # the force of interest from each term on
    shifts: Floats | None = None  # the derivative of each in a shift of the spot rates

    def force(self, times: Floats) -> Floats:
        return self.forwards[np.searchsorted(self.terms, times, side="right") - 1]

    def log_discount(self, times: Floats) -> Floats:
        logs = np.concatenate([[0], np.cumsum(self.forwards[:-1] * np.diff(self.terms))])
        last = np.searchsorted(self.terms, times, side="right") - 1
        return np.asarray(-logs[last] - self.forwards[last] * (times - self.terms[last]))

    def discount(self, times: Floats) -> Floats:
        return np.exp(self.log_discount(times))

    @property
    def tangent(self) -> "Curve":
        """Its forwards are the derivatives of this one's, in a shift of the spot rates."""
        return Curve(self.terms, np.zeros(len(self.terms)) if self.shifts is None else self.shifts)

    def later(self, years: float) -> "Curve":
        """As it stands then, if its forward rates come true."""
        if self is NO_INTEREST:
            return self
        first = int(np.searchsorted(self.terms, years, side="right")) - 1
        return Curve(np.maximum(self.terms[first:] - years, 0), self.forwards[first:])


@dataclass(frozen=True)
class Curves:
    """A basis's: one for each value of the policy columns `by`, such as each currency."""

    by: tuple[str, ...]
    of_key: dict[tuple[str, ...], Curve]
    summary: TableSummary | None = None  # if they come from a file

    def __getitem__(self, place: int) -> Curve:
        return list(self.of_key.values())[place]

    def later(self, years: float) -> "Curves":
        return replace(self, of_key={key: curve.later(years) for key, curve in self.of_key.items()})


NO_INTEREST = Curve(np.zeros(1), np.zeros(1))
NO_CURVES = Curves((), {(): NO_INTEREST})


def read_curves(interest: Interest) -> Curves:
    """Raises ValueError or InputError with the cause."""
    path, by = Path(str(interest.curve)), tuple(map(plain_name, interest.by))
    if clash := set(by) & {"term", "rate"}:
        raise ValueError(f"by: {min(clash)} is a column of the curve itself; leave it out")
    roles: dict[str, Role] = {column: "sex" if column == "sex" else "text" for column in by}
    form = FileFormat(columns=interest.columns, sheet=interest.sheet, decimal=interest.decimal)
    table = read_table(path, roles | {"term": "number", "rate": "number"}, None, form, Layout(first_column="term"))
    frame, curves, messages = table.frame.sort("term"), {}, list(table.left_out.messages)
    for column in (column for column in (*by, "term", "rate") if frame[column].has_nulls()):
        raise ValueError(f"{path.name} has an empty {column if column in by else 'term or rate'}")

    keys = [tuple(map(table_key, row)) for row in frame.select(by).rows()] if by else [()] * len(frame)
    for key in sorted(set(keys)):
        rows = frame.filter([each == key for each in keys])
        name = ", ".join([path.name, *(f"{column} {value.upper()}" for column, value in zip(by, key, strict=True))])
        terms, rates = rows["term"].to_numpy(), rows["rate"].to_numpy()
        curves[key] = _curve(name, terms, rates + interest.shift)
        messages += [each.about(name) for each in _doubts(terms[terms > 0], rates[terms > 0])]

    terms, rates = frame.filter(pl.col("term") > 0).select("term", "rate").to_numpy().T
    left_out = table.left_out._replace(messages=tuple(messages))
    summary = TableSummary(path.name, by, {"term": (terms[0], terms[-1])}, rates.min(), rates.max(), left_out)
    return Curves(by, curves, summary)


def _curve(name: str, terms: Floats, rates: Floats) -> Curve:
    if terms[0] < 0 or terms[-1] == 0 or (np.diff(terms) == 0).any():
        hint = "; is a column missing from `by`?" * bool((np.diff(terms) == 0).any())
        raise ValueError(f"{name}: terms must be positive years, each given once{hint}")
    if len(odd := rates[~((rates >= YEARLY_RATE.low) & (rates <= YEARLY_RATE.high))]):
        raise ValueError(f"{name}: the rate {odd[0]:g} should be {YEARLY_RATE.wording}")
    terms, rates = np.append(0, terms[terms > 0]), np.append(0, rates[terms > 0])
    forwards = np.diff(terms * np.log1p(rates)) / np.diff(terms)
    if len(odd := terms[1:][np.abs(forwards) > 4]):
        raise ValueError(f"{name}: the forward rate up to term {odd[0]:g} is beyond any market's; check that row")
    return Curve(terms[:-1], forwards, np.diff(terms / (1 + rates)) / np.diff(terms))


def _doubts(terms: Floats, rates: Floats) -> Iterator[Message]:
    if rates.max() > HIGH:
        yield in_percent(f"a spot rate of {rates.max():g} is {rates.max():.0%} a year")
    given = set(terms.tolist())
    if terms[-1] > OLDEST or ({12, 24} <= given and not given & {5, 10, 20}):
        yield Doubt.MONTHS(f"the terms run to {terms[-1]:g} and look like months", "divide the terms by 12")


def in_percent(seen: str, example: str = "4% is 0.04") -> Message:
    return Doubt.PERCENT(f"{seen}, and may be in percent", f"divide it by 100: {example}")
