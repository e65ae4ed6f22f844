"""The one writer: what a command may replace, and how a file takes its place."""

import hashlib
import logging
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from pyarrow import fs

from ..errors import RunError, failing_as
from .checksums import fill_in, is_as_written
from .disk import Permissions, replacing, scratch_folder
from .locations import Location, display, is_remote, list_files, locate
from .run_record import read_record

IsOurs = Callable[[fs.FileSystem, str], bool]  # whether thiele wrote a file, and it has not been changed
SILENCE = 2.0  # seconds
_DEEPEST_TABLE = 3  # as scenarios/NAME/policies.parquet is


class Output:
    """A file that a command is to write. It is refused as it is made, so that no work is done for nothing."""

    def __init__(
        self, location: Location, inputs: Iterable[Location] = (), force: bool = False, is_ours: IsOurs = is_as_written
    ) -> None:
        """`inputs` are the command's files, folders and globs. With `force`, any other file but a run's may go."""
        self.name = display(location)
        self.suffix = PurePosixPath(self.name).suffix.lower()
        self._is_remote = is_remote(location)
        self._system, self._path = locate(location)
        self._force, self._is_ours = force, is_ours
        with failing_as(RunError, f"cannot write {self.name}", OSError):
            refuse_inputs(self._system, [self._path], inputs)
            self._refuse_what_is_there()
            self._permissions = None if self._is_remote else Permissions.of(Path(self._path))

    def _refuse_what_is_there(self) -> None:
        kind = self._system.get_file_info(self._path).type
        if kind == fs.FileType.NotFound:
            return
        if kind != fs.FileType.File:
            raise RunError(f"{self.name} is a folder or a device; give the name of a file")
        if _is_table_of_a_run(self._system, self._path):
            raise RunError(f"{self.name} is a table of a published run, which is never replaced; choose another name")
        if not self._force and not self._is_ours(self._system, self._path):
            raise not_ours(self.name)

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """A file to write, in a scratch folder. Unless it is CSV, it must end with `checksums.BLANK`, or nearly."""
        with failing_as(RunError, f"cannot write {self.name}", OSError), self._scratch() as scratch:
            yield scratch
            self._refuse_what_is_there()  # again, since the work may have taken long
            fill_in(scratch, self._path)

    def progress(self, verb: str, total: int, what: str = "rows") -> Callable[[int], None]:
        """What to call with each further count. It logs a line now and then, if the work is long."""
        done, last = 0, time.monotonic()

        def count(more: int) -> None:
            nonlocal done, last
            done += more
            if time.monotonic() - last > SILENCE and done < total:
                last = time.monotonic()
                logging.getLogger("thiele").info(f"{verb} {done:,} of {total:,} {what} of {self.name}")

        return count

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        if not self._is_remote:
            with replacing(Path(self._path), self._permissions) as scratch:
                yield scratch
            return
        key = hashlib.sha256(self.name.encode()).hexdigest()[:16]
        with scratch_folder(Path(tempfile.gettempdir(), f"thiele-{key}")) as outbox:
            yield outbox / "file"
            fs.copy_files(f"{outbox}/file", self._path, destination_filesystem=self._system)


def not_ours(name: str) -> RunError:
    fact = f"{name} is there already, and thiele did not write it, or it has been changed since"
    return RunError(f"{fact}; choose another name, or give --force to replace it")


def refuse_inputs(system: fs.FileSystem, paths: Iterable[str], inputs: Iterable[Location]) -> None:
    """Raise if one of the `paths`, which are about to be replaced, is among the files of the `inputs`."""
    replaced = [path for path in paths if system.get_file_info(path).is_file]
    is_local = isinstance(system, fs.LocalFileSystem)
    for location in (each for each in inputs if replaced and is_remote(each) != is_local):
        for path in (_local_files_among if is_local else _remote_files_among)(replaced, location):
            raise RunError(f"{path} is an input of this command, which is never replaced; write somewhere else")


def _local_files_among(paths: list[str], location: Location) -> list[str]:
    """One file can have several names: through links, or in another case."""
    sizes = {path: Path(path).stat().st_size for path in paths}
    files = list_files(*locate(location))[1]
    return [path for file in files for path in paths if sizes[path] == file.size and Path(path).samefile(file.path)]


def _remote_files_among(paths: list[str], location: Location) -> list[str]:
    """By name alone, since a URL that a run recorded has lost its credentials."""
    pattern = display(location).partition("://")[2].rstrip("/")
    return [path for path in paths if fnmatchcase(path, pattern) or path.startswith(f"{pattern}/")]


def _is_table_of_a_run(system: fs.FileSystem, path: str) -> bool:
    for folder in PurePosixPath(path).parents[:_DEEPEST_TABLE]:
        with suppress(OSError):  # a folder above may be closed to this user
            record = read_record(system, str(folder)) if folder.name else None
            if record and str(PurePosixPath(path).relative_to(folder)) in record["files"]:
                return True
    return False
