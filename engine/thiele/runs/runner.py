"""Run a job over a book, and publish what comes of it."""

import datetime as dt
from typing import TypeVar

from ..errors import BasisError, InputError, RunError, first_line
from ..files.book import Book
from ..files.run_record import inputs_of
from ..workers import Workers
from .execution import Execution, as_json, stop_on_early_doubts
from .folder import RunFolder
from .job import Job, Summary
from .results import Run
from .settings import Settings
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


def execute(job: Job, book: Book, settings: Settings, result: type[R]) -> R:
    if settings.resume and (settings.out is None or any(source.location is None for source in book.sources)):
        raise InputError("only a run from files into a folder can be resumed")
    stop_on_early_doubts(job, book, settings)

    def run(store: MemoryStore | StagingStore, folder: RunFolder | None = None) -> Summary:
        with Workers(settings.threads) as workers:
            return Execution(job, book, settings, store, folder, workers).run()

    if settings.out is None:
        memory = MemoryStore(job.schemas())
        return result(run(memory), memory.frames, None)
    description = as_json(job.describe())
    inputs = [*(source.location for source in book.sources if source.location), *inputs_of(description)]
    folder = RunFolder(settings.out, inputs, settings.force)
    try:
        with folder:
            folder.refuse_to_overwrite([f"{table}.parquet" for table in job.schemas()])
            folder.refuse_to_go_back(description["options"]["valuation_date"])
            try:
                record = run(StagingStore(folder.staging, job.schemas()), folder)
            except (InputError, BasisError):  # the same input would fail again, so nothing is worth resuming
                folder.discard()
                raise
            folder.publish()
    except OSError as error:
        raise RunError(f"cannot write to {folder.name}: {first_line(error)}") from None
    return result(record, {}, settings.out)
