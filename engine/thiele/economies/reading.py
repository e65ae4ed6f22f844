"""Read an economy, and check that it is one."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats

from ..basis.ranges import OLDEST
from ..doubts import Doubt
from ..errors import InputError, suggest
from ..files.format import FileFormat
from ..files.source import Data
from ..files.unread import named_like, unread_column
from ..messages import Message, Text
from ..runs.job import Summary
from .economy import SAME_TIME, EconomicScenarios
from .layouts import DISCOUNT, WEIGHT, Levels, read_levels
from .sampling import Sampling, antithetic_pairs

_GRIDS = (1, 2, 4, 12, 24, 26, 52, 365)  # steps a year
MANY = 20  # scenarios; among fewer, one may be unlike the others by design
FEW_STEPS = 3  # over so few, one may be central by chance
MATCHED = 1e-5  # the most by which a matched mean is off, since files round


def read_economy(data: Data, funds: Collection[str], form: FileFormat, threads: int | None) -> EconomicScenarios:
    """`funds` are the indexes that some product names."""
    levels = read_levels(data, funds, form, threads)
    labels, times, tables, weights, books, stated = levels
    name = books[0].source.name
    _check_times(name, times)
    if DISCOUNT not in tables:
        raise InputError(
            f"{name} has no variable {DISCOUNT}{suggest(DISCOUNT, tables)} (--economy-column {DISCOUNT}=NAME)"
        )
    like_weights = (
        named_like(WEIGHT, [*(stated[each] for each in tables if each not in funds), *books[0].unread])
        if weights is None
        else []
    )
    logs = {}
    for variable, table in tables.items():
        try:
            logs[variable] = _logarithms(variable, table, labels, times)
        except InputError as error:
            if variable in (DISCOUNT, *funds):
                raise InputError(f"{name}: {error}") from None

    discounted = [logs[fund] + logs[DISCOUNT] for fund in funds if fund in logs]
    weights = np.ones(len(labels)) if weights is None else weights
    weights = weights / weights.sum()
    is_matched = all(np.abs(np.einsum("s,st->t", weights, np.exp(each)) - 1).max() < MATCHED for each in discounted)
    sampling = Sampling(weights, antithetic_pairs([*discounted, logs[DISCOUNT]]), is_matched)
    messages = [
        *(message for book in books for message in book.messages),
        *(unread_column(books[0], column, WEIGHT) for column in like_weights),
        *_odd_scenarios(labels, weights, [logs[each] for each in (DISCOUNT, *funds) if each in logs], discounted),
    ]
    record, messages = _record(levels, logs.keys()), [each.at(Text("in the economy")) for each in messages]
    return EconomicScenarios(name, labels, _on_its_grid(times), logs.pop(DISCOUNT), logs, sampling, record, messages)


def _record(levels: Levels, read: Collection[str]) -> Summary:
    """How its first file was read. Any variable that is no index is an unread column."""
    book, unread = levels.books[0], [theirs for ours, theirs in levels.stated.items() if ours not in read]
    record = book.source.identity() | book.describe()
    keys = {ours: theirs for ours, theirs in record["columns"].items() if not ours.startswith(("level_", "time_"))}
    columns = keys | {ours: levels.stated[ours] for ours in read}
    return record | {"columns": columns, "unread_columns": [*record["unread_columns"], *unread]}


def _odd_scenarios(
    labels: pl.Series, weights: Floats, tables: list[Floats], discounted: list[Floats]
) -> Iterator[Message]:
    """A generator often puts the certainty equivalent first, and a spreadsheet the means last."""
    is_numbered = labels.cast(pl.String).str.contains(r"\d").to_numpy()
    odd = set(np.flatnonzero(~is_numbered).tolist()) if is_numbered.mean() > 0.75 else set()
    for place in (0, len(labels) - 1) if len(labels) >= MANY and tables[0].shape[1] > FEW_STEPS else ():
        varying = [each for each in discounted if np.median(np.abs(each).max(1)) > 0.01]
        is_certain = any(np.abs(each[place]).max() < 1e-3 for each in varying)
        gaps = [
            np.abs(each[place] / each.mean(0) - 1).max()
            for each in map(np.exp, tables)
            if np.ptp(each[:, -1] / each[0, -1]) > 0.01
        ]
        if is_certain or (gaps and max(gaps) < 1e-4):
            odd.add(place)
    for place in [place for place in sorted(odd) if weights[place]][:3]:
        seen = Text("scenario {labels} looks like a central path, or like a mean of the others", labels[place])
        yield Doubt.CENTRAL_SCENARIO(seen, Text("take it out, or give it a weight of 0"))


def _check_times(name: str, times: Floats) -> None:
    if abs(times[0]) > SAME_TIME or len(times) < 2:
        fact = f"its times start at {times[0]:g}" if abs(times[0]) > SAME_TIME else "it has only time 0"
        raise InputError(f"{name}: {fact}; they are years from the valuation date, with time 0 for today's levels")
    if times[-1] > OLDEST:
        raise InputError(f"{name}: its times run to {times[-1]:g}; they are years, unless they are named as months")
    if (np.diff(times) <= SAME_TIME).any():
        raise InputError(f"{name}: it has several columns for time {times[np.argmin(np.diff(times))]:g}")


def _on_its_grid(times: Floats) -> Floats:
    """0.0833 is a month."""
    on_grids = (np.rint(times * steps) / steps for steps in _GRIDS)
    return next((each for each in on_grids if np.abs(each - times).max() <= SAME_TIME), np.append(0, times[1:]))


def _logarithms(variable: str, levels: Floats, labels: pl.Series, times: Floats) -> Floats:
    """Over the level at time 0."""
    hint = "it should hold levels, not returns or rates"
    for scenario, time in np.argwhere(~((levels > 0) & (levels < np.inf)))[:1].tolist():
        fact = f"{variable} is {levels[scenario, time]:g} in scenario {labels[scenario]} at time {times[time]:g}"
        raise InputError(f"{fact}, which is not positive; {hint}")
    if variable == DISCOUNT and np.abs(levels[:, 0] - 1).max() > 1e-6:
        raise InputError(f"{DISCOUNT} is not 1 at time 0; it should hold discount factors from the valuation date")
    logs = np.log(levels / levels[:, :1])
    if _are_returns(logs, _rounding(levels)):
        raise InputError(
            f"{variable} comes back from each move that it makes, as the return of one period does; {hint}"
        )
    return np.asarray(logs)


def _rounding(levels: Floats) -> float:
    """The variance that a file's few decimals add to a change in the logarithm."""
    sample = levels[:100]
    units = (10.0**-decimals for decimals in range(9))
    unit = next((each for each in units if np.allclose(sample / each, np.rint(sample / each), rtol=0, atol=1e-4)), 0)
    return float(np.mean((unit / sample) ** 2) / 6)


def _are_returns(logs: Floats, rounding: float) -> bool:
    """A level keeps its moves. The changes in a series of returns have a correlation of -1/2 with the next.

    So have those that come of rounding.
    """
    changes = np.diff(logs[:, 1:])
    if changes.shape[1] < 2 or changes[:, 1:].size < 100:
        return False
    changes = changes - changes.mean()
    variance = np.mean(changes**2)
    return bool(variance > max(1e-7, 4 * rounding) and np.mean(changes[:, 1:] * changes[:, :-1]) < -0.35 * variance)
