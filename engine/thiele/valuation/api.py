"""What the jobs that value a book share: how they are run, and their results."""

import polars as pl

from ..basis.figures import EXCHANGE_RATE
from ..options import ValuationOptions
from ..runs.results import Run
from ..runs.runner import R, execute
from .job import open_valuation
from .results.analysis import Analysis
from .results.columns import POLICIES
from .results.summary import ValuationSummary


class Valuation(Run):
    """The results of `value`."""

    summary: ValuationSummary

    @property
    def _weights(self) -> list[str]:
        return ["count", EXCHANGE_RATE] if self.summary["currency"] else ["count"]

    @property
    def policies(self) -> pl.DataFrame:
        """Premiums, present values and reserves per life, in input order."""
        return self.table(POLICIES)

    @property
    def cashflows(self) -> pl.DataFrame:
        """The portfolio's expected lives, payments and reserve, step by step."""
        return self.table("cashflows")

    @property
    def totals(self) -> pl.DataFrame:
        """The policies, the lives and the total of each amount, by product and group, in the reporting currency."""
        return self.table("totals")

    @property
    def economy(self) -> pl.DataFrame:
        """The reserve in each economic scenario, by product and group, if there was an economy."""
        return self.table("economy")

    @property
    def time_values(self) -> pl.DataFrame:
        """The reserve and the time value with their standard errors, by product and group, if there was an economy."""
        return self.table("time_values")

    @property
    def sensitivities(self) -> pl.DataFrame:
        """The book's derivatives by factor, age and year, if they were asked for."""
        return self.table("sensitivities")


def run_valuation(options: ValuationOptions, analysis: Analysis | None, result: type[R]) -> R:
    return execute(*open_valuation(options, analysis), options, result)
