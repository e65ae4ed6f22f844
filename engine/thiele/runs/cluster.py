"""Run a book's parts on a Dask cluster. Only this process writes, so a retried part is never stored twice."""

import logging
import pickle
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import TYPE_CHECKING

from ..errors import RunError, ThieleError, failing_as, first_line, require
from ..files.batch import Batch
from ..files.book import Book, BookFiles
from ..workers import Workers
from .job import Job
from .parts import Encoder, Event, run_part
from .release import THIS_RELEASE

if TYPE_CHECKING:
    from distributed import Client, Future

RETRIES = 3
PATIENCE = 60  # seconds that a cluster may be without workers
_LOGGERS = ("distributed.client", "distributed.batched", "distributed.utils", "tornado.application", "asyncio")


class _Task:
    """An object, not a tuple, so that Dask does not search its contents for other tasks."""

    def __init__(self, rows: BookFiles | list[Batch], start: int, batches: int, threads: int, encode: Encoder):
        self.release, self.rows, self.start = THIS_RELEASE, rows, start
        self.batches, self.threads, self.encode = batches, threads, encode

    def run(self, job: Job) -> list[Event]:
        if self.release.fingerprint != THIS_RELEASE.fingerprint:
            raise RunError(f"a worker has thiele {THIS_RELEASE}, and this machine has {self.release}")
        if isinstance(self.rows, BookFiles):
            self.rows.check_unchanged()
            batches = islice(self.rows.batches(self.start), self.batches)
        else:  # copies, since a batch keeps its faults and the task may be retried
            batches = islice((batch.copy() for batch in self.rows), self.batches)
        with Workers(self.threads) as workers:
            return list(run_part(job, batches, workers, self.encode))


def cluster_parts(job: Job, book: Book, starts: range, address: str, threads: int, encode: Encoder) -> Iterator[Event]:
    """Workers read their own rows of Parquet files; rows of any other input are sent to them."""
    distributed = require("distributed", "cluster")
    with failing_as(RunError, f"cannot reach the Dask scheduler at {address}", OSError, ValueError):
        client = distributed.Client(address, timeout=10, set_as_default=False)
    size, stream = starts.step // book.batch_rows, book.batches(starts.start)
    with _without_tracebacks(), client, warnings.catch_warnings():
        # Data travels in the task on purpose: scattered data would be lost with its worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        ahead: deque[Future[list[Event]]] = deque()
        with _in_words(client, address):
            shared = client.submit(pickle.loads, pickle.dumps(job), pure=False)  # sent once, and remade if it is lost
        for start in starts:
            rows = book.all.between(start, start + starts.step) if book.seekable else list(islice(stream, size))
            task = _Task(rows, start, size, threads, encode)
            with _in_words(client, address):
                ahead.append(client.submit(_Task.run, task, shared, retries=RETRIES, pure=False, priority=-start))
                is_full = len(ahead) > max(sum(client.nthreads().values()), 1)
            if is_full:
                yield from _result(client, address, ahead.popleft())
        while ahead:
            yield from _result(client, address, ahead.popleft())


def _result(client: "Client", address: str, future: "Future[list[Event]]") -> list[Event]:
    with _in_words(client, address):
        while not future.done():  # type: ignore[no-untyped-call]
            client.wait_for_workers(1, timeout=PATIENCE)
            with suppress(TimeoutError):
                future.exception(timeout=5)  # type: ignore[no-untyped-call]
        return list(future.result())


@contextmanager
def _in_words(client: "Client", address: str) -> Iterator[None]:
    """Whatever a worker or the network raises."""
    from distributed.comm.core import CommClosedError

    try:
        yield
    except ThieleError:
        raise
    except Exception as error:
        if client.status == "running" and not isinstance(error, CommClosedError):
            raise RunError(f"the cluster could not finish a part: {first_line(error)}") from error
        fact = f"the Dask scheduler at {address} has stopped, or can no longer be reached"
        raise RunError(f"{fact}; when it is back, --resume goes on from the parts that are done") from error


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask's client logs one for each call that a lost scheduler fails, and the run's own error says it all."""

    def is_no_error(record: logging.LogRecord) -> bool:
        return not record.exc_info and record.levelno < logging.ERROR

    loggers = [logging.getLogger(name) for name in _LOGGERS]
    for logger in loggers:
        logger.addFilter(is_no_error)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_no_error)
