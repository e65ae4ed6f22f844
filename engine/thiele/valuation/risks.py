"""Risks: all that a unit value depends on, for many policies or cells at once."""

import dataclasses
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..files.batch import Floats, Ints

Fields = Mapping[Any, Any]  # a number for all, or an array with one for each


def varying(fields: Fields) -> tuple[Any, ...]:
    """The distinct arrays among the fields."""
    arrays = {id(value): value for value in fields.values() if np.ndim(value)}
    return tuple(np.ascontiguousarray(array) for array in arrays.values())


@dataclass(frozen=True)
class Risks:
    """Only the fields that can differ are stored, and an array that serves several fields is stored once.

    Fields that the kernels read are numbered; those that only choose rates or groups are named.
    """

    keys: Floats  # [policy or cell][column]
    columns: dict[Hashable, int]
    constants: dict[Hashable, float]
    _wholes: dict[int, Ints] = dataclasses.field(default_factory=dict, init=False)

    @classmethod
    def empty(cls, fields: Fields) -> "Risks":
        """Laid out for these fields. Its columns are those of `varying(fields)`."""
        arrays = list({id(value): None for value in fields.values() if np.ndim(value)})
        columns = {name: arrays.index(id(value)) for name, value in fields.items() if np.ndim(value)}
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

    def take(self, chosen: Any) -> "Risks":
        return replace(self, keys=self.keys[chosen])

    def layout(self, fields: int) -> tuple[Ints, Floats]:
        """For the first numbered fields: each one's column or -1, and its constant."""
        column = np.array([self.columns.get(field, -1) for field in range(fields)], np.int32)
        return column, np.array([self.constants.get(field, 0.0) for field in range(fields)])
