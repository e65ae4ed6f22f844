"""Run a job over a book, and publish what comes of it."""

import datetime as dt
import json
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import polars as pl

from .. import __version__
from ..errors import InputError, RunError, ThieleError, first_line
from ..files.book import Book
from ..files.locations import Location
from .folder import RunFolder
from .job import REJECTED, Job, add_sums
from .parts import Rows, local_parts, part_starts
from .repeats import repeated_ids
from .results import FORMAT, Run
from .stores import MemoryStore, StagingStore
from .workers import Workers

R = TypeVar("R", bound=Run)
Progress = Callable[[int, int], None]  # rows done, rows in all
MOST_REASONS = 200


@dataclass(frozen=True)
class Settings:
    """How to run. None of it changes a result."""

    out: Location | None = None
    threads: int | None = None
    strict: bool = False
    resume: bool = False
    scheduler: str | None = None
    progress: Progress | None = None


def valuation_day(date: dt.date | str | None) -> dt.date | None:
    try:
        day = dt.date.fromisoformat(date) if isinstance(date, str) else date
    except ValueError:
        raise InputError(f"the valuation date '{date}' is not a date written as 2026-12-31") from None
    if day is not None and not 1900 <= day.year < 2150:
        raise InputError(f"the valuation date {day} is not between 1900 and 2149")
    return day.date() if isinstance(day, dt.datetime) else day


def execute(job: Job, book: Book, settings: Settings, warnings: list[str], result: type[R]) -> R:
    if settings.resume and (settings.out is None or book.source.location is None):
        raise InputError("only a run from files into a folder can be resumed")
    if settings.out is None:
        memory = MemoryStore(job.schemas())
        record = _run(job, book, settings, warnings, memory)
        return result(record, memory.frames, None)
    folder = RunFolder(settings.out)
    try:
        with folder:
            folder.refuse_to_overwrite([f"{table}.parquet" for table in job.schemas()])
            if any(file.path == f"{folder.path}/{job.main_table}.parquet" for file in book.source.files):
                raise RunError(f"the results would take the place of the input, {book.source.name}")
            staging = StagingStore(folder.staging, job.schemas())
            try:
                record = _run(job, book, settings, warnings, staging, folder.refuse_to_overwrite)
            except ThieleError as error:
                if not isinstance(error, RunError):  # the same input would fail again, so nothing is worth resuming
                    folder.discard()
                raise
            folder.publish()
    except OSError as error:
        raise RunError(f"cannot write to {folder.name}: {first_line(error)}") from None
    return result(record, {}, settings.out)


def _run(
    job: Job,
    book: Book,
    settings: Settings,
    warnings: list[str],
    store: MemoryStore | StagingStore,
    check_files: Callable[[list[str]], None] = lambda files: None,
) -> dict[str, Any]:
    began, started = time.perf_counter(), dt.datetime.now(dt.UTC)
    starts, description = part_starts(book), _as_json(job.describe())
    with Workers(settings.threads) as workers:
        source = workers.start(book.source.identity)

        def identity() -> dict[str, Any]:
            return _as_json(
                {"version": __version__, "input": source() | book.describe(), **description, "plan": starts.step}
            )

        state: dict[str, Any] = {"parts": 0, "rows": {}, "reasons": {}}
        sums: dict[str, pl.DataFrame] = {}
        if isinstance(store, StagingStore):
            state, sums = (settings.resume and store.resume(identity())) or store.start() or (state, sums)
        resumed, rows, reasons = state["parts"], Counter(state["rows"]), Counter(state["reasons"])
        if settings.strict and reasons:
            raise InputError(f"rows were rejected, and the run is strict: {next(iter(reasons))}")
        repeats = workers.start(lambda: repeated_ids(book))
        progress = settings.progress or (lambda done, total: None)
        progress(min(resumed * starts.step, book.rows), book.rows)

        if settings.scheduler:
            from .cluster import cluster_parts

            parts = cluster_parts(job, book, starts[resumed:], settings.scheduler, settings.threads or 1, store.encode)
        else:
            parts = local_parts(job, book, starts[resumed:], workers, store.encode)
        for number, part in enumerate(parts, resumed + 1):
            for some in part.rows:
                _note_faults(some, reasons, settings.strict, book)
                store.append(some.table, some.data)
                rows[some.table] += some.count
                progress(rows[job.main_table] + rows[REJECTED], book.rows)
            add_sums(sums, part.sums)
            store.checkpoint({"identity": identity(), "parts": number, "rows": rows, "reasons": reasons}, sums)
        repeated = repeats()

    book.source.check_unchanged()
    if rows[job.main_table] + rows[REJECTED] != book.rows:
        raise InputError(f"{book.source.name} gave {rows[job.main_table] + rows[REJECTED]} rows, not its {book.rows}")
    warnings = [*warnings, *book.warnings(), *_warnings(repeated, rows, book)]
    if settings.strict and repeated["rows"]:
        raise InputError(f"the run is strict, and {_warnings(repeated, rows, book)[0]}")
    outcome = job.finish(sums)
    files = [f"{table}.parquet" for table in [*job.schemas(), *outcome.tables]]
    check_files(files)
    seconds = time.perf_counter() - began
    record = {
        "format": FORMAT,
        "version": __version__,
        **description,
        "options": description["options"] | {"strict": settings.strict, "threads": workers.threads},
        "input": source() | book.describe(),
        "rows_read": book.rows,
        "rows_valued": rows[job.main_table],
        "rows_rejected": rows[REJECTED],
        "rejected_by_reason": dict(reasons.most_common()),
        "rejected_in_scenarios": {t.split("/")[1]: n for t, n in rows.items() if t.endswith(f"/{REJECTED}")},
        "repeated_ids": repeated,
        "warnings": warnings + outcome.warnings,
        **outcome.summary,
        "files": files,
        "timings": {"started": started.isoformat(), "seconds": seconds, "parts": len(starts), "parts_resumed": resumed},
    }
    record = _as_json(record)
    store.finish(outcome.tables, record)
    return record


def _as_json(value: dict[str, Any]) -> dict[str, Any]:
    result: dict[str, Any] = json.loads(json.dumps(value, default=str))
    return result


def _note_faults(some: Rows, reasons: Counter[str], strict: bool, book: Book) -> None:
    if some.faults is None:
        return
    faults = pl.DataFrame(some.faults)
    if strict:
        lines = [
            f"row {row} ({book.id_column} {name}): {reason}" + ("" if value is None else f": {value}")
            for row, name, _, value, reason in faults.head(5).iter_rows()
        ]
        raise InputError("\n  ".join([f"{book.source.name} has faulty rows, and the run is strict:", *lines]))
    if some.table == REJECTED:
        for reason, count in faults.group_by("reason", maintain_order=True).len().iter_rows():
            reasons[reason if reason in reasons or len(reasons) < MOST_REASONS else "other reasons"] += count


def _warnings(repeated: dict[str, Any], rows: Counter[str], book: Book) -> list[str]:
    found = []
    if repeated["rows"]:
        examples = ", ".join(map(str, repeated["examples"][:5]))
        found.append(f"{book.id_column} is repeated in {repeated['rows']:,} rows, each valued as it stands: {examples}")
    for table, count in rows.items():
        if table.endswith(f"/{REJECTED}"):
            found.append(f"scenario {table.split('/')[1]} rejected {count:,} more rows, so its totals cover fewer")
    return found
