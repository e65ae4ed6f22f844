"""Options that only commands have, and that several share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

from ..arguments import About

if TYPE_CHECKING:
    from ..basis.basis import Basis
    from ..files.writer import Output
    from ..pension.scheme import Scheme

File = Annotated[str | None, About("Write a .csv, .parquet or .xlsx file instead.", "FILE")]
NewFile = Annotated[str, About("A .parquet, .csv or .xlsx file.", "FILE")]
Settings = Annotated[Mapping[str, str], About("A column's value.", "COLUMN=VALUE", "--set")]


def output(out: str | None, force: bool, basis: "Basis | Scheme | None" = None, book: object = None) -> "Output | None":
    """From `--out FILE`, for a command that reads this book, and the tables of this basis or scheme."""
    from ..files.export import table_output

    return (
        None if out is None else table_output(out, [*[str(book)] * bool(book), *(basis.files if basis else ())], force)
    )
