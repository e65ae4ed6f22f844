"""Run a job over a book, and publish what comes of it."""

import datetime as dt
from pathlib import Path
from typing import TypeVar

import polars as pl

from ..errors import BasisError, InputError, RunError, failing_as
from ..files.book import Book
from ..files.locations import Location
from ..files.run_record import RunRecord
from ..options import RunOptions
from ..workers import Workers
from .execution import Execution, Finished, as_json, stop_on_early_doubts
from .folder import RunFolder
from .job import Job
from .rejections import IN_PYTHON, Limit, RejectedRowsError, rejections_of, with_reasons
from .results import Run
from .stores import MemoryStore, StagingStore

R = TypeVar("R", bound=Run)


def valuation_day(date: dt.date | str | None) -> dt.date | None:
    try:
        day = dt.date.fromisoformat(date) if isinstance(date, str) else date
    except ValueError:
        raise InputError(f"the valuation date '{date}' is not a date written as 2026-12-31") from None
    if day is not None and not 1900 <= day.year < 2150:
        raise InputError(f"the valuation date {day} is not between 1900 and 2149")
    return day.date() if isinstance(day, dt.datetime) else day


def execute(job: Job, book: Book, options: RunOptions, result: type[R]) -> R:
    """Python has no exit status, so a rejected row raises an error here unless `max_rejected` allows for it."""
    if options.resume and (options.out is None or any(source.location is None for source in book.sources)):
        raise InputError("only a run from files into a folder can be resumed")
    limit = Limit.of(options.max_rejected) or IN_PYTHON
    stop_on_early_doubts(job, book, options)
    if options.out is None:
        memory = MemoryStore(job.schemas())
        run = result(_run(job, book, options, memory, None).record, memory.frames, None)
    else:
        run = _published(job, book, options, options.out, result)
    if past := limit.first_past(rejections_of(run.summary)):
        text = f"{past}, so the totals are not of the whole book; see the error's `run`, or raise max_rejected"
        raise RejectedRowsError(with_reasons(text, run.summary), run, is_published=options.out is not None)
    return run


def _run(
    job: Job, book: Book, options: RunOptions, store: MemoryStore | StagingStore, folder: RunFolder | None
) -> Finished:
    with Workers(options.threads) as workers:
        return Execution(job, book, options, store, folder, workers).run()


def _published(job: Job, book: Book, options: RunOptions, out: Location, result: type[R]) -> R:
    description = as_json(job.description)
    inputs = [*(source.location for source in book.sources if source.location), *description["table_files"]]
    inputs += filter(None, [description.get("economy_file", {}).get("path")])
    folder = RunFolder(out, inputs, options.force)
    with failing_as(RunError, f"cannot write to {folder.name}", OSError), folder:
        folder.refuse_to_overwrite([f"{table}.parquet" for table in job.schemas()])
        folder.refuse_to_go_back(description["options"]["valuation_date"])
        try:
            record, refusal = _run(job, book, options, StagingStore(folder.staging, job.schemas()), folder)
        except (InputError, BasisError):  # the same input would fail again, so nothing is worth resuming
            folder.discard()
            raise
        if refusal:
            raise _unpublished(refusal, record, folder.staging, result)
        folder.publish()
    return result(record, {}, out)


def _unpublished(refusal: str, record: RunRecord, staging: Path, result: type[R]) -> RejectedRowsError:
    """Its rejected rows stay where it was built, until the next run starts there."""
    frames = {file.removesuffix(".parquet"): pl.read_parquet(staging / file, glob=False) for file in record["files"]}
    places = [f"the rejected rows are in {staging / name}.parquet" for name, frame in frames.items() if len(frame)]
    text = "\n  ".join([with_reasons(refusal, record), *places])
    return RejectedRowsError(text, result(record, frames, None), is_published=False)
