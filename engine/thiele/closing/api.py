"""`thiele.change`."""

import datetime as dt
from collections.abc import Sequence

import polars as pl

from ..basis.basis import load_basis
from ..errors import InputError
from ..files.format import FileFormat
from ..files.locations import Location
from ..files.source import Data
from ..runs.rejections import MaxRejected
from ..runs.results import Run
from ..runs.runner import execute, valuation_day
from ..runs.settings import Progress, Settings
from ..valuation.results.columns import POLICIES
from .job import BookAtDate, LedgerFile, open_change


class Change(Run):
    """The results of `change`. Its amounts are weighted by count."""

    @property
    def change(self) -> pl.DataFrame:
        """The steps from the opening reserve to the closing one, by product and group."""
        return self.table("change")

    @property
    def policies(self) -> pl.DataFrame:
        """The same steps for each policy: the old book's in their order, and then the new business."""
        return self.table(POLICIES)

    @property
    def experience(self) -> pl.DataFrame:
        """The actual and expected lives that opened in one state and closed in another."""
        return self.table("experience")

    @property
    def surplus(self) -> pl.DataFrame:
        """The gain from each source, by product and group, if there was a ledger."""
        return self.table("surplus")


def change(
    old: Data,
    new: Data,
    basis: Location,
    *,
    from_date: dt.date | str,
    to_date: dt.date | str,
    new_basis: Location | None = None,
    out: Location | None = None,
    method: str | None = None,
    by: Sequence[str] = (),
    file_format: FileFormat | None = None,
    threads: int | None = None,
    strict: bool = False,
    resume: bool = False,
    scheduler: str | None = None,
    progress: Progress | None = None,
    force: bool = False,
    accept: Sequence[str] = (),
    max_rejected: MaxRejected | None = None,
    ledger: Data | None = None,
    ledger_format: FileFormat | None = None,
) -> Change:
    """Roll forward from the reserve of the `old` book at `from_date` to that of the `new` book at `to_date`.

    `basis` is the old book's, and the new book's too unless `new_basis` is given. A `ledger` of the period's cash
    adds the analysis of surplus. It is read by `ledger_format`, or else with the decimal mark, date order and
    encoding of `file_format`. The other arguments are as for `value`.
    """
    start, end = valuation_day(from_date), valuation_day(to_date)
    old_basis = load_basis(basis)
    if start is None or end is None:
        raise InputError("an analysis of change needs both of its dates")
    opening = BookAtDate(old, old_basis, start)
    closing = BookAtDate(new, load_basis(new_basis) if new_basis else old_basis, end)
    form = file_format or FileFormat()
    ledger_form = ledger_format or form._for_other_file()
    lines = None if ledger is None else LedgerFile(ledger, ledger_form)
    job, book = open_change(opening, closing, lines, method, form, by, threads)
    return execute(
        job, book, Settings(out, threads, strict, resume, scheduler, progress, force, accept, max_rejected), Change
    )
