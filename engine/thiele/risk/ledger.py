"""The ledger: the cash that really moved in the period of a change, line by line."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.arrays import Floats, Ints, Mask

from ..doubts import Doubt
from ..errors import InputError
from ..files import cells
from ..files.arrow_types import as_text
from ..files.batch import Batch
from ..files.book import Book
from ..files.format import FileFormat
from ..files.names import Role, match_label
from ..files.pairs import Pair
from ..files.source import Data
from ..runs.job import rejected_schema
from ..valuation.book import POLICY_ID
from ..valuation.product.model import ProductModel
from .sources import INVESTMENT, SOURCES, sources_of

PAYMENT, AMOUNT, INCOME = "payment", "amount", "investment_income"
LEDGER_REJECTED = "ledger_rejected"
REJECTED_LINES = pa.schema([*rejected_schema(pa.field(POLICY_ID, pa.string())), (AMOUNT, pa.float64())])
_ROLES: dict[str, Role] = {POLICY_ID: "id", PAYMENT: "text", AMOUNT: "number"}
_UNKNOWN, _CEDED = -1, -2  # in place of a source
_SIGNS = np.array([1.0 if source in ("premiums", INVESTMENT) else -1.0 for source in SOURCES])  # of a gain


@dataclass(frozen=True)
class LedgerPayments:
    """What each of a ledger's payments means for each product. The old basis decides where it has both."""

    opening: Mapping[str, ProductModel]
    closing: Mapping[str, ProductModel]

    @cached_property
    def products(self) -> list[str]:
        return list(dict.fromkeys([*self.opening, *self.closing]))

    @cached_property
    def kinds(self) -> dict[str, set[str]]:
        """By the payment's name."""
        kinds: dict[str, set[str]] = {INCOME: set()}
        for product in (*self.opening.values(), *self.closing.values()):
            for name, payment in product.payments.items():
                kinds.setdefault(name, set()).add(payment.kind)
        return kinds

    @cached_property
    def names(self) -> list[str]:
        return list(self.kinds)

    @cached_property
    def sources(self) -> Ints:
        """[product, and then the office itself][payment]: a place in SOURCES."""
        table = np.full((len(self.products) + 1, len(self.names)), _UNKNOWN)
        table[:, 0] = SOURCES.index(INVESTMENT)
        table[-1, ["expense" in kinds for kinds in self.kinds.values()]] = SOURCES.index("expenses")
        for product in (*self.closing.values(), *self.opening.values()):
            of_payment = sources_of(product).of_payment
            for name in product.payments:
                source = SOURCES.index(of_payment[name]) if name in of_payment else _CEDED
                table[self.products.index(product.name), self.names.index(name)] = source
        return table

    def closing_states(self, product: ProductModel) -> list[tuple[str, str]]:
        """Each payment on a move, with the state that it leads to. Those from which fewest can be reached come first."""

        def onward(state: str) -> int:
            return int(product.reach[product.states.index(state)].sum())

        on_moves = ((name, each) for name, each in product.payments.items() if each.on and each.kind != "ceded")
        found = [(name, min((target for _, target in each.moves), key=onward)) for name, each in on_moves]
        return sorted(reversed(found), key=lambda each: onward(each[1]))


class Lines(NamedTuple):
    batch: Batch
    payment: Ints  # a place among the names
    amount: Floats


def _read(batch: Batch, names: list[str]) -> Lines:
    if not len(batch):
        return Lines(batch, np.zeros(0, np.int32), np.zeros(0))
    amount = batch.numbers(AMOUNT)
    batch.reject(np.abs(amount) > 1e18, AMOUNT, f"{AMOUNT} is too large")
    payment = batch.coded(PAYMENT, partial(match_label, choices=names), "no product has such a payment")
    return Lines(batch, payment, amount)


class OpenLedger(NamedTuple):
    book: Book
    has_income: bool  # from investments


def open_ledger(data: Data, form: FileFormat, payments: LedgerPayments, threads: int | None) -> OpenLedger:
    book = Book(
        data, _ROLES, POLICY_ID, form, [PAYMENT], threads=threads, without_id=payments.names, flag="--ledger-column"
    )
    book.require(PAYMENT)
    book.require(AMOUNT)
    totals = _by_payment(book.batches(), payments.names)
    for kind in ("premium", "benefit", "expense"):
        if _are_reversed(totals[[kinds == {kind} for kinds in payments.kinds.values()]].sum(0)):
            fact = f"{book.source.name}: most of its {kind}s are negative, so its signs seem to be reversed"
            raise InputError(f"{fact}; premiums, benefits and expenses are all positive, and only a refund is negative")
    for (name, kinds), of_payment in zip(payments.kinds.items(), totals, strict=True):
        if "ceded" not in kinds and _are_reversed(of_payment):
            seen = f"most lines of {name} are negative, and so is its total"
            book.messages.append(Doubt.REVERSED_SIGN(seen, "make them positive: only a refund or a loss is negative"))
    return OpenLedger(book, bool(totals[0, 0]))


def _by_payment(batches: Iterable[Batch], names: list[str]) -> Floats:
    """[payment][the sound lines, the negative ones less the positive, the amount]."""
    totals = np.zeros((len(names), 3))
    for batch, payment, amount in (_read(each, names) for each in batches):
        payment, amount = payment[batch.good], amount[batch.good]
        totals += np.column_stack([np.bincount(payment, each, len(names)) for each in (None, -np.sign(amount), amount)])
    return totals


def _are_reversed(totals: Floats) -> bool:
    _, more_negative, amount = totals
    return bool(more_negative >= 0 and amount < 0)


class PairCash(NamedTuple):
    """Gains, by their places in SOURCES."""

    of_pairs: Floats  # [source][pair], in each policy's own currency
    of_office: Floats
    rejected: pa.Table


class PaidOnMove(NamedTuple):
    payment: str
    state: str  # that the move leads to
    rows: Ints  # of the old book
    amounts: Floats  # in each policy's own currency


class PairLedger:
    """The lines of one batch of pairs."""

    def __init__(self, pair: Pair, payments: LedgerPayments) -> None:
        self._pair = pair
        self._payments = payments
        self._lines = _read(pair.lines.rows.copy(), payments.names)
        self._where = pair.lines.where
        unmatched = np.flatnonzero(self._where < 0)
        self._is_office: Mask = np.zeros(len(self._where), bool)
        self._is_office[unmatched] = cells.series(self._lines.batch.table[POLICY_ID].take(unmatched)).is_null()
        self._lines.batch.reject((self._where < 0) & ~self._is_office, POLICY_ID, "neither book has this policy")

    @cached_property
    def is_model_point(self) -> Mask:
        """For each old row: whether it has several lives, which can end in several states."""
        old = self._pair.old
        return old.copy().numbers("count") > 1 if "count" in old else np.zeros(len(old), bool)

    def closing_states(self, states: list[str]) -> Ints:
        """For each old row of one life: the place of the state that a payment on a move took it to, or -1."""
        closing = np.full(len(self._pair.old), -1, np.int32)
        has_gone = ~self._pair.at_old_rows(np.ones(len(self._pair.new), bool), False)
        for paid in reversed(list(self.paid_on_moves(has_gone & ~self.is_model_point))):
            closing[paid.rows] = states.index(paid.state)
        return closing

    def paid_on_moves(self, chosen: Mask) -> Iterator[PaidOnMove]:
        """To the chosen old rows. The moves to the last states come first."""
        old, products = self._pair.old, self._payments.opening
        in_old = np.where(self._where < len(old), self._where, -1)
        lines = np.flatnonzero(self._lines.batch.good & np.append(chosen, False)[in_old])
        if not len(lines):
            return
        product_of = old.copy().choice("product", list(products)) if "product" in old else np.zeros(len(old), int)
        where, payment, amount = self._where[lines], self._lines.payment[lines], self._lines.amount[lines]
        for place, product in enumerate(products.values()):
            of_product = product_of[where] == place
            for name, state in self._payments.closing_states(product):
                named = of_product & (payment == self._payments.names.index(name))
                rows, of_line = np.unique(where[named], return_inverse=True)
                paid = np.bincount(of_line, amount[named])
                stands = paid > 1e-9 * np.bincount(of_line, np.abs(amount[named]))  # one that was taken back is none
                yield PaidOnMove(name, state, rows[stands], paid[stands])

    def cash(self, product_of_pair: Ints) -> PairCash:
        """The products are places among those of `LedgerPayments`; -1 where neither row was valued."""
        batch, payment, amount = self._lines
        product = np.append(product_of_pair, -1)[self._where]
        source = self._payments.sources[product, payment]
        batch.reject((product < 0) & ~self._is_office, POLICY_ID, "this policy was rejected in each book that has it")
        reason = f"a line with no {POLICY_ID} must be an expense, or {INCOME}"
        batch.reject(self._is_office & (source == _UNKNOWN), PAYMENT, reason)
        batch.reject(source == _UNKNOWN, PAYMENT, "the policy's product has no such payment")
        batch.reject(source == _CEDED, PAYMENT, "it is ceded, and the surplus is gross of reinsurance")

        size, good = len(self._pair) + 1, batch.good  # the office comes last
        bins = source[good] * size + self._where[good] % size
        gains = np.bincount(bins, amount[good], len(SOURCES) * size).reshape(len(SOURCES), size) * _SIGNS[:, None]
        return PairCash(gains[:, :-1], gains[:, -1], self._rejected())

    def _rejected(self) -> pa.Table:
        batch, _, amount = self._lines
        if not batch.rejected:
            return REJECTED_LINES.empty_table()
        faults = pl.concat(batch.rejected).sort("row")
        places = np.searchsorted(batch.rows, faults["row"].to_numpy())
        ids = pl.Series(POLICY_ID, as_text(batch.table[POLICY_ID].take(places)))
        amounts = pl.Series(AMOUNT, np.where(np.abs(amount[places]) <= 1e18, amount[places], np.nan), nan_to_null=True)
        lines = faults.with_columns(ids, amounts, reason="in the ledger, " + pl.col("reason"))
        return lines.to_arrow().cast(REJECTED_LINES)
