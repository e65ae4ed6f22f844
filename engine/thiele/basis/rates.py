"""A rate of transition, from a table or a formula, as forces."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Ints

from ..errors import suggest
from ..expressions import Expression, text_column
from ..files.names import SEXES, table_key
from ..messages import Text
from .lookup import CLOCKS, Keys, Lookup, read_lookup
from .ranges import OLDEST
from .schema import Improvement, RateSpec, TableKeys
from .several_files import read_files
from .table_rows import AXES, IN_STATE

Clocks = Mapping[str, Any]  # age, duration and year, as arrays that broadcast together
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
CLOSING_SHARE = 0.01  # with fewer of its first row left, a table of survivors closes at its last
_INSIDE = 1e-9  # a formula that jumps on a birthday is read on the step's own side of the jump
_BY_SEX = (("sex",), tuple((table_key(sex),) for sex in SEXES))


class Shock(NamedTuple):
    """On a rate as the basis states it: a probability stays within 1. That of a year falls by `fall` at most."""

    scale: float = 1.0
    fall: float = 1.0
    per_year: int = 1  # the times a year that a probability is taken


@dataclass(frozen=True, eq=False)
class Rate:
    name: str
    spec: RateSpec
    table: Lookup | None
    scale: Lookup | None  # the improvement: q's factor, by year
    by: tuple[str, ...]
    keys: tuple[tuple[str, ...], ...]
    axes: tuple[str, ...]  # all that it varies with
    last_age: int  # that its table gives a rate for
    shock: Shock = Shock()  # noqa: RUF009

    @property
    def label(self) -> Text:
        if self.table:
            return Text("table {table} (rate {rate})", self.table.name, self.name)
        return Text("the formula of rate {rate}", self.name)

    @cached_property
    def clocks(self) -> tuple[str, ...]:
        """Those that run from issue. The age on entering a state is told from the age."""
        return tuple(c for c in CLOCKS if c in self.axes or (c == "age" and "entry_age" in self.axes))

    @property
    def by_sojourn(self) -> bool:
        """Whether it depends on when the life entered its state."""
        return IN_STATE in self.axes or "entry_age" in self.axes

    @property
    def by_issue_age(self) -> bool:
        return self.table is not None and self.table.by_issue_age

    @property
    def udd(self) -> bool:
        return self.spec.within_year == "udd"

    @cached_property
    def exact(self) -> bool:
        """Whether it is a formula of exact time, not of completed years."""
        formula = self.table is None and self.spec.kind in ("force", "probability")
        return formula and not self.spec.expression.reads_whole(CLOCKS)

    @property
    def varies_within_year(self) -> bool:
        return self.udd or self.exact

    @cached_property
    def closes_at(self) -> int | None:
        """The age that nobody outlives, whatever the key."""
        if "age" not in self.clocks or self.by_sojourn:
            return None
        year = self.table.first_year if self.table else 2000
        ages, keys = np.arange(OLDEST + 1), np.arange(len(self.keys))[:, None]
        with np.errstate(all="ignore"):
            stated = self.stated(keys, {"age": ages, "duration": OLDEST, "year": year})
        certain = np.broadcast_to(stated == (np.inf if self.spec.kind == "force" else 1), (len(keys), len(ages)))
        return int(certain.argmax(1).max()) + 1 if certain.any(1).all() else None

    def forces(self, key: Keys, steps: Clocks, per_year: int, points: int) -> Floats:
        """For the steps that start at these clocks: [mean force], or [force at the start, middle, end].

        A probability stands as it is. NaN is a missing rate, and inf a certain move.
        """
        years = {clock: value // per_year for clock, value in steps.items()}
        with np.errstate(all="ignore"):
            if self.exact:
                forces = [self.adjusted(f, key, years) for f in self._exact(key, steps, per_year, points)]
            elif self.udd:
                forces = self._uniform(self.adjusted(self.stated(key, years), key, years), steps, per_year, points)
            else:
                forces = [self.as_force(self.adjusted(self.stated(key, years), key, years))] * points
        shape = np.broadcast_shapes(np.shape(key), *map(np.shape, steps.values()))
        return np.stack([np.broadcast_to(force, shape) for force in forces])

    def hazard(self, key: Keys, times: Clocks) -> Floats:
        """The force of a timed rate at these exact years of each axis."""
        years = {axis: time if axis == IN_STATE else np.floor(time).astype(int) for axis, time in times.items()}
        is_exact = self.table is None and self.spec.kind == "force"
        with np.errstate(all="ignore"):
            seen = {**times, "entry_age": years.get("entry_age")} if is_exact else years
            forces = self.as_force(self.adjusted(self.stated(key, seen), key, years))
        if self.table and self.table.spans is not None and self.spec.kind == "q":
            forces = forces / self.table.spans[self.table.band(times[IN_STATE])]
        return forces

    def as_force(self, values: Floats) -> Floats:
        if self.spec.kind == "probability":  # what closes a table is certain under any multiplier but 0
            return np.where(values == 1, np.inf, values) if self.table and self.closes_at else values
        return values if self.spec.kind == "force" else -np.log1p(-values)

    def stated(self, key: Keys, years: Clocks) -> Floats:
        """The probability or force before any improvement."""
        if self.table:
            return self.table.at(key, years, self.spec.extend)
        values = formula(self.spec.expression, key, years)
        if self.spec.kind == "survivors":
            later = formula(self.spec.expression, key, {c: y + (c != "year") for c, y in years.items()})
            values = np.where(values <= 0, 1.0, 1 - np.maximum(later, 0) / values)
        return np.where((values >= 0) & ((values <= 1) | (self.spec.kind == "force")), values, np.nan)

    def adjusted(self, stated: Floats, key: Keys, years: Clocks) -> Floats:
        """Improved and shocked. A certain move stays certain."""
        values = stated if self.scale is None else stated * self.scale.at(self.scale_keys[key], years, extend=True)
        return self.shocked(values, stated)

    def shocked(self, values: Floats, stated: Floats) -> Floats:
        scale, fall, per_year = self.shock
        if self.spec.kind == "force":
            if fall == 1:
                return values * scale
            return np.maximum(values * scale, -np.log(np.minimum(np.exp(-values) + fall, 1)))
        values = np.minimum(values, 1)
        lowest = 1 - ((1 - values) ** per_year + fall) ** (1 / per_year)
        return np.where(stated == 1, stated, np.clip(values * scale, lowest, 1))

    @cached_property
    def scale_keys(self) -> Ints:
        """Each key's place among the improvement's."""
        assert self.scale is not None
        by = self.scale.by
        return np.array([self.scale.keys.index(tuple(key[self.by.index(c)] for c in by)) for key in self.keys])

    def _exact(self, key: Keys, steps: Clocks, per_year: int, points: int) -> list[Floats]:
        def at(fraction: float) -> Floats:
            return self.stated(key, {clock: (step + fraction) / per_year for clock, step in steps.items()})

        if self.spec.kind == "probability":
            return [at(0.0)] * points
        if points == 1:
            return [np.sum([weight * at(node) for node, weight in _GAUSS], axis=0)]
        return [at(_INSIDE), at(0.5), at(1 - _INSIDE)]

    def _uniform(self, q: Floats, steps: Clocks, per_year: int, points: int) -> list[Floats]:
        lived = steps["age" if "age" in self.clocks else "duration"] % per_year
        if points == 1:
            return [-np.log1p(-q / (per_year - lived * q)) * per_year]
        return [q / (1 - (lived + fraction) / per_year * q) for fraction in (0, 0.5, 1)]


def formula(expression: Expression, key: Keys, clocks: Clocks) -> Floats:
    return np.asarray(expression({**clocks, "sex": text_column(key, SEXES)} if "sex" in expression.columns else clocks))


def load_rate(name: str, spec: RateSpec) -> Rate:
    """Raises ValueError or InputError with the cause."""
    table, last_age = _read_table(spec) if spec.table else (None, 0)
    scale = _read_scale(spec.improvement) if spec.improvement else None
    if table:
        by, keys, axes = table.by, table.keys, set(table.clocks)
    else:
        check_formula(spec, spec.expression, (*reversed(AXES), "sex"))
        by_sex = "sex" in spec.expression.columns or (scale is not None and "sex" in scale.by)
        (by, keys), axes = _BY_SEX if by_sex else ((), ((),)), set(spec.expression.columns)
    if scale:
        if extra := set(scale.by) - set(by):
            raise ValueError(f"improvement.by: the rate itself is not keyed by {min(extra)}")
        if lacking := {tuple(key[by.index(column)] for column in scale.by) for key in keys} - set(scale.keys):
            raise ValueError(f"improvement: {scale.name} has no rows for {', '.join(min(lacking))}")
        axes |= set(scale.clocks)
    if spec.within_year == "udd" and "age" not in axes:
        axes.add("duration")
    rate = Rate(name, spec, table, scale, by, keys, tuple(axis for axis in AXES if axis in axes), last_age)
    if rate.by_sojourn and (rate.udd or spec.kind not in ("q", "force")):
        raise ValueError("a rate by time in state or entry age is a `force`, or a `q` without within_year = 'udd'")
    return rate


def check_formula(spec: TableKeys, expression: Expression, known: tuple[str, ...] | None) -> None:
    """`known` are the columns that it may read, or None for any."""
    for column in expression.columns:
        if known is not None and column not in known:
            raise ValueError(
                f"with no table, a formula sees {', '.join(known)}, not '{column}'{suggest(column, known)}"
            )
    if needless := spec.model_fields_set & {*TableKeys.model_fields, "extend"} - {"by"} | set(spec.by) - {"sex"}:
        raise ValueError(f"`{min(needless)}` needs a table")


def _read_table(spec: RateSpec) -> tuple[Lookup, int]:
    """With the last age that it gives a rate for."""
    last_ages = []

    def read(of_file: RateSpec) -> Lookup:
        table = _as_stated(of_file)
        last_ages.append(int(np.flatnonzero(~np.isnan(table.values).all(tuple(range(len(AXES)))))[-1]))
        # A closed table's q of 1 holds for later ages, whether it is extended or not.
        return table.extended(spec.extend).held(False, lambda last: (last == 1) & (spec.kind != "force"))

    return read_files(spec, read, spec.extend), max(last_ages)


def _as_stated(spec: RateSpec) -> Lookup:
    table = read_lookup(spec, spec.kind, spec.extend)
    if spec.kind == "survivors":
        table = _from_survivors(table)
    highest = np.inf if spec.kind == "force" else 1
    if len(odd := np.argwhere((table.values < 0) | (table.values > highest))):
        value, largest = table.values[tuple(odd[0])], np.nanmax(table.values)
        unit = "percent or per mille" if largest <= 100 else "per mille"
        cause = "is negative" if value < 0 else f"is above 1; if the rates are {unit}, divide them in the expression"
        raise ValueError(f"{table.name}, {table.place(tuple(odd[0]))}: {spec.kind} = {value:g} {cause}")
    return table


def _from_survivors(table: Lookup) -> Lookup:
    if "age" not in table.clocks:
        raise ValueError(f"{table.name} has no column age, which survivors needs")
    alive, durations = table.values, table.values.shape[-3]
    later = np.roll(alive[..., np.minimum(np.arange(durations) + 1, durations - 1), :, :], -1, axis=-1)
    first_row = np.nan_to_num(alive).max(axis=(-3, -1))[..., None]
    ultimate = later[..., -1, :, :]
    ultimate[np.isnan(ultimate) & (alive[..., -1, :, :] < CLOSING_SHARE * first_row)] = 0
    if len(odd := np.argwhere((later > alive) | (alive < 0))):
        raise ValueError(
            f"{table.name}, {table.place(tuple(odd[0]))}: survivors are negative, or rise in the next year"
        )
    with np.errstate(all="ignore"):
        return replace(table, values=(alive - later) / alive, is_open=False)


def _read_scale(spec: Improvement) -> Lookup:
    """The factor on q in each year from 1800 to 2500: 1 in the base year, times (1 - rate) for each later one."""
    if spec.table:
        scale = read_files(spec, lambda of_file: read_lookup(of_file, "rate", True).extended(True), True)
    else:
        check_formula(spec, spec.rate, ("age", "sex"))
        by, keys = _BY_SEX if "sex" in spec.rate.columns else ((), ((),))
        ages = np.arange(OLDEST + 2 if "age" in spec.rate.columns else 1)
        rates = np.broadcast_to(
            formula(spec.rate, np.arange(len(keys))[:, None], {"age": ages}), (len(keys), len(ages))
        )
        scale = Lookup("its formula", by, keys, ("age",) * (len(ages) > 1), 0, rates.reshape(len(keys), 1, 1, 1, 1, -1))
    if set(scale.clocks) - {"age", "year"} or not (np.abs(scale.values) <= 0.5).all():
        raise ValueError(f"improvement: {scale.name} must give yearly rates within ±0.5 (1% is 0.01), by age and year")
    years = np.arange(1800, 2501)
    rates = scale.values[..., np.clip(years - scale.first_year, 0, scale.values.shape[-2] - 1), :]
    logs = np.cumsum(np.log1p(-rates), axis=-2)
    factors = np.exp(logs - logs[..., [spec.base_year - years[0]], :])
    clocks = tuple(clock for clock in CLOCKS if clock in (*scale.clocks, "year"))
    return replace(scale, clocks=clocks, first_year=int(years[0]), values=factors)
