"""`thiele.profit`."""

import datetime as dt
from collections.abc import Sequence

import polars as pl

from ..files.format import FileFormat
from ..files.locations import Location
from ..files.source import Data
from ..runs.rejections import MaxRejected
from ..runs.settings import Progress, Settings
from ..valuation.api import Valuation, run_valuation
from .analysis import ProfitTest


class Profit(Valuation):
    """The results of `profit`: a valuation whose policies have an `npv`, and the other measures of profit."""

    @property
    def signature(self) -> pl.DataFrame:
        """The expected profit of each year, by product and group."""
        return self.table("signature")


def profit(
    policies: Data,
    basis: Location,
    *,
    hurdle: float,
    target_margin: float | None = None,
    out: Location | None = None,
    valuation_date: dt.date | str | None = None,
    method: str | None = None,
    std: bool = False,
    by: Sequence[str] = (),
    scenarios: Location | None = None,
    file_format: FileFormat | None = None,
    threads: int | None = None,
    strict: bool = False,
    resume: bool = False,
    scheduler: str | None = None,
    progress: Progress | None = None,
    force: bool = False,
    accept: Sequence[str] = (),
    max_rejected: MaxRejected | None = None,
) -> Profit:
    """Value a book, and find what each policy earns, year by year, after the reserve that is booked for it.

    Profits are discounted at the yearly rate `hurdle`. With a `target_margin`, each new policy gets the premium that
    would earn it. The other arguments are as for `value`.
    """
    analysis = ProfitTest(float(hurdle), None if target_margin is None else float(target_margin))
    settings = Settings(out, threads, strict, resume, scheduler, progress, force, accept, max_rejected)
    return run_valuation(
        policies, basis, valuation_date, method, file_format, std, by, scenarios, analysis, settings, Profit
    )
