"""A seeded sample of a run's policies, explained from the very files that the run read."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ..basis.basis import Basis, GivenBasis, load_basis
from ..errors import InputError, RunError
from ..files.batch import Batch
from ..files.book import Book
from ..files.format import FileFormat
from ..files.run_record import BasisRecord, Content, RunRecord
from ..files.source import Data
from ..inspection.explain import explain_row
from ..options import ValuationOptions
from ..runs.results import Run
from ..runs.runner import valuation_day
from ..valuation.job import open_valuation
from ..valuation.product.model import ProductModel
from ..valuation.results.columns import POLICIES

_PLACE, _DRAW = "place among the valued", "its draw"
_AGREES = 1e-9  # of a policy's payments


class SampledPolicy(NamedTuple):
    row: int  # of the book, from 1
    product: ProductModel
    cells: dict[str, object]  # those of its row that were read
    figures: Content  # as the run published them
    steps: pl.DataFrame


def sampled_policies(
    run: Run, book: Data | None, basis: GivenBasis | None, size: int, seed: int
) -> Iterator[SampledPolicy]:
    """`book` and `basis` stand in for those that the run names."""
    chosen = _chosen(run, size, seed)
    if chosen.is_empty():
        return
    summary, options = run.summary, run.summary["options"]
    today, form = valuation_day(options["valuation_date"]), FileFormat(**summary["input"]["file_format"])
    policies = _located(summary["input"]["path"], "book") if book is None else book
    same, method = _same_basis(summary, basis), options["method"]
    job, opened = open_valuation(
        ValuationOptions(policies, same, valuation_date=today, method=method, by=options["by"], file_format=form)
    )
    _refuse_other_book(summary, opened)

    rejected = run.rejected["row"].sort().to_numpy()
    places = chosen[_PLACE].to_numpy()
    rows = places + 1 + np.searchsorted(rejected - 1 - np.arange(len(rejected)), places, side="right")
    published = dict(zip(rows.tolist(), chosen.drop(_PLACE, _DRAW).iter_rows(named=True), strict=True))
    for batch in opened.batches():
        for place in np.flatnonzero(np.isin(batch.rows, rows)):
            row = batch.take(np.array([place]))
            figures, found = published[int(row.rows[0])], explain_row(job, row)
            _refuse_other_value(figures, found.policy)
            product = job.base.products[figures["product"]]
            yield SampledPolicy(int(row.rows[0]), product, _cells(row, opened), figures, found.steps)


def _chosen(run: Run, size: int, seed: int) -> pl.DataFrame:
    """At random within each product, and from the products in turn, so that small ones are there too."""
    rng, first, kept = np.random.default_rng(seed), 0, list[pl.DataFrame]()
    turn = pl.col(_DRAW).rank("ordinal").over("product")
    for frame in run._batches(POLICIES, None):
        places, draws = pl.Series(_PLACE, first + np.arange(len(frame))), pl.Series(_DRAW, rng.random(len(frame)))
        kept = [pl.concat([*kept, frame.with_columns(places, draws)]).filter(turn <= size)]
        first += len(frame)
    return kept[0].sort(turn, _DRAW).head(size)


def _located(path: str | None, what: str) -> str:
    if path is None:
        raise InputError(f"the run's {what} was not a file, so the sample needs it: give `{what}`")
    return path


def _same_basis(summary: RunRecord, given: GivenBasis | None) -> Basis:
    recorded = summary["basis"]
    basis = load_basis(given or recorded.get("path") or recorded["name"])

    def hashes(record: BasisRecord) -> list[str]:
        return [record["sha256"], *record["extends"].values(), *sorted(record["tables"].values())]

    if hashes(basis.record()) != hashes(recorded):
        fact = f"{basis.document.name}, or a file that it reads, is not as it was in the run"
        raise RunError(f"{fact}; give the run's own with --basis, or value the book again")
    return basis


def _refuse_other_book(summary: RunRecord, book: Book) -> None:
    then, now = dict(summary["input"]), book.source.identity()
    hashes = [key for key in ("sha256", "listing_sha256") if key in then and key in now]
    if book.rows != summary["rows_read"] or any(then[key] != now[key] for key in hashes):
        raise RunError(
            f"{book.source.name} is not as it was in the run; give the run's own with --book, or value it again"
        )


def _refuse_other_value(published: Content, found: Content) -> None:
    """A book in memory has no hash, and a later release may have corrected a result."""
    size = sum(abs(found[name]) for name in ("pv_benefits", "pv_expenses", "pv_premiums"))
    if published["policy_id"] != found["policy_id"] or abs(published["reserve"] - found["reserve"]) > _AGREES * size:
        fact = f"policy {published['policy_id']} had a reserve of {published['reserve']:,.2f} in the run"
        raise RunError(f"{fact}, and its row now gives {found['reserve']:,.2f}; value the book again")


def _cells(row: Batch, book: Book) -> dict[str, object]:
    """Under the file's own names."""
    return {theirs: row.table[ours][0].as_py() for ours, theirs in book.source.columns.items() if ours in row}
