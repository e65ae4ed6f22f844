"""Read a ledger's lines: which are of the period, in what currency, and with what signs."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask

from ..doubts import Doubt
from ..errors import InputError
from ..files.batch import Batch
from ..files.book import Book
from ..files.format import FileFormat
from ..files.names import Role, match_label
from ..files.source import Data
from ..files.unread import first_values, ignoring, named_like, unread_column
from ..messages import Message, Text, note
from ..valuation.book import POLICY_ID, currencies_of
from ..valuation.product.needs import CURRENCY
from .ledger_payments import LedgerPayments

PAYMENT, AMOUNT, DATE = "payment", "amount", "date"
_ROLES: dict[str, Role] = {POLICY_ID: "id", PAYMENT: "text", AMOUNT: "number", CURRENCY: "text", DATE: "date"}


class Lines(NamedTuple):
    batch: Batch
    payment: Ints  # a place among the names
    amount: Floats


@dataclass(frozen=True)
class LedgerReader:
    payments: LedgerPayments
    first_day: int  # of the period, in days since 1970
    last_day: int
    has_other_periods: bool = True
    has_income: bool = False  # from investments

    def read(self, batch: Batch) -> Lines:
        """The lines of other periods are neither good nor rejected."""
        if not len(batch):
            return Lines(batch, np.zeros(0, np.int32), np.zeros(0))
        days, is_dated = batch.days(DATE, False, 0) if DATE in batch else (0, False)
        batch.good &= ~self.is_beyond(days, is_dated)
        amount = batch.numbers(AMOUNT)
        batch.reject(np.abs(amount) > 1e18, AMOUNT, Text("{column} is too large", AMOUNT))
        code = partial(match_label, choices=self.payments.names)
        payment = batch.coded(PAYMENT, code, Text("no product has such a payment"))
        if DATE in batch and self.has_other_periods:  # a reserve is taken just before its date's payments in advance
            batch.good &= days != np.where(self.payments.is_in_advance[payment], self.last_day, self.first_day)
        return Lines(batch, payment, amount)

    def is_beyond(self, days: Ints | int, is_dated: Mask | bool) -> Mask:
        return np.asarray(is_dated & (np.less(days, self.first_day) | np.greater(days, self.last_day)))


def open_ledger(
    data: Data, form: FileFormat, payments: LedgerPayments, dates: Sequence[dt.date], threads: int | None
) -> tuple[Book, LedgerReader]:
    """`dates` are those of the two books."""
    book = Book(data, _ROLES, POLICY_ID, form, [PAYMENT], threads=threads, without_id=payments.names, flags="--ledger-")
    book.require(PAYMENT)
    book.require(AMOUNT)
    first_day, last_day = ((date - dt.date(1970, 1, 1)).days for date in dates)
    reader = LedgerReader(payments, first_day, last_day)
    beyond = (reader.is_beyond(*batch.days(DATE, False, 0)).any() for batch in book.batches())
    reader = replace(reader, has_other_periods=DATE in book and any(beyond))

    totals, left_out = _by_payment(book, reader)
    if left_out == book.rows > 0:
        raise InputError(f"{book.source.name} has no line from {dates[0]} to {dates[1]}; check the dates")
    if left_out:
        book.messages.append(note(Text("{left_out:,} lines are of other periods, and were left out", left_out)))
    book.messages += [*_reversed_signs(book, payments, totals), *_unread_columns(book)]
    return book, replace(reader, has_income=bool(totals[0, 0]))


def _by_payment(book: Book, reader: LedgerReader) -> tuple[Floats, int]:
    """[payment][the sound lines, the negative ones less the positive, the amount]; and the lines of other periods."""
    size, left_out = len(reader.payments.names), 0
    totals = np.zeros((size, 3))
    for batch, payment, amount in map(reader.read, book.batches()):
        payment, amount = payment[batch.good], amount[batch.good]
        totals += np.column_stack([np.bincount(payment, each, size) for each in (None, -np.sign(amount), amount)])
        left_out += len(batch) - len(payment) - sum(map(len, batch.rejected))
    return totals, left_out


def _reversed_signs(book: Book, payments: LedgerPayments, totals: Floats) -> Iterator[Message]:
    for kind in ("premium", "benefit", "expense"):
        if _are_reversed(totals[[kinds == {kind} for kinds in payments.kinds.values()]].sum(0)):
            fact = f"{book.source.name}: most of its {kind}s are negative, so its signs seem to be reversed"
            raise InputError(f"{fact}; premiums, benefits and expenses are all positive, and only a refund is negative")
    for (name, kinds), of_payment in zip(payments.kinds.items(), totals, strict=True):
        if "ceded" not in kinds and _are_reversed(of_payment):
            seen = Text("most lines of {name} are negative, and so is its total", name)
            yield Doubt.REVERSED_SIGN(seen, Text("make them positive: only a refund or a loss is negative"))


def _are_reversed(totals: Floats) -> bool:
    _, more_negative, amount = totals
    return bool(more_negative >= 0 and amount < 0)


def _unread_columns(book: Book) -> Iterator[Message]:
    """A date or a sign that is the same in every line tells none from another."""
    for ours in (column for column in (CURRENCY, DATE) if column not in book):
        for name in named_like(ours, book.unread):
            if ours == CURRENCY or len(first_values(book, name)) > 1:
                yield unread_column(book, name, ours)
    for name in named_like("sign", book.unread):
        if len(first_values(book, name)) > 1:
            seen = Text("column '{name}' was not read, and may turn or cancel some lines", name)
            yield Doubt.UNREAD_COLUMN(seen, Text("make the amounts say so, and give {flag}", ignoring(book, name)))


def unconverted_currencies(ledger: Book, books: Sequence[Book]) -> list[Message]:
    """Where the basis has no exchange rates."""
    stated = currencies_of(ledger)
    found = stated and stated.union(*map(currencies_of, books))
    seen = Text("its lines and the policies have several currencies ({names})", ", ".join(sorted(found)[:10]))
    return (
        [Doubt.MIXED_CURRENCIES(seen, Text("give the basis its exchange rates, as `currency`"))]
        if len(found) > 1
        else []
    )
