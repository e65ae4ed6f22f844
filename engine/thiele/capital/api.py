"""`thiele.capital`."""

from ..arguments import taking
from ..files.run_record import BasisRecord
from ..jobs import CapitalOptions
from ..runs.results import Published
from ..runs.runner import valuation_day
from ..valuation.api import Valuation, run_valuation
from ..valuation.results.summary import ValuationSummary
from .analysis import CapitalFigures, LifeCapital
from .rules_by_date import choose_rules


class CapitalSummary(ValuationSummary, CapitalFigures):
    rules: BasisRecord


class Capital(Valuation):
    """The results of `capital`: a valuation whose policies have a `loss_<module>` for each shock."""

    summary: CapitalSummary
    capital = Published("By year: each module's capital, their total `life`, and `operational`; and the risk margin.")


@taking(CapitalOptions)
def capital(options: CapitalOptions) -> Capital:
    """Value a book, and find its life underwriting and operational capital, and its risk margin.

    >>> run = thiele.capital("sample_data/imss.csv", "imss", valuation_date="2026-12-31")
    >>> run.capital.filter(year=0)["module"].to_list()[-3:]
    ['life', 'operational', 'risk_margin']
    """
    rules = choose_rules(options.rules, valuation_day(options.valuation_date))
    return run_valuation(options, LifeCapital(*rules), Capital)
