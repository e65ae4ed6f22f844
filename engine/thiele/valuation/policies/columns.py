"""A batch's columns as expressions and table keys see them, and the doubts that they raise."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...expressions import Column, Expression, text_column
from ...files import cells
from ...files.batch import Batch, Ints
from ...files.names import FLAGS, SEXES, Role, plain_code, plain_name, table_key
from ..product.model import Plan
from .times import Times

Keys = tuple[tuple[str, ...], ...]


class Columns:
    def __init__(self, plan: Plan, batch: Batch, times: Times, state: Any) -> None:
        self._plan, self._batch, self._times, self._state = plan, batch, times, state
        self._read: dict[tuple[str, Role], Column] = {}

    def of(self, expression: Expression) -> Mapping[str, Column]:
        return {name: self.get(name, role) for name, role in expression.columns.items()}

    def get(self, name: str, role: Role) -> Column:
        if (name, role) not in self._read:
            self._read[name, role] = self._column(name, role)
        return self._read[name, role]

    def _column(self, name: str, role: Role) -> Column:
        plan, batch, needed = self._plan, self._batch, self._plan.needs(name)
        if name == "product":
            return text_column(0, [plan.name])
        if name == "state":  # as the basis spells it, however the file does
            return text_column(np.maximum(self._state, 0), plan.product.states)
        if (derived := self._times.derived(name, batch)) is not None:
            if role != "text":
                return Column(derived)
            values, places = np.unique(derived, return_inverse=True)
            return text_column(places, [plain_code(value) for value in values.tolist()])
        if name not in batch:
            return Column(np.float64(np.nan), True)
        if role == "sex":
            return text_column(batch.sexes(name, needed), [*SEXES, None])
        if role == "text":
            return self._text(name, needed)
        values = (batch.flags if role == "flag" else batch.numbers)(name, needed)
        return Column(values, False if needed else np.isnan(values))

    def _text(self, name: str, needed: bool) -> Column:
        batch, wanted = self._batch, self._plan.texts(name)
        places, labels = batch.labels(name)
        texts = [_spelt(label, wanted) for label in labels]
        texts = [
            None if nothing and t not in wanted else t
            for t, nothing in zip(texts, cells.is_nothing(labels), strict=True)
        ]
        column = text_column(places, texts)
        batch.reject(column.null & needed, name, f"{name} is missing")
        if wanted:
            found = np.array([text in wanted for text in texts])
            listed = ", ".join(f"'{text}'" for text in dict.fromkeys(wanted))
            near = {_loosely(text) for text in wanted}
            alike = np.array([text is not None and _loosely(text) in near for text in texts]) & ~found
            batch.doubt(alike.take(places), f"{name} is spelt unlike the {listed} that the basis compares it with")
            batch.doubt(~found.take(places), f"{name} is never the {listed} that the basis compares it with", 1.0)
        return column

    def keys(self, by: tuple[str, ...], keys: Keys, prefix: str, label: str) -> Any:
        """Each row's place among a table's keys."""
        batch, known = self._batch, list[tuple[str, ...]]([()])
        places: Any = 0
        for depth, name in enumerate(by, 1):
            column, labels = prefix + name, sorted({key[depth - 1] for key in keys})
            code = {label: place for place, label in enumerate(labels)}
            reason = f"{label} has no rates for this {' and '.join(by[:depth])}"
            shown = None
            codes: Ints
            if name == "sex":
                codes = np.array([code.get(table_key(sex), -1) for sex in SEXES], np.int32).take(batch.sexes(column))
            elif (shown := self._times.derived(column, batch)) is not None:
                values, each = np.unique(np.floor(shown), return_inverse=True)
                codes = np.array([_place(code, value) for value in values.tolist()], np.int32).take(each)
            elif name == "product":
                codes = np.full(len(batch), _place(code, self._plan.name), np.int32)
            else:
                codes = batch.coded(column, partial(_place, code), reason)
            longer, shorter = list(dict.fromkeys(key[:depth] for key in keys)), {k: n for n, k in enumerate(known)}
            table = np.full((len(known), len(labels) + 1), -1, np.int32)
            for place, key in enumerate(longer):
                table[shorter[key[:-1]], code[key[-1]]] = place
            places, known = table.take(places * table.shape[1] + codes, mode="wrap"), longer
            batch.reject(places < 0, column, reason, shown)
        return places


def _spelt(label: Any, wanted: Any) -> str | None:
    """A cell as text. True and false are spelt as the basis spells them, be it Y, 1 or yes."""
    text = None if label is None else plain_code(label)
    if text is None or text in wanted or text.lower() not in ("true", "false"):
        return text
    return next((own for own in wanted if FLAGS.get(own.lower()) == FLAGS[text.lower()]), text)


def _loosely(text: str) -> Any:
    return FLAGS.get(text.lower(), plain_name(table_key(text))) if text.lower() not in ("f", "t") else text.lower()


def _place(places: dict[str, int], label: Any) -> int:
    return places.get(table_key(_spelt(label, places)), -1)
