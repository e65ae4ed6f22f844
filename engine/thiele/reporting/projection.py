"""The report of a projection."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from ..pension.api import Projection
from ..pension.fund import PENSIONERS
from ..pension.summary import ProjectionSummary
from . import evidence
from .language import Language
from .parts import (
    CENTS,
    COLOURS,
    PERCENT,
    TEXT,
    WHOLE,
    Figure,
    Page,
    PageSection,
    Table,
    chart,
    in_unit,
    series_chart,
    trace,
    unit,
)
from .reforms import last_positive_year, variants
from .scheme_words import unsourced


def projection_page(run: Projection, t: Language) -> Page:
    summary = run.summary
    title = t("Projection of a closed group") if summary["options"]["closed"] else t("Projection of an open group")
    details = (partial(each, run, t) for each in (evidence.observed, _years, _pyramids))
    parts = [
        *_totals(run, t),
        *_retirement(summary, t),
        *details,
        *variants(run, t),
        partial(unsourced, summary["basis"], t),
    ]
    notice = t("The members are synthetic: no figure here comes from a real person's record.")
    return Page(title, _headlines(summary, t), parts, notice if summary["synthetic"] else "")


def _headlines(summary: ProjectionSummary, t: Language) -> list[tuple[str, str]]:
    currency, balance = summary["currency"] or "", t("Actuarial balance to {year}", year=summary["last_year"])
    range_label, ends = t("Its range over the scenarios"), t("none were run")
    if span := summary["balance_range"]:
        divisor, size = unit(t, pl.Series([span["low"], span["high"]]))
        range_label = in_unit(range_label, size)
        ends = t("{low} to {high}", low=t.number(span["low"] / divisor), high=t.number(span["high"] / divisor))
    return [
        (in_unit(balance, currency), t.number(summary["actuarial_balance"])),
        (range_label, ends),
        (in_unit(t("Accrued liability"), currency), t.number(summary["accrued_liability"])),
        (t("General average premium"), t.number(summary["general_average_premium"], PERCENT)),
        (t("Fund positive until"), last_positive_year(summary, t)),
        (t("Members"), t.number(sum(each["count"] for each in summary["totals"].values()))),
    ]


def _retirement(summary: ProjectionSummary, t: Language) -> Iterator[PageSection]:
    if summary["retirement_age"] is None:
        return
    runs = [
        (t("base"), summary),
        *((t.bundled(name), summary["scenarios"][name]) for name in summary.get("reforms", ())),
    ]
    columns = {
        "name": (t("Scenario"), TEXT),
        "retirement_age": (t("Retirement age"), ",.1f"),
        "replacement_rate": (t("Replacement rate"), ",.1%"),
        "accrued_liability": (t("Accrued liability"), WHOLE),
    }
    frame = pl.DataFrame([{key: {**each, "name": name}[key] for key in columns} for name, each in runs])
    note = t(
        "Means over the old-age pensions that today's members will start. The replacement rate is the first pension"
        " over the last salary."
    )
    yield PageSection(t("What members will get"), note, Table(frame, columns))


def _totals(run: Projection, t: Language) -> Iterator[PageSection]:
    statuses = {"active": t("Actives"), "retired": t("Retired"), "disabled": t("Disabled"), "survivor": t("Survivors")}
    statuses |= {"inactive": t("Inactive"), "special": t("Special old age"), "orphan": t("Orphans")}
    figures = {
        "count": t("Members"),
        "pv_contributions": t("Contributions"),
        "pv_benefits": t("Benefits"),
        "reserve": t("Reserve"),
    }
    note = t("Present values to the end of life, without new entrants.")
    if run.summary["accrued_liability"] is not None:
        figures["pv_accrued"] = t("Accrued liability")
        note += " " + t(
            "The accrued liability is the part of the benefits that has been earned by the months paid so far."
        )
    totals = run.summary["totals"]
    rows = [{"status": statuses[name], **{key: each[key] for key in figures}} for name, each in totals.items()]
    rows.append({"status": t("Total"), **{key: float(sum(each[key] for each in totals.values())) for key in figures}})
    table = Table(
        pl.DataFrame(rows),
        {"status": (t("Status"), TEXT)} | {key: (label, WHOLE) for key, label in figures.items()},
        total=True,
    )
    yield PageSection(t("Present members"), note, table)


def _years(run: Projection, t: Language) -> Iterator[PageSection]:
    frame = run.table("projection").with_columns(cost=pl.col("benefits") + pl.col("administration"))

    def table(form: str, **columns: str) -> Table:
        return Table(frame, {"year": (t("Year"), TEXT)} | {name: (label, form) for name, label in columns.items()})

    money = table(
        WHOLE,
        contributions=t("Contributions"),
        state_contribution=t("State share"),
        cost=t("Benefits and administration"),
    )
    figure = series_chart(t, "bar", money, t("Amount"), barmode="stack")
    figure["data"][-1] |= {"type": "scatter", "mode": "lines", "line": {"color": COLOURS[1], "width": 3}}
    figure["data"][1]["marker"] = {"color": COLOURS[5]}
    yield PageSection(
        t("Income against cost"), t("In the money of each year, without interest."), charts=[figure], data=money
    )

    fund, last = table(WHOLE, fund=t("Fund")), run.summary["last_year_with_positive_fund"]
    figure = series_chart(t, "area", fund, t("Fund"))
    if run.summary["fund_runs_out"] and last is not None:
        line = {"type": "line", "x0": last, "x1": last, "yref": "paper", "y0": 0, "y1": 1}
        figure["layout"]["shapes"] = [
            line
            | {
                "line": {"color": COLOURS[1], "dash": "dash"},
                "label": {
                    "text": str(last),
                    "textposition": "start",
                    "textangle": 0,
                    "xanchor": "right",
                    "yanchor": "bottom",
                },
            }
        ]
    note = t("At each year's end. Last year with a positive fund: {year}.", year=last_positive_year(run.summary, t))
    yield PageSection(t("The fund"), note, charts=[figure], data=fund)

    from_zero = {"yaxis": {"rangemode": "tozero"}}
    rate = table(PERCENT, payg_rate=t("Pay-as-you-go rate"))
    figure = series_chart(t, "line", rate, t("Share of payroll"), y_format=",.1~%", **from_zero)
    yield PageSection(t("Pay-as-you-go rate"), t("Each year's benefits over its payroll."), charts=[figure], data=rate)
    ratio = table(CENTS, actives_per_pensioner=t("Actives per pensioner"))
    yield PageSection(
        t("Actives per pensioner"), charts=[series_chart(t, "line", ratio, t("Actives"), **from_zero)], data=ratio
    )


def _pyramids(run: Projection, t: Language) -> Iterator[PageSection]:
    frame = run.table("projection_by_age").with_columns(pl.col("age").clip(upper_bound=100) // 5 * 5)
    if frame.is_empty():
        return
    frame = frame.group_by("year", "sex", "age").agg(
        pl.col("actives").sum(), pensioners=pl.sum_horizontal(name for name in PENSIONERS if name in frame).sum()
    )
    years = list(dict.fromkeys(frame["year"].sort().gather([0, -1])))
    frame = frame.filter(pl.col("year").is_in(years)).sort("year", "sex", "age")
    columns = {"year": (t("Year"), TEXT), "sex": (t("Sex"), TEXT), "age": (t("Age"), TEXT)}
    columns |= {"actives": (t("Actives"), WHOLE), "pensioners": (t("Pensioners"), WHOLE)}
    named = frame.with_columns(pl.col("sex").replace({"F": t("Woman"), "M": t("Man")}))
    charts = [_pyramid(frame, year, t) for year in years]
    yield PageSection(
        t("Population pyramids"),
        t("Men on the left, women on the right, at the year's end."),
        charts=charts,
        data=Table(named, columns),
    )


def _pyramid(frame: pl.DataFrame, year: int, t: Language) -> Figure:
    heads = frame["actives"] + frame["pensioners"]
    (divisor, name), in_year = unit(t, heads), frame.filter(year=year)
    side = in_year["sex"].replace_strict({"M": -1, "F": 1})
    bars = [
        trace("bar", label, in_year[column] * side / divisor, in_year["age"] + 2.5, orientation="h", hoverinfo="skip")
        for column, label in (("actives", t("Actives")), ("pensioners", t("Pensioners")))
    ]
    widest = float(heads.to_numpy().max() / divisor) or 1.0
    tick = float(f"{widest / 2.5:.1g}")
    ticks = [tick * n for n in range(-2, 3)]
    axis = {
        "range": [-1.05 * widest, 1.05 * widest],
        "tickvals": ticks,
        "ticktext": [t.number(abs(x), ",.6g") for x in ticks],
    }
    label = f"{year}: {t('Lives').lower()}" + (f" ({name})" if name else "")
    return chart(t, bars, label, t("Age"), barmode="relative", bargap=0.1, xaxis=axis, yaxis={"range": [0, 105]})
