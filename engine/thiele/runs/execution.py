"""One run of a job over a book, from its first part to its record."""

import datetime as dt
import json
import time
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple, cast

import polars as pl

from ..doubts import accepted_names, open_doubts, stop_on_doubts
from ..errors import InputError
from ..files.book import Book
from ..files.run_record import Content, RunRecord
from ..messages import Message, Text, distinct, warning
from ..options import RunOptions
from ..workers import Workers
from .findings import Findings, add_findings, messages_of, restored_findings, stored_findings
from .folder import RunFolder
from .job import REJECTED, Job, Summary
from .parts import PartDone, Worked, local_parts, part_starts
from .rejections import Limit, why_not_to_publish
from .release import THIS_RELEASE
from .repeats import repeated_ids
from .results import FORMAT
from .stores import MemoryStore, StagingStore

MOST_REASONS = 200


def stop_on_early_doubts(job: Job, book: Book, options: RunOptions) -> None:
    """Those of the header and the basis. All else that can be seen with no valuation is listed with them."""
    accept = accepted_names(job.accept, options.accept)
    if open_doubts(book.messages, accept):
        first = next(book.batches(), None)
        of_rows = messages_of(job.look_over(first), book.rows - len(first)) if first else []
        stop_on_doubts([*book.messages, *repeated_ids(book).messages, *of_rows], accept)


class Finished(NamedTuple):
    record: RunRecord
    refusal: str | None  # why it is not to be published, if it is not


class Execution:
    def __init__(
        self,
        job: Job,
        book: Book,
        options: RunOptions,
        store: MemoryStore | StagingStore,
        folder: RunFolder | None,
        workers: Workers,
    ) -> None:
        self.job = job
        self.book = book
        self.options = options
        self.store = store
        self.folder = folder
        self.workers = workers
        self.starts = part_starts(book)
        self.description = as_json(job.description)
        self.input = workers.start(lambda: book.source.identity() | book.describe())  # hashing takes a while
        self.repeats = workers.start(lambda: repeated_ids(book))
        self.accept = accepted_names(job.accept, options.accept)
        self.parts = 0
        self.rows: Counter[str] = Counter()  # by table
        self.reasons: Counter[str] = Counter()  # by their packed texts
        self.findings: Findings = {}
        self.processors: set[str] = set()

    def run(self) -> Finished:
        """Fill the store. Of a run that is kept out of its folder, only the rejected rows are left there."""
        began, started = time.perf_counter(), dt.datetime.now(dt.UTC)
        self._resume_or_start()
        timings = {"started": started.isoformat(), "parts_resumed": self.parts}
        self._fill()
        return self._finish(timings, began)

    def _finish(self, timings: Content, began: float) -> Finished:
        book, workers = self.book, self.workers
        book.source.check_unchanged()
        if self._done != book.rows:
            raise InputError(f"{book.source.name} gave {self._done} rows, not its {book.rows}")
        outcome = self.job.finish(self.store.series())
        stressed = {table.split("/")[1]: n for table, n in self.rows.items() if table.endswith(f"/{REJECTED}")}
        fewer = [
            warning(
                Text(
                    "scenario {name} rejected {n:,} more rows, which its totals and its differences leave out", name, n
                )
            )
            for name, n in stressed.items()
        ]
        messages = self._messages([*outcome.messages, *fewer])
        how: Content = {"strict": self.options.strict, "threads": workers.threads, "accept": sorted(self.accept)}
        how["max_rejected"] = self.options.max_rejected
        reasons = {Text.unpacked(reason): count for reason, count in self.reasons.most_common()}
        processors = sorted(map(Text.unpacked, self.processors))
        told = [form for each in messages for form in (each.told, each._replace(examples="").told)]
        stated = {
            "format": FORMAT,
            **THIS_RELEASE._asdict(),
            "processors": processors,
            "currency": None,
            **self.description,
            "options": self.description["options"] | how,
            "input": self.input(),
            "rows_read": book.rows,
            "rows_valued": self._done - self.rows[REJECTED],
            "rows_rejected": self.rows[REJECTED],
            "rejected_by_reason": reasons,
            "rejected_in_scenarios": stressed,
            "repeated_ids": self.repeats().in_book._asdict(),
            "accepted": [{"name": each.name, "seen": each.told} for each in messages if each.level == "doubt"],
            "warnings": [each.told for each in messages if each.level == "warning"],
            "notes": [each.told for each in messages if each.level == "note"],
            "wording": {text: text.stored for text in (*told, *reasons, *processors, *outcome.reasons)},
            **outcome.summary,
            "files": [f"{table}.parquet" for table in [*self.job.schemas(), *outcome.tables]],
            "timings": timings | {"parts": len(self.starts)},
        }
        record = cast(RunRecord, as_json(stated))
        refusal = why_not_to_publish(
            record, Limit.of(self.options.max_rejected), self.folder.published() if self.folder else None
        )
        if refusal and isinstance(self.store, StagingStore):
            kept = list(dict.fromkeys([REJECTED, *(table for table in self.rows if table.endswith(REJECTED))]))
            self.store.keep_only(kept)
            return Finished(record | {"files": [f"{table}.parquet" for table in kept]}, refusal)
        for name, table in outcome.tables.items():
            self.store.put(name, table, workers)
        record["timings"]["seconds"] = time.perf_counter() - began
        self.store.finish(record)
        return Finished(record, refusal)

    def _messages(self, more: Iterable[Message] = ()) -> list[Message]:
        """All that can be told so far. Raises if there is a doubt among them that is not accepted."""
        repeats, of_rows = self.repeats(), messages_of(self.findings, self.book.rows - self._done)
        messages = distinct([*self.book.messages, *repeats.messages, *more, *of_rows])
        stop_on_doubts(messages, self.accept)
        if self.options.strict and repeats.in_book.rows:
            fact = f"{repeats.in_book.rows:,} rows have a repeated {self.book.id_column}"
            raise InputError(f"{fact} (duplicates: {repeats.in_book.shown}), and the run is strict")
        return messages

    @property
    def _done(self) -> int:
        listed = self.rows[self.job.main_table]
        return listed if self.job.lists_rejected else listed + self.rows[REJECTED]

    def _identity(self) -> Content:
        """All that must be the same for a run to go on from another's parts."""
        layout = {"part size": self.starts.step, "layout": [schema.names for schema in self.job.schemas().values()]}
        return as_json({"code": THIS_RELEASE.fingerprint, "input": self.input(), **self.description, **layout})

    def _resume_or_start(self) -> None:
        if isinstance(self.store, MemoryStore):
            return
        if self.options.resume and (state := self.store.resume(self._identity())):
            self.parts, self.rows, self.reasons = state["parts"], Counter(state["rows"]), Counter(state["reasons"])
            self.findings = restored_findings(state["findings"])
            self.processors = set(state["processors"])
        else:
            self.store.start()
        if self.options.strict and any(table.endswith(REJECTED) for table in self.rows):
            raise InputError("the interrupted run rejected rows, and this one is strict")

    def _fill(self) -> None:
        job, book, options, left = self.job, self.book, self.options, self.starts[self.parts :]
        if options.scheduler:
            from .cluster import cluster_parts

            events = cluster_parts(job, book, left, options.scheduler, options.threads or 1, self.store.encode)
        else:
            events = local_parts(job, book, left, self.workers, self.store.encode)
        ahead = 0  # of the rows that are done
        for event in events:
            if isinstance(event, Worked):
                ahead += event.rows
                if options.progress:
                    options.progress(min(self._done + ahead, book.rows), book.rows)
                continue
            if isinstance(event, PartDone):
                add_findings(self.findings, event.findings)
                self.processors.add(event.processor.packed)
                self.parts += 1
                if self.parts < len(self.starts):
                    self._messages()  # so that a doubt stops the run before the rest is valued
                state = {"identity": self._identity(), "parts": self.parts, "rows": self.rows, "reasons": self.reasons}
                self.store.checkpoint(
                    state | {"findings": stored_findings(self.findings), "processors": sorted(self.processors)}
                )
                continue
            if isinstance(event, list):
                self.store.add(event)
                continue
            if event.faults is not None:
                self._note_faults(event.table, pl.DataFrame(event.faults))
            self.store.append(event.table, event.data, event.size)
            self.rows[event.table] += event.size
            ahead = max(ahead - event.size * (event.table == job.main_table), 0)
            if options.progress:
                options.progress(min(self._done + ahead, book.rows), book.rows)

    def _note_faults(self, table: str, faults: pl.DataFrame) -> None:
        if self.options.strict:
            lines = [
                f"row {row} ({self.book.id_column} {name}): {Text.unpacked(reason)}"
                + ("" if value is None else f": {value}")
                for row, name, _, value, reason in faults[:5, :5].iter_rows()
            ]
            source = self.book.sources[0 if table.rpartition("/")[2] == REJECTED else -1]
            raise InputError("\n  ".join([f"{source.name} has faulty rows, and the run is strict:", *lines]))
        for reason, count in faults.group_by("reason", maintain_order=True).len().rows() if table == REJECTED else ():
            known = reason in self.reasons or len(self.reasons) < MOST_REASONS
            self.reasons[reason if known else Text("other reasons").packed] += count


def as_json(value: Summary) -> Content:
    result: Content = json.loads(json.dumps(value, default=str))
    return result
