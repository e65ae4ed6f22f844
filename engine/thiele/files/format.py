"""What a file cannot say about itself."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..errors import InputError
from .names import plain_name

_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy"), "sex_codes": ("MF", "HM", "HF")}


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """How to read a policy or member file. Whatever is left as None is told from the file, or refused.

    Attributes:
        columns: thiele's name for a column -> the file's.
        decimal: "." or ",".
        date_order: "dmy" or "mdy".
        sex_codes: "MF" (male, female), "HM" (hombre, mujer) or "HF" (homme, femme).
        encoding: of a text file that is not UTF-8, UTF-16 or cp1252.
        sheet: of a workbook, or "*" for all that hold the table.
        ignore: columns of the file that are not to be read, nor doubted.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    sex_codes: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    ignore: Sequence[str] = ()

    def _for_other_file(self) -> "FileFormat":
        """What holds for a ledger or an economy that comes with the book."""
        return FileFormat(decimal=self.decimal, date_order=self.date_order, encoding=self.encoding)

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", {plain_name(ours): theirs for ours, theirs in self.columns.items()})
        object.__setattr__(self, "ignore", (self.ignore,) if isinstance(self.ignore, str) else tuple(self.ignore))
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {getattr(self, name)!r}")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding '{self.encoding}'") from None
