"""Risks: all that a unit value depends on, for many policies or cells at once."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from thiele_kernels.markov.model import DURATION, TERM

from ...files.batch import Floats, Ints

Fields = Mapping[Any, Any]  # a number for all, or an array with one for each
GROUP = "group"
TECHNICAL = "technical"  # before the name of a field of the technical basis, beside the others


def varying(fields: Fields) -> tuple[Any, ...]:
    """The distinct arrays among the fields."""
    arrays = {id(value): value for value in fields.values() if _varies(value)}
    return tuple(np.ascontiguousarray(array) for array in arrays.values())


def _varies(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


@dataclass(frozen=True)
class Risks:
    """Only the fields that can differ are stored, and an array that serves several fields is stored once."""

    keys: Floats  # [policy or cell][column]
    columns: dict[Hashable, int]
    constants: dict[Hashable, float]
    texts: dict[Hashable, list[str]] = dataclasses.field(default_factory=dict)  # what the codes of a field stand for
    _wholes: dict[int, Ints] = dataclasses.field(default_factory=dict, init=False)

    @classmethod
    def empty(cls, fields: Fields) -> "Risks":
        """Laid out for these fields. Its columns are those of `varying(fields)`."""
        arrays = list({id(value): None for value in fields.values() if _varies(value)})
        columns = {name: arrays.index(id(value)) for name, value in fields.items() if _varies(value)}
        constants = {name: float(value) for name, value in fields.items() if name not in columns}
        return cls(np.empty((0, len(arrays))), columns, constants)

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, field: Hashable) -> Any:
        return self.keys[:, self.columns[field]] if field in self.columns else self.constants[field]

    def whole(self, field: Hashable) -> Any:
        """A field as integers. Callers must not change the array."""
        if field not in self.columns:
            return np.int32(self.constants[field])
        if self.columns[field] not in self._wholes:
            self._wholes[self.columns[field]] = self[field].astype(np.int32)
        return self._wholes[self.columns[field]]

    def labels(self, *field: str) -> pl.Series | None:
        return pl.Series(self.texts[field], dtype=pl.String) if field in self.texts else None

    @cached_property
    def horizons(self) -> Any:
        """The steps that each has left."""
        return np.ascontiguousarray(np.broadcast_to(np.maximum(self.whole(TERM) - self.whole(DURATION), 0), len(self)))

    def take(self, chosen: Any) -> "Risks":
        return replace(self, keys=self.keys.take(chosen, axis=0))

    def changed(self, fields: Fields) -> "Risks":
        """With other values in some fields."""
        arrays = {name: value for name, value in fields.items() if _varies(value)}
        columns = {name: place for name, place in self.columns.items() if name not in fields}
        columns |= {name: place for place, name in enumerate(arrays, self.keys.shape[1])}
        constants = self.constants | {name: float(value) for name, value in fields.items() if name not in arrays}
        keys = np.column_stack([self.keys, *arrays.values()]) if arrays else self.keys
        return replace(self, keys=keys, columns=columns, constants=constants)

    @property
    def technical(self) -> "Risks":
        def own(named: dict[Hashable, Any]) -> dict[Hashable, Any]:
            return {name[1]: value for name, value in named.items() if isinstance(name, tuple) and name[0] == TECHNICAL}

        return Risks(self.keys, own(self.columns), own(self.constants), own(self.texts))

    def layout(self, fields: Iterable[Hashable]) -> tuple[Ints, Floats]:
        """For each of these fields: its column or -1, and its constant."""
        column = np.array([self.columns.get(field, -1) for field in fields], np.int32)
        return column, np.array([0.0 if field in self.columns else self.constants[field] for field in fields])
