"""Paths and URLs, through PyArrow's file systems."""

import glob
import os
import re
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pyarrow as pa
from pyarrow import fs

from ..errors import InputError, failing_as
from ..options import Location as Location


class File(NamedTuple):
    path: str
    size: int
    modified: int | None  # nanoseconds


def is_remote(location: Location) -> bool:
    return "://" in os.fspath(location) and not os.fspath(location).startswith("file://")


def locate(location: Location) -> tuple[fs.FileSystem, str]:
    """The file system of a path or URL, and the path on it."""
    text = os.fspath(location)
    if "://" not in text:
        return fs.LocalFileSystem(), Path(text).expanduser().resolve().as_posix()
    with failing_as(InputError, f"cannot open {display(text)}", pa.ArrowException, OSError):
        system, path = fs.FileSystem.from_uri(text)
    return system, path.rstrip("/")


def display(location: Location) -> str:
    """A location without the credentials that a URL can hold."""
    text = os.fspath(location)
    return re.sub(r"(?<=://)[^/]*@", "", text.partition("?")[0]) if "://" in text else text


def list_files(system: fs.FileSystem, path: str) -> tuple[str, list[File]]:
    """The folder that a file, folder or glob starts from, and its data files in natural order."""
    info = system.get_file_info(path)
    if info.type == fs.FileType.File:
        return str(PurePosixPath(path).parent), [File(info.path, info.size, info.mtime_ns)]
    parts = PurePosixPath(path).parts
    fixed = len(parts)
    if info.type != fs.FileType.Directory:
        fixed = next((i for i, part in enumerate(parts) if glob.has_magic(part)), fixed)
    root, pattern = str(PurePosixPath(*parts[:fixed])), parts[fixed:]
    selector = fs.FileSelector(root, recursive=len(pattern) != 1, allow_not_found=True)
    files = []
    for entry in system.get_file_info(selector):
        below = PurePosixPath(entry.path).relative_to(root).parts
        if entry.type == fs.FileType.File and not is_hidden(below) and (not pattern or _matches(below, pattern)):
            files.append(File(entry.path, entry.size, entry.mtime_ns))
    return root, sorted(files, key=lambda file: natural_order(file.path))


def is_hidden(parts: tuple[str, ...]) -> bool:
    return any(part.startswith((".", "_", "~$")) for part in parts)


def natural_order(path: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), path)


def _matches(parts: tuple[str, ...], pattern: tuple[str, ...]) -> bool:
    if not parts or not pattern:
        return not parts and not pattern
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern)
    return fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])
