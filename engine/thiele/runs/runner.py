"""Run a job over a book, and publish what comes of it."""

import datetime as dt
import json
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import polars as pl

from ..errors import BasisError, InputError, RunError, first_line
from ..files.book import Book
from ..files.locations import Location
from ..files.run_record import inputs_of
from ..workers import Workers
from .findings import Finding, Findings, add_findings, warnings_of
from .folder import RunFolder
from .job import REJECTED, Job, Summary
from .parts import PartDone, Worked, local_parts, part_starts
from .release import THIS_RELEASE
from .repeats import repeated_ids
from .results import FORMAT, Run
from .stores import MemoryStore, StagingStore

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
    force: bool = False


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

    def run(store: MemoryStore | StagingStore, folder: RunFolder | None = None) -> Summary:
        with Workers(settings.threads) as workers:
            return _Execution(job, book, settings, store, folder, workers).run()

    if settings.out is None:
        memory = MemoryStore(job.schemas())
        return result(run(memory), memory.frames, None)
    description = _as_json(job.describe())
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


def _refuse_to_lose_all(folder: RunFolder, record: Summary, book: Book) -> None:
    earlier = folder.published()
    if earlier and earlier["rows_valued"] and not record["rows_valued"]:
        reasons = [f"{count:,}: {reason}" for reason, count in list(record["rejected_by_reason"].items())[:5]]
        fact = f"{book.source.name} has no valid row, so the run of {earlier['rows_valued']:,} in {folder.name} stays"
        raise InputError("\n  rejected ".join([fact, *reasons]))


class _Execution:
    def __init__(
        self,
        job: Job,
        book: Book,
        settings: Settings,
        store: MemoryStore | StagingStore,
        folder: RunFolder | None,
        workers: Workers,
    ) -> None:
        self.job = job
        self.book = book
        self.settings = settings
        self.store = store
        self.folder = folder
        self.workers = workers
        self.starts = part_starts(book)
        self.description = _as_json(job.describe())
        self.input = workers.start(lambda: book.source.identity() | book.describe())  # hashing takes a while
        self.parts = 0
        self.rows: Counter[str] = Counter()  # by table
        self.reasons: Counter[str] = Counter()
        self.findings: Findings = {}
        self.processors: set[str] = set()

    def run(self) -> Summary:
        """Fill the store, and return the run's record."""
        began, started = time.perf_counter(), dt.datetime.now(dt.UTC)
        self._resume_or_start()
        timings = {"started": started.isoformat(), "parts_resumed": self.parts}
        repeats = self.workers.start(lambda: repeated_ids(self.book))
        self._fill()
        return self._finish(repeats(), timings, began)

    def _finish(self, repeated: Summary, timings: Summary, began: float) -> Summary:
        book, workers = self.book, self.workers
        book.source.check_unchanged()
        if self._done != book.rows:
            raise InputError(f"{book.source.name} gave {self._done} rows, not its {book.rows}")
        outcome = self.job.finish(self.store.series())
        stressed = {table.split("/")[1]: n for table, n in self.rows.items() if table.endswith(f"/{REJECTED}")}
        warnings = [*book.warnings, *self._repeats_warning(repeated), *outcome.warnings]
        warnings += warnings_of(self.findings)
        if not book.rows:
            warnings.append(f"{book.source.name} has no rows")
        warnings += [
            f"scenario {name} rejected {n:,} more rows, so its totals cover fewer" for name, n in stressed.items()
        ]
        record = {
            "format": FORMAT,
            **THIS_RELEASE._asdict(),
            "processors": sorted(self.processors),
            **self.description,
            "options": self.description["options"] | {"strict": self.settings.strict, "threads": workers.threads},
            "input": self.input(),
            "rows_read": book.rows,
            "rows_valued": self._done - self.rows[REJECTED],
            "rows_rejected": self.rows[REJECTED],
            "rejected_by_reason": dict(self.reasons.most_common()),
            "rejected_in_scenarios": stressed,
            "repeated_ids": repeated,
            "warnings": warnings,
            "notes": [*book.notes, *outcome.notes],
            **outcome.summary,
            "files": [f"{table}.parquet" for table in [*self.job.schemas(), *outcome.tables]],
            "timings": timings | {"parts": len(self.starts)},
        }
        if self.folder:
            _refuse_to_lose_all(self.folder, record, book)
        for name, table in outcome.tables.items():
            self.store.put(name, table, workers)
        record["timings"]["seconds"] = time.perf_counter() - began
        self.store.finish(record := _as_json(record))
        return record

    @property
    def _done(self) -> int:
        listed = self.rows[self.job.main_table]
        return listed if self.job.lists_rejected else listed + self.rows[REJECTED]

    def _identity(self) -> Summary:
        """All that must be the same for a run to go on from another's parts."""
        layout = {"part size": self.starts.step, "layout": [schema.names for schema in self.job.schemas().values()]}
        return _as_json({"code": THIS_RELEASE.fingerprint, "input": self.input(), **self.description, **layout})

    def _resume_or_start(self) -> None:
        if isinstance(self.store, MemoryStore):
            return
        if self.settings.resume and (state := self.store.resume(self._identity())):
            self.parts, self.rows, self.reasons = state["parts"], Counter(state["rows"]), Counter(state["reasons"])
            self.findings = {text: Finding(*found) for text, found in state["findings"].items()}
            self.processors = set(state.get("processors", ()))
        else:
            self.store.start()
        if self.settings.strict and any(table.endswith(REJECTED) for table in self.rows):
            raise InputError("the interrupted run rejected rows, and this one is strict")

    def _fill(self) -> None:
        job, book, settings, left = self.job, self.book, self.settings, self.starts[self.parts :]
        if settings.scheduler:
            from .cluster import cluster_parts

            events = cluster_parts(job, book, left, settings.scheduler, settings.threads or 1, self.store.encode)
        else:
            events = local_parts(job, book, left, self.workers, self.store.encode)
        ahead = 0  # of the rows that are done
        for event in events:
            if isinstance(event, Worked):
                ahead += event.rows
                if settings.progress:
                    settings.progress(min(self._done + ahead, book.rows), book.rows)
                continue
            if isinstance(event, PartDone):
                add_findings(self.findings, event.findings)
                self.processors.add(event.processor)
                self.parts += 1
                state = {"identity": self._identity(), "parts": self.parts, "rows": self.rows, "reasons": self.reasons}
                self.store.checkpoint(state | {"findings": self.findings, "processors": sorted(self.processors)})
                continue
            if isinstance(event, list):
                self.store.add(event)
                continue
            if event.faults is not None:
                self._note_faults(event.table, pl.DataFrame(event.faults))
            self.store.append(event.table, event.data, event.size)
            self.rows[event.table] += event.size
            ahead = max(ahead - event.size * (event.table == job.main_table), 0)
            if settings.progress:
                settings.progress(min(self._done + ahead, book.rows), book.rows)

    def _note_faults(self, table: str, faults: pl.DataFrame) -> None:
        if self.settings.strict:
            lines = [
                f"row {row} ({self.book.id_column} {name}): {reason}" + ("" if value is None else f": {value}")
                for row, name, _, value, reason in faults[:5, :5].iter_rows()
            ]
            source = self.book.sources[0 if table.rpartition("/")[2] == REJECTED else -1]
            raise InputError("\n  ".join([f"{source.name} has faulty rows, and the run is strict:", *lines]))
        for reason, count in faults.group_by("reason", maintain_order=True).len().rows() if table == REJECTED else ():
            known = reason in self.reasons or len(self.reasons) < MOST_REASONS
            self.reasons[reason if known else "other reasons"] += count

    def _repeats_warning(self, repeated: Summary) -> list[str]:
        if not repeated["rows"]:
            return []
        examples = ", ".join(map(str, repeated["examples"][:5]))
        fact = f"{repeated['rows']:,} rows have a repeated {self.book.id_column} (duplicates: {examples})"
        if self.settings.strict:
            raise InputError(f"{fact}, and the run is strict")
        return [f"{fact}; each row was valued"]


def _as_json(value: Summary) -> Summary:
    result: Summary = json.loads(json.dumps(value, default=str))
    return result
