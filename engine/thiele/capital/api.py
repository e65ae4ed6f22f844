"""`thiele.capital`."""

import datetime as dt
from collections.abc import Sequence

import polars as pl

from ..files.format import FileFormat
from ..files.locations import Location
from ..files.source import Data
from ..runs.rejections import MaxRejected
from ..runs.runner import valuation_day
from ..runs.settings import Progress, Settings
from ..valuation.api import Valuation, run_valuation
from .analysis import LifeCapital
from .rules_by_date import choose_rules


class Capital(Valuation):
    """The results of `capital`: a valuation whose policies have a `loss_<module>` for each shock."""

    @property
    def capital(self) -> pl.DataFrame:
        """In each year, each module's capital, their total `life`, and `operational`; and the risk margin."""
        return self.table("capital")


def capital(
    policies: Data,
    basis: Location,
    *,
    rules: Location | None = None,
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
) -> Capital:
    """Value a book, and find its life underwriting and operational capital, and its risk margin.

    `rules` is a TOML file, "solvency2" or "solvency2_2027". By default they are those in force on the valuation date.
    The other arguments are as for `value`.
    """
    analysis = LifeCapital(*choose_rules(rules, valuation_day(valuation_date)))
    settings = Settings(out, threads, strict, resume, scheduler, progress, force, accept, max_rejected)
    return run_valuation(
        policies, basis, valuation_date, method, file_format, std, by, scenarios, analysis, settings, Capital
    )
