"""The analysis of surplus: the steps of a change and the cash of a ledger, set out by source. A gain is positive."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow as pa

from thiele_kernels.arrays import Floats

from ..messages import Text, note, warning
from ..runs.job import Outcome, Piece, Stream, Summary
from ..runs.series import Series, Term
from ..valuation.results.tables import by_group
from .ledger import LEDGER_REJECTED, PairCash, PairLedger
from .ledger_lines import AMOUNT, LedgerReader
from .ledger_payments import INCOME
from .roll_forward import RollForward, ValuedSide, sums_by_group
from .sources import INVESTMENT, OF_PAYMENTS, OTHER_BENEFITS, SOURCES, sources_of
from .steps import ACCOUNTS, CLOSING, INTEREST, Step, experience

SURPLUS = "surplus"
_WITH_TOTAL = (*SOURCES, SURPLUS)
# The surplus is also the first three of these less the fourth. They are added up apart from the sources.
_ACCOUNTS = ("opening_booked", "net_cash", INCOME, "closing_booked")
_TOTALS = (*_ACCOUNTS, *(f"{which} {source}" for source in OF_PAYMENTS for which in ("actual", "expected")))
Amounts = dict[str, Floats]  # of each row of one book, by source or total


@dataclass(frozen=True)
class SurplusAnalysis:
    reader: LedgerReader

    def piece(self, roll: RollForward, ledger: PairLedger) -> Piece:
        cash = ledger.cash(roll.product_of_pair(old_first=True), roll.exchange_rates())
        terms = [Term("office", (), _with_total(cash.of_office))]
        for side, amounts in ((roll.opening, self._old_side(roll, cash)), (roll.closing, self._new_side(roll, cash))):
            amounts[SURPLUS] = np.sum([amounts[source] for source in SOURCES], axis=0)
            terms += sums_by_group(SURPLUS, side, [amounts.get(source) for source in _WITH_TOTAL])
            terms.append(Term("accounts", (), np.array([np.sum(amounts.get(name, 0.0)) for name in _TOTALS])))
        return Piece({LEDGER_REJECTED: cash.rejected}, [*terms, *_by_reason(cash.rejected)])

    def _old_side(self, roll: RollForward, cash: PairCash) -> Amounts:
        opened, steps = roll.opening.results, roll.old_steps
        gains = dict(zip(SOURCES, cash.of_pairs[:, : len(opened.good)] * opened.good, strict=True))
        net_cash = np.sum([gains[source] for source in OF_PAYMENTS], axis=0)
        amounts = _gains_from(roll.opening, steps)
        for source in OF_PAYMENTS:
            actual, expected = gains[source] * roll.is_followed, opened[f"payments {source}"] * roll.followed_weight
            expected += roll.maturities if source == OTHER_BENEFITS else 0
            amounts[source] += actual - expected
            amounts |= {f"actual {source}": actual, f"expected {source}": expected}
        income = gains[INVESTMENT] if self.reader.has_income else steps[INTEREST]
        amounts[INVESTMENT] += income
        amounts["data"] += net_cash * ~roll.is_followed
        amounts["margins"] += opened.booked
        return amounts | {"opening_booked": opened.booked, "net_cash": net_cash, INCOME: income}

    def _new_side(self, roll: RollForward, cash: PairCash) -> Amounts:
        """It has the cash of the policies that have no valued old row."""
        closed, steps, pair = roll.closing.results, roll.new_steps(), roll.pair
        is_own = closed.good & ~pair.at_new_rows(roll.opening.results.good)
        gains = dict(zip(SOURCES, cash.of_pairs[:, pair.where] * is_own, strict=True))
        net_cash, is_new = np.sum([gains[source] for source in OF_PAYMENTS], axis=0), pair.where >= len(pair.old)
        income = gains[INVESTMENT] if self.reader.has_income else steps.get(ACCOUNTS, np.zeros(len(pair.new)))
        amounts = _gains_from(roll.closing, steps | {CLOSING: -steps[CLOSING]})
        amounts[INVESTMENT] += income
        amounts["new_business"] += net_cash * is_new
        amounts["data"] += net_cash * ~is_new
        amounts["margins"] -= closed.booked
        return amounts | {"closing_booked": closed.booked, "net_cash": net_cash, INCOME: income}

    def finish(self, series: Series, labels: list[str]) -> Outcome:
        def named(sums: Floats) -> dict[str, float]:
            return dict(zip(_WITH_TOTAL, (sums + 0.0).tolist(), strict=True))

        products = [name for name in self.reader.payments.products if series.keys(f"{SURPLUS}/{name}")]
        by_product = {name: series.total(f"{SURPLUS}/{name}", len(_WITH_TOTAL)) for name in products}
        of_office = series.total("office", len(_WITH_TOTAL))
        office = named(of_office)
        summary = {
            SURPLUS: named(np.sum([of_office, *by_product.values()], axis=0)),
            "surplus_by_product": {name: named(sums) for name, sums in by_product.items()},
            "surplus_of_office": office,
            **_accounts(dict(zip(_TOTALS, series.total("accounts", len(_TOTALS)).tolist(), strict=True)), office),
            LEDGER_REJECTED: (by_reason := _rejected_lines(series)),
        }
        messages = (
            []
            if self.reader.has_income
            else [note(Text("the ledger has no {income}, so it is taken to be as expected", INCOME))]
        )
        if rejected := by_reason.values():
            lines, amount = (sum(each[key] for each in rejected) for key in ("lines", AMOUNT))
            messages.append(
                warning(
                    Text(
                        "{lines:,} lines of the ledger, which add up to {amount:,.2f}, are in no figure", lines, amount
                    )
                )
            )
        table = by_group(series, SURPLUS, products, labels, {"source": _WITH_TOTAL}, [AMOUNT])
        return Outcome({SURPLUS: _with_office(table, office)}, summary, messages, list(by_reason))


def _with_total(gains: Floats) -> Floats:
    return np.append(gains, gains.sum())


def _gains_from(side: ValuedSide, steps: Mapping[Step, Floats]) -> Amounts:
    """A step that raises the reserve is a loss. The expected payments are left to be set against the cash."""
    gains = dict(zip(SOURCES, np.zeros((len(SOURCES), len(side.results.good))), strict=True))
    for step, amounts in steps.items():
        if step.source:
            gains[step.source] -= amounts
    product_of_row = side.results.product
    for place, product in enumerate(side.valuer.products.values()):
        rows = np.flatnonzero(product_of_row == place)
        for state, source in sources_of(product).of_state.items():
            if experience(state) in steps:
                gains[source][rows] -= steps[experience(state)][rows]
    return gains


def _accounts(totals: dict[str, float], office: dict[str, float]) -> Summary:
    """Cash is shown as the ledger has it, with outgo positive."""
    totals["net_cash"] += office["expenses"]
    totals["actual expenses"] += office["expenses"]
    totals[INCOME] += office[INVESTMENT]
    cash = {
        source: {
            which: totals[f"{which} {source}"] * (1 if source == "premiums" else -1) + 0.0
            for which in ("actual", "expected")
        }
        for source in OF_PAYMENTS
    }
    return {"accounts": {name: totals[name] for name in _ACCOUNTS}, "cash": cash}


def _by_reason(rejected: pa.Table) -> Iterator[Term]:
    for (reason,), lines in pl.DataFrame(rejected).group_by("reason", maintain_order=True):
        yield Term(
            f"{LEDGER_REJECTED}/{reason}", (), np.array([len(lines), lines[AMOUNT].fill_null(0).to_numpy().sum()])
        )


def _rejected_lines(series: Series) -> dict[Text, dict[str, float]]:
    by_reason = series.under(f"{LEDGER_REJECTED}/")
    sums = {Text.unpacked(reason): each for reason in by_reason.names for _, each in by_reason.sums(reason)}
    return {reason: {"lines": int(lines), AMOUNT: float(amount)} for reason, (lines, amount) in sums.items()}


def _with_office(table: Stream, office: dict[str, float]) -> Stream:
    """Its own lines have no product and no group."""
    rows = [{"source": source, AMOUNT: office[source]} for source in ("expenses", INVESTMENT, SURPLUS)]
    return table.with_rows(rows if any(row[AMOUNT] for row in rows) else [])
