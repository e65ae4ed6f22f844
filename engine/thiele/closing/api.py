"""`thiele.change`."""

from typing import NotRequired

import polars as pl

from ..arguments import taking
from ..files.run_record import RunRecord
from ..jobs import ChangeOptions
from ..runs.results import Run
from ..runs.runner import execute
from ..valuation.results.columns import POLICIES
from ..valuation.results.summary import ByName
from .job import open_change


class ChangeSummary(RunRecord):
    """The optional keys are there with a result `booked`, and with a ledger."""

    change: ByName  # by step
    totals: dict[str, ByName]  # the same, by product
    booked: NotRequired[ByName]
    surplus: NotRequired[ByName]  # by source
    surplus_by_product: NotRequired[dict[str, ByName]]
    surplus_of_office: NotRequired[ByName]
    accounts: NotRequired[ByName]
    cash: NotRequired[dict[str, ByName]]  # by source: the actual and the expected


class Change(Run):
    """The results of `change`. Its amounts are weighted by count."""

    summary: ChangeSummary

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


@taking(ChangeOptions)
def change(options: ChangeOptions) -> Change:
    """Roll forward from the reserve of the `old` book at `from_date` to that of the `new` book at `to_date`.

    >>> old = pl.DataFrame({"policy_id": [1], "product": "annuity_due", "age": 60, "duration": 0, "amount": 100})
    >>> new = old.with_columns(age=61, duration=1)
    >>> run = thiele.change(old, new, "textbook", from_date="2026-12-31", to_date="2027-12-31")
    >>> round(run.summary["change"]["expected_payments"], 2)
    -100.0
    """
    return execute(*open_change(options), options, Change)
