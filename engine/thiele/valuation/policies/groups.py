"""The groups of `--by`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Ints

from ...errors import InputError
from ...files.batch import Batch
from ...files.cells import meaning
from ...files.names import SEXES
from ...runs.series import Key
from ..product.model import ProductModel
from ..product.needs import OF_TODAY
from .times import PolicyTimes

MOST_GROUPS = 10_000


class BatchGroups(NamedTuple):
    keys: list[Key]  # the combinations that the batch has
    of_row: Ints


class Labelled(NamedTuple):
    labels: Sequence[object]
    of_row: Ints


def batch_groups(
    product: ProductModel, batch: Batch, times: PolicyTimes, state: Ints, by: Sequence[str]
) -> BatchGroups:
    columns = [Labelled(product.states, state) if name == "state" else _labelled(batch, times, name) for name in by]
    group = np.zeros(len(batch), np.int64)
    for column in columns:
        finer = group * (len(column.labels) + 1) + column.of_row + 1
        _, examples, group = np.unique(finer, return_index=True, return_inverse=True)
    check_groups(len(examples), by)
    keys = [tuple(column.labels[column.of_row[row]] for column in columns) for row in examples]
    return BatchGroups(keys, group.astype(np.int32))


def _labelled(batch: Batch, times: PolicyTimes, column: str) -> Labelled:
    column = column if column in batch else OF_TODAY.get(column, column)
    if column in ("sex", "partner_sex"):  # a cell that is neither sex stands as it is
        sexes = batch.table[meaning(column)].to_numpy()
        places, labels = batch.labels(column)
        return Labelled([*SEXES, *labels], np.where(sexes < 0, places + len(SEXES), sexes))
    if (derived := times.derived(column, batch)) is not None:
        years, places = np.unique(np.floor(np.nan_to_num(derived) + 1e-9), return_inverse=True)
        return Labelled(years.astype(int).tolist(), places)
    if column not in batch:
        return Labelled([None], np.zeros(len(batch), np.int32))
    places, labels = batch.labels(column)
    return Labelled(labels, places)


def check_groups(count: int, by: Sequence[str]) -> None:
    if count > MOST_GROUPS:
        raise InputError(f"--by {', '.join(by)} makes more than {MOST_GROUPS:,} groups; group by a coarser column")
