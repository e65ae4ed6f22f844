"""How a job is to be run. None of it changes a result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..files.locations import Location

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
