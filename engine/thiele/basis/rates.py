"""A rate of transition, from a table or a formula, as forces on the grid of steps."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ..errors import suggest
from ..expressions import Expression
from ..files.batch import Floats
from ..files.names import SEXES, table_key
from .lookup import CLOCKS, Lookup, read_lookup
from .schema import OLDEST, Improvement, RateSpec, TableKeys

Clocks = Mapping[str, Any]  # age, duration and year, as arrays that broadcast together
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
_INSIDE = 1e-9  # a formula that jumps on a birthday is read on the step's own side of the jump
_BY_SEX = (("sex",), tuple((table_key(sex),) for sex in SEXES))


@dataclass(frozen=True)
class Rate:
    name: str
    spec: RateSpec
    table: Lookup | None
    scale: Lookup | None  # the improvement: q's factor, by year
    by: tuple[str, ...]
    keys: tuple[tuple[str, ...], ...]
    clocks: tuple[str, ...]

    @property
    def label(self) -> str:
        return f"table {self.table.name} (rate {self.name})" if self.table else f"the formula of rate {self.name}"

    @property
    def udd(self) -> bool:
        return self.spec.within_year == "udd"

    @property
    def exact(self) -> bool:
        """Whether it is a formula of exact time, not of completed years."""
        return self.table is None and self.spec.kind in ("force", "probability")

    @property
    def varies_within_year(self) -> bool:
        return self.udd or (self.exact and any(clock in self.spec.expression.columns for clock in CLOCKS))

    def forces(self, key: Any, steps: Clocks, per_year: int, points: int) -> Floats:
        """For the steps that start at these clocks: [mean force], or [force at the start, middle, end].

        A probability stands as it is. NaN is a missing rate, and inf a certain move.
        """
        years = {clock: value // per_year for clock, value in steps.items()}
        with np.errstate(all="ignore"):
            if self.exact:
                forces = [f * self._improvement(key, years) for f in self._exact(key, steps, per_year, points)]
            elif self.spec.kind in ("force", "probability"):
                forces = [self._yearly(key, years) * self._improvement(key, years)] * points
            else:
                q = self._yearly(key, years)
                q = np.where(q == 1, q, np.minimum(q * self._improvement(key, years), 1))
                forces = self._within_year(q, steps, per_year, points)
        shape = np.broadcast_shapes(np.shape(key), *map(np.shape, steps.values()))
        return np.stack([np.broadcast_to(force, shape) for force in forces])

    def _exact(self, key: Any, steps: Clocks, per_year: int, points: int) -> list[Floats]:
        def at(fraction: float) -> Floats:
            values = _formula(self.spec.expression, key, {c: (s + fraction) / per_year for c, s in steps.items()})
            return np.where((values >= 0) & ((values <= 1) | (self.spec.kind == "force")), values, np.nan)

        if self.spec.kind == "probability" or not self.varies_within_year:
            return [at(0.0)] * points
        if points == 1:
            return [np.sum([weight * at(node) for node, weight in _GAUSS], axis=0)]
        return [at(_INSIDE), at(0.5), at(1 - _INSIDE)]

    def _yearly(self, key: Any, years: Clocks) -> Floats:
        if self.table:
            return self.table.at(key, years, self.spec.extend)
        values = _formula(self.spec.expression, key, years)
        if self.spec.kind == "survivors":
            later = _formula(self.spec.expression, key, {c: y + (c != "year") for c, y in years.items()})
            values = np.where(values <= 0, 1.0, 1 - np.maximum(later, 0) / values)
        return np.where((values >= 0) & (values <= 1), values, np.nan)

    def _within_year(self, q: Floats, steps: Clocks, per_year: int, points: int) -> list[Floats]:
        if not self.udd:
            return [-np.log1p(-q)] * points
        lived = steps["age" if "age" in self.clocks else "duration"] % per_year
        if points == 1:
            return [-np.log1p(-q / (per_year - lived * q)) * per_year]
        return [q / (1 - (lived + fraction) / per_year * q) for fraction in (0, 0.5, 1)]

    def _improvement(self, key: Any, years: Clocks) -> Any:
        if self.scale is None:
            return 1.0
        own = [self.scale.keys.index(tuple(k[self.by.index(c)] for c in self.scale.by)) for k in self.keys]
        return self.scale.at(np.array(own)[key], years, extend=True)


def _formula(expression: Expression, key: Any, clocks: Clocks) -> Floats:
    if expression.constant is not None:
        return np.array(expression.constant)
    arrays = np.broadcast_arrays(*(key if column == "sex" else clocks[column] for column in expression.columns))
    frame = pl.DataFrame(
        pl.Series(column, SEXES).gather(array.ravel())
        if column == "sex"
        else pl.Series(column, array.ravel(), pl.Float64)
        for column, array in zip(expression.columns, arrays, strict=True)
    )
    return frame.select(expression.polars.cast(pl.Float64)).to_series().to_numpy().reshape(arrays[0].shape)


def load_rate(name: str, spec: RateSpec) -> Rate:
    """Raises ValueError or InputError with the cause."""
    table = _read(spec) if spec.table else None
    scale = _read_scale(spec.improvement) if spec.improvement else None
    if table:
        by, keys, clocks = table.by, table.keys, set(table.clocks)
    else:
        _check_formula(spec, spec.expression, (*CLOCKS, "sex"))
        by_sex = "sex" in spec.expression.columns or (scale is not None and "sex" in scale.by)
        (by, keys), clocks = _BY_SEX if by_sex else ((), ((),)), set(spec.expression.columns)
    if scale:
        if extra := set(scale.by) - set(by):
            raise ValueError(f"improvement.by: the rate itself is not keyed by {min(extra)}")
        if lacking := {tuple(key[by.index(column)] for column in scale.by) for key in keys} - set(scale.keys):
            raise ValueError(f"improvement: {scale.name} has no rows for {', '.join(min(lacking))}")
        clocks |= set(scale.clocks)
    if spec.within_year == "udd" and "age" not in clocks:
        clocks.add("duration")
    return Rate(name, spec, table, scale, by, keys, tuple(clock for clock in CLOCKS if clock in clocks))


def _check_formula(spec: TableKeys, expression: Expression, known: tuple[str, ...]) -> None:
    for column in expression.columns:
        if column not in known:
            raise ValueError(
                f"with no table, a formula sees {', '.join(known)}, not '{column}'{suggest(column, known)}"
            )
    if needless := spec.model_fields_set & {*TableKeys.model_fields, "extend"} - {"by"} | set(spec.by) - {"sex"}:
        raise ValueError(f"`{min(needless)}` needs a table")


def _read(spec: RateSpec) -> Lookup:
    table = read_lookup(spec, spec.expression, spec.extend)
    if spec.kind == "survivors":
        table = _from_survivors(table)
    highest = np.inf if spec.kind == "force" else 1
    if len(odd := np.argwhere((table.values < 0) | (table.values > highest))):
        value, largest = table.values[tuple(odd[0])], np.nanmax(table.values)
        unit = "percent or per mille" if largest <= 100 else "per mille"
        cause = "is negative" if value < 0 else f"is above 1; if the rates are {unit}, divide them in the expression"
        raise ValueError(f"{table.name}, {table.place(tuple(odd[0]))}: {spec.kind} = {value:g} {cause}")
    # A closed table's q of 1 holds for later ages, whether it is extended or not.
    return table.held(spec.extend, lambda last: spec.extend | ((last == 1) & (spec.kind != "force")))


def _from_survivors(table: Lookup) -> Lookup:
    if "age" not in table.clocks:
        raise ValueError(f"{table.name} has no column age, which survivors needs")
    alive, durations = table.values, table.values.shape[1]
    later = np.roll(alive[:, np.minimum(np.arange(durations) + 1, durations - 1)], -1, axis=-1)
    later[:, -1] = np.nan_to_num(later[:, -1])  # nobody outlives the ultimate column
    if len(odd := np.argwhere((later > alive) | (alive < 0))):
        raise ValueError(
            f"{table.name}, {table.place(tuple(odd[0]))}: survivors are negative, or rise in the next year"
        )
    with np.errstate(all="ignore"):
        return replace(table, values=(alive - later) / alive)


def _read_scale(spec: Improvement) -> Lookup:
    """The factor on q in each year from 1800 to 2500: 1 in the base year, times (1 - rate) for each later one."""
    if spec.table:
        scale = read_lookup(spec, spec.rate, True).held(True, lambda last: True)
    else:
        _check_formula(spec, spec.rate, ("age", "sex"))
        by, keys = _BY_SEX if "sex" in spec.rate.columns else ((), ((),))
        rates = _formula(spec.rate, np.arange(len(keys)).reshape(-1, 1, 1, 1), {"age": np.arange(OLDEST + 2)})
        scale = Lookup("its formula", by, keys, ("age",), 0, np.broadcast_to(rates, (len(keys), 1, 1, OLDEST + 2)))
    if "duration" in scale.clocks or not (np.abs(scale.values) <= 0.5).all():
        raise ValueError(f"improvement: {scale.name} must give yearly rates within ±0.5 (1% is 0.01), by age and year")
    years = np.arange(1800, 2501)
    rates = scale.values[:, :, np.clip(years - scale.first_year, 0, scale.values.shape[2] - 1)]
    logs = np.cumsum(np.log1p(-rates), axis=2)
    factors = np.exp(logs - logs[:, :, [spec.base_year - years[0]]])
    return replace(scale, clocks=tuple({*scale.clocks, "year"}), first_year=int(years[0]), values=factors)
