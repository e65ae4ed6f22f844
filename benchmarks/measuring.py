"""Time whole processes, with their peak memory. For Linux and macOS.

Nothing heavy is imported here: a child's peak memory starts from its parent's.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
THIELE = (sys.executable, "-m", "thiele")
START_UP_ROWS = 500  # a command's time on so few is its start-up
RESOLUTION = 0.01  # seconds; a tiny book can seem to take less than its start-up

Command = Sequence[object]


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    start_up: float = 0.0

    @property
    def work(self) -> float:
        """Seconds, without the start-up."""
        return max(self.seconds - self.start_up, RESOLUTION)


class Trial(NamedTuple):
    """A command, for a book of any number of rows, and the number to time it on."""

    command: Callable[[int], Command]
    rows: int


def script(name: str, *arguments: object) -> Command:
    return (sys.executable, HERE / name, *arguments)


def timed(command: Command, **environment: str) -> Timing:
    environment["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, status
        output.seek(0)
        if status:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{output.read()}")
        return Timing(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024), output.read())


class Bench:
    def __init__(self, work: Path, scale: float, repeats: int, **environment: str) -> None:
        self.work, self.scale, self.repeats, self.out = work, scale, repeats, work / "out"
        self.environment = environment  # of the commands that are timed
        self.timings: dict[str, dict[str, float]] = {}
        work.mkdir(parents=True, exist_ok=True)

    def compiling_for(self, processor: str) -> "Bench":
        """With the same books, and timings of its own."""
        return Bench(self.work, self.scale, self.repeats, NUMBA_CPU_NAME=processor)

    def rows(self, full: int) -> int:
        return max(int(full * self.scale), START_UP_ROWS)

    def book(self, kind: str, rows: int) -> Path:
        """Written once, and kept."""
        path = self.work / f"{kind}_{rows}.parquet"
        if not path.exists():
            scratch = path.with_name("writing.parquet")
            sampled = (*THIELE, "sample", scratch, "--kind", kind, "--rows", rows)
            timed(sampled if kind in ("members", "couples") else script("books.py", scratch, kind, rows))
            scratch.rename(path)
        return path

    def csv(self, book: Path) -> Path:
        if not (path := book.with_suffix(".csv")).exists():
            timed(script("books.py", scratch := path.with_name("writing.csv"), "csv", 0, book))
            scratch.rename(path)
        return path

    def economy(self, paths: int) -> Path:
        if not (path := self.work / f"economy_{paths}.parquet").exists():
            model = ("--curve", HERE / "spot.csv", "--rate-volatility", 0.01, "--index", "equity=0.2")
            timed((*THIELE, "economy", path, "--years", 30, "--paths", paths, *model))
        return path

    def office(self, rows: int, series: int = 3) -> Path:
        if not (folder := self.work / f"office_{rows}_{series}").exists():
            timed(script("office.py", scratch := self.work / "writing", rows, series))
            scratch.rename(folder)
        return folder

    def race(self, entrants: dict[str, Trial | Command], repeats: int | None = None) -> dict[str, Timing]:
        """Run them in turn, several times over, and keep each one's best time and worst memory."""
        start_ups = {name: each.command(START_UP_ROWS) for name, each in entrants.items() if isinstance(each, Trial)}
        commands = {
            name: each.command(each.rows) if isinstance(each, Trial) else each for name, each in entrants.items()
        }
        for command in start_ups.values():  # which compiles
            self.run(command)
        rounds: dict[str, list[Timing]] = {name: [] for name in commands}
        for _ in range(max(repeats or self.repeats, 1)):
            for name, command in commands.items():
                start_up = self.run(start_ups[name]).seconds if name in start_ups else 0.0
                rounds[name].append(self.run(command)._replace(start_up=start_up))
        best = {name: _best_of(timings) for name, timings in rounds.items()}
        for name, timing in best.items():
            self.record(name, timing)
        return best

    def run(self, command: Command, **environment: str) -> Timing:
        """Into an empty folder."""
        self.clear()
        return timed(command, **self.environment, **environment)

    def first_run(self, name: str, command: Command) -> Timing:
        """With an empty cache."""
        with tempfile.TemporaryDirectory() as empty:
            timing = self.run(command, NUMBA_CACHE_DIR=empty)
        self.record(name, timing)
        return timing

    def clear(self) -> None:
        shutil.rmtree(self.out, ignore_errors=True)
        self.out.mkdir()

    def record(self, name: str, timing: Timing) -> None:
        seconds = {"seconds": round(timing.seconds, 3), "start_up": round(timing.start_up, 3)}
        self.timings[name] = seconds | {"megabytes": round(timing.megabytes)}
        start_up = f", of which start-up {timing.start_up:.2f} s" if timing.start_up else ""
        print(f"  {name:<34}{timing.megabytes:7.0f} MB{timing.seconds:8.2f} s{start_up}", flush=True)


def _best_of(timings: list[Timing]) -> Timing:
    start_up = min(timing.start_up for timing in timings)
    return min(timings)._replace(megabytes=max(timing.megabytes for timing in timings), start_up=start_up)
