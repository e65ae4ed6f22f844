"""The cash that really moved in the period of a change, for one batch of pairs."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.arrays import Floats, Ints, Mask

from ..files import cells
from ..files.arrow_types import as_text
from ..files.batch import placed
from ..files.names import table_key
from ..files.pairs import IN_LEDGER, Pair
from ..messages import Text
from ..runs.job import rejected_schema
from ..valuation.book import POLICY_ID
from ..valuation.product.needs import CURRENCY
from .ledger_lines import AMOUNT, PAYMENT, LedgerReader
from .ledger_payments import CEDED, INCOME, UNKNOWN
from .sources import INVESTMENT, SOURCES

LEDGER_REJECTED = "ledger_rejected"
REJECTED_LINES = pa.schema([*rejected_schema(pa.field(POLICY_ID, pa.string())), (AMOUNT, pa.float64())])
_SIGNS = np.array([1.0 if source in ("premiums", INVESTMENT) else -1.0 for source in SOURCES])  # of a gain


class PairCash(NamedTuple):
    """Gains, by their places in SOURCES."""

    of_pairs: Floats  # [source][pair], in the reporting currency
    of_office: Floats
    rejected: pa.Table


class PaidOnMove(NamedTuple):
    payment: str
    state: str  # that the move leads to
    rows: Ints  # of the old book
    amounts: Floats  # in each policy's own currency


class PairLedger:
    """The lines of one batch of pairs."""

    def __init__(self, pair: Pair, reader: LedgerReader) -> None:
        self._pair = pair
        self._payments = reader.payments
        self._lines = reader.read(pair.lines.rows.copy())
        self._where = pair.lines.where
        unmatched = np.flatnonzero(self._where < 0)
        self._is_office: Mask = np.zeros(len(self._where), bool)
        self._is_office[unmatched] = cells.series(self._lines.batch.table[POLICY_ID].take(unmatched)).is_null()
        self._lines.batch.reject((self._where < 0) & ~self._is_office, POLICY_ID, Text("neither book has this policy"))
        self._rates = self._stated_rates()

    def _stated_rates(self) -> Floats:
        """The exchange rate of each line that states its currency, and else NaN. New business has the closing one."""
        batch, products = self._lines.batch, (self._payments.opening, self._payments.closing)
        tables = [each.by_key for side in products if (each := next(iter(side.values())).basis.spec.currency)]
        if CURRENCY not in batch or not tables:
            return np.full(len(batch), np.nan)
        opening, closing = tables[-1] | tables[0], tables[0] | tables[-1]
        places = {key: place for place, key in enumerate(opening)}
        fault = Text("the basis has no exchange rate for this currency")
        place = batch.coded(CURRENCY, lambda label: places.get(table_key(label), -1), fault, needed=False)
        rates = np.array([*([opening[key], closing[key]] for key in places), [np.nan] * 2])
        return np.asarray(rates[place, (self._where >= len(self._pair.old)).astype(int)])

    def _converted(self, of_pairs: Floats) -> Floats:
        """The amounts in the reporting currency, given the exchange rates of the pairs."""
        of_policy = np.append(of_pairs, 1)[np.minimum(self._where, len(of_pairs))]
        return np.asarray(self._lines.amount * np.where(np.isnan(self._rates), of_policy, self._rates))

    @cached_property
    def is_model_point(self) -> Mask:
        """For each old row: whether it has several lives, which can end in several states."""
        old = self._pair.old
        return old.copy().numbers("count") > 1 if "count" in old else np.zeros(len(old), bool)

    def closing_states(self, states: list[str]) -> Ints:
        """For each old row of one life: the place of the state that a payment on a move took it to, or -1."""
        closing = np.full(len(self._pair.old), -1, np.int32)
        has_gone = ~self._pair.at_old_rows(np.ones(len(self._pair.new), bool), False)
        for paid in reversed(list(self.paid_on_moves(has_gone & ~self.is_model_point, np.ones(len(closing))))):
            closing[paid.rows] = states.index(paid.state)
        return closing

    def paid_on_moves(self, chosen: Mask, exchange_rates: Floats) -> Iterator[PaidOnMove]:
        """To the chosen old rows, which have these rates. The moves to the last states come first."""
        old, products = self._pair.old, self._payments.opening
        in_old = np.where(self._where < len(old), self._where, -1)
        lines = np.flatnonzero(self._lines.batch.good & np.append(chosen, False)[in_old])
        if not len(lines):
            return
        product_of = old.copy().choice("product", list(products)) if "product" in old else np.zeros(len(old), int)
        where, payment = self._where[lines], self._lines.payment[lines]
        amount = self._converted(exchange_rates)[lines]
        for place, product in enumerate(products.values()):
            of_product = product_of[where] == place
            for name, state in self._payments.closing_states(product):
                named = of_product & (payment == self._payments.names.index(name))
                rows, of_line = np.unique(where[named], return_inverse=True)
                paid = np.bincount(of_line, amount[named])
                stands = paid > 1e-9 * np.bincount(of_line, np.abs(amount[named]))  # one that was taken back is none
                yield PaidOnMove(name, state, rows[stands], (paid / exchange_rates[rows])[stands])

    def cash(self, product_of_pair: Ints, exchange_rates: Floats) -> PairCash:
        """The products are places among those of `LedgerPayments`; -1 where neither row was valued."""
        batch, payment, amount = self._lines.batch, self._lines.payment, self._converted(exchange_rates)
        product = np.append(product_of_pair, -1)[self._where]
        source = self._payments.sources[product, payment]
        batch.reject(
            (product < 0) & ~self._is_office, POLICY_ID, Text("this policy was rejected in each book that has it")
        )
        reason = Text("a line with no {policy_id} must be an expense, or {income}", POLICY_ID, INCOME)
        batch.reject(self._is_office & (source == UNKNOWN), PAYMENT, reason)
        batch.reject(source == UNKNOWN, PAYMENT, Text("the policy's product has no such payment"))
        batch.reject(source == CEDED, PAYMENT, Text("it is ceded, and the surplus is gross of reinsurance"))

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
        lines = placed(faults.with_columns(ids, amounts), IN_LEDGER)
        return lines.to_arrow().cast(REJECTED_LINES)
