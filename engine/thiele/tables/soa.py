"""What the tables in a file of the Society of Actuaries mean, alone or together."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import polars as pl

from .layouts import ATTAINED, BAND, Layout, Reshaped, select_ages_of

_PERIODS = {"day": 1 / 365, "week": 1 / 52, "month": 1 / 12, "year": 1.0}
_SPELLINGS = {"duation": "duration", "years": "year"}
Rates = dict[Any, float]  # by a tuple of places, one for each axis


@dataclass
class SoaTable:
    """One table of a file."""

    content: str
    description: str
    scaling: str = "0"
    axes: list[str] = field(default_factory=list)
    firsts: list[str | None] = field(default_factory=list)
    rates: Rates = field(default_factory=dict)

    def add_axis(self, name: str, first: str | None) -> None:
        self.axes.append(_SPELLINGS.get(name.strip().lower(), name.strip().lower()))
        self.firsts.append(first)

    def put(self, places: list[str], rate: str | None) -> None:
        if rate and rate.strip():
            # An axis of one value may be left out of the cells.
            key = tuple(int(place or "") for place in [*places, *self.firsts[len(places) :]])
            if key in self.rates:
                raise ValueError(f"{self.axes[0]} {key[0]} is there twice")
            self.rates[key] = float(rate)

    def along(self, axis: str) -> list[int]:
        return sorted({key[self.axes.index(axis)] for key in self.rates})

    def by(self, *axes: str) -> Rates:
        return {tuple(key[self.axes.index(axis)] for axis in axes): rate for key, rate in self.rates.items()}

    @property
    def period(self) -> str | None:
        """Of a claim table's time axis. Calendar years are four figures."""
        units = [axis for axis in self.axes if axis in _PERIODS]
        return units[0] if units and "age" in self.axes and self.along(units[0])[0] < 1000 else None


def join(blocks: list[SoaTable], layout: Layout) -> Reshaped:
    """Raises ValueError with the cause."""
    if layout.table_number:
        if layout.table_number > len(blocks):
            raise ValueError(f"table_number is {layout.table_number}, and it has {_listing(blocks)}")
        blocks = [blocks[layout.table_number - 1]]
    if not blocks or not all(block.rates for block in blocks):
        raise ValueError("it holds no table of rates")
    for block in blocks:
        if float(block.scaling) != 0:
            raise ValueError(f"its scaling factor is {block.scaling.strip()}; only unscaled tables are read")
    first, shapes = blocks[0], [tuple(block.axes) for block in blocks]
    if all(block.period for block in blocks):
        return _claims(blocks)
    if shapes == [("duration",)]:
        start = _first_duration(first.along("duration"))
        return Reshaped(_frame({(d - start,): q for (d,), q in first.rates.items()}, "duration"))
    if shapes in ([("age", "year")], [("year", "age")]):
        return _by_year(first)
    if set(shapes) == {("age",)} and _follow(blocks) and (len(blocks) == 1 or _spaced(blocks[-1])):
        return _by_age(first.content, {key: rate for block in blocks for key, rate in block.rates.items()})
    select = (
        blocks[:-1]
        if shapes[-1] == ("age",) or (len(blocks) > 1 and len(blocks[-1].along(shapes[-1][-1])) == 1)
        else blocks
    )
    if (
        select
        and all(block.axes == ["age", "duration"] for block in select)
        and _follow(select)
        and "age" in shapes[-1]
    ):
        return _select(select, blocks[-1].by("age") if len(select) < len(blocks) else {}, layout)
    if len(blocks) == 1:
        raise ValueError(f"a table by {' and '.join(first.axes)} cannot be read")
    raise ValueError(
        f"its tables are not one table by age, nor a select table with its ultimate one; give table_number."
        f" It has {_listing(blocks)}"
    )


def _listing(blocks: list[SoaTable]) -> str:
    lines = (
        f"\n  {n}: by {' and '.join(b.axes)}: {' '.join(b.description.split())[-150:]}" for n, b in enumerate(blocks, 1)
    )
    return f"{len(blocks)}:{''.join(lines)}"


def _frame(rates: Rates, *axes: str, value: str = "q") -> pl.DataFrame:
    return pl.DataFrame([(*key, rate) for key, rate in rates.items()], [*axes, value], orient="row")


def _follow(blocks: list[SoaTable]) -> bool:
    return all(a.along("age")[-1] < b.along("age")[0] for a, b in pairwise(blocks))


def _spaced(block: SoaTable) -> bool:
    return any(b - a > 1 for a, b in pairwise(block.along("age")))


def _first_duration(durations: list[int]) -> int:
    if durations[0] not in (0, 1):
        raise ValueError(f"its durations start at {durations[0]}, not at 0 or 1")
    return durations[0]


def _are_survivors(values: list[float]) -> bool:
    return len(values) > 1 and values[0] >= 1 and values[-1] < values[0] and all(b <= a for a, b in pairwise(values))


def _by_age(content: str, rates: Rates) -> Reshaped:
    counted = _are_survivors([rates[age] for age in sorted(rates)]) and ("Mortality" in content or "Life" in content)
    return Reshaped(_frame(rates, "age", value="l" if counted else "q"))


def _by_year(block: SoaTable) -> Reshaped:
    """Survivors that fall down each column belong to a year of birth; anything else, to a calendar year."""
    rates, columns = block.by("year", "age"), dict[int, list[float]]()
    for (year, _), value in sorted(rates.items()):
        columns.setdefault(year, []).append(value)
    if not all(map(_are_survivors, columns.values())):
        return Reshaped(_frame(rates, "year", "age"))
    deaths = {(born, age): 1 - rates.get((born, age + 1), 0) / alive for (born, age), alive in rates.items() if alive}
    return Reshaped(_frame(deaths, "birth_year", "age"))


def _select(blocks: list[SoaTable], ultimate: Rates, layout: Layout) -> Reshaped:
    durations = sorted({duration for block in blocks for duration in block.along("duration")})
    first = _first_duration(durations)
    select = {(age, d - first): q for block in blocks for (age, d), q in block.rates.items()}
    stated = "attained" if "q[x-t]+t" in blocks[0].description.replace(" ", "") else layout.select_ages
    ages = layout.select_ages or stated or select_ages_of(select, {age: q for (age,), q in ultimate.items()})
    after = {(age, durations[-1] - first + 1): q for (age,), q in ultimate.items()}
    frames = [
        _frame(rates, "age", "duration").with_columns(pl.lit(rates is after).alias(ATTAINED))
        for rates in (select, after)
        if rates
    ]
    return Reshaped(pl.concat(frames), ages, select_only=not ultimate)


def _claims(blocks: list[SoaTable]) -> Reshaped:
    """The rate of week, month or year n of a claim is the chance of its ending in that period."""
    rows, reached = [], None
    for block in blocks:
        unit = str(block.period)
        periods, length = block.along(unit), _PERIODS[unit]
        follows = reached is None or abs((periods[0] - 1) * length - reached) < 1e-9
        if not follows or periods != list(range(max(periods[0], 1), periods[-1] + 1)):
            raise ValueError(
                f"its {unit}s {periods[0]} to {periods[-1]} do not run on one by one from what comes before them, so"
                f" what each rate covers is unknown. It has {_listing(blocks)}"
            )
        rows += [((n - 1) * length, age, length, q) for (n, age), q in block.by(unit, "age").items()]
        reached = periods[-1] * length
    if start := min(row[0] for row in rows):  # those who recover within the elimination period were never claims
        rows += [(0.0, age, start, 0.0) for age in blocks[0].along("age")]
    return Reshaped(pl.DataFrame(rows, ["time_in_state", "entry_age", BAND, "q"], orient="row"))
