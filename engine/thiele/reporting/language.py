"""English and Spanish: words, and the marks in numbers."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError

ASSETS = Path(__file__).parent / "assets"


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

    def __call__(self, english: str, **values: Any) -> str:
        return (english if self.words is None else self.words[english]).format(**values)

    def number(self, value: Any, form: str = ",.0f") -> str:
        """`form` is a format specification; the empty one is for text and years."""
        if value is None:
            return "–"
        if not form or isinstance(value, str):
            return str(value)
        text = format(float(value), f"z{form}").translate(str.maketrans(".,", self.marks)).replace("-", "−", value < 0)
        return text.replace("%", "\u00a0%") if self.code == "es" else text
