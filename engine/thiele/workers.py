"""Threads that keep results in order, so that their number never changes a sum."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, Full, Queue
from threading import Event, Thread
from typing import Any, Self, TypeVar

from .errors import InputError

A = TypeVar("A")
B = TypeVar("B")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """With one thread, everything runs in the caller's."""

    def __init__(self, threads: int | None = 1) -> None:
        if threads is not None and threads < 1:
            raise InputError(f"threads must be 1 or more, not {threads}")
        self.threads = threads or available_cores()
        self._pool = ThreadPoolExecutor(self.threads, "thiele") if self.threads > 1 else None
        self._stopped = Event()
        self._producers: list[Thread] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        for thread in self._producers:
            thread.join()
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def start(self, function: Callable[[], B]) -> Callable[[], B]:
        """Begin a task, and return what waits for its result."""
        if self._pool:
            return self._pool.submit(function).result
        result = function()
        return lambda: result

    def map(self, function: Callable[[A], B], items: Iterable[A]) -> Iterator[B]:
        """Works only a little ahead of the consumer, which bounds the memory."""
        if not self._pool:
            yield from map(function, items)
            return
        ahead: deque[Future[B]] = deque()
        for item in items:
            if self._stopped.is_set():
                raise CancelledError
            ahead.append(self._pool.submit(function, item))
            if len(ahead) > min(self.threads + 1, 16):
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()

    def ahead(self, items: Iterable[A], depth: int) -> Iterator[A]:
        """Produce up to `depth` items in advance, in a thread of their own, so that stages overlap."""
        if not self._pool:
            yield from items
            return
        queue: Queue[tuple[bool, Any]] = Queue(depth)  # (True, an item), or (False, None or what was raised)

        def produce() -> None:
            with suppress(CancelledError):
                try:
                    for item in items:
                        self._retry(queue.put, (True, item))
                except BaseException as error:
                    self._retry(queue.put, (False, error))
                else:
                    self._retry(queue.put, (False, None))

        self._producers.append(thread := Thread(target=produce, name="thiele"))
        thread.start()
        while (got := self._retry(queue.get))[0]:
            yield got[1]
        if got[1] is not None:
            raise got[1]

    def _retry(self, wait: Callable[..., B], *arguments: object) -> B:
        while not self._stopped.is_set():
            with suppress(Empty, Full):
                return wait(*arguments, timeout=0.1)
        raise CancelledError
