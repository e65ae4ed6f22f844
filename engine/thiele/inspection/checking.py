"""`thiele.check`: find a book's faults, and keep nothing else."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from ..basis.basis import load_basis
from ..errors import InputError
from ..files.batch import Batch
from ..files.format import FileFormat
from ..files.locations import Location
from ..files.source import Data
from ..pension.api import open_projection
from ..pension.economy import Calendar
from ..pension.overlays import read_scheme
from ..pension.projector import Projector
from ..pension.scheme import load_scheme
from ..runs.job import REJECTED, Job, Outcome, Piece, Summary
from ..runs.results import Run
from ..runs.runner import Settings, execute, valuation_day
from ..runs.series import Series
from ..valuation.job import open_valuation
from ..valuation.product.plausibility_checks import basis_warnings
from ..workers import Workers


@dataclass(frozen=True)
class _FaultsOnly:
    """Whether a life can reach a missing rate shows only in its probabilities, so the job itself has to run."""

    job: Job
    lists_rejected = False

    @property
    def main_table(self) -> str:
        return self.job.main_table

    def describe(self) -> Summary:
        return self.job.describe() | {"command": "check"}

    def schemas(self) -> dict[str, pa.Schema]:
        return {self.main_table: pa.schema([("valid", pa.null())]), REJECTED: self.job.schemas()[REJECTED]}

    def run(self, batches: Iterable[Batch], workers: Workers) -> Iterator[Piece]:
        for piece in self.job.run(batches, workers):
            if piece.rows:
                valid = pa.table({"valid": pa.nulls(len(piece.rows.get(self.main_table, ())))})
                yield Piece({self.main_table: valid, REJECTED: piece.rows[REJECTED]}, [], piece.findings)

    def finish(self, series: Series) -> Outcome:
        return Outcome({}, {})


def check_assumptions(basis: Location | None, scheme: Location | None) -> list[str]:
    """Raises on a fault, and returns any warnings."""
    if scheme is not None:
        loaded = load_scheme(read_scheme(scheme))
        Projector.of(loaded, Calendar.starting(loaded.spec.valuation_date), 1)
    return [] if basis is None else list(basis_warnings(load_basis(basis)))


def check(
    book: Data,
    basis: Location | None = None,
    *,
    scheme: Location | None = None,
    valuation_date: dt.date | str | None = None,
    file_format: FileFormat | None = None,
) -> Run:
    """The rows that `value` would reject under a basis, or `project` under a scheme, in `rejected` and `summary`."""
    today = valuation_day(valuation_date)
    job: Job
    if basis is not None and scheme is None:
        job, opened = open_valuation(book, load_basis(basis), today, None, file_format)
    elif scheme is not None and basis is None:
        job, opened = open_projection(book, read_scheme(scheme), {}, today, 1, True, file_format)
    else:
        raise InputError("give either a basis, for policies, or a scheme, for members")
    return execute(_FaultsOnly(job), opened, Settings(), Run)
