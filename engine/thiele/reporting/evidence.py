"""How far a projection of the IESS can be trusted: what it gives beside what was observed, and what that shows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ..basis.documents import BUNDLED
from ..pension.api import Projection
from ..pension.summary import ProjectionSummary
from ..pension.totals import counted
from .language import Language
from .parts import COLOURS, TEXT, WHOLE, Figure, PageSection, Table, chart, trace, unit

CALIBRATED_ON = 2020
MODELLED = ("retired", "benefits")  # the figures whose growth since then is the model's own, and not an input


class Comparison(NamedTuple):
    figure: str
    time: float  # a year's end for heads, so that the middle of 2024 is 2023.5
    observed: float
    projected: float
    growth_given: float | None  # the share of the observed growth since 2020
    source: str


def is_whole_iess(summary: ProjectionSummary) -> bool:
    basis, options = summary["basis"], summary["options"]
    scheme, whole = basis["definition"], basis["definition"]["fund"]["members"]
    as_bundled = (
        basis["name"] == "iess" and not options["closed"] and options["valuation_date"] == scheme["valuation_date"]
    )
    return as_bundled and abs(counted(summary) / whole - 1) < 0.05


def comparisons(run: Projection, points: pl.DataFrame) -> Iterator[Comparison]:
    """With each figure after 2020 that the projection reaches."""
    years = run.table("projection")
    at_start = dict(points.filter(time=CALIBRATED_ON).select("figure", "value").rows())
    for figure, time, value, source in points.filter(pl.col("time") > CALIBRATED_ON).rows():
        if figure in years.columns and time <= years["year"][-1]:
            projected = float(np.interp(time, years["year"], years[figure]))
        elif (
            figure == "actuarial_balance"
            and time == years["year"][-1]
            and run.summary["options"]["opening_fund"] is None
        ):
            projected = run.summary["actuarial_balance"]
        else:
            continue
        growth = (projected - at_start[figure]) / (value - at_start[figure]) if figure in MODELLED else None
        yield Comparison(figure, time, value, projected, growth, source)


def observed(run: Projection, t: Language) -> Iterator[PageSection]:
    if not is_whole_iess(run.summary):
        return
    labels = {"retired": t("Old-age pensioners"), "benefits": t("Benefits"), "contributions": t("Contributions")}
    points, years = pl.read_csv(BUNDLED / "tables/iess_observed.csv"), run.table("projection").head(10)
    charts = [
        _chart(years, points, {name: labels[name] for name in names}, t) for names in (["retired"], [*labels][1:])
    ]

    labels["actuarial_balance"] = t("Actuarial balance")
    compared = list(comparisons(run, points))
    frame = pl.DataFrame(compared, Comparison._fields, orient="row").with_columns(
        figure=pl.Series([f"{labels[each.figure]}, {_when(each.time, t)}" for each in compared], dtype=pl.String),
        source=pl.Series([t.bundled(each.source) for each in compared], dtype=pl.String),
    )
    columns = {
        "figure": (t("Item"), TEXT),
        "source": (t("Source"), TEXT),
        "observed": (t("Observed or audited"), WHOLE),
        "projected": (t("Projected"), WHOLE),
        "growth_given": (t("Share of the growth since 2020"), ".0%"),
    }
    note = t(
        "This is not a blind test: the years to 2024 were seen while the model was chosen, though only figures to 2020"
        " were calibrated on. Contributions follow almost wholly from inputs, the numbers in work and the wage. For"
        " pensioners and benefits the fair measure is the share of their growth since 2020 that the model gives. In the"
        " charts, lines are projected and points observed."
    )
    yield PageSection(t("Beside what was observed"), note, Table(frame, columns) if compared else None, charts)


def _when(time: float, t: Language) -> str:
    return t("mid-{year}", year=int(time) + 1) if time % 1 else str(int(time))


def _chart(years: pl.DataFrame, points: pl.DataFrame, labels: dict[str, str], t: Language) -> Figure:
    (divisor, size), traces = unit(t, *(years[name] for name in labels)), []
    for (name, label), colour in zip(labels.items(), COLOURS, strict=False):
        seen, style = points.filter(figure=name), {"marker": {"color": colour, "size": 10}}
        traces.append(trace("line", label, years["year"], years[name] / divisor, line={"color": colour}))
        traces.append(trace("line", t("Observed"), seen["time"], seen["value"] / divisor, mode="markers", **style))
    return chart(t, traces, t("Year"), size.capitalize(), yaxis={"rangemode": "tozero"}, hovermode="closest")
