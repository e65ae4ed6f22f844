"""The figures that a valuation's run.json has."""

from typing import NotRequired, TypedDict

from ...files.run_record import RunRecord

ByName = dict[str, float]


class BookTotals(TypedDict):
    """On one basis."""

    totals: dict[str, ByName]  # by product
    portfolio: ByName
    results: list[str]
    margins: NotRequired[dict[str, ByName]]  # if the basis books a reserve of its own
    base_only: NotRequired["BookTotals"]  # in a scenario: the base's totals of the rows that it rejected


class GuaranteeCost(TypedDict):
    cost: float
    error: float | None
    time_value: float | None
    time_value_error: float | None


class MartingaleMean(TypedDict):
    time: float
    mean: float
    error: float | None


class EconomyFigures(TypedDict):
    scenarios: int
    antithetic: bool
    weighted: bool
    reserve_error: float | None
    time_value: float | None
    time_value_error: float | None
    tail_means: ByName
    guarantees: dict[str, GuaranteeCost]  # by product
    all_guarantees: GuaranteeCost
    martingale_test: dict[str, list[MartingaleMean]]


class ValuationSummary(RunRecord, BookTotals):
    """The optional keys are there if they were asked for."""

    scenarios: NotRequired[dict[str, BookTotals]]
    sensitivities: NotRequired[ByName]
    duration: NotRequired[float | None]
    economy: NotRequired[EconomyFigures]
