"""A spot curve: log discount factors are linear between its terms, and the last forward rate holds beyond."""

from dataclasses import dataclass, replace

import numpy as np

from thiele_kernels.arrays import Floats

from ..doubts import Doubt
from ..messages import Message, Text
from .lookup import TableSummary

FOUR_PERCENT = Text("4% is 0.04")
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


def flat_curve(rate: float) -> Curve:
    return Curve(np.zeros(1), np.log1p([rate]))


def in_percent(seen: Text, example: Text = FOUR_PERCENT) -> Message:
    return Doubt.PERCENT(Text("{seen}, and may be in percent", seen), Text("divide it by 100: {example}", example))
