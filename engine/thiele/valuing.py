"""`thiele.value`: a valuation, with its sensitivities or in an economy."""

import datetime as dt
from collections.abc import Sequence

from .basis.basis import load_basis
from .errors import InputError
from .files.format import FileFormat
from .files.locations import Location
from .files.source import Data
from .runs.rejections import MaxRejected
from .runs.settings import Progress, Settings
from .valuation.api import Valuation, run_valuation
from .valuation.results.analysis import Analysis
from .valuation.results.sensitivities import Sensitivities


def value(
    policies: Data,
    basis: Location,
    *,
    out: Location | None = None,
    valuation_date: dt.date | str | None = None,
    method: str | None = None,
    std: bool = False,
    by: Sequence[str] = (),
    scenarios: Location | None = None,
    file_format: FileFormat | None = None,
    threads: int | None = None,
    strict: bool = False,
    resume: bool = False,
    scheduler: str | None = None,
    progress: Progress | None = None,
    force: bool = False,
    accept: Sequence[str] = (),
    max_rejected: MaxRejected | None = None,
    sensitivities: bool = False,
    economy: Data | None = None,
    economy_format: FileFormat | None = None,
) -> Valuation:
    """Value a book of policies.

    Args:
        policies: a file, folder, glob or URL; a Polars frame; or an Arrow table.
        basis: a TOML file, or the name of a bundled basis.
        out: the folder to publish in. Without it the results are held in memory.
        valuation_date: needed if the book has dates, or a rate depends on the calendar year.
        method: "expm" or "rk4", in place of the basis's.
        std: also the standard deviation of each policy's future loss.
        by: columns to split the totals and the cash flows by.
        scenarios: a scenario file, or "standard".
        file_format: what the policy file cannot say about itself.
        threads: all cores by default. Results do not depend on it.
        strict: raise on any faulty row or repeated id, and publish nothing.
        resume: continue an interrupted run in `out` from its finished parts.
        scheduler: the address of a Dask scheduler to run on.
        progress: called with the rows done and the rows in all.
        force: replace a run of a later date, or files in `out` that thiele did not write or that were changed since.
        accept: the names of doubts that are not to stop the run.
        max_rejected: the rows that may be rejected with no error: a count, or a share as 0.02 or "2%". Past it,
            nothing is published.
        sensitivities: also the derivative of each reserve in every rate and in interest.
        economy: economic scenarios, as a file or a frame. Policies with an account are valued in each.
        economy_format: what that file cannot say about itself. By default it has the book's decimal mark and encoding.

    Raises:
        DoubtError: if the run has reason to think that its figures would be wrong.
        RejectedRowsError: if it rejects more rows than `max_rejected`, or any without it. It carries the `run`.
        ThieleError: for any other fault.
    """
    settings = Settings(out, threads, strict, resume, scheduler, progress, force, accept, max_rejected)
    analysis: Analysis | None = Sensitivities() if sensitivities else None
    if economy is not None:
        from .economies.valuing import open_economy

        if std or sensitivities:
            raise InputError(f"an economy cannot go with {'--std' if std else '--sensitivities'}; run that without it")
        form = economy_format or (file_format or FileFormat())._for_other_file()
        analysis = open_economy(economy, load_basis(basis), form, threads)
    return run_valuation(
        policies, basis, valuation_date, method, file_format, std, by, scenarios, analysis, settings, Valuation
    )
