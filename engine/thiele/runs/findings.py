"""What the plausibility checks found, added up over the book and told as warnings."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..files.batch import Batch

EXAMPLES = 3
FEWEST_FOR_ALL = 20  # rows; in fewer, something may hold for all by chance


class Finding(NamedTuple):
    rows: int  # that it holds for
    among: int  # that it could hold for
    share: float  # above which it is told
    ids: list[str]

    @property
    def is_told(self) -> bool:
        return self.rows > self.share * self.among or self.rows == self.among >= FEWEST_FOR_ALL


Findings = dict[str, Finding]  # by the check's text


def findings_of(batches: Iterable[Batch]) -> Findings:
    found: Findings = {}
    for batch in batches:
        for check in batch.checks:
            among = batch.good if check.among is True else batch.good & check.among
            places = np.flatnonzero(among & check.rows if np.any(check.rows) else ())
            ids = [str(batch.table[batch.id_column][int(place)]) for place in places[:EXAMPLES]]
            add_findings(found, {check.text: Finding(len(places), int(np.count_nonzero(among)), check.share, ids)})
    return found


def add_findings(total: Findings, more: Findings) -> None:
    for text, found in more.items():
        before = total.get(text, Finding(0, 0, found.share, []))
        ids = [*before.ids, *found.ids][:EXAMPLES]
        total[text] = Finding(before.rows + found.rows, before.among + found.among, found.share, ids)


def warnings_of(findings: Findings) -> list[str]:
    return [
        f"{text} (rows: {found.rows:,}; such as {', '.join(found.ids)})"
        for text, found in findings.items()
        if found.is_told
    ]
