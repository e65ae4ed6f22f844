"""The report of a valuation."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from ..basis.figures import BOOKED
from ..files.names import plain_name
from ..valuation.api import Valuation
from ..valuation.book import POLICY_ID
from ..valuation.results.comparison import comparable, is_comparable
from ..valuation.results.summary import BookTotals
from .economy import economy_parts
from .language import Language
from .parts import (
    PERCENT,
    TEXT,
    WHOLE,
    Page,
    PageSection,
    Table,
    largest_series,
    product_table,
    series_chart,
    spread,
    summed,
)
from .sensitivities import sensitivities
from .waterfall import Level, waterfall

MOST_GROUPS = 30


def valuation_page(run: Valuation, t: Language) -> Page:
    total = run.summary["portfolio"]
    names = {**_reserves(run, t), "pv_benefits": t("Value of benefits"), "pv_premiums": t("Value of premiums")}
    headlines = [(label, t.number(total[name])) for name, label in names.items()][:3]
    if "sensitivities" in run.summary:
        headlines[2] = (t("Duration (years)"), t.number(run.summary["duration"], ",.1f"))
    parts = [*way_to_booked(run, t), _totals(run, t), *sensitivities(run, t), *economy_parts(run, t), *_risk(run, t)]
    parts += [partial(_groups, run, t), partial(_charts, run, t), *_stresses(run, t)]
    return Page(t("Valuation report"), [*headlines, (t("Policies"), t.number(total["policies"]))], parts)


def before_valuation(page: Page, run: Valuation, t: Language) -> Page:
    """The page of a job that values its book too."""
    rest = valuation_page(run, t)
    return Page(page.title, [*page.headlines, rest.headlines[0], rest.headlines[-1]], [*page.parts, *rest.parts])


def _reserves(run: Valuation, t: Language) -> dict[str, str]:
    """The one that is held comes first."""
    if BOOKED in run.summary["portfolio"]:
        return {BOOKED: t("Booked reserve"), "reserve": t("Best estimate")}
    return {"reserve": t("Reserve")}


def _results(run: Valuation, t: Language) -> dict[str, str]:
    """The reserves, and then the basis's other results."""
    return _reserves(run, t) | {name: name for name in run.summary["results"] if name != BOOKED}


def _figure_names(run: Valuation, t: Language) -> dict[str, str]:
    """The headings of the totals that the run has."""
    names = {
        "policies": t("Policies"),
        "count": t("Lives"),
        "pv_benefits": t("Benefits"),
        "pv_expenses": t("Expenses"),
        "pv_premiums": t("Premiums"),
        "reserve": _reserves(run, t)["reserve"],
        "pv_ceded": t("Ceded"),
        "net_reserve": t("Net reserve"),
        "account": t("Accounts"),
        "non_unit_reserve": t("Non-unit reserve"),
        "pv_guarantees": t("Guarantees"),
        "pv_charges": t("Charges"),
        "technical_reserve": t("Technical reserve"),
        "surrender_value": t("Surrender value"),
    }
    return {name: label for name, label in (names | _results(run, t)).items() if name in run.summary["portfolio"]}


def way_to_booked(run: Valuation, t: Language) -> Iterator[PageSection]:
    summary, total = run.summary, run.summary["portfolio"]
    if BOOKED not in total:
        return
    names = {
        "negative_reserves": t("Negative reserves raised to 0"),
        "surrender_values": t("Raised to the surrender value"),
        "other_margins": t("Other margins"),
    }
    by_product = summary.get("margins", {})
    rows = [{"product": name, **summary["totals"][name], **each} for name, each in by_product.items()]
    margins = {key: math.fsum(each[key] for each in by_product.values()) for key in names}
    columns = {"reserve": t("Best estimate"), **names, BOOKED: t("Booked reserve")}
    table = product_table([*rows, {"product": t("Total"), **total, **margins}], columns, t)
    start, *steps, end = (Level(label, (total | margins)[key]) for key, label in columns.items())
    note = t(
        "What is booked above a policy's best estimate counts first towards 0, and then towards its surrender value."
    )
    figure = waterfall(start, steps, end, t("Reserve"), t)
    yield PageSection(t("From the best estimate to the booked reserve"), note, table, [figure])


def _totals(run: Valuation, t: Language) -> PageSection:
    rows = [*run.summary["totals"].items(), (t("Total"), run.summary["portfolio"])]
    table = product_table([{"product": name, **each} for name, each in rows], _figure_names(run, t), t)
    note = t("Expected present values. The reserve is benefits plus expenses less premiums.")
    if BOOKED in run.summary["portfolio"]:
        note = t("Expected present values. The best estimate is benefits plus expenses less premiums.")
    return PageSection(t("Totals by product"), note, table)


def _risk(run: Valuation, t: Language) -> Iterator[PageSection]:
    if run.summary["options"]["std"]:
        figures = {
            "reserve_std": t("Standard deviation"),
            "reserve_75": t("Reserve at 75%"),
            "reserve_99_5": t("Reserve at 99.5%"),
        }
        table = Table(pl.DataFrame([run.summary["portfolio"]]), {key: (label, WHOLE) for key, label in figures.items()})
        yield PageSection(t("Random fluctuation"), t("Assuming independent lives and the normal approximation."), table)


def _charts(run: Valuation, t: Language) -> Iterator[PageSection]:
    if not run.summary["portfolio"]["policies"]:
        return
    (held, held_name), *_ = _reserves(run, t).items()
    best_estimate = _reserves(run, t)["reserve"]
    ages = spread(run.table("profile"), "age", t("Age"), "state", held)
    chart = series_chart(
        t, "bar", largest_series(ages, t("other states")), held_name, barmode="relative", showlegend=True
    )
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
    reserve = spread(stocks, "time", t("Years"), "kind", "amount", {"reserve": best_estimate})
    note = t("The expected reserve of the policies now in force.")
    yield PageSection(
        t("Run-off of the reserve"), note, charts=[series_chart(t, "area", reserve, best_estimate)], data=reserve
    )
    lives = spread(stocks.filter(kind="lives"), "time", t("Years"), "name", "amount")
    note = t("Policies count until the end of their term.")
    chart = series_chart(t, "area", largest_series(lives, t("other states")), t("Lives"), showlegend=True)
    yield PageSection(t("Lives by state"), note, charts=[chart], data=lives)


def _groups(run: Valuation, t: Language) -> Iterator[PageSection]:
    by, id_column = run.summary["options"]["by"], run.summary["input"]["columns"][POLICY_ID]
    if not by or {POLICY_ID, plain_name(id_column)} & set(map(plain_name, by)):  # a report holds no ids
        return
    figures = _results(run, t)
    if "totals.parquet" in run.summary["files"]:
        totals = run.table("totals").filter(pl.col("policies") > 0)
        by = totals.columns[1 : len(by) + 1]
    else:  # a run of an earlier release
        batches = run._batches("cashflows", [*by, "step", "kind", "amount"])
        totals = pl.concat(frame.filter(step=0, kind="reserve").cast({pl.Categorical: pl.String}) for frame in batches)
        totals = totals.with_columns(reserve="amount")
    sums = totals.group_by(pl.selectors.by_name(by), maintain_order=True).agg(pl.col(*figures).sum())
    columns = {name: (name, TEXT) for name in by} | {name: (label, WHOLE) for name, label in figures.items()}
    table = Table(sums.sort(next(iter(figures)), descending=True, maintain_order=True), columns)
    note = t("The {n} largest; the workbook has them all.", n=MOST_GROUPS) if len(sums) > MOST_GROUPS else ""
    yield PageSection(t("Reserve by group"), note, replace(table, frame=table.frame.head(MOST_GROUPS)), data=table)


def _stresses(run: Valuation, t: Language) -> Iterator[PageSection]:
    if "scenarios" not in run.summary:
        return
    base = run.summary
    runs: list[tuple[str, BookTotals]] = [(t("base"), base), *base["scenarios"].items()]
    frame, columns = pl.DataFrame({"scenario": [name for name, _ in runs]}), {"scenario": (t("Scenario"), TEXT)}
    for figure, label in _results(run, t).items():
        totals = pl.Series(figure, [each["portfolio"].get(figure) for _, each in runs], pl.Float64)
        bases = pl.Series([comparable(base, each, figure) if is_comparable(base, each) else None for _, each in runs])
        difference = (totals - bases).alias(f"{figure} less the base's")
        frame = frame.with_columns(totals, difference)
        columns |= {figure: (label, WHOLE), difference.name: (t("Difference"), WHOLE)}
        if figure in _reserves(run, t):
            share = pl.when(bases.abs() > 0.005).then(difference / bases.abs()).alias(f"{figure}, as a share")
            frame = frame.with_columns(share)
            columns[f"{figure}, as a share"] = (t("Change"), PERCENT)
    yield PageSection(t("Stresses"), t("Premiums stay as in the base."), Table(frame, columns))
