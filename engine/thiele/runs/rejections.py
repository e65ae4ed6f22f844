"""How many rejected rows a run can bear. A total is of the whole book, or it says that it is not."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from ..errors import InputError
from ..files.run_record import RunRecord

if TYPE_CHECKING:
    from .results import Run

ANY_NUMBER = "100%"
SHOWN = 5  # reasons


class RejectedRowsError(InputError):
    """A run rejected more rows than it may.

    Attributes:
        run: its results, whose totals lack those rows. One that was kept out of its folder has those rows alone.
        is_published: whether it was put in its folder all the same, as the command does with exit status 3.
    """

    def __init__(self, text: str, run: "Run", is_published: bool) -> None:
        super().__init__(text)
        self.run, self.is_published = run, is_published

    def __reduce__(self) -> tuple[object, ...]:
        return RejectedRowsError, (str(self), self.run, self.is_published)


class Rejections(NamedTuple):
    of: str  # "rows", "lines of the ledger" and so on
    rejected: int
    read: int

    def __str__(self) -> str:
        return f"{self.rejected:,} of {self.read:,} {self.of} were rejected"


class Limit(NamedTuple):
    rows: float = math.inf
    share: float = math.inf

    @classmethod
    def of(cls, given: int | float | str | None) -> "Limit | None":
        """From a count, or a share as 0.02 or "2%"."""
        if given is None:
            return None
        text = str(given).strip()
        with suppress(ValueError):
            if text.isdecimal():
                return cls(rows=int(text))
            share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
            if 0 <= share <= 1:
                return cls(share=share)
        raise InputError(f"max_rejected should be a count such as 10, or a share such as 0.02 or 2%, not {given}")

    def first_past(self, every: list[Rejections]) -> Rejections | None:
        most = (min(self.rows, self.share * max(each.read, 1) * (1 + 1e-12)) for each in every)
        return next((each for each, allowed in zip(every, most, strict=True) if each.rejected > allowed), None)


TO_REPLACE_A_RUN, IN_PYTHON = Limit(share=0.01), Limit(rows=0)


def rejections_of(record: RunRecord) -> list[Rejections]:
    """Of the book, of each scenario with the book's, and of any ledger."""
    read, rejected = record["rows_read"], record["rows_rejected"]
    found = [Rejections("rows", rejected, read)]
    found += [
        Rejections(f"rows in scenario {name}", rejected + n, read)
        for name, n in record["rejected_in_scenarios"].items()
    ]
    if "ledger_rejected" in record:
        lines = sum(int(each["lines"]) for each in record["ledger_rejected"].values())
        found.append(Rejections("lines of the ledger", lines, record["input"]["ledger"]["rows"]))
    return found


def why_not_to_publish(record: RunRecord, stated: Limit | None, earlier: RunRecord | None) -> str | None:
    """`earlier` is the record of the run whose place it would take."""
    if stated and (past := stated.first_past(rejections_of(record))):
        return f"{past}, which is more than --max-rejected allows, so nothing was published"
    if earlier and earlier["rows_valued"] and not record["rows_valued"]:
        return f"the book has no valid row, so the run of {earlier['rows_valued']:,} stays"
    if earlier and not stated and (past := TO_REPLACE_A_RUN.first_past(rejections_of(record))):
        return f"{past}, which is over 1%, so the earlier run stays; mend them, or allow more with --max-rejected"
    return None


def with_reasons(text: str, record: RunRecord) -> str:
    reasons = list(record["rejected_by_reason"].items())[:SHOWN]
    return "\n  rejected ".join([text, *(f"{count:,}: {reason}" for reason, count in reasons)])
