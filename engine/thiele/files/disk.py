"""Put a local file in another's place: whole or not at all, and open to no more people than it was."""

import errno
import glob
import os
import re
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from filelock import FileLock

from ..errors import RunError, failing_as

_SUFFIX = ".thiele-scratch"
_LONGEST_NAME = 50  # characters of a file's name that go into its scratch folder's
_ACCESS_LIST = "system.posix_acl_access"


class Permissions(NamedTuple):
    mode: int
    owner: int
    group: int
    access_list: bytes | None

    @classmethod
    def of(cls, path: Path) -> "Permissions | None":
        if not path.exists():
            return None
        status, access_list = path.stat(), None
        with suppress(AttributeError, OSError):  # only Linux has them, and few files there
            access_list = os.getxattr(path, _ACCESS_LIST)
        return cls(stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid, access_list)

    def give(self, path: Path) -> None:
        """A group that cannot be kept passes its rights to no other."""
        for owner in (-1, self.owner):  # only root can give a file away
            with suppress(AttributeError, OSError):
                os.chown(path, owner, self.group)
        with suppress(AttributeError, OSError):
            if self.access_list:
                os.setxattr(path, _ACCESS_LIST, self.access_list)
            else:  # one may have come from the folder
                os.removexattr(path, _ACCESS_LIST)
        with suppress(PermissionError):  # some mounted shares have one mode for all their files
            path.chmod(self.mode if path.stat().st_gid == self.group else self.mode & ~stat.S_IRWXG)


@contextmanager
def replacing(path: Path, permissions: Permissions | None = None) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is written. `permissions` serve if none is there."""
    with failing_as(RunError, f"cannot write {path}", OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        permissions = Permissions.of(path) or permissions
        with scratch_folder(path) as folder:
            (scratch := folder / "file").touch(0o600 if permissions else 0o666)
            yield scratch
            if permissions:
                permissions.give(scratch)
            scratch.replace(path)


@contextmanager
def scratch_folder(beside: Path) -> Iterator[Path]:
    """It is named after that file, so that the next writer of the file clears any that a killed one has left."""
    prefix, lock = f".{beside.name[:_LONGEST_NAME]}.", beside.with_name(f".{beside.name[:_LONGEST_NAME]}.lock")
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # where there are no locks, another writer may still be at work
            held.enter_context(FileLock(lock))
            held.callback(_remove, lock)
            for left in beside.parent.glob(f"{glob.escape(prefix)}*{_SUFFIX}"):
                if re.fullmatch(r"\w+", left.name.removeprefix(prefix).removesuffix(_SUFFIX)):
                    _remove(left)
        yield Path(held.enter_context(tempfile.TemporaryDirectory(_SUFFIX, prefix, beside.parent)))


def _remove(path: Path) -> None:
    with suppress(OSError):  # Windows cannot remove an open lock, and filelock removes it there
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def force_to_disk(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    if os.name == "posix" or path.is_file():
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems cannot
                raise
        finally:
            os.close(descriptor)


def start_writing(file: IO[bytes]) -> None:
    """Send a file's end to the disk, and free it, without waiting. `force_to_disk` then finds little to do."""
    if hasattr(os, "posix_fadvise"):
        file.flush()
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
