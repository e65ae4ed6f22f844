"""Publish a run where files can be neither exchanged nor linked, as on S3.

Only run.json can be replaced in one step. So it always names a whole set of files that nothing is changing: the old
run's, then copies of those, then the new run's where they were staged, and last the new run's in their places. A
table under its own name is never of another run than run.json.
"""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from pyarrow import fs

from ..files.disk import Permissions, force_to_disk, replacing
from ..files.run_record import FILES_IN, RECORD, RunRecord, is_inside, read_record, record_text

STAGING = ".thiele-staging"
MOST_COPIED = 4 << 30  # bytes; S3 refuses to copy more than 5 GiB in one request
_KEPT = f"{STAGING}/kept"


@dataclass(frozen=True)
class CopyingIn:
    """Into the folder at `path`, from its STAGING. Each step follows from run.json, so a repeat completes it."""

    system: fs.FileSystem
    path: str

    def publish(self, new: RunRecord, replaced: Sequence[str]) -> None:
        """`replaced` are the old run's files and reports."""
        old = read_record(self.system, self.path)
        if old != new:
            if old and FILES_IN not in old:
                self._copy(old["files"], ".", _KEPT)
                self._point(old, _KEPT)
            if not old or old.get(FILES_IN) != STAGING:
                for file in (file for file in replaced if file != RECORD):
                    self.remove(file)
                self._point(new, STAGING)
            self._copy(new["files"], STAGING, ".")
            self._point(new, None)
        self.clear()

    def clear(self) -> None:
        """The staged record goes first, so that what a kill leaves is never taken for a run."""
        self.remove(f"{STAGING}/{RECORD}")
        with suppress(FileNotFoundError):
            self.system.delete_dir(self._place(STAGING))

    def remove(self, file: str) -> None:
        with suppress(FileNotFoundError):
            self.system.delete_file(self._place(file))
        for parent in PurePosixPath(file).parents[:-1] if self._is_local else ():
            with suppress(OSError):
                Path(self.path, parent).rmdir()

    @property
    def _is_local(self) -> bool:
        return isinstance(self.system, fs.LocalFileSystem)

    def _place(self, *names: str) -> str:
        return str(PurePosixPath(self.path, *names))

    def _point(self, record: RunRecord, files_in: str | None) -> None:
        with self.system.open_output_stream(draft := self._place(STAGING, "draft")) as stream:
            stream.write(record_text(record, files_in).encode())
        self._copy_file(draft, self._place(RECORD), like=self._place(STAGING, RECORD))

    def _copy(self, files: Sequence[str], source: str, target: str) -> None:
        """A user may have deleted a table of the old run, and an earlier release moved those of the new one."""
        for file in filter(is_inside, files):
            if self.system.get_file_info(place := self._place(source, file)).is_file:
                self._copy_file(place, self._place(target, file), like=place)

    def _copy_file(self, source: str, target: str, like: str) -> None:
        """The target is whole or as it was. On a disk it gets the permissions of the file `like`."""
        if self._is_local:
            with replacing(Path(target), Permissions.of(Path(like))) as scratch:
                shutil.copyfile(source, scratch)
                force_to_disk(scratch)
            force_to_disk(Path(target).parent)
        elif self.system.get_file_info(source).size <= MOST_COPIED:
            self.system.copy_file(source, target)
        else:  # as an upload in parts
            with self.system.open_input_stream(source) as old, self.system.open_output_stream(target) as new:
                shutil.copyfileobj(old, new, 32 << 20)
