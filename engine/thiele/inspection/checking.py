"""`thiele.check` and `thiele.describe`: find a book's faults, and say what was understood. Nothing is kept."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

import pyarrow as pa

from ..arguments import About, documented
from ..basis.basis import GivenBasis, load_basis
from ..doubts import stop_on_doubts
from ..errors import InputError
from ..files.batch import Batch
from ..jobs import ProjectOptions
from ..messages import Message
from ..options import Accepted, BookFormat, Lang, Policies, RunOptions, ValuationDate, ValuationOptions
from ..pension.api import open_projection
from ..pension.economy import Calendar
from ..pension.projector import Projector
from ..pension.scheme import GivenScheme, load_scheme
from ..reporting.language import Language
from ..reporting.plain_words import as_text, basis_in_words, rates_in_words
from ..runs.findings import Findings
from ..runs.job import REJECTED, Job, Outcome, Piece, Summary
from ..runs.rejections import ANY_NUMBER
from ..runs.results import Run
from ..runs.runner import execute
from ..runs.series import Series
from ..valuation.job import open_valuation
from ..valuation.product.model import product_models
from ..valuation.product.plausibility_checks import basis_messages, product_messages
from ..valuation.product.value_checks import constants_of, value_checks
from ..workers import Workers

_ONE_OF_THEM = "give either a basis, for policies, or a scheme, for members"
_Basis = Annotated[GivenBasis | None, About("For policies: a TOML file, a bundled basis or a mapping.")]
_Scheme = Annotated[GivenScheme | None, About("For members, in place of a basis.")]


@dataclass(frozen=True)
class _FaultsOnly:
    """Whether a life can reach a missing rate shows only in its probabilities, so the job itself has to run."""

    job: Job
    lists_rejected = False

    @property
    def main_table(self) -> str:
        return self.job.main_table

    @property
    def accept(self) -> Collection[str]:
        return self.job.accept

    def look_over(self, batch: Batch) -> Findings:
        return self.job.look_over(batch)

    @property
    def description(self) -> Summary:
        return {**self.job.description, "command": "check"}

    def schemas(self) -> dict[str, pa.Schema]:
        return {self.main_table: pa.schema([("valid", pa.null())]), REJECTED: self.job.schemas()[REJECTED]}

    def run(self, batches: Iterable[Batch], workers: Workers) -> Iterator[Piece]:
        for piece in self.job.run(batches, workers):
            if piece.rows:
                valid = pa.table({"valid": pa.nulls(len(piece.rows.get(self.main_table, ())))})
                yield Piece({self.main_table: valid, REJECTED: piece.rows[REJECTED]}, [], piece.findings)

    def finish(self, series: Series) -> Outcome:
        return Outcome({}, {})


@documented
def describe(basis: _Basis = None, *, scheme: _Scheme = None, lang: Lang = "en") -> str:
    """What was understood of a basis, or of a scheme's rates, in plain words.

    >>> "Interest" in thiele.describe("imss")
    True
    """
    t = Language.of(lang)
    if basis is not None and scheme is None:
        return as_text(basis_in_words(load_basis(basis).record(), t))
    if scheme is not None and basis is None:
        return as_text(rates_in_words(load_scheme(scheme).record(), t))
    raise InputError(_ONE_OF_THEM)


def check_assumptions(
    basis: GivenBasis | None, scheme: GivenScheme | None, accept: Sequence[str] = ()
) -> list[Message]:
    """Raises on a fault or a doubt, and returns all else that can be told with no book."""
    messages, accepted = [], []
    if scheme is not None:
        loaded = load_scheme(scheme)
        Projector.of(loaded, Calendar.starting(loaded.spec.valuation_date), 1)
        messages, accepted = loaded.messages, loaded.spec.accept
    if basis is not None:
        assumptions = load_basis(basis)
        messages, accepted = list(basis_messages(assumptions)), assumptions.spec.accept
        for product in product_models(assumptions, None, None).values():
            messages += product_messages(product)
            messages += [check.message for check in value_checks(product, constants_of(product)) if check.rows]
    stop_on_doubts(messages, accepted, accept)
    return messages


@documented
def check(
    book: Policies,
    basis: _Basis = None,
    *,
    scheme: _Scheme = None,
    valuation_date: ValuationDate = None,
    file_format: BookFormat = None,
    accept: Accepted = (),
) -> Run:
    """The rows that `value` or `project` would reject, in `rejected` and `summary`. It raises on the same doubts.

    >>> thiele.check("sample_data/imss.csv", "imss").summary["rows_rejected"]
    0
    """
    job: Job
    if basis is not None and scheme is None:
        job, opened = open_valuation(
            ValuationOptions(book, basis, valuation_date=valuation_date, file_format=file_format)
        )
    elif scheme is not None and basis is None:
        job, opened = open_projection(
            ProjectOptions(book, scheme, valuation_date=valuation_date, years=1, closed=True, file_format=file_format)
        )
    else:
        raise InputError(_ONE_OF_THEM)
    return execute(_FaultsOnly(job), opened, RunOptions(accept=accept, max_rejected=ANY_NUMBER), Run)
