"""The report of a profit test."""

from collections.abc import Iterator
from functools import partial
from typing import cast

import polars as pl

from ..profit_test.analysis import ProfitFigures
from ..profit_test.api import Profit
from .language import Language
from .parts import CENTS, PERCENT, TEXT, WHOLE, Page, PageSection, Table, series_chart, summed
from .valuation import before_valuation


def profit_page(run: Profit, t: Language) -> Page:
    profit = run.summary["profit"]
    headlines = [
        (_npv_label(run, t), t.number(profit["npv"])),
        (t("Profit margin"), t.number(profit["margin"], PERCENT)),
    ]
    if profit["irr"] is not None:
        headlines.append((t("Internal rate of return"), t.number(profit["irr"], PERCENT)))
    page = Page(t("Profit test"), headlines, [partial(_signature, run, t), *_by_product(run, t)])
    return before_valuation(page, run, t)


def _npv_label(run: Profit, t: Language) -> str:
    return t("Net present value at {rate}%", rate=t.number(100 * run.summary["hurdle"], ".6g"))


def _signature(run: Profit, t: Language) -> Iterator[PageSection]:
    summary = run.summary
    years = summed(run, "signature", ["year"])
    years = years.with_columns(so_far=(pl.col("amount") / (1 + summary["hurdle"]) ** pl.col("year")).cum_sum())
    columns = {"year": (t("Year"), TEXT), "amount": (t("Profit"), CENTS), "so_far": (t("Discounted, to date"), CENTS)}
    if len(years):
        charts = [
            series_chart(t, kind, Table(years, {key: columns[key] for key in ("year", figure)}), columns[figure][0])
            for kind, figure in (("bar", "amount"), ("line", "so_far"))
        ]
        note = t("The profit that is expected at each year's end. Year 0 has the initial expenses of new policies.")
        yield PageSection(t("Profit signature"), note, charts=charts, data=Table(years, columns))


def _by_product(run: Profit, t: Language) -> Iterator[PageSection]:
    summary = run.summary
    note = t("The margin is the net present value over that of the premiums.")
    note += " " + t("There is no rate of return where there could be several.")
    by_product = [*summary["profit_by_product"].items(), (t("Total"), summary["profit"])]
    yield PageSection(t("Profit by product"), note, _measures(run, by_product, t("Product"), t, total=True))
    if scenarios := cast(dict[str, ProfitFigures], summary.get("scenarios")):
        stressed = [(name, each["profit"]) for name, each in [(t("base"), summary), *scenarios.items()]]
        table = _measures(run, stressed, t("Scenario"), t, total=False)
        yield PageSection(t("Profit under stresses"), t("Premiums stay as in the base."), table)


def _measures(
    run: Profit, rows: list[tuple[str, dict[str, float | None]]], heading: str, t: Language, total: bool
) -> Table:
    columns = {
        "name": (heading, TEXT),
        "npv": (_npv_label(run, t), WHOLE),
        "premiums": (t("Value of premiums"), WHOLE),
        "margin": (t("Profit margin"), PERCENT),
        "irr": (t("Internal rate of return"), PERCENT),
        "payback": (t("Payback (years)"), WHOLE),
    }
    frame = pl.DataFrame([{"name": name, **each} for name, each in rows], infer_schema_length=None)
    return Table(frame, columns, total)
