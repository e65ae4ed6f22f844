"""A spot curve: log discount factors are linear between its terms, and the last forward rate holds beyond."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from thiele_kernels.arrays import Floats

from ..files.format import FileFormat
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
    summary: TableSummary | None = None  # if it comes from a file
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


NO_INTEREST = Curve(np.zeros(1), np.zeros(1))


def read_curve(interest: Interest) -> Curve:
    """Raises ValueError or InputError with the cause."""
    path, shift = Path(str(interest.curve)), interest.shift
    form = FileFormat(columns=interest.columns, sheet=interest.sheet, decimal=interest.decimal)
    table = read_table(path, {"term": "number", "rate": "number"}, None, form, Layout(first_column="term"))
    frame = table.frame.sort("term")
    terms, rates = frame["term"].to_numpy(), frame["rate"].to_numpy() + shift
    if np.isnan(terms + rates).any():
        raise ValueError(f"{path.name} has an empty term or rate")
    if terms[0] < 0 or terms[-1] == 0 or (np.diff(terms) == 0).any():
        raise ValueError(f"{path.name}: terms must be positive years, each given once")
    if len(odd := rates[(rates < YEARLY_RATE.low) | (rates > YEARLY_RATE.high)]):
        raise ValueError(f"{path.name}: the rate {odd[0]:g} should be {YEARLY_RATE.wording}")
    terms, rates = np.append(0, terms[terms > 0]), np.append(0, rates[terms > 0])
    forwards = np.diff(terms * np.log1p(rates)) / np.diff(terms)
    if len(odd := terms[1:][np.abs(forwards) > 4]):
        raise ValueError(f"{path.name}: the forward rate up to term {odd[0]:g} is beyond any market's; check that row")
    warnings = tuple(f"{path.name}: {warning}" for warning in _plausibility_checks(terms, rates - shift))
    left_out = table.left_out._replace(warnings=(*table.left_out.warnings, *warnings))
    stated = rates[1:] - shift
    summary = TableSummary(path.name, (), {"term": (terms[1], terms[-1])}, stated.min(), stated.max(), left_out)
    return Curve(terms[:-1], forwards, summary, np.diff(terms / (1 + rates)) / np.diff(terms))


def _plausibility_checks(terms: Floats, rates: Floats) -> Iterator[str]:
    if rates.max() > HIGH:
        yield f"a spot rate of {rates.max():g} is {rates.max():.0%} a year; if the rates are in percent, 4% is 0.04"
    given = set(terms.tolist())
    if terms[-1] > OLDEST or ({12, 24} <= given and not given & {5, 10, 20}):
        yield f"the terms run to {terms[-1]:g} and look like months; they must be years"
