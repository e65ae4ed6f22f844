"""The output folder: one run at a time, and a new run takes the old one's place only when it is complete."""

import ctypes
import hashlib
import json
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, Self

from pyarrow import fs

from ..errors import RunError
from ..files.locations import Location, display, is_remote, locate
from .stores import RECORD

STAGING = ".thiele-staging"
LOCK = ".thiele-lock"
# Made from a run after it is published, so they go when it does.
DERIVED = ("report.html", "report.xlsx")


def read_record(system: Any, folder: str) -> dict[str, Any] | None:
    """The run.json of a folder, if it has one that thiele wrote."""
    if system.get_file_info(f"{folder}/{RECORD}").type != fs.FileType.File:
        return None
    with system.open_input_stream(f"{folder}/{RECORD}") as stream, suppress(ValueError):
        record = json.loads(stream.read())
        if isinstance(record, dict) and {"format", "command", "files", "rows_read"} <= record.keys():
            return record
    return None


class RunFolder:
    """A context manager that holds the folder's lock."""

    def __init__(self, out: Location) -> None:
        self.name, self._remote = display(out), is_remote(out)
        self.system, self.path = locate(out)
        key = hashlib.sha256(self.name.rstrip("/").encode()).hexdigest()[:16]
        # A remote run is staged on this machine, since object stores cannot append.
        self._home = Path(tempfile.gettempdir(), f"thiele-run-{key}") if self._remote else Path(self.path)
        self.staging = self._home / STAGING
        self._aside = self._home.with_name(f".{self._home.name}{STAGING}")

    def __enter__(self) -> Self:
        from filelock import FileLock, Timeout

        if self.system.get_file_info(self.path).type == fs.FileType.File:
            raise RunError(f"{self.name} is a file; the results need a folder")
        self._created = not self._home.exists()
        self._home.mkdir(mode=0o700 if self._remote else 0o777, parents=True, exist_ok=True)
        self._lock = FileLock(self._home / LOCK, blocking=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise RunError(f"another run is writing to {self.name}; wait for it, or choose another folder") from None
        try:
            shutil.rmtree(self._aside, ignore_errors=True)
            self._move_in()  # a run that was killed while it was being published
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # Windows cannot remove an open file, and filelock removes it there
            (self._home / LOCK).unlink()
        self._lock.release()
        if self._created or self._remote:
            with suppress(OSError):
                self._home.rmdir()

    def discard(self) -> None:
        shutil.rmtree(self.staging, ignore_errors=True)

    def _ours(self) -> list[str]:
        record = read_record(self.system, self.path)
        return [*filter(_is_inside, record["files"]), *DERIVED, RECORD] if record else []

    def refuse_to_overwrite(self, files: list[str]) -> None:
        ours = self._ours()
        for file in [RECORD, *files]:
            if file not in ours and self.system.get_file_info(f"{self.path}/{file}").type != fs.FileType.NotFound:
                raise RunError(f"{self.name} holds a {file} that is not from a run of thiele; choose another folder")

    def publish(self) -> None:
        """Publish the complete run in `staging`."""
        files = json.loads((self.staging / RECORD).read_text(encoding="utf-8"))["files"]
        try:
            self.refuse_to_overwrite(files)
        except RunError:
            self.discard()
            raise
        if self._remote:
            inbox = f"{self.path}/{STAGING}"
            for file in [*files, RECORD]:
                fs.copy_files(str(self.staging / file), f"{inbox}/{file}", destination_filesystem=self.system)
            self.discard()
        if self._remote or not self._swap():
            self._move_in()

    def _swap(self) -> bool:
        """Exchange the folder and the staged run in one step, where the system can and nothing else is in it."""
        home, ours = self._home, {*self._ours(), LOCK}
        present = (path.relative_to(home) for path in home.rglob("*"))
        foreign = (p for p in present if p.parts[0] != STAGING and not any(Path(o).is_relative_to(p) for o in ours))
        if sys.platform != "linux" or any(foreign) or Path.cwd().is_relative_to(home):
            return False
        try:
            exchange = ctypes.CDLL(None).renameat2
            os.chown(self.staging, home.stat().st_uid, home.stat().st_gid)
            shutil.copystat(home, self.staging)
            self.staging.rename(self._aside)
        except (AttributeError, OSError):
            return False
        with suppress(OSError):
            (self._aside / LOCK).hardlink_to(home / LOCK)
            here, both = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
            if exchange(here, os.fsencode(self._aside), here, os.fsencode(home), both) == 0:
                shutil.rmtree(self._aside, ignore_errors=True)
                return True
        self._aside.rename(self.staging)
        return False

    def _move_in(self) -> None:
        """Publish file by file. The folder has no run.json meanwhile, and a repeat after a kill completes it."""
        inbox = f"{self.path}/{STAGING}"
        record = read_record(self.system, inbox)
        if record is None:
            return
        old = self._ours()
        if old:
            self.system.move(f"{self.path}/{RECORD}", f"{inbox}/replaced.json")
        with suppress(FileNotFoundError), self.system.open_input_stream(f"{inbox}/replaced.json") as stream:
            old = [*filter(_is_inside, json.loads(stream.read())["files"]), *DERIVED]
        for file in set(old) - {*record["files"], RECORD}:
            with suppress(FileNotFoundError):
                self.system.delete_file(f"{self.path}/{file}")
            for parent in PurePosixPath(file).parents[:-1]:
                with suppress(OSError):
                    (self._home / parent).rmdir()
        for file in [*filter(_is_inside, record["files"]), RECORD]:
            if self.system.get_file_info(f"{inbox}/{file}").type == fs.FileType.File:
                if not self._remote:
                    (self._home / file).parent.mkdir(parents=True, exist_ok=True)
                self.system.move(f"{inbox}/{file}", f"{self.path}/{file}")
        with suppress(FileNotFoundError):
            self.system.delete_dir(inbox)


def _is_inside(file: str) -> bool:
    return not Path(file).anchor and ".." not in Path(file).parts
