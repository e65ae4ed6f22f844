"""The groups of `--by`."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...files.batch import Ints
from ...files.cells import meaning
from ...files.names import SEXES
from ..product.model import Plan
from .contracts import Contracts

MOST_GROUPS = 10_000


def local_groups(plan: Plan, contracts: Contracts, by: list[str]) -> tuple[Ints, list[tuple[Any, ...]]]:
    """Each row's place in a list of the batch's distinct combinations."""
    combined = np.zeros(len(contracts.batch), np.int64)
    columns = [_labels(plan, contracts, column) for column in by]
    for places, labels in columns:
        _, first, combined = np.unique(
            combined * (len(labels) + 1) + places + 1, return_index=True, return_inverse=True
        )
    check_groups(len(first), by)
    return combined.astype(np.int32), [tuple(labels[places[row]] for places, labels in columns) for row in first]


def _labels(plan: Plan, contracts: Contracts, column: str) -> tuple[Any, list[Any]]:
    batch = contracts.batch
    if column == "state":
        return contracts.state, plan.product.states
    if column in ("sex", "partner_sex"):
        codes = batch.table[meaning(column)].to_numpy()
        places, labels = batch.labels(column)
        return np.where(codes < 0, places + len(SEXES), codes), [*SEXES, *labels]
    if (derived := contracts.times.derived(column, batch)) is not None:
        years, each = np.unique(np.floor(np.nan_to_num(derived) + 1e-9), return_inverse=True)
        return each, years.astype(int).tolist()
    return batch.labels(column) if column in batch else (np.zeros(len(batch), np.int32), [None])


def check_groups(count: int, by: list[str]) -> None:
    if count > MOST_GROUPS:
        raise InputError(f"--by {', '.join(by)} makes more than {MOST_GROUPS:,} groups; group by a coarser column")
