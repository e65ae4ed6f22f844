"""What a file cannot say about itself."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from ..arguments import About, arguments_of, with_arguments
from ..errors import InputError
from .names import plain_name


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """How to read a policy or member file. Whatever is left as None is told from the file, or refused."""

    columns: Annotated[
        Mapping[str, str], About("For some of thiele's names of columns, the file's.", "OURS=THEIRS", "--column")
    ] = field(default_factory=dict)
    decimal: Annotated[str | None, About("The decimal mark, if the file does not settle it.", choices=(".", ","))] = (
        None
    )
    date_order: Annotated[str | None, About("Day or month first, likewise.", choices=("dmy", "mdy"))] = None
    sex_codes: Annotated[
        str | None, About("Male and female, hombre and mujer, or homme and femme.", choices=("MF", "HM", "HF"))
    ] = None
    encoding: Annotated[str | None, About("If it is not UTF-8, UTF-16 or cp1252.", "NAME")] = None
    sheet: Annotated[str | None, About("The workbook's sheet, or '*' for all with the table.", "NAME")] = None
    ignore: Annotated[Sequence[str], About("Columns to leave unread, with no doubt.", "COLUMN")] = ()

    def _for_other_file(self) -> "FileFormat":
        """What holds for a ledger or an economy that comes with the book."""
        return FileFormat(decimal=self.decimal, date_order=self.date_order, encoding=self.encoding)

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", {plain_name(ours): theirs for ours, theirs in self.columns.items()})
        object.__setattr__(self, "ignore", (self.ignore,) if isinstance(self.ignore, str) else tuple(self.ignore))
        for parameter, about in _ARGUMENTS:
            if about.choices and (given := getattr(self, parameter.name)) not in (None, *about.choices):
                raise InputError(f"{parameter.name} must be {' or '.join(map(repr, about.choices))}, not {given!r}")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding '{self.encoding}'") from None


_ARGUMENTS = arguments_of(FileFormat)
FileFormat.__doc__ = with_arguments(FileFormat, _ARGUMENTS)
