"""The arguments that jobs and other commands share. Nothing here loads NumPy or Polars."""

import datetime as dt
import os
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

from .arguments import About
from .files.format import FileFormat

if TYPE_CHECKING:
    from .basis.basis import GivenBasis
    from .basis.documents import GivenDocument
    from .files.source import Data
    from .runs.results import Run

Location = str | os.PathLike[str]
OR_FRAME, OR_MAPPING = "It can also be a Polars or pandas frame, or an Arrow table.", "It can also be a mapping."
_running = partial(About, panel="Running")

Policies = Annotated[
    "Data", About("Parquet (a file, folder, glob or URL), CSV, Arrow IPC, xlsx or a zip.", in_python=OR_FRAME)
]
_BASES = "A TOML file, or a bundled basis: iess, imss, office, savings, textbook."
BasisArgument = Annotated["GivenBasis", About(_BASES, "BASIS", "--basis", OR_MAPPING)]
ValuationDate = Annotated[dt.date | str | None, About("Needed where rows give dates, or rates go by calendar year.")]
Method = Annotated[
    str | None, About("The matrix exponential or Runge-Kutta, in place of the basis's.", choices=("expm", "rk4"))
]
Std = Annotated[bool, About("Also the standard deviation of each policy's future loss.")]
By = Annotated[Sequence[str], About("Columns to split the book's tables by.", "COLUMN")]
_STRESSES = "Stresses to run beside the base: a TOML file, 'standard', or for a fund 'iess'."
Stresses = Annotated["GivenDocument | None", About(_STRESSES, "FILE", in_python=OR_MAPPING)]
Accepted = Annotated[Sequence[str], About("The names of doubts that are not to stop it.", "NAME")]
Force = Annotated[bool, About("Replace a file that thiele did not write, or that was changed. Never an input.")]
Lang = Annotated[str, About("English or Spanish.", in_python='It is "en" or "es".', choices=("en", "es"))]
RunArgument = Annotated["Run | Location", About("The folder of a run.", "RUN_DIR", in_python="Or else its results.")]
BookFormat = Annotated[FileFormat | None, About("What the book's file cannot say about itself.")]


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Those of every job. Apart from `file_format`, none changes a result."""

    out: Annotated[
        Location | None,
        About(
            "The folder, or s3:// URL, to publish in.", "DIR", in_python="Else results stay in memory.", required=True
        ),
    ] = None
    accept: Accepted = ()
    threads: Annotated[int | None, _running("All cores by default. Results do not depend on it.", "N", least=1)] = None
    strict: Annotated[bool, _running("Publish nothing if a row is faulty or an id repeated.")] = False
    max_rejected: Annotated[
        str | int | float | None,
        _running(
            "Publish nothing if more rows are rejected: 10, or 2%.", "N|N%", in_python="By default any row raises."
        ),
    ] = None
    resume: Annotated[bool, _running("Continue an interrupted run from its finished parts.")] = False
    scheduler: Annotated[str | None, _running("Run on the Dask cluster at this address.", "ADDRESS")] = None
    force: Annotated[bool, _running("Replace a run of a later date, or files that are not as thiele left them.")] = (
        False
    )
    progress: Annotated[
        Callable[[int, int], None] | None, About("Called with the rows done and the rows in all.", flag=None)
    ] = None
    file_format: BookFormat = None


@dataclass(frozen=True)
class ValuationOptions(RunOptions):
    """Those of the jobs that value one book."""

    policies: Policies
    basis: BasisArgument
    _: KW_ONLY
    valuation_date: ValuationDate = None
    method: Method = None
    std: Std = False
    by: By = ()
    scenarios: Stresses = None
