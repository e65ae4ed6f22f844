"""Options that several commands share."""

import datetime as dt
import os
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from ..files.format import FileFormat
    from ..files.writer import Output


def _cap_threads(threads: int | None) -> int | None:
    if threads:  # Polars reads this once, when it is imported
        os.environ["POLARS_MAX_THREADS"] = str(threads)
    return threads


def date_option(flag: str, text: str) -> Any:
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text)


def _reading(flag: str, text: str, **more: Any) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="Reading the file", show_default=False, **more)


def _running(flag: str, text: str, **more: Any) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="Running", show_default=False, **more)


Policies = Annotated[
    str,
    typer.Argument(metavar="POLICIES", help="Parquet (a file, folder, glob or URL), CSV, Arrow IPC, xlsx or a zip."),
]
Basis = Annotated[
    str, typer.Option(metavar="BASIS", help="A TOML file, or a bundled basis: iess, imss, office, savings, textbook.")
]
Folder = Annotated[
    str, typer.Option("--out", metavar="DIR", help="The folder, or s3:// URL, to publish the results in.")
]
File = Annotated[
    str | None, typer.Option("--out", metavar="FILE", help="Write a .csv, .parquet or .xlsx file instead.")
]
Accept = Annotated[
    list[str] | None, typer.Option("--accept", metavar="NAME", help="Go on in spite of this doubt; repeatable.")
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace a file that thiele did not write, or that was changed. Never an input.")
]
Date = Annotated[dt.datetime | None, date_option("--valuation-date", "Needed where rows give dates.")]
Method = Annotated[
    Literal["expm", "rk4"] | None, typer.Option(help="The matrix exponential or Runge-Kutta, in place of the basis's.")
]
Std = Annotated[bool, typer.Option("--std", help="Also the standard deviation of each policy's future loss.")]
By = Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Split the book's tables by it; repeatable.")]
Scenarios = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="Stresses to run beside the base: a TOML file, 'standard', or for a fund 'iess'."
    ),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="COLUMN=VALUE", help="A column's value; repeatable.")
]
Report = Annotated[bool, typer.Option("--report", help="Also write report.html in the folder.")]
Language = Annotated[Literal["en", "es"], typer.Option("--lang", help="English or Spanish.")]

Threads = Annotated[
    int | None, _running("--threads", "All cores by default.", min=1, metavar="N", callback=_cap_threads)
]
Strict = Annotated[bool, _running("--strict", "Publish nothing if a row is faulty or an id repeated.")]
MaxRejected = Annotated[
    str | None, _running("--max-rejected", "Publish nothing if more rows are rejected: 10, or 2%.", metavar="N|N%")
]
Resume = Annotated[bool, _running("--resume", "Continue an interrupted run from its finished parts.")]
ForceRun = Annotated[
    bool, _running("--force", "Replace a run of a later date, or files that are not as thiele left them.")
]
Scheduler = Annotated[str | None, _running("--scheduler", "Run on this Dask cluster.", metavar="ADDRESS")]

Columns = Annotated[
    list[str] | None, _reading("--column", "Read the file's column THEIRS as OURS; repeatable.", metavar="OURS=THEIRS")
]
Decimal = Annotated[
    Literal[".", ","] | None, _reading("--decimal", "The decimal mark, if the file does not settle it.")
]
DateOrder = Annotated[
    Literal["dmy", "mdy"] | None, _reading("--date-order", "Day or month first, if the file does not settle it.")
]
SexCodes = Annotated[
    Literal["MF", "HM", "HF"] | None, _reading("--sex-codes", "Male and female, hombre and mujer, or homme and femme.")
]
Encoding = Annotated[str | None, _reading("--encoding", "If it is not UTF-8, UTF-16 or cp1252.", metavar="NAME")]
Sheet = Annotated[
    str | None, _reading("--sheet", "The workbook's sheet, or '*' for all with the table.", metavar="NAME")
]
Ignore = Annotated[
    list[str] | None, _reading("--ignore", "Leave this column unread, with no doubt; repeatable.", metavar="COLUMN")
]
LedgerColumns = Annotated[
    list[str] | None, _reading("--ledger-column", "As --column, for the ledger; repeatable.", metavar="OURS=THEIRS")
]
LedgerSheet = Annotated[str | None, _reading("--ledger-sheet", "As --sheet, for the ledger.", metavar="NAME")]
LedgerIgnore = Annotated[
    list[str] | None, _reading("--ledger-ignore", "As --ignore, for the ledger; repeatable.", metavar="COLUMN")
]
EconomyColumns = Annotated[
    list[str] | None, _reading("--economy-column", "As --column, for the economy; repeatable.", metavar="OURS=THEIRS")
]
EconomySheet = Annotated[str | None, _reading("--economy-sheet", "As --sheet, for the economy.", metavar="NAME")]
EconomyIgnore = Annotated[
    list[str] | None, _reading("--economy-ignore", "As --ignore, for the economy; repeatable.", metavar="COLUMN")
]


def pairs(given: list[str] | None, flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals) or name in found:
            raise typer.BadParameter(f"'{text}' should be NAME=VALUE, with each name once", param_hint=flag)
        found[name] = value
    return found


def file_format(columns: list[str] | None, ignore: list[str] | None, *settings: str | None) -> "FileFormat":
    """From the options of the "Reading the file" panel."""
    from ..files.format import FileFormat

    names = ("decimal", "date_order", "sex_codes", "encoding", "sheet")
    return FileFormat(
        columns=pairs(columns, "--column"), ignore=ignore or (), **dict(zip(names, settings, strict=True))
    )


def running(
    form: "FileFormat",
    accept: list[str] | None,
    threads: int | None,
    strict: bool,
    resume: bool,
    scheduler: str | None,
    force: bool,
    max_rejected: str | None,
) -> dict[str, object]:
    """The keywords that every job takes."""
    limits = {"accept": accept or (), "strict": strict, "force": force, "max_rejected": max_rejected}
    return {"file_format": form, "threads": threads, "resume": resume, "scheduler": scheduler, **limits}


def other_format(
    of_book: "FileFormat", columns: list[str] | None, sheet: str | None, ignore: list[str] | None, flag: str
) -> "FileFormat":
    """Of a ledger or an economy."""
    return replace(of_book._for_other_file(), columns=pairs(columns, flag), sheet=sheet, ignore=ignore or ())


def output(
    out: str | None, force: bool, *inputs: str | None, basis: str | None = None, scheme: str | None = None
) -> "Output | None":
    """From `--out FILE`, for a command that reads these inputs, and the tables of this basis or scheme."""
    if out is None:
        return None
    from ..basis.basis import load_basis
    from ..files.export import table_output

    tables = load_basis(basis).files if basis else []
    if scheme:
        from ..pension.overlays import read_scheme
        from ..pension.scheme import load_scheme

        tables += load_scheme(read_scheme(scheme)).files
    return table_output(out, [*filter(None, inputs), *tables], force)
