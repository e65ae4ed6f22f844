"""A valuation as the runner sees it: the base and its scenarios, over one reading of the book."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from ..basis.basis import Basis
from ..basis.scenarios import BASE
from ..errors import InputError
from ..files.batch import Batch
from ..files.book import Book
from ..files.format import FileFormat
from ..files.names import Role, plain_name
from ..files.source import Data
from ..files.unread import passed_over
from ..runs.job import REJECTED, Outcome, Piece, Stream, in_scenario, rejected_schema, scenario_piece
from ..runs.series import Series
from ..workers import Workers
from .policies.contracts import EQUIVALENCE, PAID
from .policies.plausibility_checks import basis_warnings
from .policies.times import CALENDAR, DERIVED
from .product.model import Plan, make_plans, merged_roles
from .results import tables
from .valuer import POLICIES, Analysis, Valuer

POLICY_ID = "policy_id"
_COLUMNS: dict[str, Role] = {
    POLICY_ID: "id",
    **dict.fromkeys(("product", "state"), "text"),
    **dict.fromkeys(("age", "issue_age", "duration", "premium", "count"), "number"),
    **dict.fromkeys(("birth_date", "issue_date"), "date"),
}
_CLOCK: dict[str, Role] = {"time_in_state": "number", "state_date": "date"}
_PARTNER: dict[str, Role] = {"partner_age": "number", "partner_birth_date": "date"}


@dataclass(frozen=True)
class ValuationJob:
    base: Valuer
    scenarios: dict[str, Valuer]
    labels: list[str]  # the `by` columns, as the user wrote them
    description: dict[str, Any]
    main_table = POLICIES
    lists_rejected = False

    @property
    def _valuers(self) -> dict[str | None, Valuer]:
        return dict([(None, self.base), *self.scenarios.items()])

    def describe(self) -> dict[str, Any]:
        return self.description

    def schemas(self) -> dict[str, pa.Schema]:
        return {
            in_scenario(name, table): schema
            for name, valuer in self._valuers.items()
            for table, schema in ((POLICIES, valuer.schema), (REJECTED, rejected_schema(valuer.id_field)))
        }

    def run(self, batches: Iterable[Batch], workers: Workers) -> Iterator[Piece]:
        if not self.scenarios:
            yield from self.base.run(batches, workers)
            return
        unread, priced = list(batches), []
        for piece in self.base.run([batch.copy() for batch in unread], workers):
            if piece.rows:
                priced.append(_with_premiums(unread.pop(0), piece))
            yield piece
        for name, valuer in self.scenarios.items():
            for piece in valuer.run((batch.copy() for batch in priced if len(batch)), workers):
                yield scenario_piece(name, piece)

    def finish(self, series: Series) -> Outcome:
        frames: dict[str, pl.DataFrame | Stream] = {}
        totals, warnings = {}, list[str]()
        for name, valuer in self._valuers.items():
            own = series.under(in_scenario(name, ""))
            profiles = tables.profiles(valuer, own)
            sums = tables.totals(valuer, profiles)
            more = (valuer.analysis or Analysis()).finish(valuer.plans, own, self.labels, sums)
            usual: dict[str, pl.DataFrame | Stream] = {
                "cashflows": tables.cash_flows(valuer, own, self.labels),
                "profile": tables.profile(valuer, profiles),
            }
            frames |= {in_scenario(name, table): frame for table, frame in (usual | more.tables).items()}
            totals[name or BASE] = sums | more.summary
            warnings += [warning for warning in more.warnings if warning not in warnings]
        if not self.scenarios:
            return Outcome(frames, totals[BASE], warnings)
        added = self.base.sums
        rows = [
            {"scenario": name, "product": product, **{column: figures.get(column) for column in ("policies", *added)}}
            | {"difference": figures["reserve"] - totals[BASE]["totals"][product]["reserve"]}
            for name, each in totals.items()
            for product, figures in each["totals"].items()
        ]
        schema = {"scenario": pl.String, "product": pl.String, "policies": pl.Int64}
        frames["scenarios"] = pl.DataFrame(rows, schema | dict.fromkeys([*added, "difference"], pl.Float64))
        return Outcome(frames, totals[BASE] | {"scenarios": {name: totals[name] for name in self.scenarios}}, warnings)


def _with_premiums(batch: Batch, base: Piece) -> Batch:
    """The rows that the base valued, bound to its premiums: a stress does not reprice a policy."""
    valued = batch.take(np.flatnonzero(base.valued(batch)))
    valued.put(PAID, base.rows[POLICIES]["premium"].combine_chunks())
    valued.put(EQUIVALENCE, base.rows[POLICIES]["equivalence_premium"].combine_chunks())
    return valued


def open_valuation(
    policies: Data,
    basis: Basis,
    today: dt.date | None,
    method: str | None = None,
    form: FileFormat | None = None,
    *,
    std: bool = False,
    by: Sequence[str] = (),
    scenarios: Mapping[str, Basis] | None = None,
    threads: int | None = None,
    analysis: Analysis | None = None,
) -> tuple[ValuationJob, Book]:
    """Everything that can be checked before the first row is valued."""
    more, stressed = analysis or Analysis(), dict(scenarios or {})
    groups = group_names(by, (*tables.CASH_COLUMNS, *more.reserved))
    plans = {
        name: make_plans(more.prepare(each), method, today, basis) for name, each in {BASE: basis, **stressed}.items()
    }
    every = [plan for each in plans.values() for plan in each.values()]
    book = open_book(policies, every, list(groups), form or FileFormat(), threads)
    book.warnings += dict.fromkeys(w for each in (basis, *stressed.values()) for w in basis_warnings(each))
    valuers = {name: valuer_of(each, book, list(groups), std, analysis) for name, each in plans.items()}
    options = {"valuation_date": today, "method": method or basis.spec.method, "std": std, "by": list(groups.values())}
    description = {"command": "value", "options": options, "basis": basis.record()} | more.describe()
    if stressed:
        description["scenario_bases"] = {name: each.record() for name, each in stressed.items()}
    return ValuationJob(valuers.pop(BASE), valuers, list(groups.values()), description), book


def group_names(by: Sequence[str], reserved: Sequence[str]) -> dict[str, str]:
    """Each column to group by, and how the user wrote it."""
    groups = {plain_name(label): label for label in ([by] if isinstance(by, str) else by)}
    groups.pop("product", None)
    if clash := groups.keys() & set(reserved):
        raise InputError(f"cannot group by '{min(clash)}': the results have such a column; map it to another name")
    return groups


def valuer_of(
    plans: dict[str, Plan], book: Book, by: list[str], std: bool = False, analysis: Analysis | None = None
) -> Valuer:
    objections = {name: why for name, plan in plans.items() if analysis and (why := analysis.objection(plan))}
    lacking = objections | _lacking(plans, book)
    return Valuer(plans, lacking, pa.field(POLICY_ID, book.id_type), by, std, "premium" in book, analysis)


def open_book(policies: Data, plans: list[Plan], groups: list[str], form: FileFormat, threads: int | None) -> Book:
    """With the columns that these plans read, and those to group by."""
    uses: list[tuple[str, Role]] = [(c, "sex" if c in ("sex", "partner_sex") else "text") for c in groups]
    uses += [use for plan in plans for use in plan.uses]
    partners = _PARTNER if any(plan.has_partner for plan in plans) else {}
    roles = merged_roles([use for use in uses if use[0] != "partner_issue_age"]) | partners | _COLUMNS
    roles |= _CLOCK if any(each.clocked for plan in plans for each in plan.both) else {}
    labels = {column for column, role in uses if role == "text"}
    book = Book(policies, roles, POLICY_ID, form, labels, {"issue_age": ("age", "birth_date")}, threads)
    book.require("age", "birth_date", "issue_age")
    if len(products := plans[0].basis.spec.products) > 1:
        book.require("product", why=f", to choose among {', '.join(products)}")
    derived = [column for column in (*DERIVED, *CALENDAR) if partners or not column.startswith("partner_")]
    for column in set(groups) - {"state", *derived}:
        book.require(column, why=" to group by")

    defaults = ["state", "count", *["premium"] * any(plan.has_premium for plan in plans)]
    defaults += [] if "duration" in book or "issue_date" in book else ["issue_date", "duration"]
    defaults += [column for plan in plans for column in plan.columns if not plan.needs(column)]
    states = list({state: None for plan in plans for state in plan.product.states})
    book.warnings += passed_over(
        book, [c for c in dict.fromkeys(defaults) if c not in book], {"state": states}, plans[0].today
    )
    return book


def _lacking(plans: dict[str, Plan], book: Book) -> dict[str, str]:
    """A missing column matters only once a policy of its product turns up."""
    lacking: dict[str, str] = {}
    for name, plan in plans.items():
        for either in [(column,) for column in plan.columns if plan.needs(column) and column not in CALENDAR] + [
            tuple(_PARTNER)
        ] * plan.has_partner:
            if not any(column in book for column in either):
                lacking.setdefault(name, book.lack(*either, why=f", which the product {name} needs"))
    return lacking
