"""The output folder: one run at a time, and a new run takes the old one's place only when it is complete."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout
from pyarrow import fs

from ..errors import RunError
from ..files.checksums import checksum_of_end
from ..files.disk import Permissions, force_to_disk
from ..files.locations import Location, display, is_remote, locate
from ..files.run_record import FILES_IN, RECORD, RunRecord, is_inside, read_record
from ..files.writer import not_ours, refuse_inputs
from .copying import STAGING, CopyingIn
from .reports import REPORTS, is_report

LOCK = ".thiele-lock"
_REPLACED = "replaced-files.json"
_CURRENT = "current"  # in the staging folder: a link to the run that the folder's names lead to


class RunFolder:
    """A context manager that holds the folder's lock."""

    def __init__(self, out: Location, inputs: Sequence[Location] = (), force: bool = False) -> None:
        """`inputs` and `force` are as for the one writer's `Output`."""
        self._inputs, self._force = inputs, force
        self.name, self._remote = display(out), is_remote(out)
        self.system, self.path = locate(out)
        key = hashlib.sha256(self.name.rstrip("/").encode()).hexdigest()[:16]
        # A remote run is staged on this machine, since object stores cannot append.
        self._home = Path(tempfile.gettempdir(), f"thiele-run-{key}") if self._remote else Path(self.path)
        self.staging = self._home / STAGING
        self._copying = CopyingIn(self.system, self.path)
        self._is_new = not self._home.exists()
        self._lock = FileLock(self._home / LOCK, blocking=False)

    def __enter__(self) -> Self:
        if self.system.get_file_info(self.path).type == fs.FileType.File:
            raise RunError(f"{self.name} is a file; the results need a folder")
        self._home.mkdir(mode=0o700 if self._remote else 0o777, parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise RunError(f"another run is writing to {self.name}; wait for it, or choose another folder") from None
        try:
            self._move_in()  # a run that was killed while it was being published
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # Windows cannot remove an open file, and filelock removes it there
            (self._home / LOCK).unlink()
        self._lock.release()
        if self._is_new or self._remote:
            with suppress(OSError):
                self._home.rmdir()

    def discard(self) -> None:
        shutil.rmtree(self.staging, ignore_errors=True)

    def published(self) -> RunRecord | None:
        return read_record(self.system, self.path)

    def _ours(self) -> list[str]:
        record = self.published()
        return [*filter(is_inside, record["files"]), *self._reports(), RECORD] if record else []

    def _reports(self) -> list[str]:
        """They were made from the run after it was published, so they go when it does."""
        return [name for name in REPORTS if is_report(self.system, f"{self.path}/{name}")]

    def refuse_to_overwrite(self, files: list[str]) -> None:
        """Raise if a run of these files would take the place of an input, or of a file that is the user's."""
        ours, published = self._ours(), self.published()
        checksums = published.get("checksums", {}) if published else {}
        lost = {file: f"{self.path}/{file}" for file in [*ours, RECORD, *files]}
        refuse_inputs(self.system, lost.values(), self._inputs)
        for file, path in lost.items():
            kind = self.system.get_file_info(path).type
            if kind == fs.FileType.Directory:
                raise RunError(f"{self.name} holds a folder {file}, and the run has a file of that name")
            if kind == fs.FileType.NotFound or self._force:
                continue
            if file not in ours or (file in checksums and checksums[file] != checksum_of_end(self.system, path)):
                raise not_ours(f"{self.name.rstrip('/')}/{file}")

    def refuse_to_go_back(self, date: str | None) -> None:
        """Raise if the published run has a later valuation date than this one, as 2026-12-31."""
        earlier = self.published()
        later = earlier and earlier["options"].get("valuation_date")
        if date and later and later > date and not self._force:
            fact = f"{self.name} holds a run at {later}, which is later than this one's {date}"
            raise RunError(f"{fact}; choose another folder, or give --force to replace it")

    def _keep_permissions(self) -> None:
        """A scenario's table that is new takes those of the base's. The staging folder was closed until now."""
        for staged in [*self.staging.rglob("*"), self.staging]:
            same = self._home / staged.relative_to(self.staging)
            if permissions := Permissions.of(same) or Permissions.of(self._home / staged.name):
                permissions.give(staged)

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
            self._copying.clear()
            for file in [*files, RECORD]:
                fs.copy_files(str(self.staging / file), f"{inbox}/{file}", destination_filesystem=self.system)
            self.discard()
        self._move_in()

    def _move_in(self) -> None:
        """A repeat after a kill completes it."""
        inbox = f"{self.path}/{STAGING}"
        record = read_record(self.system, inbox)
        if record is None:
            if (self.staging / _CURRENT).is_symlink():
                self.discard()
            return
        if self._remote or FILES_IN in (self.published() or {}):
            self._copying.publish(record, self._ours())
            return
        if not (listing := self.staging / _REPLACED).is_file():
            self._keep_permissions()
            (self.staging / "listing").write_text(json.dumps(self._ours()), encoding="utf-8")
            (self.staging / "listing").replace(listing)
        old = list(filter(is_inside, json.loads(listing.read_text(encoding="utf-8"))))
        new = [*filter(is_inside, record["files"]), RECORD]
        if not self._switch(old, new):
            self._copying.publish(record, old)
            return
        for file in (file for file in reversed(old) if file not in new):
            self._copying.remove(file)
        for file in (file for file in new if (self.staging / file).is_file()):
            (self.staging / file).replace(self._home / file)
        for folder in {(self._home / file).parent for file in new}:
            force_to_disk(folder)
        self.discard()

    def _switch(self, old: list[str], new: list[str]) -> bool:
        """Lead every name through one link, and turn it from the old run to the new. False if there are no links."""
        current, kept = self.staging / _CURRENT, self.staging / "replaced"
        if current.is_symlink() and current.readlink() == Path():
            return True
        try:
            if not current.is_symlink():
                shutil.rmtree(kept, ignore_errors=True)
                for file in (file for file in old if (self._home / file).is_file()):
                    (kept / file).parent.mkdir(parents=True, exist_ok=True)
                    (kept / file).hardlink_to(self._home / file)
                self._link(current, Path(kept.name))
        except OSError:
            return False
        for name in (self._home / file for file in dict.fromkeys([*old, *new])):
            name.parent.mkdir(parents=True, exist_ok=True)
            self._link(name, Path(os.path.relpath(current / name.relative_to(self._home), name.parent)))
        self._link(current, Path())
        return True

    def _link(self, name: Path, target: Path) -> None:
        (scratch := self.staging / "link").unlink(missing_ok=True)
        scratch.symlink_to(target)
        scratch.replace(name)


def whole_run(system: fs.FileSystem, folder: str) -> tuple[RunRecord | None, list[str]]:
    """A folder's record, and where to look for its files. A run that is being published has them in a folder below."""
    if not (record := read_record(system, folder)):
        return read_record(system, f"{folder}/{STAGING}"), [f"{folder}/{STAGING}", folder]
    below = record.pop(FILES_IN, None)
    return record, [f"{folder}/{below}", folder] if below and is_inside(below) else [folder]
