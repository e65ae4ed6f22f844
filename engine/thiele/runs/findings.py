"""Doubts about rows that were valued, added up over the book and told as warnings."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..files.batch import Batch

EXAMPLES = 3
FEWEST_FOR_ALL = 20  # rows; in fewer, something may hold for all by chance
# What is doubted -> [the rows it holds for, those it could hold for, the share above which it is told, some ids].
Findings = dict[str, list[Any]]


def findings_of(batches: Iterable[Batch]) -> Findings:
    found: Findings = {}
    for batch in batches:
        for text, rows, among, share in batch.checks:
            among = batch.good & among
            count = np.count_nonzero(rows := among & rows)
            first = np.flatnonzero(rows if count else False)[:EXAMPLES]
            ids = [str(batch.table[batch.id_column][int(place)]) for place in first]
            add_findings(found, {text: [int(count), int(np.count_nonzero(among)), share, ids]})
    return found


def add_findings(total: Findings, more: Findings) -> None:
    for text, (rows, among, share, ids) in more.items():
        before = total.get(text, [0, 0, share, []])
        total[text] = [before[0] + rows, before[1] + among, share, [*before[3], *ids][:EXAMPLES]]


def warnings_of(findings: Findings) -> list[str]:
    return [
        f"{text} (rows: {rows:,}; such as {', '.join(ids)})"
        for text, (rows, among, share, ids) in findings.items()
        if rows > share * among or rows == among >= FEWEST_FOR_ALL
    ]
