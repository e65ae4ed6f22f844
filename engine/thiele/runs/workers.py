"""Threads that keep results in order, so that their number never changes a sum."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self, TypeVar

from ..errors import InputError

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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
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
            ahead.append(self._pool.submit(function, item))
            if len(ahead) > min(self.threads + 1, 16):
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
