"""`thiele.profit`."""

from ..arguments import taking
from ..jobs import ProfitOptions
from ..runs.results import Published
from ..valuation.api import Valuation, run_valuation
from ..valuation.results.summary import ValuationSummary
from .analysis import ProfitFigures, ProfitTest


class ProfitSummary(ValuationSummary, ProfitFigures):
    hurdle: float
    target_margin: float | None


class Profit(Valuation):
    """The results of `profit`: a valuation whose policies have an `npv`, and the other measures of profit."""

    summary: ProfitSummary
    signature = Published("The expected profit of each year, by product and group.")


@taking(ProfitOptions)
def profit(options: ProfitOptions) -> Profit:
    """Value a book, and find what each policy earns, year by year, after the reserve that is booked for it.

    >>> thiele.profit("sample_data/imss.csv", "imss", hurdle=0.1).signature.columns
    ['product', 'year', 'amount']
    """
    margin = None if options.target_margin is None else float(options.target_margin)
    return run_valuation(options, ProfitTest(float(options.hurdle), margin), Profit)
