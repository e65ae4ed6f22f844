"""The distinct model points of one product, as its policies come batch by batch."""

from dataclasses import replace

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask
from thiele_kernels.columns.sharing import Distinct

from ...expressions import Column
from ..policies.model_points import FieldName, Fields, ModelPoints, PolicyFields, distinct_arrays


class PointTable:
    def __init__(self, example: PolicyFields) -> None:
        """Each batch has the same fields, and the same of them vary."""
        self._codes: dict[FieldName, dict[str, int]] = {}  # of each field's texts
        self._like = ModelPoints.none_like(self._as_numbers(example))
        self._distinct = Distinct(self._like.keys.shape[1])

    def __len__(self) -> int:
        return len(self._distinct.rows)

    @property
    def width(self) -> int:
        return int(self._like.keys.shape[1])

    @property
    def points(self) -> ModelPoints:
        texts = {name: list(codes) for name, codes in self._codes.items()}
        return replace(self._like, keys=self._distinct.rows, texts=texts)

    def number(self, fields: PolicyFields, good: Mask) -> Ints:
        """Each row's model point. Some row must be good."""
        columns = distinct_arrays(self._as_numbers(fields).values())
        if not good.all():  # a rejected row rides along in a good row's point, with no weight
            columns = [np.where(good, column, column[good.argmax()]) for column in columns]
        return self._distinct.number(columns, len(good))

    def _as_numbers(self, fields: PolicyFields) -> Fields:
        return {
            name: self._coded(name, value) if isinstance(value, Column) else value for name, value in fields.items()
        }

    def _coded(self, name: FieldName, column: Column) -> Floats:
        """Each batch has its own list of a column's texts, and the table needs one for all."""
        assert column.labels is not None
        known = self._codes.setdefault(name, {})
        codes = [np.nan if text is None else known.setdefault(text, len(known)) for text in column.labels]
        return np.asarray(np.array([*codes, np.nan]).take(np.nan_to_num(column.values, nan=-1).astype(int)))
