"""The sections of a profit test's report."""

from collections.abc import Iterator

import polars as pl

from ..runs.results import Run
from .language import Language
from .parts import CENTS, PERCENT, TEXT, WHOLE, PageSection, Table, series_chart, summed


def profit_headlines(run: Run, t: Language) -> list[tuple[str, str]]:
    profit = run.summary["profit"]
    headlines = [
        (_npv_label(run, t), t.number(profit["npv"])),
        (t("Profit margin"), t.number(profit["margin"], PERCENT)),
    ]
    if profit["irr"] is not None:
        headlines.append((t("Internal rate of return"), t.number(profit["irr"], PERCENT)))
    return headlines


def _npv_label(run: Run, t: Language) -> str:
    return t("Net present value at {rate}%", rate=t.number(100 * run.summary["hurdle"], ".6g"))


def profit_sections(run: Run, t: Language) -> Iterator[PageSection]:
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

    note = t("The margin is the net present value over that of the premiums.")
    note += " " + t("There is no rate of return where there could be several.")
    by_product = [*summary["profit_by_product"].items(), (t("Total"), summary["profit"])]
    yield PageSection(t("Profit by product"), note, _measures(run, by_product, t("Product"), t, total=True))
    if "scenarios" in summary:
        stressed = [(name, each["profit"]) for name, each in [(t("base"), summary), *summary["scenarios"].items()]]
        table = _measures(run, stressed, t("Scenario"), t, total=False)
        yield PageSection(t("Profit under stresses"), t("Premiums stay as in the base."), table)


def _measures(
    run: Run, rows: list[tuple[str, dict[str, float | None]]], heading: str, t: Language, total: bool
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
