"""A spot curve: log discount factors are linear between its terms, and the last forward rate holds beyond."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..files.batch import Floats
from ..files.tables import read_table
from .schema import YEARLY_RATE


@dataclass(frozen=True)
class Curve:
    terms: Floats  # from 0
    forwards: Floats  # the force of interest from each term on

    def force(self, times: Floats) -> Floats:
        return self.forwards[np.searchsorted(self.terms, times, side="right") - 1]

    def discount(self, times: Floats) -> Floats:
        logs = np.concatenate([[0], np.cumsum(self.forwards[:-1] * np.diff(self.terms))])
        last = np.searchsorted(self.terms, times, side="right") - 1
        factors: Floats = np.exp(-logs[last] - self.forwards[last] * (times - self.terms[last]))
        return factors


NO_INTEREST = Curve(np.zeros(1), np.zeros(1))


def read_curve(path: Path, shift: float) -> Curve:
    """Raises ValueError or InputError with the cause."""
    frame = read_table(path, {"term": "number", "rate": "number"}).sort("term")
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
    return Curve(terms[:-1], forwards)
