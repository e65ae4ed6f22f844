"""How far a projection can be trusted: what was observed, what was assumed, and what that matters."""

import re
from collections.abc import Iterator

import polars as pl

from ..basis.documents import BUNDLED
from ..pension.totals import counted
from ..runs.job import Summary
from ..runs.results import Run
from .language import Language
from .parts import COLOURS, TEXT, WHOLE, PageSection, Table, chart, inert, trace, unit


def is_whole_iess(summary: Summary) -> bool:
    basis, options = summary["basis"], summary["options"]
    scheme, whole = basis["definition"], basis["definition"]["fund"]["members"]
    as_bundled = (
        basis["name"] == "iess" and not options["closed"] and options["valuation_date"] == scheme["valuation_date"]
    )
    return as_bundled and abs(counted(summary) / whole - 1) < 0.05


def observed(run: Run, t: Language) -> Iterator[PageSection]:
    """A time is that of a year's figure: its end for heads, so that the middle of 2024 is 2023.5."""
    if not is_whole_iess(run.summary):
        return
    points, years = pl.read_csv(BUNDLED / "tables/iess_observed.csv"), run.table("projection").head(10)
    labels = {"retired": t("Old-age pensioners"), "benefits": t("Benefits"), "contributions": t("Contributions")}
    charts = []
    for names in (["retired"], ["benefits", "contributions"]):
        (divisor, size), traces = unit(t, years[names[0]]), []
        for name, colour in zip(names, COLOURS, strict=False):
            observed, style = points.filter(figure=name), {"marker": {"color": colour, "size": 10}}
            traces.append(trace("line", labels[name], years["year"], years[name] / divisor, line={"color": colour}))
            traces.append(
                trace("line", t("Observed"), observed["time"], observed["value"] / divisor, mode="markers", **style)
            )
        charts.append(
            chart(t, traces, t("Year"), size.capitalize(), yaxis={"rangemode": "tozero"}, hovermode="closest")
        )
    columns = {
        "figure": (t("Item"), TEXT),
        "time": (t("Year"), TEXT),
        "value": (t("Observed"), WHOLE),
        "source": (t("Source"), TEXT),
    }
    note = t(
        "Lines are projected and points observed; heads are at the year's end. Only those of 2020 were calibrated on."
    )
    yield PageSection(t("Beside what was observed"), note, charts=charts, data=Table(points, columns))


def movers(run: Run, t: Language) -> Iterator[PageSection]:
    """Scenarios named alike, apart from _up and _down, share a row."""
    if "scenarios" not in run.summary:
        return
    base = run.summary["actuarial_balance"]
    rows = [(name, each["actuarial_balance"] - base) for name, each in run.summary["scenarios"].items()]
    frame = pl.DataFrame(rows, ["name", "change"], orient="row").with_columns(
        row=pl.col("name").str.replace("_(up|down)$", "")
    )
    frame = frame.with_columns(reach=pl.col("change").abs().max().over("row")).sort("reach", "name")
    (divisor, size), traces = unit(t, frame["change"]), []
    endings = pl.col("name").str.extract("_(up|down)$").fill_null("")
    for ending, label in {"up": t("Higher"), "down": t("Lower"), "": t("Scenario")}.items():
        if len(bars := frame.filter(endings == ending)):
            traces.append(
                trace("bar", label, bars["change"] / divisor, pl.Series(map(inert, bars["row"])), orientation="h")
            )
    order = {
        "type": "category",
        "categoryarray": list(map(inert, frame["row"].unique(maintain_order=True))),
        "tickformat": "",
    }
    label = t("Change in the balance") + (f" ({size})" if size else "")
    figure = chart(
        t,
        traces,
        label,
        "",
        barmode="relative",
        hovermode="closest",
        yaxis=order,
        xaxis={"zeroline": True, "tickformat": ",~r"},
    )
    yield PageSection(t("What moves the balance most"), charts=[figure])


def unsourced(run: Run, t: Language) -> Iterator[PageSection]:
    scheme = run.summary["basis"]["definition"]
    sections = {name: section for name, section in scheme.items() if isinstance(section, dict) and name != "rates"}
    rows = []
    for name, section in (sections | {f"rates.{name}": section for name, section in scheme["rates"].items()}).items():
        source = section.get("source", "")
        if not source or re.search(r"(?i)assum|without a source|supuest", source):
            rows.append((name, source.rpartition("Assumed: ")[2] or t("No source is given.")))
    if rows:
        table = Table(
            pl.DataFrame(rows, ["key", "what"], orient="row"), {"key": (t("Item"), TEXT), "what": (t("Assumed"), TEXT)}
        )
        yield PageSection(t("Assumptions without a source"), t("In the scheme file's own words."), table)
