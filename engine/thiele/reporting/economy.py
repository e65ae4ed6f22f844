"""The sections of a valuation under an economy."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ..valuation.api import Valuation
from ..valuation.results.summary import EconomyFigures, MartingaleMean
from .language import Language
from .parts import (
    CENTS,
    COLOURS,
    TEXT,
    WHOLE,
    Details,
    PageSection,
    Table,
    chart,
    in_unit,
    product_table,
    summed,
    trace,
    unit,
)

MOST_BARS = 40
RATIO = ",.4f"
_SHADE = "rgba(0, 114, 178, 0.2)"  # the first colour; the inner band lies on the outer


def economy_parts(run: Valuation, t: Language) -> Iterator[PageSection | Details]:
    if not (found := run.summary.get("economy")):
        return
    if found["guarantees"]:
        yield from (_guarantees(found, t), _tails(run, t))
        yield lambda: [_spread(run, t), _fan(run.table("accounts"), t)]
    yield lambda: [_martingale_test(found["martingale_test"], t)]


def _guarantees(found: EconomyFigures, t: Language) -> PageSection:
    costs = [*found["guarantees"].items(), (t("Total"), found["all_guarantees"])]
    figures = {"cost": t("Cost of guarantees"), "error": t("Standard error"), "time_value": t("Time value")}
    figures["time_value_error"] = t("Standard error of the time value")
    rows = [{"product": name, **cost} for name, cost in costs]
    note = t(
        "The cost is what benefits pay beyond their share of the account."
        " The time value estimates the mean reserve less the reserve with no economy."
    )
    return PageSection(t("Guarantees"), note, product_table(rows, figures, t))


def _tails(run: Valuation, t: Language) -> PageSection:
    found = run.summary["economy"]
    figures = {t("Mean"): run.summary["portfolio"]["reserve"], t("Standard error"): found["reserve_error"]}
    for level, mean in found["tail_means"].items():
        figures[t("Tail mean at {x}%", x=t.number(float(level.replace("_", ".")), ".3g"))] = mean
    table = Table(
        pl.DataFrame([figures], dict.fromkeys(figures, pl.Float64)), {label: (label, WHOLE) for label in figures}
    )
    note = t(
        "Over {n} economic scenarios. A tail mean at 90% is the mean of the largest tenth of the totals.",
        n=t.number(found["scenarios"]),
    )
    return PageSection(t("The reserve over scenarios"), note, table)


def _spread(run: Valuation, t: Language) -> PageSection:
    totals = summed(run, "economy", ["scenario", *["weight"] * run.summary["economy"]["weighted"]], ["reserve"])
    weights = totals["weight"].to_numpy() * len(totals) if "weight" in totals.columns else None
    divisor, name = unit(t, totals["reserve"])
    counts, edges = np.histogram(
        totals["reserve"].to_numpy() / divisor, min(MOST_BARS, int(len(totals) ** 0.5)), weights=weights
    )
    bars = trace("bar", t("Scenarios"), pl.Series((edges[:-1] + edges[1:]) / 2), pl.Series(counts))
    figure = chart(t, [bars], in_unit(t("Total reserve"), name), t("Scenarios"), bargap=0.05)
    data = Table(totals, {"scenario": (t("Scenario"), TEXT), "reserve": (t("Total reserve"), CENTS)})
    return PageSection(t("Spread of the reserve"), charts=[figure], data=data)


def _fan(accounts: pl.DataFrame, t: Language) -> PageSection:
    divisor, name = unit(t, accounts["percentile_95"])
    labels = {f"percentile_{each}": t("Percentile {n}", n=each) for each in (5, 95, 25, 75, 50)}
    lines = [trace("line", label, accounts["year"], accounts[column] / divisor) for column, label in labels.items()]
    for low, high in (lines[0:2], lines[2:4]):
        low["line"] = high["line"] = {"width": 0, "color": COLOURS[0]}
        high |= {"fill": "tonexty", "fillcolor": _SHADE}
    lines[-1]["line"] = {"color": COLOURS[0]}
    figure = chart(t, lines, t("Years"), in_unit(t("Accounts"), name), showlegend=False)
    note = t("The line is the median. The bands hold the middle half of the scenarios, and nine tenths of them.")
    columns = {column: (labels.get(column, t("Mean")), CENTS) for column in accounts.columns[1:]}
    data = Table(accounts, {"year": (t("Year"), TEXT)} | columns)
    return PageSection(t("Accounts in force"), note, charts=[figure], data=data)


def _martingale_test(tests: dict[str, list[MartingaleMean]], t: Language) -> PageSection:
    """A row for each time, and two columns for each index."""
    frame = pl.DataFrame({"time": [t.number(row["time"], ".4g") for row in next(iter(tests.values()))]})
    columns = {"time": (t("Years"), TEXT)}
    for name, rows in tests.items():
        label = t("Discount factor") if name == "discount" else name
        for key, heading in {"mean": label, "error": t("Error of {x}", x=label.lower())}.items():
            frame = frame.with_columns(pl.Series(f"{key} of {name}", [dict(row)[key] for row in rows], pl.Float64))
            columns[f"{key} of {name}"] = (heading, RATIO)
    note = t(
        "Each mean should be 1, within a few standard errors:"
        " that of a discounted index, and that of the discount factor over the basis's."
    )
    return PageSection(t("Martingale test"), note, Table(frame, columns))
