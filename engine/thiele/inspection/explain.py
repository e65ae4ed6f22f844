"""`thiele.explain`: one policy step by step, with its reserves by Thiele's backward equation."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import polars as pl

from ..arguments import About, documented
from ..doubts import stop_on_doubts
from ..errors import InputError
from ..files.batch import Batch
from ..files.book import Book
from ..messages import Message, Text
from ..options import Accepted, BasisArgument, BookFormat, Method, Policies, ValuationDate, ValuationOptions
from ..runs.findings import Findings, add_findings, messages_of
from ..runs.job import REJECTED
from ..valuation.book import POLICY_ID
from ..valuation.job import ValuationJob, open_valuation
from ..valuation.policies.contracts import PER_LIFE
from ..valuation.results.columns import POLICIES
from ..valuation.results.tables import CASH
from ..workers import Workers
from .steps import KeptPolicies, steps_of


class RejectedPolicy(InputError):
    def __init__(self, policy_id: str | int, column: str, reason: str) -> None:
        super().__init__(f"policy {policy_id} cannot be valued: {reason}")
        self.column, self.reason = column, reason


@dataclass(frozen=True)
class Explanation:
    """Attributes:
    policy: its row of `Valuation.policies`.
    steps: for each step, `force_*` (the mean over the coming step), `p_*`, `discount`, `expected_*`
        (each payment), `pv_*` (its present value), `reserve_*` (in each state) and `at_risk_*` (on each move).
        A policy with an account also has `account`, its movements `account_*`, and each `guarantee_*`.
    """

    policy: dict[str, Any]
    steps: pl.DataFrame


@documented
def explain(
    policies: Policies,
    basis: BasisArgument,
    policy_id: Annotated[str | int, About("The id of one of them.")],
    *,
    valuation_date: ValuationDate = None,
    method: Method = None,
    file_format: BookFormat = None,
    accept: Accepted = (),
) -> Explanation:
    """Lay open one policy of a book.

    >>> thiele.explain(thiele.sample("imss", 5), "imss", 1, valuation_date="2026-12-31").steps.columns[:4]
    ['step', 'time', 'date', 'age']
    """
    options = ValuationOptions(policies, basis, valuation_date=valuation_date, method=method, file_format=file_format)
    job, book = open_valuation(options)
    row = _find(book, policy_id)
    stop_on_doubts([*book.messages, *_doubts_of_row(job, book, row)], job.accept, accept)
    return explain_row(job, row)


def _doubts_of_row(job: ValuationJob, book: Book, row: Batch) -> list[Message]:
    """One policy can look as if its term were in months by chance, so such a doubt is judged on the whole book."""
    own = {doubt: found for doubt, found in job.look_over(row).items() if doubt.level == "doubt" and found.rows}
    if not any(found.share for found in own.values()):
        return messages_of(own)
    of_book: Findings = {}
    for batch in book.batches():
        add_findings(of_book, job.look_over(batch))
    return messages_of({doubt: of_book[doubt] for doubt in own})


def explain_row(job: ValuationJob, row: Batch) -> Explanation:
    batch = row.copy()
    batch.put(PER_LIFE, [True])
    kept = KeptPolicies()
    pieces = list(replace(job.base, analysis=kept).run([batch], Workers()))
    (results,) = (piece for piece in pieces if piece.rows)
    if len(results.rows[REJECTED]):
        fault = results.rows[REJECTED].to_pylist()[0]
        raise RejectedPolicy(fault[POLICY_ID], fault["column"], Text.unpacked(fault["reason"]))
    policy = {column: value for column, value in results.rows[POLICIES].to_pylist()[0].items() if value is not None}
    del policy["count"]
    flows = (term.values for piece in pieces for term in piece.terms if term.name.startswith(f"{CASH}/"))
    return Explanation(policy, steps_of(kept.policies[0], next(flows, None)))


def _find(book: Book, policy_id: str | int) -> Batch:
    found = []
    for batch in book.batches():
        places = (pl.Series(batch.table[POLICY_ID]).cast(pl.String) == str(policy_id)).arg_true()
        found += [batch.take(np.array([place])) for place in places.head(3)]
    if not found:
        raise InputError(f"{book.source.name} has no policy '{policy_id}'")
    if len(found) > 1:
        raise InputError(f"policy '{policy_id}' is repeated, in rows {found[0].rows[0]} and {found[1].rows[0]}")
    return found[0]
