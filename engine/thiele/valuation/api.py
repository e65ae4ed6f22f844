"""What the jobs that value a book share: how they are run, and their results."""

from ..basis.figures import EXCHANGE_RATE
from ..options import ValuationOptions
from ..runs.results import Published, Run
from ..runs.runner import R, execute
from .job import open_valuation
from .results.analysis import Analysis
from .results.summary import ValuationSummary


class Valuation(Run):
    """The results of `value`."""

    summary: ValuationSummary
    policies = Published("Premiums, present values and reserves per life, in input order.")
    cashflows = Published("The portfolio's expected lives, payments and reserve, step by step.")
    totals = Published("The policies, lives and amounts by product and group, in the reporting currency.")
    economy = Published("The reserve in each economic scenario, by product and group, if there was an economy.")
    time_values = Published("The reserve and the time value with their standard errors, if there was an economy.")
    sensitivities = Published("The book's derivatives by factor, age and year, if they were asked for.")

    @property
    def _weights(self) -> list[str]:
        return ["count", EXCHANGE_RATE] if self.summary["currency"] else ["count"]


def run_valuation(options: ValuationOptions, analysis: Analysis | None, result: type[R]) -> R:
    return execute(*open_valuation(options, analysis), options, result)
