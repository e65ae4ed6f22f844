"""Tell a file that thiele wrote, and that nobody has changed since, from any other.

Such a file holds its own SHA-256 near its end, taken with zeros in that place. A CSV file has no room for one, so its
checksum is kept in the user's state folder, under its path.
"""

import hashlib
import re
from contextlib import suppress
from pathlib import Path

import platformdirs
from pyarrow import fs

BLANK = f"thiele sha256 {'0' * 64}"  # a writer puts this in, and `fill_in` replaces its zeros
_STATED = re.compile(rb"(?<=thiele sha256 )[0-9a-f]{64}")
_END = 1 << 20  # bytes in which it is looked for


def fill_in(scratch: Path, place: str) -> None:
    """`place` is the path that the file is about to have."""
    with scratch.open("r+b") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest().encode()
        start = file.seek(max(file.tell() - _END, 0))
        if _has_room(place):
            file.seek(start + file.read().rindex(BLANK.encode()) + len(BLANK) - len(digest))
            file.write(digest)
            return
    with suppress(OSError):  # the file then needs --force to be replaced
        _kept(place).parent.mkdir(parents=True, exist_ok=True)
        _kept(place).write_bytes(digest)


def is_as_written(system: fs.FileSystem, path: str) -> bool:
    with system.open_input_file(path) as file:
        start = max(file.size() - _END, 0)
        end = file.read_at(file.size() - start, start)
        if _has_room(path) and (found := list(_STATED.finditer(end))):
            stated, end = found[-1][0], end[: found[-1].start()] + b"0" * 64 + end[found[-1].end() :]
        elif _kept(path).is_file():
            stated = _kept(path).read_bytes()
        else:
            return False
        digest = hashlib.sha256()
        for place in range(0, start, _END):
            digest.update(file.read_at(min(_END, start - place), place))
    digest.update(end)
    return digest.hexdigest().encode() == stated


def checksum_of_end(system: fs.FileSystem, path: str) -> str:
    """The SHA-256 of a run's table, or of its last megabyte. That holds the footer, which a rewrite changes."""
    with system.open_input_file(path) as file:
        start = max(file.size() - _END, 0)
        return hashlib.sha256(file.read_at(file.size() - start, start)).hexdigest()


def _has_room(path: str) -> bool:
    return not path.lower().endswith(".csv")


def _kept(path: str) -> Path:
    return (
        platformdirs.user_state_path("thiele") / "written" / hashlib.sha256(path.encode(errors="replace")).hexdigest()
    )
