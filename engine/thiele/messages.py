"""What a run has to say about its inputs: notes, warnings and doubts."""

import json
import re
from collections.abc import Iterable
from functools import cache, reduce
from numbers import Integral, Real
from string import Formatter
from typing import Literal, NamedTuple, Self

Level = Literal["note", "warning", "doubt"]
_EXAMPLES = re.compile(r"(?<=\d); such as .*(?=\)$)| \(such as .*\)$", re.DOTALL)  # as `Message.told` gives them
_OF_FIRST_RELEASES = re.compile(r"(?<=\(duplicates: ).*(?=\))|(?<=the row ').*(?=' (has no id|is called))", re.DOTALL)
StoredText = list["str | float | StoredText"]  # as JSON has it: the template, and then the values


@cache
def _names_in(template: str) -> list[str]:
    return list(dict.fromkeys(name for _, name, _, _ in Formatter().parse(template) if name))


class Text(str):
    """English words that keep their template and its values, so that a report can say them in another language.

    The values are given in the order in which the template first names them. One that is a `Text` is translated too.
    """

    template: str
    values: "dict[str, str | float]"

    def __new__(cls, template: str, *values: object) -> Self:
        plain = (int(x) if isinstance(x, Integral) else float(x) if isinstance(x, Real) else x for x in values)
        named = {
            name: x if isinstance(x, str | int | float) else str(x)
            for name, x in zip(_names_in(template), plain, strict=True)
        }
        text = super().__new__(cls, template.format_map(named))
        text.template, text.values = template, named
        return text

    def __reduce__(self) -> tuple[object, ...]:
        return Text, (self.template, *self.values.values())

    def with_values(self, **values: str) -> "Text":
        return Text(self.template, *(self.values | values).values())

    @property
    def stored(self) -> StoredText:
        return [self.template, *(each.stored if isinstance(each, Text) else each for each in self.values.values())]

    @classmethod
    def restored(cls, stored: StoredText) -> "Text":
        template, *values = stored
        return cls(str(template), *(cls.restored(each) if isinstance(each, list) else each for each in values))

    @property
    def packed(self) -> str:
        """As one plain string, for a column of a frame."""
        return json.dumps(self.stored)

    @classmethod
    def unpacked(cls, packed: str) -> "Text":
        return cls.restored(json.loads(packed))


def either(texts: Iterable[str]) -> str:
    return reduce(lambda one, other: Text("{one} or {other}", one, other), texts)


def joined(first: str, second: str) -> Text:
    return Text("{first}, {second}", first, second)


NO_TEXT = Text("")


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
    text: Text
    name: str = ""
    mend: Text = NO_TEXT
    place: Text = NO_TEXT
    rows: int = 0
    examples: str = ""

    @property
    def told(self) -> Text:
        text = joined(self.place, self.text) if self.place else self.text
        if self.rows and self.examples:
            return Text("{text} (rows: {n:,}; such as {ids})", text, self.rows, self.examples)
        if self.examples:
            return Text("{text} (such as {ids})", text, self.examples)
        return Text("{text} (rows: {n:,})", text, self.rows) if self.rows else text

    def about(self, subject: str) -> "Message":
        """With the name of the file or the product in front."""
        return self._replace(text=Text("{subject}: {text}", subject, self.text))

    def at(self, place: Text) -> "Message":
        return self._replace(place=place)


def note(text: Text, examples: str = "") -> Message:
    """The figures are right, and the reading or the method is worth knowing."""
    return Message("note", text, examples=examples)


def warning(text: Text) -> Message:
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
