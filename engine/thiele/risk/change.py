"""The analysis of change as the runner sees it."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from thiele_kernels.columns.dates import years_between

from ..basis.basis import Basis
from ..errors import InputError
from ..files.batch import Batch
from ..files.book import Book
from ..files.format import FileFormat
from ..files.pairs import Pair, PairedBook
from ..files.source import Data
from ..runs.job import LABEL, REJECTED, Outcome, Piece, rejected_schema
from ..runs.repeats import repeated_ids
from ..runs.series import Series
from ..valuation.job import POLICY_ID, group_names, open_book, valuer_of
from ..valuation.policies.plausibility_checks import basis_warnings
from ..valuation.product.model import make_plans
from ..valuation.results import tables
from ..valuation.valuer import POLICIES, Valuer
from ..workers import Workers
from .batch_valuation import value_nights
from .expected import Expected, Grouped
from .roll_forward import Walk
from .stages import stages

BATCHES_AT_ONCE = 2


@dataclass(frozen=True)
class ChangeJob:
    opening: Valuer
    between: list[tuple[str, Valuer, list[str]]]  # each stage's step, its valuer and the products that it can change
    closing: Valuer
    years: float
    id_field: pa.Field
    labels: list[str]
    description: dict[str, Any]
    main_table = POLICIES
    lists_rejected = True

    @property
    def steps(self) -> list[str]:
        experience = [f"experience_{state}" for state in self.opening.states]
        ending = [*(step for step, *_ in self.between), "other", "new_business", "rejected", "closing"]
        return ["opening", "expected_payments", "interest", *experience, "exits", *ending]

    def describe(self) -> dict[str, Any]:
        return self.description

    def schemas(self) -> dict[str, pa.Schema]:
        steps = [pa.field(step, pa.float64(), False) for step in self.steps]
        return {
            POLICIES: pa.schema([self.id_field, ("product", LABEL), *steps]),
            REJECTED: rejected_schema(self.id_field),
        }

    def run(self, batches: Iterable[Batch], workers: Workers) -> Iterator[Piece]:
        waiting = (batch for batch in batches if isinstance(batch, Pair))
        while pairs := list(islice(waiting, BATCHES_AT_ONCE)):
            yield from self._walk(pairs, workers)

    def _walk(self, pairs: list[Pair], workers: Workers) -> Iterator[Piece]:
        curve = next(iter(self.between[0][1].plans.values())).curve
        old, new = Expected(states=self.opening.states, curve=curve), Grouped()
        closed = value_nights(replace(self.closing, analysis=new), [pair.new for pair in pairs], workers)
        walks = [Walk(pair, self.opening, self.closing, night) for pair, night in zip(pairs, closed, strict=True)]
        rows = list(workers.map(lambda walk: walk.old_rows(self.years), walks))
        for walk, night in zip(walks, value_nights(replace(self.opening, analysis=old), rows, workers), strict=True):
            walk.take_opening(night)
        for step, valuer, products in self.between:
            nights = value_nights(valuer, [walk.stage_rows(products) for walk in walks], workers)
            for walk, night in zip(walks, nights, strict=True):
                walk.take_stage(step, night)
        yield from workers.map(lambda walk: walk.piece(self.schemas()[POLICIES], old.groups, new.groups), walks)

    def finish(self, series: Series) -> Outcome:
        products, states = list(dict.fromkeys([*self.opening.plans, *self.closing.plans])), self.opening.states
        sums = {name: [own[0] for _, own in series.sums(f"walk/{name}")] for name in products}

        def total(rows: list[Any]) -> dict[str, float]:
            return {step: math.fsum(row[place] for row in rows) for place, step in enumerate(self.steps)}

        moves: dict[str, Sequence[str | None]] = {"from": states, "to": [*states, None]}
        return Outcome(
            {
                "change": tables.by_group(series, "walk", products, self.labels, {"step": self.steps}, ["amount"]),
                "experience": tables.by_group(
                    series, "moves", products, self.labels, moves, ["actual", "expected"], True
                ),
            },
            {
                "totals": {name: total(rows) for name, rows in sums.items() if rows},
                "change": total([row for rows in sums.values() for row in rows]),
            },
        )


def open_change(
    books: tuple[Data, Data],
    bases: tuple[Basis, Basis],
    dates: tuple[dt.date, dt.date],
    method: str | None,
    form: FileFormat,
    by: Sequence[str],
    threads: int | None,
) -> tuple[ChangeJob, Book]:
    (old, new), (start, end) = bases, dates
    if end <= start:
        raise InputError(f"the dates are in the wrong order: --from, {start}, must be before --to, {end}")
    first, last = ((day - dt.date(1970, 1, 1)).days for day in dates)
    years = float(years_between(np.array([first], np.int32), last)[0])
    groups = group_names(by, ("step", "from", "to", "actual", "expected", "amount"))
    way = [(stage, make_plans(stage.basis, method, end, old)) for stage in stages(old, new, years)]
    opening, closing = make_plans(old, method, start), make_plans(new, method, end)
    later = [plan for plans in (closing, *(plans for _, plans in way)) for plan in plans.values()]
    old_book = open_book(books[0], list(opening.values()), list(groups), form, threads)
    new_book = open_book(books[1], later, list(groups), form, threads)
    for book in (old_book, new_book):
        if (repeats := repeated_ids(book))["rows"]:
            fact = f"{book.source.name} has {repeats['rows']:,} rows with a repeated {POLICY_ID}"
            raise InputError(f"{fact} ({', '.join(map(str, repeats['examples'][:5]))}), and policies are matched by it")
    pairs = PairedBook(old_book, new_book)
    pairs.warnings += dict.fromkeys([*basis_warnings(old), *basis_warnings(new)])
    options = {
        "from_date": start,
        "valuation_date": end,
        "method": method or new.spec.method,
        "by": list(groups.values()),
    }
    job = ChangeJob(
        valuer_of(opening, old_book, list(groups)),
        [(stage.step, valuer_of(plans, new_book, []), stage.products) for stage, plans in way],
        valuer_of(closing, new_book, list(groups)),
        years,
        pa.field(POLICY_ID, pairs.id_type),
        list(groups.values()),
        {"command": "change", "options": options, "basis": new.record(), "old_basis": old.record()},
    )
    return job, pairs
