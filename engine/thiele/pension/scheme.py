"""A scheme file: the law and the assumptions, as data."""

import datetime as dt
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from ..basis.basis import load_rates, record
from ..basis.documents import Document, Section
from ..basis.rates import Rate
from ..basis.scenarios import Scenario, scale_transitions
from ..basis.schema import RateSpec, one_of
from ..errors import BasisError
from ..files.batch import Floats

# Each rate of a scheme, and the state that it leads to.
RATES = {
    "retirement": "retired",
    "disablement": "disabled",
    **dict.fromkeys(("active_death", "retired_death", "disabled_death", "survivor_death"), "dead"),
}


@dataclass(frozen=True)
class Keyed:
    """Values by a number: a year, an age, years contributed."""

    keys: Floats
    values: Floats

    def steps(self, at: Any) -> Floats:
        """Each value holds from its key on, and the first one before that too."""
        return np.asarray(self.values[np.maximum(np.searchsorted(self.keys, at, side="right") - 1, 0)])

    def linear(self, at: Any) -> Floats:
        return np.asarray(np.interp(at, self.keys, self.values))


def keyed(low: float, high: float) -> PlainValidator:
    def check(given: Any) -> Keyed:
        try:
            pairs = sorted((float(k), v) for k, v in (given if isinstance(given, dict) else {0: given}).items())
        except ValueError:
            pairs = []
        if not pairs or not all(key >= 0 and type(value) in (int, float) for key, value in pairs):
            raise ValueError("should be a number, or a table from whole numbers to numbers, as { 2021 = 0.1 }")
        if odd := [value for _, value in pairs if not low <= value <= high]:
            raise ValueError(f"should be from {low:g} to {high:g}, not {odd[0]}")
        return Keyed(*np.array(pairs, float).T)

    return PlainValidator(check)


Share = Annotated[float, Field(ge=0, le=1)]
Growth = Annotated[float, Field(ge=-0.5, le=0.5)]
Size = Annotated[float, Field(ge=0)]
Shares = Annotated[Keyed, keyed(0, 1)]


class Sourced(Section):
    source: str = ""


class Economy(Sourced):
    interest: Growth
    salary_growth: Growth
    pension_growth: Growth
    basic_wage_growth: Growth
    basic_wage: Annotated[Keyed, keyed(1e-9, 1e12)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.basic_wage.keys[0] < 1900:
            raise ValueError("basic_wage: should be a table by calendar year, as { 2020 = 400 }")
        return self


class Fund(Sourced):
    opening: float
    members: Size  # that the opening fund belongs to; 0 if unknown
    contribution_rate: Shares
    administration: Annotated[float, Field(ge=0, lt=1)]
    state_share: Shares


class Route(Section):
    age: Size
    months: Size


class Eligibility(Sourced):
    old_age: list[Route]
    disability_months: Size
    survivor_months: Size


class Pension(Sourced):
    base_years: int = Field(ge=1, le=60)
    coefficient: Annotated[Keyed, keyed(0, 5)]
    coefficient_beyond: Share
    minimum: Annotated[Keyed, keyed(0, 1e6)]
    maximum: Annotated[Keyed, keyed(0, 1e6)]
    thirteenth: Size
    fourteenth: Size

    def formula(self, years: Any) -> Floats:
        """[years contributed][coefficient, minimum, maximum]."""
        beyond = np.maximum(years - self.coefficient.keys[-1], 0) * self.coefficient_beyond
        return np.stack(
            [self.coefficient.linear(years) + beyond, self.minimum.steps(years), self.maximum.steps(years)], -1
        )


class Survivor(Sourced):
    share: Share
    minimum: Size
    maximum: Size
    concurrence: bool
    orphans: Size


class Funeral(Sourced):
    grant: Size
    year: int = Field(ge=1900, le=2200)


class Actives(Sourced):
    density: Share
    salary_scale: Annotated[Keyed, keyed(1e-6, 1e6)]


class SharesBySex(Section):
    F: Share
    M: Share


class YearsBySex(Section):
    F: float = Field(ge=-50, le=50)
    M: float = Field(ge=-50, le=50)


class Partners(Sourced):
    married: SharesBySex
    age_gap: YearsBySex
    own_pension: SharesBySex


class Entrants(Sourced):
    number: Size | None = None
    share_of_actives: Share | None = None
    growth: Growth
    women: Share
    ages: Shares
    salaries: Shares

    @model_validator(mode="after")
    def _check(self) -> Self:
        one_of(self, "number", "share_of_actives")
        for name, shares in (("ages", self.ages), ("salaries", self.salaries)):
            if abs(shares.values.sum() - 1) > 1e-9:
                raise ValueError(f"{name}: the shares add up to {shares.values.sum():g}, not 1; set unwanted ones to 0")
        return self


class SchemeRate(RateSpec):
    multiplier: Size = 1.0


class SchemeSpec(Section):
    description: str = ""
    valuation_date: dt.date
    last_age: int = Field(ge=80, le=140)
    economy: Economy
    fund: Fund
    eligibility: Eligibility
    pension: Pension
    survivor: Survivor
    funeral: Funeral
    actives: Actives
    partners: Partners
    entrants: Entrants
    rates: dict[str, SchemeRate]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if odd := set(self.rates) ^ set(RATES):
            raise ValueError(f"rates.{min(odd)}: a scheme has exactly the rates {', '.join(RATES)}")
        if self.entrants.ages.keys[-1] >= self.last_age:
            raise ValueError("entrants.ages: should be below last_age")
        return self


@dataclass(frozen=True)
class Scheme:
    document: Document
    spec: SchemeSpec
    rates: dict[str, Rate]

    def record(self) -> dict[str, Any]:
        return record(self.document, self.spec.rates.values())


def load_scheme(document: Document) -> Scheme:
    spec = document.validate(SchemeSpec)
    rates = load_rates(document, spec.rates)
    for name, rate in rates.items():
        if set(rate.clocks) - {"age"} or set(rate.by) - {"sex"} or rate.spec.kind == "probability":
            raise BasisError(f"{document.name}: rates.{name}: should be a q, a force or survivors, by age and sex only")
    return Scheme(document, spec, rates)


def stress_scheme(document: Document, scenario: Scenario) -> list[str]:
    document.validate(SchemeSpec)
    content = document.content
    content["economy"]["interest"] += scenario.interest_shift
    content["fund"]["administration"] *= scenario.expenses
    moves = [
        {"rate": name, "to": to, "multiplier": content["rates"][name].get("multiplier", 1)}
        for name, to in RATES.items()
    ]
    idle = scale_transitions(moves, scenario)
    for move in moves:
        content["rates"][move["rate"]]["multiplier"] = move["multiplier"]
    return idle
