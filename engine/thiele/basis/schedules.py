"""A schedule: a factor on payments that runs with the policy's age, duration and calendar year."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from thiele_kernels.arrays import Floats, Numbers

from ..expressions import Column
from ..files.names import Role
from .lookup import CLOCKS, SELECT_AGE, Keys, Lookup, read_lookup
from .rates import check_formula
from .schema import ScheduleSpec
from .several_files import read_files

RUNNING = (*CLOCKS, "partner_age")


@dataclass(frozen=True, eq=False)
class Schedule:
    name: str
    spec: ScheduleSpec
    table: Lookup | None

    @property
    def clocks(self) -> tuple[str, ...]:
        if not self.table:
            return tuple(clock for clock in RUNNING if clock in self.spec.value.columns)
        return tuple(SELECT_AGE if c == "age" and self.table.by_issue_age else c for c in self.table.clocks)

    @property
    def jumps_with_year(self) -> bool:
        """Whether it changes at once on some dates of the calendar, as a yearly index does."""
        return "year" in self.clocks and (self.table is not None or any(self.spec.value.steps_in("year")))

    @property
    def columns(self) -> dict[str, Role]:
        """The policy's columns that its formula reads."""
        return {} if self.table else {c: role for c, role in self.spec.value.columns.items() if c not in RUNNING}

    def at(self, steps: Mapping[str, Numbers], per_year: int, key: Keys, columns: Mapping[str, Column]) -> Floats:
        """A table is read at completed years, and a formula at exact ones. NaN where it has no finite value."""
        if self.table:
            years = {own: steps[clock] // per_year for own, clock in zip(self.table.clocks, self.clocks, strict=True)}
            values = self.table.at(key, years, self.spec.extend)
        else:
            values = self.spec.value({**columns, **{clock: step / per_year for clock, step in steps.items()}})
        return np.where(np.abs(values) <= 1e18, values, np.nan)


def load_schedule(name: str, spec: ScheduleSpec) -> Schedule:
    """Raises ValueError or InputError with the cause."""
    if not spec.table:
        check_formula(spec, spec.value, None)
        if timed := {"time_in_state", "entry_age"} & spec.value.columns.keys():
            raise ValueError(f"value: a schedule cannot run with {min(timed)}; use after, until or growth_in_state")
        return Schedule(name, spec, None)
    return Schedule(name, spec, read_files(spec, _read_file, spec.extend))


def _read_file(spec: ScheduleSpec) -> Lookup:
    table = read_lookup(spec, "value", spec.extend)
    if timed := set(table.clocks) - set(CLOCKS):
        raise ValueError(f"table: a schedule cannot run with {min(timed)}; use after, until or growth_in_state")
    for odd in np.argwhere(np.isinf(table.values))[:1]:
        raise ValueError(f"value: {table.name}, {table.place(tuple(odd))}: it is not finite")
    return table.extended(spec.extend)
