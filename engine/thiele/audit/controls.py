"""The sheets of totals, and the control totals from the rows that were read to those that were valued."""

import math
from typing import NamedTuple

import polars as pl
from openpyxl.utils import get_column_letter

from ..basis.figures import BOOKED, STD
from ..files.sheets import CellFormula, Heading, SheetRows
from ..reporting.language import Language
from ..reporting.provenance import in_words
from ..runs.job import REJECTED
from ..valuation.api import Valuation
from ..valuation.results.columns import POLICIES
from .policy_sheet import shown

MONEY = "#,##0.00"


class TotalsSheet(NamedTuple):
    rows: SheetRows
    cells: dict[str, str]  # of each figure's total


def totals_sheet(run: Valuation, t: Language) -> TotalsSheet:
    """The total stands first, where it stays in sight."""
    if "totals.parquet" in run.summary["files"]:
        totals = run.table("totals").drop(STD, strict=False)
        totals = totals.drop(
            each.name for each in totals if each.name.startswith("pv_") and 0 < len(each) == each.null_count()
        )
    else:  # a run of an earlier release
        names = ["policies", "count", "pv_benefits", "pv_expenses", "pv_premiums", "reserve"]
        by_product = [{"product": name, **each} for name, each in run.summary["totals"].items()]
        totals = pl.DataFrame(by_product, {"product": pl.String} | dict.fromkeys(names, pl.Float64))
    keys = totals.get_column_index("policies")
    letters = {name: get_column_letter(place) for place, name in enumerate(totals.columns, 1) if place > keys}
    sums = [CellFormula(f"SUM({letter}3:{letter}{max(len(totals), 1) + 2})") for letter in letters.values()]
    rows: list[list[object]] = [list(map(Heading, totals.columns)), [Heading(t("Total")), *[None] * (keys - 1), *sums]]
    rows += [list(map(shown, row)) for row in totals.iter_rows()]
    formats = [*[""] * keys, "#,##0", *(MONEY if name != REJECTED else "#,##0" for name in list(letters)[1:])]
    sheet = SheetRows(rows, [max(len(name) + 2, 20) for name in totals.columns], "B3", formats)
    return TotalsSheet(sheet, {name: f"'{t('Totals')}'!{letter}2" for name, letter in letters.items()})


def controls_sheet(run: Valuation, totals: dict[str, str], t: Language) -> SheetRows:
    """`totals` are the cells of the sheet of totals."""
    summary, portfolio = run.summary, run.summary["portfolio"]
    rows: list[list[object]] = [
        list(map(Heading, [t("Item"), t("Value"), t("In the run"), t("Difference")])),
        [t("Rows read"), summary["rows_read"]],
    ]
    rows += [
        [t("Rejected: {reason}", reason=in_words(run, why, t)), -n] for why, n in summary["rejected_by_reason"].items()
    ]

    def compare(label: str, value: object, in_run: float) -> None:
        rows.append([label, value, in_run, CellFormula(f"B{len(rows) + 1}-C{len(rows) + 1}")])

    compare(t("Rows valued"), CellFormula(f"SUM(B2:B{len(rows)})"), summary["rows_valued"])
    names = {"policies": t("Policies"), "count": t("Lives"), "reserve": t("Reserve"), BOOKED: t("Booked reserve")}
    of_policies = _sums_of_policies(run, [name for name in ("reserve", BOOKED) if name in portfolio])
    for name, total in of_policies.items():
        rows.append([])
        in_run = summary["rows_valued"] if name == "policies" else portfolio[name]
        compare(t("{figure}, added up from policies.parquet", figure=names[name]), total, in_run)
        compare(t("{figure}, in the sheet of totals", figure=names[name]), CellFormula(totals[name]), in_run)
        if name == "reserve":
            compare(t("Reserve, from the cash flows"), _reserve_of_flows(run), in_run)

    rows += [[], [t("Rows with a repeated id"), summary["repeated_ids"]["rows"]]]
    rows += [
        [t("Left out before the rows were counted: {line}", line=line)] for line in summary["input"]["skipped_lines"]
    ]
    return SheetRows(rows, [70, 24, 24, 16], formats=["", MONEY, MONEY, MONEY])


def _sums_of_policies(run: Valuation, amounts: list[str]) -> dict[str, float]:
    figures = [pl.len().alias("policies"), pl.col("count", *amounts).sum()]
    sums = pl.concat(frame.select(figures) for frame in run._weighted(POLICIES, amounts, ["count"]))
    return {column.name: math.fsum(column) for column in sums}


def _reserve_of_flows(run: Valuation) -> float:
    flows = run._batches("cashflows", ["step", "kind", "amount"])
    return math.fsum(amount for frame in flows for amount in frame.filter(step=0, kind="reserve")["amount"])
