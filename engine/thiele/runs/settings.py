"""How a job is to be run. None of it changes a result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..files.locations import Location
from .rejections import Limit, MaxRejected

Progress = Callable[[int, int], None]  # rows done, rows in all


@dataclass(frozen=True)
class Settings:
    out: Location | None = None
    threads: int | None = None
    strict: bool = False
    resume: bool = False
    scheduler: str | None = None
    progress: Progress | None = None
    force: bool = False
    accept: Sequence[str] = ()  # the names of doubts
    max_rejected: MaxRejected | None = None

    @cached_property
    def limit(self) -> Limit | None:
        return None if self.max_rejected is None else Limit.of(self.max_rejected)
