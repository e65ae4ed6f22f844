"""The analysis of change as the runner sees it."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from thiele_kernels.arrays import Floats
from thiele_kernels.columns.dates import years_between

from ..basis.basis import load_basis, own_tables, refuse_other_currency
from ..basis.figures import BOOKED
from ..errors import InputError
from ..files.batch import Batch
from ..files.book import Book
from ..files.format import FileFormat
from ..files.pairs import OLD_BOOK, Pair, PairedBook
from ..jobs import ChangeOptions
from ..runs.findings import Findings, doubts_at, findings_of
from ..runs.job import LABEL, REJECTED, Outcome, Piece, Summary, rejected_schema
from ..runs.repeats import repeats_in
from ..runs.runner import valuation_day
from ..runs.series import Series
from ..valuation.book import POLICY_ID, group_names, open_book
from ..valuation.job import valuer_of
from ..valuation.product.model import product_models
from ..valuation.product.plausibility_checks import basis_messages
from ..valuation.results.columns import POLICIES
from ..valuation.results.tables import by_group
from ..valuation.valuer import Valuer
from ..workers import Workers
from . import steps as step
from .batch_valuation import value_batches
from .expected import ExpectedClosing, Grouped
from .ledger import LEDGER_REJECTED, REJECTED_LINES, PairLedger
from .ledger_lines import open_ledger, unconverted_currencies
from .ledger_payments import LedgerPayments
from .pairing import check_ageing
from .roll_forward import RollForward, ValuedSide, closing_states, old_rows
from .sources import sources_of
from .stages import Stage, stages
from .steps import Step
from .surplus import SurplusAnalysis

BATCHES_AT_ONCE = 2


class StageValuer(NamedTuple):
    stage: Stage
    valuer: Valuer


@dataclass(frozen=True)
class ChangeJob:
    opening: Valuer
    between: list[StageValuer]
    closing: Valuer
    years: float
    id_field: pa.Field
    labels: list[str]
    description: Summary
    surplus: SurplusAnalysis | None  # if there is a ledger
    main_table = POLICIES
    lists_rejected = True

    @property
    def currency(self) -> str | None:
        return self.closing.columns.currency or self.opening.columns.currency

    @property
    def steps(self) -> list[Step]:
        expected = [step.OPENING, step.EXPECTED_PAYMENTS, step.INTEREST]
        actual = [*map(step.experience, self.opening.columns.states), step.EXITS]
        of_basis = [*(each.stage.step for each in self.between), *([step.EXCHANGE_RATES] if self.currency else [])]
        return [*expected, *actual, *of_basis, step.OTHER, step.NEW_BUSINESS, step.REJECTED_ROWS, step.CLOSING]

    @property
    def accept(self) -> list[str]:
        return [*self.opening.basis.spec.accept, *self.closing.basis.spec.accept]

    def look_over(self, batch: Batch) -> Findings:
        assert isinstance(batch, Pair)
        new, has_old = batch.new.copy(), batch.where < len(batch.old)
        check_ageing(batch, new, has_old, self.opening, self.closing, self.years)
        of_old = doubts_at(OLD_BOOK, self.opening.look_over(batch.old))
        return findings_of([new]) | self.closing.look_over(batch.new) | of_old

    def schemas(self) -> dict[str, pa.Schema]:
        steps = [pa.field(each.name, pa.float64(), nullable=False) for each in self.steps]
        return {
            POLICIES: pa.schema([self.id_field, ("product", LABEL), *steps]),
            REJECTED: rejected_schema(self.id_field),
            **({LEDGER_REJECTED: REJECTED_LINES} if self.surplus else {}),
        }

    def run(self, batches: Iterable[Batch], workers: Workers) -> Iterator[Piece]:
        waiting = (batch for batch in batches if isinstance(batch, Pair))
        while pairs := list(islice(waiting, BATCHES_AT_ONCE)):
            yield from self._roll_forward(pairs, workers)

    def _roll_forward(self, pairs: list[Pair], workers: Workers) -> Iterator[Piece]:
        """The new rows are valued first, since the old ones are to be told what became of them."""
        closing = _sides(self.closing, Grouped(), [pair.new for pair in pairs], workers)
        surplus, states, places = self.surplus, self.opening.columns.states, range(len(pairs))
        ledgers = list(workers.map(partial(PairLedger, reader=surplus.reader), pairs)) if surplus else []
        closed_in = [
            closing_states(pairs[n], states, closing[n], ledgers[n].closing_states(states) if ledgers else None)
            for n in places
        ]
        told = workers.map(lambda n: old_rows(pairs[n], self.opening, closing[n], closed_in[n], self.years), places)
        expected = ExpectedClosing(states=states, curves=self.between[0].stage.basis.curves, by_source=bool(surplus))
        opening = _sides(self.opening, expected, list(told), workers)

        rolls = [
            RollForward(pairs[n], opening[n], closing[n], closed_in[n], self.years, ledgers[n] if ledgers else None)
            for n in places
        ]
        for stage, valuer in self.between:
            valuations = value_batches(valuer, [roll.stage_rows(stage.products) for roll in rolls], workers)
            for roll, results in zip(rolls, valuations, strict=True):
                roll.add_stage(stage, results)
        yield from workers.map(lambda roll: roll.piece(self.steps, self.schemas()[POLICIES]), rolls)
        if surplus:
            yield from workers.map(lambda n: surplus.piece(rolls[n], ledgers[n]), places)

    def finish(self, series: Series) -> Outcome:
        products = list(dict.fromkeys([*self.opening.products, *self.closing.products]))
        steps = [each.name for each in self.steps]
        of_groups = {name: [sums[0] for _, sums in series.sums(f"walk/{name}")] for name in products}

        def total(rows: list[Floats]) -> dict[str, float]:
            return {name: math.fsum(row[place] for row in rows) for place, name in enumerate(steps)}

        states = self.opening.columns.states
        moves: dict[str, Sequence[str | None]] = {"from": states, "to": [*states, None]}
        change = by_group(series, "walk", products, self.labels, {"step": steps}, ["amount"])
        experience = by_group(series, "moves", products, self.labels, moves, ["actual", "expected"], sparse=True)
        summary: dict[str, object] = {
            "totals": {name: total(rows) for name, rows in of_groups.items() if rows},
            "change": total([row for rows in of_groups.values() for row in rows]),
            "currency": self.currency,
        }
        if any(BOOKED in valuer.columns.results for valuer in (self.opening, self.closing)):
            booked = series.total(BOOKED, 2)
            summary[BOOKED] = dict(zip(("opening", "closing"), booked.tolist(), strict=True))
        more = self.surplus.finish(series, self.labels) if self.surplus else Outcome({}, {})
        tables = {"change": change, "experience": experience, **more.tables}
        return Outcome(tables, {**summary, **more.summary}, more.messages, more.reasons)


def _sides(valuer: Valuer, analysis: Grouped, batches: list[Batch], workers: Workers) -> list[ValuedSide]:
    valuations = value_batches(replace(valuer, analysis=analysis), batches, workers)
    return [ValuedSide(valuer, results, analysis.groups) for results in valuations]


def open_change(options: ChangeOptions) -> tuple[ChangeJob, Book]:
    start, end = valuation_day(options.from_date), valuation_day(options.to_date)
    if start is None or end is None:
        raise InputError("an analysis of change needs both of its dates")
    if end <= start:
        raise InputError(f"the dates are in the wrong order: --from, {start}, must be before --to, {end}")
    method, form, threads = options.method, options.file_format or FileFormat(), options.threads
    old_basis, has_ledger = load_basis(options.basis), options.ledger is not None
    new_basis = load_basis(options.new_basis or old_basis)
    first_day, last_day = ((date - dt.date(1970, 1, 1)).days for date in (start, end))
    years = float(years_between(np.array([first_day], np.int32), last_day)[0])
    refuse_other_currency(old_basis, new_basis)
    groups = group_names(options.by, ("step", "from", "to", "actual", "expected", "amount", *["source"] * has_ledger))

    between = list(stages(old_basis, new_basis, years))
    on_the_way = [product_models(stage.basis, method, end, old_basis, reserve_only=True) for stage in between]
    opening = product_models(old_basis, method, start)
    closing = product_models(new_basis, method, end)
    at_close = [product for products in (closing, *on_the_way) for product in products.values()]
    old_book = open_book(options.old, list(opening.values()), list(groups), form, threads)
    new_book = open_book(options.new, at_close, list(groups), form, threads)
    _refuse_repeated_ids(old_book)
    _refuse_repeated_ids(new_book)
    lines, reader = None, None
    if options.ledger is not None:
        ledger_form = options.ledger_format or form._for_other_file()
        lines, reader = open_ledger(
            options.ledger, ledger_form, LedgerPayments(opening, closing), (start, end), threads
        )
        if not (old_basis.spec.currency or new_basis.spec.currency):
            lines.messages += unconverted_currencies(lines, [old_book, new_book])
    pairs = PairedBook(old_book, new_book, lines)
    pairs.messages += [*basis_messages(old_basis), *basis_messages(new_basis)]
    of_sources = {name: sources_of(product).messages for name, product in (closing | opening).items() if lines}

    labels = list(groups.values())
    chosen = {
        "from_date": start,
        "valuation_date": end,
        "method": method or new_basis.spec.method,
        "by": labels,
    }
    job = ChangeJob(
        opening=valuer_of(opening, old_book, list(groups), messages=of_sources),
        between=[
            StageValuer(each, valuer_of(way, new_book, [])) for each, way in zip(between, on_the_way, strict=True)
        ],
        closing=valuer_of(closing, new_book, list(groups), messages=of_sources),
        years=years,
        id_field=pa.field(POLICY_ID, pairs.id_type),
        labels=labels,
        description={
            "command": "change",
            "options": chosen,
            "basis": new_basis.record(),
            "old_basis": old_basis.record(),
            **own_tables([*old_basis.files, *new_basis.files]),
        },
        surplus=SurplusAnalysis(reader) if reader else None,
    )
    return job, pairs


def _refuse_repeated_ids(book: Book) -> None:
    if (repeats := repeats_in(book)).rows:
        fact = f"{book.source.name} has {repeats.rows:,} rows with a repeated {POLICY_ID}"
        raise InputError(f"{fact} ({repeats.shown}), and policies are matched by it")
