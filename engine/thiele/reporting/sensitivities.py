"""The sections of a valuation's sensitivities."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from ..valuation.api import Valuation
from .language import Language
from .parts import (
    CENTS,
    COLOURS,
    TEXT,
    WHOLE,
    Details,
    Figure,
    PageSection,
    Table,
    chart,
    series_chart,
    summed,
)

MOST_MAPS = 6


def sensitivities(run: Valuation, t: Language) -> Iterator[PageSection | Details]:
    if not (slopes := run.summary.get("sensitivities")):
        return
    frame = pl.DataFrame(
        {"factor": [t("interest") if f == "interest" else f for f in slopes], "amount": slopes.values()}
    )
    columns = {"factor": (t("Factor"), TEXT), "amount": (t("Derivative"), WHOLE), "step": (t("For 1% more"), WHOLE)}
    note = t("Premiums stay as they are. For a rate, 1% more of its forces; for interest, one point more.")
    yield PageSection(t("Sensitivities"), note, Table(frame.with_columns(step=pl.col("amount") / 100), columns))
    yield partial(_by_age_and_year, run, t)


def _by_age_and_year(run: Valuation, t: Language) -> Iterator[PageSection]:
    cells = summed(run, "sensitivities", ["factor", "age", "year"]).with_columns(pl.col("amount") / 100)
    headings = {"age": (t("Age"), TEXT), "year": (t("Year"), TEXT), "amount": (t("For 1% more"), CENTS)}
    sizes = (
        cells.drop_nulls("age")
        .group_by("factor")
        .agg(pl.col("amount").abs().sum())
        .sort("amount", "factor", descending=True)
    )
    for factor in sizes["factor"].head(MOST_MAPS):
        of_factor = cells.filter(factor=factor)
        note = t("The change in the reserve if the rate were 1% higher at one age, in one year of the projection.")
        yield PageSection(
            t("Sensitivity to {rate}", rate=factor),
            note,
            charts=[_heat_map(of_factor, t)],
            data=Table(of_factor, headings),
        )
    if len(of_factor := cells.filter(factor="interest")):
        table = Table(of_factor, {"year": headings["year"], "amount": headings["amount"]})
        note = t("The change in the reserve for one point more, by the year of the payments.")
        yield PageSection(
            t("Sensitivity to {rate}", rate=t("interest")),
            note,
            charts=[series_chart(t, "bar", table, t("Reserve"))],
            data=table,
        )


def _heat_map(cells: pl.DataFrame, t: Language) -> Figure:
    # The far corners of a book hold next to nothing, and would leave the rest a sliver.
    cells = cells.filter(pl.col("amount").abs() >= 1e-4 * pl.col("amount").abs().max())
    colours = [[0, COLOURS[0]], [0.5, "#f4f4f4"], [1, COLOURS[1]]]
    trace: Figure = {
        "type": "heatmap",
        "x": cells["year"].to_list(),
        "y": cells["age"].to_list(),
        "z": cells["amount"].to_list(),
    }
    trace |= {
        "zmid": 0,
        "colorscale": colours,
        "hoverongaps": False,
        "name": "",
        "colorbar": {"thickness": 12, "tickformat": ",~r"},
    }
    return chart(t, [trace], t("Year"), t("Age"), hovermode="closest")
