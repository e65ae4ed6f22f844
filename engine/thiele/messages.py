"""What a run has to say about its inputs: notes, warnings and doubts."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

Level = Literal["note", "warning", "doubt"]
_EXAMPLES = re.compile(r"(?<=\d); such as .*(?=\)$)| \(such as .*\)$", re.DOTALL)  # as `Message.told` gives them
_OF_FIRST_RELEASES = re.compile(r"(?<=\(duplicates: ).*(?=\))|(?<=the row ').*(?=' (has no id|is called))", re.DOTALL)


class Message(NamedTuple):
    """Attributes:
    level: "note", "warning" or "doubt".
    text: what was seen.
    name: a doubt's, by which it is accepted.
    mend: the key or the flag that settles a doubt.
    place: as "in the old book", where the run has several books or bases.
    rows: how many it holds for, if it is about rows.
    examples: ids, or lines of the input. No report shows them.
    """

    level: Level
    text: str
    name: str = ""
    mend: str = ""
    place: str = ""
    rows: int = 0
    examples: str = ""

    @property
    def told(self) -> str:
        counted = [f"rows: {self.rows:,}"] if self.rows else []
        details = "; ".join([*counted, *([f"such as {self.examples}"] if self.examples else [])])
        return (f"{self.place}, " if self.place else "") + self.text + (f" ({details})" if details else "")

    def about(self, subject: str) -> "Message":
        """With the name of the file or the product in front."""
        return self._replace(text=f"{subject}: {self.text}")

    def at(self, place: str) -> "Message":
        return self._replace(place=place)


def note(text: str, examples: str = "") -> Message:
    """The figures are right, and the reading or the method is worth knowing."""
    return Message("note", text, examples=examples)


def warning(text: str) -> Message:
    """The figures are right for what was stated, and only the user can know whether that was meant."""
    return Message("warning", text)


def distinct(messages: Iterable[Message]) -> list[Message]:
    """What is said of the run's own book or basis is not said again of another."""
    listed = list(dict.fromkeys(messages))
    own = {each.text for each in listed if not each.place}
    return [each for each in listed if not each.place or each.text not in own]


def without_examples(told: str) -> str:
    """A message of run.json, for a report."""
    return _OF_FIRST_RELEASES.sub("…", _EXAMPLES.sub("", told))
