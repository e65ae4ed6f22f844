"""A valuation as the runner sees it: the base and its scenarios, over one reading of the book."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import pyarrow as pa

from ..basis.basis import load_basis, own_tables, refuse_other_currency
from ..basis.figures import STD
from ..basis.scenarios import BASE, ByProduct, apply_scenarios, stress_basis
from ..files.batch import Batch
from ..files.book import Book
from ..files.format import FileFormat
from ..messages import Message, Text
from ..options import ValuationOptions
from ..runs.findings import Findings
from ..runs.job import REJECTED, Outcome, Piece, Stream, Summary, in_scenario, rejected_schema, scenario_piece
from ..runs.runner import valuation_day
from ..runs.series import Series
from ..workers import Workers
from .book import POLICY_ID, carried_fields, group_names, lacking_columns, open_book
from .policies.contracts import BOUND_PREMIUMS
from .product.model import ProductModel, product_models
from .product.plausibility_checks import basis_messages
from .results.analysis import Analysis
from .results.columns import POLICIES
from .results.comparison import comparable
from .results.margins import margins
from .results.summary import BookTotals
from .results.tables import CASH_COLUMNS, cash_flows
from .results.totals import profile_table, read_profiles, totals, totals_table
from .unread_terms import unread_terms
from .valuer import Valuer

BASE_ONLY = "base only"  # the base's terms of the rows that a scenario rejected


@dataclass(frozen=True)
class ValuationJob:
    base: Valuer
    scenarios: dict[str, Valuer]
    labels: list[str]  # the `by` columns, as the user wrote them
    description: Summary
    main_table = POLICIES
    lists_rejected = False

    @property
    def _valuers(self) -> dict[str | None, Valuer]:
        return dict([(None, self.base), *self.scenarios.items()])

    @property
    def accept(self) -> list[str]:
        return [name for valuer in self._valuers.values() for name in valuer.basis.spec.accept]

    def look_over(self, batch: Batch) -> Findings:
        return self.base.look_over(batch)

    def schemas(self) -> dict[str, pa.Schema]:
        schemas: dict[str, pa.Schema] = {}
        for scenario, valuer in self._valuers.items():
            tables = {POLICIES: valuer.columns.schema, REJECTED: rejected_schema(valuer.id_field)}
            if valuer.analysis:
                tables |= valuer.analysis.schemas(valuer.id_field)
            schemas |= {in_scenario(scenario, table): schema for table, schema in tables.items()}
        return schemas

    def run(self, batches: Iterable[Batch], workers: Workers) -> Iterator[Piece]:
        if not self.scenarios:
            yield from self.base.run(batches, workers)
            return
        unpriced, priced = list(batches), []
        for piece in self.base.run([batch.copy() for batch in unpriced], workers):
            if POLICIES in piece.rows:
                priced.append(_with_premiums(unpriced.pop(0), piece))
            yield piece
        for name, valuer in self.scenarios.items():
            yield from self._stress(name, valuer, [batch for batch in priced if len(batch)], workers)

    def _stress(self, name: str, valuer: Valuer, batches: list[Batch], workers: Workers) -> Iterator[Piece]:
        """The base values again the rows that the scenario rejects, so that the two are compared without them."""
        waiting, rejected = iter(batches), []
        for piece in valuer.run((batch.copy() for batch in batches), workers):
            if POLICIES in piece.rows:
                batch = next(waiting)
                rejected.append(batch.take(np.flatnonzero(~piece.valued(batch))) if piece.rows[REJECTED] else None)
            yield scenario_piece(name, piece)
        for piece in self.base.run(filter(None, rejected), workers):
            yield scenario_piece(f"{name}/{BASE_ONLY}", Piece(terms=piece.terms))

    def finish(self, series: Series) -> Outcome:
        tables: dict[str, pl.DataFrame | Stream] = {}
        of_basis: dict[str, BookTotals] = {}
        summaries: dict[str, Summary] = {}
        messages: list[Message] = []
        for scenario, valuer in self._valuers.items():
            own = series.under(in_scenario(scenario, ""))
            of_basis[scenario or BASE] = book = self._totals(valuer, own)
            more = (valuer.analysis or Analysis()).finish(valuer.products, own, self.labels, book)
            tables |= {
                in_scenario(scenario, name): each for name, each in (self._tables(valuer, own) | more.tables).items()
            }
            summaries[scenario or BASE] = {**book, "currency": valuer.columns.currency, **more.summary}
            messages += more.messages
        if not self.scenarios:
            return Outcome(tables, summaries[BASE], messages)
        tables["scenarios"] = self._differences(of_basis)
        return Outcome(tables, {**summaries.pop(BASE), "scenarios": summaries}, messages)

    def _totals(self, valuer: Valuer, series: Series) -> BookTotals:
        book = totals(valuer.columns, read_profiles(valuer.columns, series))
        if found := margins(book["totals"], series):
            book["margins"] = found
        if left_out := read_profiles(self.base.columns, series.under(f"{BASE_ONLY}/")):
            book["base_only"] = totals(self.base.columns, left_out)
        return book

    def _tables(self, valuer: Valuer, series: Series) -> dict[str, pl.DataFrame | Stream]:
        return {
            "cashflows": cash_flows(valuer.products, series, self.labels),
            "profile": profile_table(valuer.columns, read_profiles(valuer.columns, series)),
            "totals": totals_table(valuer.columns, series, self.labels),
        }

    def _differences(self, summaries: Mapping[str, BookTotals]) -> pl.DataFrame:
        """Each product's totals in each scenario, and its reserve less the base's for the same policies."""
        sums, rows = list(dict.fromkeys(name for each in self._valuers.values() for name in each.columns.sums)), []
        for scenario, summary in summaries.items():
            for product, figures in summary["totals"].items():
                difference = figures["reserve"] - comparable(summaries[BASE], summary, "reserve", product)
                rows.append((scenario, product, figures["policies"], *map(figures.get, sums), difference))
        labels = {"scenario": pl.String, "product": pl.String, "policies": pl.Int64}
        return pl.DataFrame(rows, labels | dict.fromkeys([*sums, "difference"], pl.Float64), orient="row")


def _with_premiums(batch: Batch, base: Piece) -> Batch:
    """The rows that the base valued, bound to its premiums: a stress does not reprice a policy."""
    valued = batch.take(np.flatnonzero(base.valued(batch)))
    for column, figure in BOUND_PREMIUMS.items():
        if figure in base.rows[POLICIES].column_names:
            valued.put(column, base.rows[POLICIES][figure].combine_chunks())
    return valued


def open_valuation(options: ValuationOptions, analysis: Analysis | None = None) -> tuple[ValuationJob, Book]:
    """Everything that can be checked before the first row is valued."""
    basis, today, method = load_basis(options.basis), valuation_day(options.valuation_date), options.method
    documents, doubts, notes = apply_scenarios(options.scenarios, basis.document, stress_basis)
    more, stressed = analysis or Analysis(), {name: load_basis(document) for name, document in documents.items()}
    bases = {BASE: basis, **stressed}
    for each in stressed.values():
        refuse_other_currency(basis, each)
    groups = group_names(options.by, (*CASH_COLUMNS, *more.reserved))
    products = {name: product_models(more.prepare(each), method, today, basis) for name, each in bases.items()}
    every = [product for on_basis in products.values() for product in on_basis.values()]
    book = open_book(options.policies, every, list(groups), options.file_format or FileFormat(), options.threads)
    book.messages += [*basis_messages(basis), *more.messages]
    book.messages += [
        each.at(Text("in scenario {variant}", name)) for name in stressed for each in basis_messages(stressed[name])
    ]
    book.messages += notes
    valuers = {
        name: replace(
            valuer_of(on_basis, book, list(groups), options.std, analysis, doubts), carried=carried_fields(book, groups)
        )
        for name, on_basis in products.items()
    }

    std, labels = valuers[BASE].std, list(groups.values())
    chosen = {"valuation_date": today, "method": method or basis.spec.method, "std": std, "by": labels}
    description = {"command": "value", "options": chosen, "basis": basis.record(), **more.describe()}
    description |= own_tables(file for each in bases.values() for file in each.files)
    if stressed:
        description["scenario_bases"] = {name: each.record() for name, each in stressed.items()}
    return ValuationJob(valuers.pop(BASE), valuers, labels, description), book


def valuer_of(
    products: dict[str, ProductModel],
    book: Book,
    by: list[str],
    std: bool = False,
    analysis: Analysis | None = None,
    messages: ByProduct | None = None,
) -> Valuer:
    objections = {name: why for name, each in products.items() if analysis and (why := analysis.objection(each))}
    lacking = objections | lacking_columns(products, book)
    std = std or any(STD in result.columns for product in products.values() for result in product.results.values())
    unread = unread_terms(products, book, by)
    told = {
        name: [*(messages or {}).get(name, []), *unread[name], *(analysis or Analysis()).doubts(each)]
        for name, each in products.items()
    }
    return Valuer(products, lacking, pa.field(POLICY_ID, book.id_type), by, std, "premium" in book, analysis, told)
