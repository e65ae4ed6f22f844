"""Model points: all that a unit value depends on, for many policies at once. Policies that agree on it share one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Ints, Numbers
from thiele_kernels.markov.model import DURATION, TERM, Field

from ...expressions import Column

# Fields beside those that the kernels read: the place among the groups of --by, and among the product's curves.
GROUP, CURVE = "group", "curve"
SCHEDULE_YEAR = "schedule year"  # the calendar step of issue, as schedules read it


class ScheduleField(NamedTuple):
    """A policy column that a schedule reads, or its KEY in the schedule's table."""

    schedule: str
    column: str


class TechnicalField(NamedTuple):
    """A field of the technical basis, beside that of the valuation."""

    name: Field | ScheduleField


FieldName = Field | ScheduleField | TechnicalField
PerPolicy = Numbers | float  # an array with a value for each, or one value for all
Fields = Mapping[FieldName, PerPolicy]
PolicyFields = dict[FieldName, PerPolicy | Column]  # as they are read, when some may be text


class FieldLayout(NamedTuple):
    columns: Ints  # -1 for a constant
    constants: Floats


def varies(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


def distinct_arrays(values: Iterable[object]) -> list[Numbers]:
    """One array often serves several fields."""
    return list({id(value): value for value in values if isinstance(value, np.ndarray) and value.ndim}.values())


@dataclass(frozen=True)
class ModelPoints:
    """Only the fields that can differ are stored by point. A constant one is read as an array with no axis."""

    keys: Floats  # [point][column]
    columns: dict[FieldName, int]
    constants: dict[FieldName, float]
    texts: dict[FieldName, list[str]] = field(default_factory=dict)  # what the codes of a field stand for
    _as_integers: dict[int, Ints] = field(default_factory=dict, init=False)

    @classmethod
    def none_like(cls, fields: Fields) -> "ModelPoints":
        """Laid out for these fields. Its columns are their `distinct_arrays`."""
        places = {id(array): place for place, array in enumerate(distinct_arrays(fields.values()))}
        columns = {name: places[id(value)] for name, value in fields.items() if varies(value)}
        constants = {name: float(value) for name, value in fields.items() if not varies(value)}
        return cls(np.empty((0, len(places))), columns, constants)

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, name: FieldName) -> Floats:
        return self.keys[:, self.columns[name]] if name in self.columns else np.asarray(self.constants[name])

    def whole(self, name: FieldName) -> Ints:
        """A field as integers. Callers must not change the array."""
        if name not in self.columns:
            return np.asarray(self.constants[name]).astype(np.int32)
        column = self.columns[name]
        if column not in self._as_integers:
            self._as_integers[column] = self[name].astype(np.int32)
        return self._as_integers[column]

    def labels(self, name: FieldName) -> pl.Series | None:
        return pl.Series(self.texts[name], dtype=pl.String) if name in self.texts else None

    @cached_property
    def horizons(self) -> Ints:
        """The steps that each has left."""
        left = np.maximum(self.whole(TERM) - self.whole(DURATION), 0)
        return np.ascontiguousarray(np.broadcast_to(left, len(self)))

    def take(self, chosen: Ints) -> "ModelPoints":
        return replace(self, keys=self.keys.take(chosen, axis=0))

    def changed(self, fields: Fields) -> "ModelPoints":
        """With other values in some fields."""
        arrays = {name: value for name, value in fields.items() if varies(value)}
        columns = {name: place for name, place in self.columns.items() if name not in fields}
        columns |= {name: place for place, name in enumerate(arrays, self.keys.shape[1])}
        constants = self.constants | {name: float(value) for name, value in fields.items() if name not in arrays}
        keys = np.column_stack([self.keys, *arrays.values()]) if arrays else self.keys
        return replace(self, keys=keys, columns=columns, constants=constants)

    @property
    def technical(self) -> "ModelPoints":
        """Those of the technical basis, where they are kept beside these."""
        return ModelPoints(
            self.keys,
            {key.name: place for key, place in self.columns.items() if isinstance(key, TechnicalField)},
            {key.name: value for key, value in self.constants.items() if isinstance(key, TechnicalField)},
            {key.name: texts for key, texts in self.texts.items() if isinstance(key, TechnicalField)},
        )

    def layout(self, names: Iterable[FieldName]) -> FieldLayout:
        """Where to find each of these fields."""
        places = [(self.columns[name], 0.0) if name in self.columns else (-1, self.constants[name]) for name in names]
        return FieldLayout(np.array([c for c, _ in places], np.int32), np.array([value for _, value in places]))


def also_technical(fields: Fields) -> dict[FieldName, PerPolicy]:
    """These fields, with the same values on the technical basis."""
    plain = {name: value for name, value in fields.items() if not isinstance(name, TechnicalField)}
    return {**fields, **{TechnicalField(name): value for name, value in plain.items()}}
