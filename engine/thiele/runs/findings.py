"""What the plausibility checks found, added up over the book."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..files.batch import Batch
from ..files.run_record import Content
from ..messages import Message, Text

EXAMPLES = 3
FEWEST_FOR_ALL = 20  # rows; in fewer, something may hold for all by chance
MANY, NEARLY_ALL = 1000, 0.9  # what holds for that share of so many rows is taken to hold for the book


class Finding(NamedTuple):
    rows: int  # that it holds for
    among: int  # that it could hold for
    share: float  # above which it is told
    fewest: int
    ids: list[str]

    def is_told(self, unread: int) -> bool:
        """Whether it can be told already, with so many rows of the book still to be read."""
        if self.rows < self.fewest:
            return False
        if self.rows > self.share * (self.among + unread):
            return True
        if unread:
            return self.share < NEARLY_ALL and self.rows >= max(MANY, NEARLY_ALL * self.among)
        return self.rows == self.among >= FEWEST_FOR_ALL


Findings = dict[Message, Finding]


def findings_of(batches: Iterable[Batch]) -> Findings:
    found: Findings = {}
    for batch in batches:
        every = np.ones(len(batch), bool)
        for check in batch.checks:
            counted = every if check.with_rejected else batch.good
            among = counted if check.among is True else counted & check.among
            places = np.flatnonzero(among & check.rows if np.any(check.rows) else ())
            ids = [str(batch.table[batch.id_column][int(place)]) for place in places[:EXAMPLES]]
            finding = Finding(len(places), int(np.count_nonzero(among)), check.share, check.fewest, ids)
            add_findings(found, {check.message: finding})
    return found


def add_findings(total: Findings, more: Findings) -> None:
    for message, found in more.items():
        if before := total.get(message):
            ids = [*before.ids, *found.ids][:EXAMPLES]
            found = Finding(before.rows + found.rows, before.among + found.among, found.share, found.fewest, ids)
        total[message] = found


def doubts_at(place: Text, findings: Findings) -> Findings:
    """Of another book or basis than the run's own."""
    return {message.at(place): found for message, found in findings.items() if message.level == "doubt"}


def messages_of(findings: Findings, unread: int = 0) -> list[Message]:
    told = ((message, found) for message, found in findings.items() if found.is_told(unread))
    return [message._replace(rows=found.rows, examples=", ".join(found.ids)) for message, found in told]


def stored_findings(findings: Findings) -> list[Content]:
    """For a checkpoint. JSON would keep only the English of a text."""
    return [
        {"message": [each.stored if isinstance(each, Text) else each for each in message], "found": found}
        for message, found in findings.items()
    ]


def restored_findings(stored: list[Content]) -> Findings:
    messages = (
        (Text.restored(part) if isinstance(part, list) else part for part in each["message"]) for each in stored
    )
    return {Message._make(message): Finding(*each["found"]) for message, each in zip(messages, stored, strict=True)}
