"""What the jobs that value a book share: how they are run, and their results."""

import datetime as dt
from collections.abc import Sequence

import polars as pl

from ..basis.basis import load_basis
from ..basis.scenarios import apply_scenarios, stress_basis
from ..files.format import FileFormat
from ..files.locations import Location
from ..files.source import Data
from ..runs.results import Run
from ..runs.runner import R, execute, valuation_day
from ..runs.settings import Settings
from .job import open_valuation
from .results.analysis import Analysis
from .results.columns import POLICIES


class Valuation(Run):
    """The results of `value`."""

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


def run_valuation(
    policies: Data,
    basis: Location,
    date: dt.date | str | None,
    method: str | None,
    form: FileFormat | None,
    std: bool,
    by: Sequence[str],
    scenarios: Location | None,
    analysis: Analysis | None,
    settings: Settings,
    result: type[R],
) -> R:
    base, today = load_basis(basis), valuation_day(date)
    documents, doubts, notes = apply_scenarios(scenarios, base.document, stress_basis)
    stressed = {name: load_basis(document) for name, document in documents.items()}
    job, book = open_valuation(
        policies,
        base,
        today,
        method,
        form,
        std=std,
        by=by,
        scenarios=stressed,
        threads=settings.threads,
        analysis=analysis,
        doubts=doubts,
    )
    book.messages += notes
    return execute(job, book, settings, result)
