"""A scheme file: the law and the assumptions, as data."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from ..basis.basis import load_rates, record, table_files
from ..basis.curve import in_percent
from ..basis.documents import Accept, Document, GivenDocument, Section, one_of
from ..basis.ranges import LARGEST_MULTIPLIER
from ..basis.rates import Rate
from ..basis.schema import RateSpec
from ..basis.understood import table_messages, tables_of, understood, unused_rate_warnings
from ..errors import BasisError
from ..files.run_record import BasisRecord
from ..messages import Message, Text
from .keyed import FIRST_YEAR, DatedTables, Keyed, constant, dated, dated_flag, dated_tables, keyed
from .overlays import read_scheme

# Each rate of a scheme, and the state that it leads to.
RATES = {
    "retirement": "retired",
    "disablement": "disabled",
    **dict.fromkeys(("active_death", "retired_death", "disabled_death", "survivor_death"), "dead"),
}
AT_ONCE = 1000  # a multiplier from here on is no percentage, but a way to say that all move


Share = Annotated[float, Field(ge=0, le=1)]
Growth = Annotated[float, Field(ge=-0.5, le=0.5)]
Size = Annotated[float, Field(ge=0)]
Shares = Annotated[Keyed, keyed(0, 1)]
Growths = Annotated[Keyed, keyed(-0.5, 0.5)]
Sizes = Annotated[Keyed, keyed(0, 1e18)]
Positive = Annotated[Keyed | None, keyed(1e-6, 1e12)]
DatedShare = Annotated[Keyed, dated(0, 1)]
DatedSize = Annotated[Keyed, dated(0, 1e18)]
DatedFlag = Annotated[Keyed, dated_flag()]
NONE = constant(0)


class Sourced(Section):
    source: str = ""


class Economy(Sourced):
    interest: Growths
    salary_growth: Growths
    pension_growth: Growths
    basic_wage_growth: Growths
    basic_wage: Annotated[Keyed, keyed(1e-9, 1e12)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.basic_wage.keys[0] < FIRST_YEAR:
            raise ValueError("basic_wage: should be a table by calendar year, as { 2020 = 400 }")
        return self


class Fund(Sourced):
    opening: float
    members: Size  # that the opening fund belongs to; 0 if unknown
    contribution_rate: Shares
    administration: Annotated[float, Field(ge=0, lt=1)]
    state_share: Shares
    ceiling: Sizes = NONE  # on the monthly salary; 0 for none
    on_bonuses: Shares = NONE  # 1 if the 13th and 14th salaries pay contributions


class Route(Section):
    age: Sizes
    months: Sizes
    first_year: int = Field(0, alias="from", ge=FIRST_YEAR)
    until: int = Field(9999, ge=FIRST_YEAR)  # the first year in which it is closed


class Eligibility(Sourced):
    old_age: list[Route]
    disability_months: DatedSize
    survivor_months: DatedSize


class Pension(Sourced):
    base_years: Annotated[Keyed, keyed(1, 60)]
    coefficient: Annotated[DatedTables, dated_tables(0, 5)]
    coefficient_beyond: DatedShare
    minimum: Annotated[DatedTables, dated_tables(0, 1e6)]
    maximum: Annotated[DatedTables, dated_tables(0, 1e6)]
    thirteenth: DatedSize
    fourteenth: DatedSize
    disability_maximum: Annotated[Keyed | None, dated(0, 1e18)] = None
    minimum_follows_basic_wage: DatedFlag = NONE
    loading: Annotated[Keyed, dated(-0.5, 0.5)] = NONE  # what the accounts pay beyond the roll of pensions

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.base_years.values % 1).any():
            raise ValueError("base_years: should be whole years")
        return self


class Survivor(Sourced):
    share: DatedShare
    minimum: DatedSize
    maximum: DatedSize
    concurrence: DatedFlag
    orphans: DatedSize


class Funeral(Sourced):
    grant: Size
    year: int = Field(ge=1900, le=2200)


class ScalesBySex(Section):
    F: Positive
    M: Positive


class Actives(Sourced):
    density: Share
    salary_scale: Positive = None
    salary_scale_by_sex: ScalesBySex | None = None
    youngest_age: Size = 0  # at which a contribution can have been paid

    @model_validator(mode="after")
    def _check(self) -> Self:
        one_of(self, "salary_scale", "salary_scale_by_sex")
        return self

    def scale_of(self, sex: str) -> Keyed:
        return self.salary_scale or getattr(self.salary_scale_by_sex, sex)


class Inactive(Sourced):
    stop: Shares  # each January, by years contributed
    resume: Shares  # by age
    last_age: Size  # by then those who can retire do, and the others leave with nothing


class Orphans(Sourced):
    share: DatedShare
    until_age: Annotated[Keyed, dated(1, 40, whole=True)]
    children: Shares  # the chance of leaving any, by the member's age
    per_family: Size


class SharesBySex(Section):
    F: Share
    M: Share


class Special(Sourced):
    share: DatedShare  # of the base
    months: DatedSize
    chance: SharesBySex  # a year, for those with the months who cannot retire otherwise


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
    actives_path: Positive = None
    actives_index: Positive = None
    growth: Growth
    women: Share
    ages: Shares
    salaries: Shares
    salaries_at_age: Size | None = None  # from which they are moved along the scale

    @model_validator(mode="after")
    def _check(self) -> Self:
        one_of(self, "number", "share_of_actives", "actives_path", "actives_index")
        for name, shares in (("ages", self.ages), ("salaries", self.salaries)):
            if abs(shares.values.sum() - 1) > 1e-9:
                raise ValueError(f"{name}: the shares add up to {shares.values.sum():g}, not 1; set unwanted ones to 0")
        return self


class SchemeRate(RateSpec):
    multiplier: Size = 1.0


class SchemeSpec(Section):
    description: str = ""
    accept: Accept = Field([])
    valuation_date: dt.date
    currency: str | None = None  # a label for the results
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
    inactive: Inactive | None = None
    special: Special | None = None
    orphans: Orphans | None = None
    rates: dict[str, SchemeRate]

    def grown_up(self, year: int) -> int:
        """The age at which an orphan's pension of this year ends. One who draws it beyond that age has it for life."""
        return int(self.orphans.until_age.steps(year)) if self.orphans else 18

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

    @property
    def messages(self) -> list[Message]:
        large = (name for name, rate in self.spec.rates.items() if LARGEST_MULTIPLIER <= rate.multiplier < AT_ONCE)
        doubts = [
            in_percent(
                Text("rates.{name}.multiplier is {largest_multiplier} or more", name, LARGEST_MULTIPLIER),
                Text("150% is 1.5"),
            )
            for name in large
        ]
        of_tables = [*table_messages(tables_of(self.rates)), *unused_rate_warnings(self.rates)]
        return [*self.document.messages, *doubts, *of_tables]

    @property
    def files(self) -> list[Path]:
        """Of its tables."""
        return table_files(self.spec.rates.values())

    def record(self) -> BasisRecord:
        return {**record(self.document, self.files), "understood": understood(tables_of(self.rates))}


GivenScheme = GivenDocument | Scheme


def load_scheme(scheme: GivenScheme | Document) -> Scheme:
    if isinstance(scheme, Scheme):
        return scheme
    document = scheme if isinstance(scheme, Document) else read_scheme(scheme)
    spec = document.validate(SchemeSpec)
    rates = load_rates(document, spec.rates)
    for name, rate in rates.items():
        stated = rate.table.clocks if rate.table else rate.spec.expression.columns
        if set(stated) - {"age", "sex"} or set(rate.by) - {"sex"} or rate.spec.kind == "probability":
            raise BasisError(
                f"{document.name}: rates.{name}: should be a q, a force or survivors, by age and sex only,"
                " with or without improvement"
            )
    return Scheme(document, spec, rates)
