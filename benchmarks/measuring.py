"""Time whole processes, with their peak memory. For Linux and macOS.

Nothing heavy is imported here: a child's peak memory starts from its parent's.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
THIELE = (sys.executable, "-m", "thiele")


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def script(name: str, *arguments: object) -> tuple[object, ...]:
    return (sys.executable, HERE / name, *arguments)


def timed(command: Sequence[object], **environment: str) -> Timing:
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
    def __init__(self, work: Path, scale: float, repeats: int) -> None:
        self.work, self.scale, self.repeats, self.out = work, scale, repeats, work / "out"
        self.timings: dict[str, dict[str, float]] = {}
        work.mkdir(parents=True, exist_ok=True)

    def rows(self, full: int) -> int:
        return max(int(full * self.scale), 100)

    def book(self, kind: str, full: int) -> Path:
        """Written once, and kept."""
        path, rows = self.work / f"{kind}_{self.rows(full)}.parquet", self.rows(full)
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

    def office(self, rows: int, series: int = 3) -> Path:
        if not (folder := self.work / f"office_{rows}_{series}").exists():
            timed(script("office.py", scratch := self.work / "writing", rows, series))
            scratch.rename(folder)
        return folder

    def race(self, commands: dict[str, Sequence[object]], repeats: int | None = None) -> dict[str, Timing]:
        """Run the commands in turn, several times over, and keep each one's best time and worst memory."""
        rounds: dict[str, list[Timing]] = {name: [] for name in commands}
        for _ in range(repeats or self.repeats):
            for name, command in commands.items():
                self.clear()
                rounds[name].append(timed(command))
        self.clear()
        best = {name: min(each)._replace(megabytes=max(t.megabytes for t in each)) for name, each in rounds.items()}
        for name, timing in best.items():
            self.record(name, timing)
        return best

    def clear(self) -> None:
        shutil.rmtree(self.out, ignore_errors=True)
        self.out.mkdir()

    def record(self, name: str, timing: Timing) -> None:
        self.timings[name] = {"seconds": round(timing.seconds, 3), "megabytes": round(timing.megabytes)}
        print(f"  {name:<34}{timing.seconds:8.2f} s{timing.megabytes:7.0f} MB", flush=True)
