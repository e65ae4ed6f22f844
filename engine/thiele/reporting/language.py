"""English and Spanish: words, and the marks in numbers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Real
from pathlib import Path
from string import Formatter

from ..errors import InputError
from ..messages import Text

ASSETS = Path(__file__).parent / "assets"
BUNDLED, TERM = "bundled", "term"  # contexts of the catalogue


@cache
def _catalogue(code: str) -> Mapping[tuple[str | None, str], str]:
    """By context and English."""
    from babel.messages.pofile import read_po

    with (ASSETS / f"{code}.po").open("rb") as file:
        return {(entry.context, str(entry.id)): str(entry.string) for entry in read_po(file) if entry.id}


@dataclass(frozen=True)
class Language:
    code: str
    marks: str  # the decimal one, then the thousands one

    @classmethod
    def of(cls, code: str) -> "Language":
        if code not in ("en", "es"):
            raise InputError(f"the language must be en or es, not {code!r}")
        return cls(code, ".," if code == "en" else ",.")

    def _words(self, english: str, context: str | None = None) -> str:
        return english if self.code == "en" else _catalogue(self.code).get((context, english), english)

    def __call__(self, english: str, **values: object) -> str:
        return self._words(english).format(**values)

    def bundled(self, text: str) -> str:
        """A name, a description or a source from one of thiele's own files. A user's own words stay as they are."""
        return self._words(text, BUNDLED)

    def terms(self, text: str) -> str:
        """With the names of a scheme's columns, and the words of its formulas, in this language."""
        return re.sub(r"case when|\w+", lambda found: self._words(found[0], TERM), text)

    def message(self, text: str) -> str:
        """A reason or a warning. Anything but a `Text`, such as a name from the user's files, stays as it is."""
        if not isinstance(text, Text):
            return text
        said = ""
        for words, name, form, _ in Formatter().parse(self._words(text.template)):
            value = text.values[name] if name else ""
            if isinstance(value, str):
                said += words + (self.bundled(value) if name == "variant" else self.message(value))
            else:
                said += words + format(value, form or "").translate(str.maketrans(".,", self.marks))
        return said

    def number(self, value: object, form: str = ",.0f") -> str:
        """`form` is a format specification; the empty one is for text and years."""
        if value is None:
            return "–"
        if not form or not isinstance(value, Real):
            return str(value)
        text = (
            format(float(value), f"z{form}")
            .translate(str.maketrans(".,", self.marks))
            .replace("-", "−", bool(value < 0))
        )
        return text.replace("%", "\u00a0%") if self.code == "es" else text
