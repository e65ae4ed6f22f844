"""`thiele.compare`: where the change in reserve between two runs comes from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, NotRequired, TypedDict, cast

import polars as pl

from ..arguments import About, documented
from ..errors import RunError, suggest
from ..files.locations import Location
from ..jobs import JOBS
from ..options import RunArgument
from .job import REJECTED
from .results import Run, as_run

ROWS_AT_ONCE = 3_000_000
CAUSES = ("exits", "new_business", "changes_of_state", "continuing", "rejected")


class BookFigures(TypedDict):
    """What the summary has, of a job that lists its rows."""

    totals: dict[str, dict[str, float]]
    results: NotRequired[list[str]]


@dataclass(frozen=True)
class Movement:
    """Attributes:
    opening: the first run's total of the figure that was compared, which is the reserve by default.
    closing: the second's. It is exactly `opening` plus the changes in `causes`.
    causes: for each cause, its policies, their opening and closing reserves, and the change.
    movers: the policies whose reserves changed most.
    totals: the opening and closing totals, and the change, of the reserve and of each result that both runs have.
    notes: what else could have moved the figures, such as a change of thiele's version.
    """

    opening: float
    closing: float
    causes: pl.DataFrame
    movers: pl.DataFrame
    totals: pl.DataFrame = field(default_factory=pl.DataFrame)
    notes: list[str] = field(default_factory=list)


@documented
def compare(
    before: RunArgument,
    after: Annotated[Run | Location, About("The later run, likewise.")],
    *,
    movers: Annotated[int, About("How many of the largest to list.")] = 10,
    figure: Annotated[str, About('The reserve, or a result such as "booked".')] = "reserve",
) -> Movement:
    """Match two runs by id. Rows that share an id count as one policy.

    A policy that is absent from one run because it was rejected there has the cause `rejected`.

    >>> book = pl.read_csv("sample_data/imss.csv")
    >>> thiele.compare(thiele.value(book, "imss"), thiele.value(book[1:], "imss")).causes.row(0)[:2]
    ('exits', 1)
    """
    runs = [as_run(before), as_run(after)]
    listed, other = (job.rows if (job := JOBS.get(run.summary["command"])) else None for run in runs)
    if listed is None or listed != other:
        raise RunError("only two valuations, or two projections, can be compared")
    table, name, state = listed

    totals = _totals(runs)
    if figure not in totals["figure"]:
        raise RunError(f"the runs do not both have a figure '{figure}'{suggest(figure, totals['figure'])}")

    def reserves(run: Run) -> Iterator[pl.DataFrame]:
        for frame in run._weighted(table, [figure], [name, state]):
            yield frame.select(id=pl.col(name).cast(pl.String), state=state, reserve=figure)

    # On a grid this coarse every partial sum is a float, so sums are exact in any order. It is 1e-15 of the total.
    size = math.fsum(frame["reserve"].abs().to_numpy().sum() for run in runs for frame in reserves(run))
    grid = 2.0 ** (math.frexp(size)[1] - 52)
    rejected = [run.table(REJECTED)[name].cast(pl.String).implode() for run in runs]
    shares = max(-(-run.summary["rows_valued"] // ROWS_AT_ONCE) for run in runs) or 1
    sums, largest = [], []
    for share in range(shares):
        opening, closing = (
            pl.concat(frame.filter(pl.col("id").hash() % shares == share) for frame in reserves(run))
            .group_by("id")
            .agg(pl.col("state").min(), ((pl.col("reserve") / grid).round() * grid).sum())
            for run in runs
        )
        both = _classify(opening, closing, rejected)
        sums.append(
            both.group_by("cause").agg(
                pl.len().cast(pl.Int64).alias("policies"), pl.col("opening", "closing", "change").sum()
            )
        )
        largest.append(_largest(both, movers))
    causes = (
        pl.DataFrame({"cause": CAUSES})
        .join(pl.concat(sums).group_by("cause").sum(), "cause", "left", maintain_order="left")
        .fill_null(0)
    )
    top = _largest(pl.concat(largest), movers).rename({"id": name})
    return Movement(float(causes["opening"].sum()), float(causes["closing"].sum()), causes, top, totals, _notes(runs))


def _notes(runs: list[Run]) -> list[str]:
    """Two commits can have the same code, and two states of one checkout the same version."""
    before, after = (run.summary for run in runs)
    if before["version"] != after["version"]:
        fact = f"the runs come from different versions of thiele, {before['version']} and {after['version']}"
    elif before["fingerprint"] != after["fingerprint"]:
        fact = f"the runs come from different code under one version of thiele, {after['version']}"
    else:
        return []
    return [f"{fact}; CHANGELOG.md says which figures that can move"]


def _totals(runs: list[Run]) -> pl.DataFrame:
    currencies = {currency.upper() for run in runs if (currency := run.summary.get("currency"))}
    if len(currencies) > 1:
        raise RunError(f"the runs report in {' and '.join(sorted(currencies))}, so their totals cannot be compared")
    records = [cast(BookFigures, run.summary) for run in runs]
    before, after = (record.get("results", []) for record in records)
    rows = []
    for figure in ["reserve", *(name for name in before if name in after)]:
        opening, closing = (math.fsum(each.get(figure, 0) for each in record["totals"].values()) for record in records)
        rows.append((figure, opening, closing, closing - opening))
    return pl.DataFrame(rows, ["figure", "opening", "closing", "change"], orient="row")


def _classify(opening: pl.DataFrame, closing: pl.DataFrame, rejected: list[pl.Series]) -> pl.DataFrame:
    both = opening.select("id", state_before="state", opening="reserve").join(
        closing.select("id", state_after="state", closing="reserve"), "id", "full", coalesce=True
    )
    gone, new = pl.col("closing").is_null(), pl.col("opening").is_null()
    tests = {
        "rejected": (new & pl.col("id").is_in(rejected[0])) | (gone & pl.col("id").is_in(rejected[1])),
        "exits": gone,
        "new_business": new,
        "changes_of_state": pl.col("state_before") != pl.col("state_after"),
    }
    cause = pl.coalesce(*(pl.when(test).then(pl.lit(name)) for name, test in tests.items()), pl.lit("continuing"))
    both = both.select(
        "id", cause.alias("cause"), "state_before", "state_after", pl.col("opening", "closing").fill_null(0)
    )
    return both.with_columns(change=pl.col("closing") - pl.col("opening"))


def _largest(policies: pl.DataFrame, count: int) -> pl.DataFrame:
    moved = policies.filter(pl.col("change") != 0).lazy()
    return moved.sort(pl.col("change").abs(), "id", descending=[True, False]).head(max(count, 0)).collect()
