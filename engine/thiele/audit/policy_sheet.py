"""One policy's sheet, in which the reserve is a formula over the steps."""

from typing import NamedTuple

import polars as pl
from openpyxl.utils import get_column_letter

from ..files.sheets import CellFormula, Heading, SheetRows
from ..reporting.language import Language
from .sample import SampledPolicy

_SIGNS = {"benefit": 1, "expense": 1, "premium": -1, "ceded": 0}
_FIRST_PAYMENT = 8  # its row


class PolicySheet(NamedTuple):
    rows: SheetRows
    reserve: str  # the cell of the formula


def policy_sheet(policy: SampledPolicy, t: Language) -> PolicySheet:
    payments, steps = policy.product.payments, _with_discounts(policy)
    letters = {name: get_column_letter(place) for place, name in enumerate(steps.columns, 1)}
    last_payment = _FIRST_PAYMENT + len(payments) - 1
    first_step, reserve = last_payment + 4, last_payment + 1

    figures = {name: value for name, value in policy.figures.items() if value is not None}
    kinds = {"benefit": t("benefit"), "expense": t("expense"), "premium": t("premium"), "ceded": t("ceded")}
    rows: list[list[object]] = [
        [Heading(t("Row {n} of the book", n=policy.row)), *map(Heading, policy.cells)],
        [None, *map(shown, policy.cells.values())],
        [],
        [Heading(t("Per life, in the run")), *map(Heading, figures)],
        [None, *map(shown, figures.values())],
        [],
        list(map(Heading, [t("Payment"), t("Kind"), t("Sign"), t("From the steps"), t("In the run"), t("Difference")])),
    ]
    for row, (name, payment) in enumerate(payments.items(), _FIRST_PAYMENT):
        column = letters[f"pv_{name}"]
        total = CellFormula(f"SUM({column}{first_step}:{column}{first_step + len(steps) - 1})")
        difference = CellFormula(f"D{row}-E{row}")
        rows.append([name, kinds[payment.kind], _SIGNS[payment.kind], total, figures[f"pv_{name}"], difference])
    signed = CellFormula(f"SUMPRODUCT(C{_FIRST_PAYMENT}:C{last_payment},D{_FIRST_PAYMENT}:D{last_payment})")
    rows.append([Heading(t("Reserve")), None, None, signed, figures["reserve"], CellFormula(f"D{reserve}-E{reserve}")])

    rows += [[], list(map(Heading, steps.columns))]
    for row, step in enumerate(steps.iter_rows(named=True), first_step):
        for name in payments:
            discount = letters.get(f"discount_{name}", letters["discount"])
            step[f"pv_{name}"] = CellFormula(f"{letters[f'expected_{name}']}{row}*{discount}{row}")
        rows.append(list(map(shown, step.values())))
    return PolicySheet(SheetRows(rows, [22] * max(map(len, rows)), frozen=None), f"D{reserve}")


def _with_discounts(policy: SampledPolicy) -> pl.DataFrame:
    """A payment that falls within a step has a discount factor of its own: the mean over the moments of payment."""
    steps = policy.steps
    for name, payment in reversed(policy.product.payments.items()):
        if payment.is_continuous:
            expected, value = pl.col(f"expected_{name}"), pl.col(f"pv_{name}")
            mean = steps.select(pl.when(expected != 0).then(value / expected).otherwise("discount")).to_series()
            steps = steps.clone().insert_column(steps.get_column_index("discount") + 1, mean.alias(f"discount_{name}"))
    return steps


def shown(cell: object) -> object:
    """A sheet has no NaN or infinity, and would round an integer of more than 15 digits."""
    is_beyond = isinstance(cell, int | float) and not abs(cell) < (1e15 if isinstance(cell, int) else 1e308)
    return str(cell) if is_beyond else cell
