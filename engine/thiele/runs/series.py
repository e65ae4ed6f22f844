"""Sums that are too many for memory, such as each group's cash flows: kept as they come, and added up at the end."""

import copy
import datetime as dt
import json
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats

Key = tuple[Hashable, ...]


class Term(NamedTuple):
    """Terms of one name and key add up. One that is shorter along an axis has zeros there."""

    name: str
    key: Key
    values: Floats


class StoredTerm(NamedTuple):
    offset: int
    shape: list[int]


def write_terms(file: IO[bytes], terms: Sequence[Term]) -> None:
    head = json.dumps(
        [(name, key, values.shape) for name, key, values in terms], default=lambda day: {"": str(day)}
    ).encode()
    file.write(len(head).to_bytes(8, "little") + head)
    for term in terms:
        file.write(np.ascontiguousarray(term.values).data)


class Series:
    """The terms in a file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: dict[str, dict[Key, list[StoredTerm]]] = {}  # by name
        place = file.seek(0)
        while size := int.from_bytes(file.read(8), "little"):
            place += 8 + size
            for name, key, shape in json.loads(file.read(size), object_hook=lambda day: dt.date.fromisoformat(day[""])):
                self._places.setdefault(name, {}).setdefault(tuple(key), []).append(StoredTerm(place, shape))
                place += 8 * int(np.multiply.reduce(shape))
            file.seek(place)

    def under(self, prefix: str) -> "Series":
        """The terms whose names start so, without it."""
        part = copy.copy(self)
        part._places = {name.removeprefix(prefix): at for name, at in self._places.items() if name.startswith(prefix)}
        return part

    def total(self, name: str, size: int) -> Floats:
        """Over all its keys, with at least so many figures."""
        return added([np.zeros(size), *(sums.ravel() for _, sums in self.sums(name))])

    @property
    def names(self) -> list[str]:
        return list(self._places)

    def keys(self, name: str | None = None) -> list[Key]:
        """In rising order, with None last."""
        keys = self._places.get(name, {}) if name else {key: None for by_key in self._places.values() for key in by_key}
        return sorted(keys, key=lambda key: [(part is None, isinstance(part, str), part) for part in key])

    def sums(self, name: str) -> Iterator[tuple[Key, Floats]]:
        """Terms are added in the order in which they came."""
        return ((key, added(map(self._read, self._places[name][key]))) for key in self.keys(name))

    def _read(self, term: StoredTerm) -> Floats:
        self._file.seek(term.offset)
        self._file.readinto((values := np.empty(term.shape)).data)  # type: ignore[attr-defined]
        return values


def added(terms: Iterable[Floats]) -> Floats:
    """It may change the first."""
    total, *others = terms
    for term in others:
        if any(size < other for size, other in zip(total.shape, term.shape, strict=True)):
            total, before = np.zeros(np.maximum(total.shape, term.shape)), total
            total[tuple(map(slice, before.shape))] = before
        total[tuple(map(slice, term.shape))] += term
    return total
