"""The keys of a file of capital rules."""

import datetime as dt
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..basis.documents import Section
from ..basis.products import Risk
from ..basis.risks import Names

Factor = Annotated[float, Field(ge=0, le=1000)]
Share = Annotated[float, Field(ge=0, lt=1)]
LIFE, OPERATIONAL, RISK_MARGIN = "life", "operational", "risk_margin"


class Module(Section):
    """One shock: to rates, to the lives now, to expenses, or to benefits."""

    counted: Literal["where_it_hurts", "net"]
    part_of: str | None = None  # the risk that takes the worst of its parts
    scale: dict[Risk, Factor] = Field({})
    falls_at_most: float = Field(1.0, ge=0, le=1)
    first_year_scale: dict[Risk, Factor] = Field({})
    first_year_probability: dict[Risk, Share] = Field({})  # added as a force, once for each life
    at_once: dict[Risk, Share] = Field({})
    expenses: Factor = 1.0
    inflation: float = Field(0.0, ge=-0.5, le=0.5)
    revision: Factor = 1.0
    source: str = ""

    @property
    def risks(self) -> set[str]:
        return {*self.scale, *self.first_year_scale, *self.first_year_probability, *self.at_once}

    @property
    def kinds(self) -> list[str]:
        shocks = {
            "rates": self.scale or self.first_year_scale or self.first_year_probability,
            "at_once": self.at_once,
            "expenses": self.expenses != 1 or self.inflation,
            "revision": self.revision != 1,
        }
        return [kind for kind, given in shocks.items() if given]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.kinds) != 1:
            given = " and ".join(self.kinds) or "none"
            raise ValueError(f"needs one shock, to rates, at_once, to expenses or by revision; it has {given}")
        return self


class Correlation(Section):
    risks: list[str] = Field(min_length=1)
    matrix: list[list[float]]
    source: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        size = len(self.risks)
        if len(set(self.risks)) != size or [len(row) for row in self.matrix] != [size] * size:
            raise ValueError(f"matrix: needs a row and a column for each of the {size} risks, and each risk once")
        matrix = np.array(self.matrix)
        faults = {
            "is not symmetric": matrix != matrix.T,
            "is not 1 on its diagonal": np.diag(np.diag(matrix) != 1),
            "is not from -1 to 1": np.abs(matrix) > 1,
        }
        for fault, where in faults.items():
            for row, column in np.argwhere(where):
                raise ValueError(f"matrix: {fault}, at {self.risks[row]} and {self.risks[column]}")
        if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-10:
            raise ValueError(f"matrix: is not positive semidefinite (an eigenvalue is {least:.3g})")
        return self


class Operational(Section):
    """The greater of two shares, within a share of `life`. Products with an account add a share of their expenses."""

    of_best_estimate: Share
    of_premiums: Share
    at_most: float = Field(ge=0, le=1)
    of_account_expenses: float = Field(ge=0, le=1)
    source: str = ""


class RiskMargin(Section):
    """Year t has the weight max(decay^t, floor)."""

    cost_of_capital: float = Field(ge=0, le=1)
    decay: float = Field(1.0, gt=0, le=1)
    floor: float = Field(0.0, ge=0, le=1)
    source: str = ""


class CapitalRules(Section):
    description: str = ""
    applies_from: dt.date | None = None  # the first valuation date that they are for
    names: dict[Risk, Names] = Field({})  # patterns for the transitions that do not state their risk
    modules: dict[str, Module] = Field(min_length=1)
    correlation: Correlation
    operational: Operational | None = None
    risk_margin: RiskMargin

    @property
    def parts(self) -> dict[str, list[str]]:
        """The modules of each risk that is correlated."""
        parts: dict[str, list[str]] = {}
        for name, module in self.modules.items():
            parts.setdefault(module.part_of or name, []).append(name)
        return parts

    @model_validator(mode="after")
    def _check(self) -> Self:
        if odd := self.parts.keys() ^ set(self.correlation.risks):
            raise ValueError(f"correlation.risks: should be {', '.join(self.parts)}, and differ in '{min(odd)}'")
        wholes = {module.part_of for module in self.modules.values() if module.part_of}
        totals = {LIFE, RISK_MARGIN, *([OPERATIONAL] if self.operational else [])}
        if taken := ({*self.modules} & wholes) | (totals & {*self.modules, *wholes}):
            raise ValueError(f"modules: '{min(taken)}' names a total; choose another name")
        return self
