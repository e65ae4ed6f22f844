"""`thiele.change`."""

from typing import NotRequired

from ..arguments import taking
from ..files.run_record import RunRecord
from ..jobs import ChangeOptions
from ..runs.results import Published, Run
from ..runs.runner import execute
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
    change = Published("The steps from the opening reserve to the closing one, by product and group.")
    policies = Published("The same steps for each policy: the old book's in their order, and then the new business.")
    experience = Published("The actual and expected lives that opened in one state and closed in another.")
    surplus = Published("The gain from each source, by product and group, if there was a ledger.")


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
