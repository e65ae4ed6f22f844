"""A batch's columns as expressions and table keys see them."""

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from thiele_kernels.arrays import Floats, Ints

from ...doubts import Doubt
from ...expressions import Column, Expression, text_column
from ...files import cells
from ...files.batch import Batch
from ...files.names import FLAGS, SEXES, Role, plain_code, plain_name, table_key
from ...messages import Text, warning
from ..product.model import ProductModel
from ..product.needs import OF_TODAY, ColumnUse
from .times import PolicyTimes

Keys = tuple[tuple[str, ...], ...]  # a table's rows of values of its key columns
ResultInputs = dict[ColumnUse, Column]  # the policy columns that results read


class PolicyColumns:
    """Each is read once."""

    def __init__(self, product: ProductModel, batch: Batch, times: PolicyTimes, state: Ints) -> None:
        self._product = product
        self._batch = batch
        self._times = times
        self._state = state
        self._read: dict[tuple[str, Role], Column] = {}

    def of(self, expression: Expression) -> Mapping[str, Column]:
        return {name: self.get(name, role) for name, role in expression.columns.items()}

    def get(self, name: str, role: Role) -> Column:
        if (name, role) not in self._read:
            self._read[name, role] = self._column(name, role)
        return self._read[name, role]

    def _column(self, name: str, role: Role) -> Column:
        batch, required = self._batch, self._product.needs.requires(name)
        if name in OF_TODAY and name not in batch:
            return self.get(OF_TODAY[name], role)
        if name == "product":
            return text_column(0, [self._product.name])
        if name == "state":  # as the basis spells it, however the file does
            return text_column(np.maximum(self._state, 0), self._product.states)
        if (derived := self._times.derived(name, batch)) is not None:
            if role != "text":
                return Column(derived)
            values, places = np.unique(derived, return_inverse=True)
            return text_column(places, [plain_code(value) for value in values.tolist()])
        if name not in batch:
            return Column(np.array(np.nan), True)
        if role == "sex":
            return text_column(batch.sexes(name, required), [*SEXES, None])
        if role == "text":
            return self._text(name, required)
        if role == "date":
            days, dated = batch.days(name, required, 0)
            return Column(np.where(dated, days, np.nan), np.logical_not(dated))
        values = batch.flags(name, required) if role == "flag" else batch.numbers(name, required)
        return Column(values, False if required else np.isnan(values))

    def _text(self, name: str, required: bool) -> Column:
        batch, wanted = self._batch, self._product.needs.texts(name)
        places, labels = batch.labels(name)
        keys = set(map(table_key, wanted))
        texts: list[str | None] = []
        for label, means_nothing in zip(labels, cells.is_nothing(labels), strict=True):
            text = _spelt(label, wanted)
            texts.append(None if means_nothing and (label is None or table_key(text) not in keys) else text)
        column = text_column(places, texts)
        batch.reject(column.null & required, name, Text("{column} is missing", name))
        if wanted:
            self._check_spelling(name, places, texts, wanted)
        return column

    def _check_spelling(self, name: str, places: Ints, texts: list[str | None], wanted: list[str]) -> None:
        listed = ", ".join(f"'{text}'" for text in dict.fromkeys(wanted))
        keys = set(map(table_key, wanted))
        found = np.array([text is not None and table_key(text) in keys for text in texts])
        loosely_wanted = {_loosely(text) for text in wanted}
        resembles = np.array([text is not None and _loosely(text) in loosely_wanted for text in texts]) & ~found
        seen = Text("{name} is spelt unlike the {listed} that the basis compares it with", name, listed)
        mend = Text("give the basis each spelling, as {name} in ('Y', 'yes'), or spell the book's alike", name)
        self._batch.tell(Doubt.COMPARISON(seen, mend), resembles.take(places))
        never = warning(Text("{name} is never the {listed} that the basis compares it with", name, listed))
        self._batch.tell(never, ~found.take(places), share=1.0)

    def table_keys(self, by: tuple[str, ...], keys: Keys, prefix: str, label: str) -> Ints:
        """Each row's place among a table's keys. They are matched column by column, to name the first that fails."""
        places: Ints = np.zeros((), np.int32)
        matched: dict[tuple[str, ...], int] = {(): 0}  # the keys' first columns
        for depth, name in enumerate(by, 1):
            code_of = {text: code for code, text in enumerate(sorted({key[depth - 1] for key in keys}))}
            reason = Text("{table} has no rates for this {keys}", label, " and ".join(by[:depth]))
            derived = self._times.derived(prefix + name, self._batch)
            codes = self._key_codes(name, prefix, derived, code_of, reason)

            longer = {key: place for place, key in enumerate(dict.fromkeys(key[:depth] for key in keys))}
            extended = np.full((len(matched), len(code_of) + 1), -1, np.int32)  # a code of -1 finds a last column
            for key, place in longer.items():
                extended[matched[key[:-1]], code_of[key[-1]]] = place
            places = extended.take(places * extended.shape[1] + codes, mode="wrap")
            matched = longer
            self._batch.reject(places < 0, prefix + name, reason, derived)
        return places

    def _key_codes(self, name: str, prefix: str, derived: Floats | None, code_of: dict[str, int], reason: Text) -> Ints:
        batch = self._batch
        if name == "sex":
            return np.array([code_of.get(table_key(sex), -1) for sex in SEXES], np.int32).take(
                batch.sexes(prefix + name)
            )
        if derived is not None:
            years, places = np.unique(np.floor(derived), return_inverse=True)
            return np.array([_code(code_of, year) for year in years.tolist()], np.int32).take(places)
        if name == "product":
            return np.full(len(batch), _code(code_of, self._product.name), np.int32)
        return batch.coded(prefix + name, partial(_code, code_of), reason)


def _spelt(label: object, wanted: Collection[str]) -> str | None:
    """A cell as text. True and false are spelt as the basis spells them, be it Y, 1 or yes."""
    text = None if label is None else plain_code(label)
    if text is None or text in wanted or text.lower() not in ("true", "false"):
        return text
    return next((spelling for spelling in wanted if FLAGS.get(spelling.lower()) == FLAGS[text.lower()]), text)


def _loosely(text: str) -> str | bool:
    """What a text would be taken for, whatever its case and accents. F may be a sex, so it is not false."""
    if text.lower() in ("f", "t"):
        return text.lower()
    return FLAGS.get(text.lower(), plain_name(table_key(text)))


def _code(code_of: dict[str, int], label: object) -> int:
    return code_of.get(table_key(_spelt(label, code_of)), -1)
