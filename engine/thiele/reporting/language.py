"""English and Spanish: words, and the marks in numbers."""

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError

ASSETS = Path(__file__).parent / "assets"


@cache
def _messages() -> list[tuple[re.Pattern[str], str]]:
    catalogue = tomllib.loads((ASSETS / "es_messages.toml").read_text(encoding="utf-8"))
    patterns = (re.sub(r"\\{(\w+)\\}", r"(?P<\1>.*?)", re.escape(english)) for english in catalogue)
    return [
        (re.compile(pattern, re.DOTALL), spanish) for pattern, spanish in zip(patterns, catalogue.values(), strict=True)
    ]


@cache
def _bundled() -> dict[str, dict[str, str]]:
    return tomllib.loads((ASSETS / "es_bundled.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Language:
    code: str
    marks: str  # the decimal one, then the thousands one
    words: dict[str, str] | None

    @classmethod
    def of(cls, code: str) -> "Language":
        if code == "en":
            return cls(code, ".,", None)
        if code == "es":
            return cls(code, ",.", tomllib.loads((ASSETS / "es.toml").read_text(encoding="utf-8")))
        raise InputError(f"the language must be en or es, not {code!r}")

    def __call__(self, english: str, **values: object) -> str:
        return (english if self.words is None else self.words[english]).format(**values)

    def bundled(self, text: str) -> str:
        """A name, a description or a source from one of thiele's own files. A user's own words stay as they are."""
        return _bundled()["texts"].get(text, text) if self.words else text

    def terms(self, text: str) -> str:
        """With the names of a scheme's columns, and the words of its formulas, in this language."""
        terms = _bundled()["terms"] if self.words else {}
        return re.sub(r"case when|\w+", lambda found: terms.get(found[0], found[0]), text)

    def message(self, english: str) -> str:
        """A reason or a warning, which runs keep in English. Names from the user's files stay as they are."""
        for pattern, spanish in _messages() if self.words else ():
            if match := pattern.fullmatch(english):
                return spanish.format(**{name: self._part(name, text) for name, text in match.groupdict().items()})
        return english

    def _part(self, name: str, text: str) -> str:
        if name.startswith("text"):
            return self.message(text)
        if name == "variant":
            return self.bundled(text)
        return text.translate(str.maketrans(".,", self.marks)) if name in ("n", "m") else text

    def number(self, value: Any, form: str = ",.0f") -> str:
        """`form` is a format specification; the empty one is for text and years."""
        if value is None:
            return "–"
        if not form or isinstance(value, str):
            return str(value)
        text = (
            format(float(value), f"z{form}")
            .translate(str.maketrans(".,", self.marks))
            .replace("-", "−", bool(value < 0))
        )
        return text.replace("%", "\u00a0%") if self.code == "es" else text
