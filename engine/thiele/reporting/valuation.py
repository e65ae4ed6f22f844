"""The report of a valuation."""

import math
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from ..runs.results import Run
from . import risk
from .language import Language
from .parts import PERCENT, TEXT, WHOLE, Page, PageSection, Table, series_chart, spread, summed

MOST_GROUPS = 30


def valuation_page(run: Run, t: Language) -> Page:
    summary, total, title = run.summary, run.summary["portfolio"], t("Valuation report")
    figures = {t("Reserve"): total["reserve"], t("Value of benefits"): total["pv_benefits"]}
    figures |= {t("Value of premiums"): total["pv_premiums"], t("Policies"): total["policies"]}
    sections = [_totals(run, t), *_risk(run, t), *(_charts(run, t) if total["policies"] else ()), *_stresses(run, t)]
    if "capital" in summary:
        title, sections = t("Capital report"), [*risk.capital(run, t), *sections]
        figures = {t("Life capital"): summary["capital"]["life"], t("Risk margin"): summary["capital"]["risk_margin"]}
        figures |= {t("Reserve"): total["reserve"], t("Policies"): total["policies"]}
    headlines = [(label, t.number(figure)) for label, figure in figures.items()]
    if "sensitivities" in summary:
        sections[1:1] = risk.sensitivities(run, t)
        headlines[2] = (t("Duration (years)"), t.number(summary["duration"], ",.1f"))
    return Page(title, headlines, sections)


def _totals(run: Run, t: Language) -> PageSection:
    rows = [*run.summary["totals"].items(), (t("Total"), run.summary["portfolio"])]
    figures = {
        "policies": t("Policies"),
        "count": t("Lives"),
        "pv_benefits": t("Benefits"),
        "pv_expenses": t("Expenses"),
    }
    figures |= {"pv_premiums": t("Premiums"), "reserve": t("Reserve")}
    figures |= {"pv_ceded": t("Ceded"), "net_reserve": t("Net reserve")} if "pv_ceded" in rows[-1][1] else {}
    frame = pl.DataFrame([{"product": name} | {key: float(each[key]) for key in figures} for name, each in rows])
    table = Table(
        frame, {"product": (t("Product"), TEXT)} | {key: (label, WHOLE) for key, label in figures.items()}, total=True
    )
    return PageSection(
        t("Totals by product"),
        t("Expected present values. The reserve is benefits plus expenses less premiums."),
        table,
    )


def _risk(run: Run, t: Language) -> Iterator[PageSection]:
    if run.summary["options"]["std"]:
        figures = {
            "reserve_std": t("Standard deviation"),
            "reserve_75": t("Reserve at 75%"),
            "reserve_99_5": t("Reserve at 99.5%"),
        }
        table = Table(pl.DataFrame([run.summary["portfolio"]]), {key: (label, WHOLE) for key, label in figures.items()})
        yield PageSection(t("Random fluctuation"), t("Assuming independent lives and the normal approximation."), table)


def _charts(run: Run, t: Language) -> Iterator[PageSection]:
    ages = spread(run.table("profile"), "age", t("Age"), "state", "reserve")
    chart = series_chart(t, "bar", ages, t("Reserve"), barmode="relative", showlegend=True)
    yield PageSection(t("Reserve by age and state"), charts=[chart], data=ages)

    flows = summed(run, "cashflows", ["time", "kind", "name"])
    kinds = {"premium": t("Premiums"), "benefit": t("Benefits"), "expense": t("Expenses")}
    kinds |= {"ceded": t("Ceded")} if "pv_ceded" in run.summary["portfolio"] else {}
    yearly = spread(
        flows.select("kind", "amount", pl.col("time").ceil().cast(pl.Int64)), "time", t("Year"), "kind", "amount", kinds
    )
    note = t("Undiscounted, by year from the valuation date. Year 0 is what falls due on that date.")
    yield PageSection(t("Expected cash flows"), note, charts=[series_chart(t, "bar", yearly, t("Amount"))], data=yearly)

    # Products can step differently; stocks add up only at the times that they all have.
    definition = run.summary["basis"]["definition"]
    products = [definition["products"][name] for name in run.summary["totals"]]
    shared = math.gcd(*(product.get("steps_per_year", definition.get("steps_per_year", 12)) for product in products))
    stocks = flows.filter((pl.col("time") * shared - (pl.col("time") * shared).round()).abs() < 1e-6)
    reserve = spread(stocks, "time", t("Years"), "kind", "amount", {"reserve": t("Reserve")})
    note = t("The expected reserve of the policies now in force.")
    yield PageSection(
        t("Run-off of the reserve"), note, charts=[series_chart(t, "area", reserve, t("Reserve"))], data=reserve
    )
    lives = spread(stocks.filter(kind="lives"), "time", t("Years"), "name", "amount")
    note = t("Policies count until the end of their term.")
    yield PageSection(
        t("Lives by state"), note, charts=[series_chart(t, "area", lives, t("Lives"), showlegend=True)], data=lives
    )

    if by := run.summary["options"]["by"]:
        batches = run._batches("cashflows", [*by, "step", "kind", "amount"])
        opening = pl.concat(frame.filter(step=0, kind="reserve").cast({pl.Categorical: pl.String}) for frame in batches)
        opening = opening.group_by(pl.selectors.by_name(by), maintain_order=True).agg(pl.col("amount").sum())
        table = Table(
            opening.sort("amount", descending=True, maintain_order=True),
            {c: (c, TEXT) for c in by} | {"amount": (t("Reserve"), WHOLE)},
        )
        note = t("The {n} largest; the workbook has them all.", n=MOST_GROUPS) if len(opening) > MOST_GROUPS else ""
        yield PageSection(t("Reserve by group"), note, replace(table, frame=table.frame.head(MOST_GROUPS)), data=table)


def _stresses(run: Run, t: Language) -> Iterator[PageSection]:
    if "scenarios" not in run.summary:
        return
    base = run.summary["portfolio"]["reserve"]
    reserves = {t("base"): base} | {
        name: each["portfolio"]["reserve"] for name, each in run.summary["scenarios"].items()
    }
    rows = [
        (name, reserve, reserve - base, (reserve - base) / abs(base) if abs(base) > 0.005 else None)
        for name, reserve in reserves.items()
    ]
    columns = {
        "name": (t("Scenario"), TEXT),
        "reserve": (t("Reserve"), WHOLE),
        "change": (t("Difference"), WHOLE),
        "share": (t("Change"), PERCENT),
    }
    table = Table(pl.DataFrame(rows, list(columns), orient="row"), columns)
    yield PageSection(t("Stresses"), t("Premiums stay as in the base."), table)
