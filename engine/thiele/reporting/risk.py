"""The reports of sensitivities and capital."""

from collections.abc import Iterator

import polars as pl

from ..runs.results import Run
from .language import Language
from .parts import (
    CENTS,
    COLOURS,
    TEXT,
    WHOLE,
    Figure,
    PageSection,
    Table,
    chart,
    series_chart,
    spread,
    summed,
)
from .waterfall import Level, waterfall

MOST_MAPS = 6


def sensitivities(run: Run, t: Language) -> Iterator[PageSection]:
    slopes = run.summary["sensitivities"]
    frame = pl.DataFrame(
        {"factor": [t("interest") if f == "interest" else f for f in slopes], "amount": slopes.values()}
    )
    columns = {"factor": (t("Factor"), TEXT), "amount": (t("Derivative"), WHOLE), "step": (t("For 1% more"), WHOLE)}
    note = t("Premiums stay as they are. For a rate, 1% more of its forces; for interest, one point more.")
    yield PageSection(t("Sensitivities"), note, Table(frame.with_columns(step=pl.col("amount") / 100), columns))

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


def capital(run: Run, t: Language) -> Iterator[PageSection]:
    summary = run.summary
    amounts, parts, idle = summary["capital"], summary["parts"], summary["nothing_to_act_on"]
    names = {
        "mortality": t("Mortality"),
        "longevity": t("Longevity"),
        "catastrophe": t("Catastrophe"),
        "lapse": t("Lapse"),
        "lapse_up": t("Lapses up"),
        "lapse_down": t("Lapses down"),
        "lapse_mass": t("Mass lapse"),
        "disability": t("Disability"),
        "expense": t("Expenses"),
        "revision": t("Revision"),
        "recovery": t("Recovery"),
    }
    rows = []
    for risk, modules in parts.items():
        rows.append((names.get(risk, risk), amounts[risk], t("nothing to act on") if set(modules) <= set(idle) else ""))
        within = [name for name in modules if name != risk]
        rows += [
            (f"· {names.get(name, name)}", amounts[name], t("nothing to act on") * (name in idle)) for name in within
        ]
    rows += [(t("Diversification"), summary["diversification"], ""), (t("Life capital"), amounts["life"], "")]
    columns = {"name": (t("Module"), TEXT), "amount": (t("Capital"), WHOLE), "remark": (t("Remark"), TEXT)}
    *steps, life = (Level(name, amount) for name, amount, _ in rows if not name.startswith("·"))
    figure = waterfall(None, steps, life, t("Capital"), t)
    note = t("By the rules {rules}. A risk with parts takes the worst of them.", rules=summary["rules"]["name"])
    yield PageSection(
        t("Capital by module"), note, Table(pl.DataFrame(rows, list(columns), orient="row"), columns, True), [figure]
    )

    totals = {"life": t("Life capital"), "operational": t("Operational risk")}
    shown = {name: label for name, label in totals.items() if name in amounts} | {
        risk: names.get(risk, risk) for risk in parts if not set(parts[risk]) <= set(idle)
    }
    years = spread(run.table("capital"), "year", t("Year"), "module", "amount", shown)
    note = t("The same calculation in each later year, for the policies then in force. The risk margin is its cost.")
    yield PageSection(
        t("Run-off of the capital"), note, charts=[series_chart(t, "line", years, t("Capital"))], data=years
    )
    if summary["risks"]:
        moves = [(f"{m['from']} → {m['to']}", m["rate"], names.get(m["risk"])) for m in summary["risks"]]
        columns = {"move": (t("Move"), TEXT), "rate": (t("Rate"), TEXT), "risk": (t("Risk"), TEXT)}
        yield PageSection(
            t("What each move was taken as"), table=Table(pl.DataFrame(moves, list(columns), orient="row"), columns)
        )
