"""A waterfall chart: the steps from one figure to another."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from .language import Language
from .parts import COLOURS, TEXT, WHOLE, Figure, Table, chart, in_unit, inert, unit

ROW_HEIGHT, AXIS_HEIGHT = 27, 70  # pixels


class Level(NamedTuple):
    """A step's name and amount, or an end's."""

    name: str
    amount: float


def waterfall(start: Level | None, steps: Sequence[Level], end: Level, label: str, t: Language) -> Figure:
    """With no `start`, it runs from 0, and its end is a bar.

    Between two reserves, bars for the ends would dwarf the steps. So the ends are marks, and the axis spans the steps.
    """
    steps = [step for step in steps if abs(step.amount) >= 0.5]
    ends = [start, end] if start else []
    divisor, size = unit(t, pl.Series([level.amount for level in (*steps, *ends, end)], dtype=pl.Float64))
    bars = steps if start else [*steps, end]
    trace: Figure = {
        "type": "waterfall",
        "orientation": "h",
        "name": "",
        "y": [inert(bar.name) for bar in bars],
        "x": [bar.amount / divisor for bar in bars],
        "base": start.amount / divisor if start else 0,
        "measure": ["relative"] * len(steps) + ["total"] * (not start),
        "hovertext": [t.number(bar.amount) for bar in bars],
        "hoverinfo": "y+text",
        "connector": {"line": {"width": 1, "color": "#98a2ad"}},
    }
    trace |= {
        part: {"marker": {"color": COLOURS[n]}} for part, n in (("increasing", 2), ("decreasing", 1), ("totals", 0))
    }
    marks: Figure = {
        "mode": "markers",
        "name": "",
        "y": [inert(each.name) for each in ends],
        "x": [each.amount / divisor for each in ends],
        "marker": {"symbol": "diamond", "size": 14, "color": COLOURS[0]},
        "hovertext": [t.number(each.amount) for each in ends],
        "hoverinfo": "y+text",
    }
    names = [inert(level.name) for level in (*ends[:1], *steps, end)]
    return chart(
        t,
        [trace, marks],
        in_unit(label, size),
        "",
        xaxis={"showgrid": True, "zeroline": True, "tickformat": ",~r"},
        yaxis={"type": "category", "categoryarray": names, "range": [len(names) - 0.5, -0.5], "showgrid": False},
        showlegend=False,
        hovermode="y",
        height=ROW_HEIGHT * len(names) + AXIS_HEIGHT,
    )


def level_table(levels: Sequence[Level], heading: str, t: Language) -> Table:
    """Its last row is the end."""
    frame = pl.DataFrame(levels, {"name": pl.String, "amount": pl.Float64}, orient="row")
    return Table(frame, {"name": (heading, TEXT), "amount": (t("Amount"), WHOLE)}, total=True)
