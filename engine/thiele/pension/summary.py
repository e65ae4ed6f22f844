"""The figures that a projection's run.json has."""

from typing import NotRequired, TypedDict

from ..files.run_record import RunRecord


class FundFigures(TypedDict):
    opening_fund: float
    actuarial_balance: float
    general_average_premium: float | None
    last_year_with_positive_fund: int | None
    fund_runs_out: bool


class MemberTotals(TypedDict):
    totals: dict[str, dict[str, float]]  # by status
    accrued_liability: float | None
    retirement_age: float | None
    replacement_rate: float | None


class SchemeFigures(FundFigures, MemberTotals):
    """Under one scheme."""


class BalanceRange(TypedDict):
    low: float
    high: float
    low_scenario: str
    high_scenario: str


class ProjectionSummary(RunRecord, SchemeFigures):
    last_year: int
    balance_range: BalanceRange | None
    synthetic: bool
    scenarios: NotRequired[dict[str, SchemeFigures]]  # and reforms, if any were run
    reforms: NotRequired[list[str]]
