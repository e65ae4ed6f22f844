"""What a page is made of: tables, charts and sections. Charts are Plotly figures, as plain data."""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import polars as pl

from ..runs.job import Summary
from ..runs.results import Run
from .language import Language

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31", "#6a51a3"]
TEXT, WHOLE, CENTS, PERCENT = "", ",.0f", ",.2f", ",.2%"
PAGE_WIDTH = 100  # characters of a table
MOST_SERIES = 6  # in a chart
Figure = dict[str, Any]


@dataclass
class Table:
    frame: pl.DataFrame
    columns: Mapping[str, tuple[str, str]]  # the frame's name -> (heading, number format)
    total: bool = False  # whether the last row is one
    prose: bool = False  # whether its last column holds sentences, and needs the room

    def panels(self, t: Language) -> list["Table"]:
        """Itself, or as many tables as its figures need to fit a page. Each repeats the first columns of text."""
        keys = list(takewhile(lambda name: not self.columns[name][1], self.columns))
        figures = [name for name in self.columns if name not in keys]
        room = max(PAGE_WIDTH - self.width(t, keys), PAGE_WIDTH / 2)
        for count in range(1, len(figures) + 1):
            size = -(-len(figures) // count)
            parts = [figures[first : first + size] for first in range(0, len(figures), size)]
            if size == 1 or all(self.width(t, part) <= room for part in parts):
                return [replace(self, columns={name: self.columns[name] for name in (*keys, *part)}) for part in parts]
        return [self]

    def width(self, t: Language, names: Iterable[str] | None = None) -> int:
        """Of some columns, or of all, in characters. Headings and long texts can wrap."""

        def of_column(name: str) -> int:
            heading, form = self.columns[name]
            cells = max((len(t.number(cell, form)) for cell in self.frame[name]), default=0)
            return max([cells if form else min(max(cells, 13), 30), *map(len, heading.split())]) + 3

        return sum(map(of_column, self.columns if names is None else names))

    @property
    def headed(self) -> pl.DataFrame:
        """Under its headings. Users' names can equal ours, so repeats are told apart by spaces."""
        headings = [heading for heading, _ in self.columns.values()]
        unique = (heading + " " * headings[:i].count(heading) for i, heading in enumerate(headings))
        return pl.DataFrame(
            [self.frame[name].alias(heading) for name, heading in zip(self.columns, unique, strict=True)]
        )


@dataclass
class PageSection:
    title: str
    note: str = ""
    table: Table | None = None
    charts: Sequence[Figure] = ()
    data: Table | None = None  # behind the charts; only the workbook shows it


Details = Callable[[], Iterable[PageSection]]  # sections that read a run's tables, which only its report shows


@dataclass
class Page:
    title: str
    headlines: list[tuple[str, str]] = field(default_factory=list)
    parts: list[PageSection | Details] = field(default_factory=list)
    notice: str = ""  # above all else

    @property
    def sections(self) -> list[PageSection]:
        return [section for part in self.parts for section in (part() if callable(part) else [part])]

    @property
    def first_tables(self) -> dict[str, Table]:
        """By title, those that come of the run's summary alone."""
        return {part.title: part.table for part in self.parts if not callable(part) and part.table}


def two_columns(rows: Iterable[tuple[str, object]], first: str, second: str, prose: bool = False) -> Table:
    """Rows that have no value are left out."""
    frame = pl.DataFrame([row for row in rows if row[1] is not None], ["key", "value"], orient="row")
    return Table(frame, {"key": (first, TEXT), "value": (second, TEXT)}, prose=prose)


def grouped_section(title: str, note: str, rows: list[tuple[str, str, str]], heading: str, t: Language) -> PageSection:
    """Each row is a group, an item and its words. The page names a group once, and the workbook in every row."""
    frame = pl.DataFrame(rows, ["of", "item", "words"], orient="row")
    columns = {"of": (t("Of"), TEXT), "item": (t("Item"), TEXT), "words": (heading, TEXT)}
    shown = frame.with_columns(of=pl.when(pl.col("of").is_first_distinct()).then("of").otherwise(pl.lit("")))
    return PageSection(title, note, Table(shown, columns, prose=True), data=Table(frame, columns))


def product_table(rows: Sequence[Summary], figures: dict[str, str], t: Language) -> Table:
    """The last row is the total."""
    frame = pl.DataFrame(
        rows, {"product": pl.String} | {key: pl.Int64 if key == "policies" else pl.Float64 for key in figures}
    )
    columns = {"product": (t("Product"), TEXT)} | {key: (label, WHOLE) for key, label in figures.items()}
    return Table(frame, columns, total=True)


def chart(t: Language, traces: list[Figure], x: str, y: str, y_format: str = ",~r", **layout: Any) -> Figure:
    """`layout` goes to Plotly; its xaxis and yaxis add to the usual ones."""
    axis = {
        "automargin": True,
        "fixedrange": True,
        "gridcolor": "#e6e9ed",
        "zerolinecolor": "#98a2ad",
        "linecolor": "#98a2ad",
    }
    axes = {
        "xaxis": {**axis, "title": {"text": inert(x), "standoff": 8}, "showgrid": False, "zeroline": False},
        "yaxis": {
            **axis,
            "title": {"text": inert(y), "standoff": 8},
            "tickformat": y_format,
            "hoverformat": y_format.replace("~r", ".6~r"),
        },
    }
    usual = {
        "separators": t.marks,
        "colorway": COLOURS,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#26313d"},
        "margin": {"l": 10, "r": 14, "t": 10, "b": 10},
        "showlegend": len(traces) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "x unified",
    }
    return {
        "data": traces,
        "layout": usual | layout | {name: axis | layout.get(name, {}) for name, axis in axes.items()},
    }


def trace(kind: str, name: str, x: pl.Series, y: pl.Series, **more: object) -> Figure:
    """A "bar", a "line", or an "area" of a stack."""
    shape: dict[str, Figure] = {
        "bar": {"type": "bar"},
        "line": {"mode": "lines" if len(x) > 1 else "markers", "line": {"simplify": False}},
        "area": {"stackgroup": "all", "mode": "lines"},
    }
    return {"name": inert(name), "x": x.to_list(), "y": y.to_list(), **shape[kind], **more}


def inert(text: str) -> str:
    """Plotly reads tags in labels."""
    return html.escape(text, quote=False)


def unit(t: Language, *amounts: pl.Series) -> tuple[float, str]:
    """A divisor that keeps an axis's numbers short, and its name. English and Spanish billions differ, so none."""
    largest = max((abs(x) for series in amounts for x in series if x is not None), default=0)
    return (1e6, t("millions")) if largest >= 5e6 else (1e3, t("thousands")) if largest >= 5e4 else (1, "")


def in_unit(label: str, name: str) -> str:
    """An axis's title, with the name that `unit` gave."""
    return f"{label} ({name})" if name else label


def series_chart(t: Language, kind: str, table: Table, label: str, **layout: Any) -> Figure:
    """The table's first column is x, and each other one a series."""
    (x, (x_label, _)), *rest = table.columns.items()
    divisor, name = unit(t, *(table.frame[column] for column, _ in rest))
    traces = [trace(kind, heading, table.frame[x], table.frame[column] / divisor) for column, (heading, _) in rest]
    return chart(t, traces, x_label, in_unit(label, name), **layout)


def summed(run: Run, table: str, keys: list[str], figures: Sequence[str] = ("amount",)) -> pl.DataFrame:
    """A table over all its other columns. With many groups it is too large to read at once."""
    sums = (frame.group_by(keys).sum() for frame in run._batches(table, [*keys, *figures]))
    whole = pl.concat(frame.cast({pl.Categorical: pl.String}) for frame in sums)
    return whole.group_by(keys).sum().sort(keys, nulls_last=True)


def spread(
    frame: pl.DataFrame, x: str, label: str, series: str, value: str, names: Mapping[str, str] | None = None
) -> Table:
    """Sum `value` into a column for each value of `series`."""
    found = list(names or frame[series].unique(maintain_order=True))
    sums = (pl.col(value).filter(pl.col(series) == name).sum().alias(str(i)) for i, name in enumerate(found))
    columns = {str(i): (names[name] if names else name, CENTS) for i, name in enumerate(found)}
    return Table(frame.group_by(x).agg(sums).sort(x), {x: (label, TEXT), **columns})


def largest_series(table: Table, others: str) -> Table:
    """For a chart of a `spread`: its series that are not all zero, with the smallest together as `others`."""
    (x, heading), *series = table.columns.items()
    sizes = {name: float(table.frame[name].abs().sum()) for name, _ in series}
    ranked = [name for name in sorted(sizes, key=sizes.__getitem__, reverse=True) if sizes[name]] or [*sizes][:1]
    folded = ranked[MOST_SERIES - 1 :] if len(ranked) > MOST_SERIES else []
    columns = {x: heading} | {name: shown for name, shown in series if name in ranked and name not in folded}
    if not folded:
        return Table(table.frame, columns)
    return Table(table.frame.with_columns(others=pl.sum_horizontal(folded)), columns | {"others": (others, CENTS)})
