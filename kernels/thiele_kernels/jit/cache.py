"""Where Numba keeps compiled kernels, and when they can be trusted.

Numba watches only the file that defines a function, so it would run stale code after a change to any other. It also
runs whatever a damaged file holds. So each version of the package has a folder, and in it each kernel has a folder
with a checksum.
"""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import platformdirs
from filelock import FileLock
from numba.core import config

from ..sources import SOURCES_AT_IMPORT, sources_now
from . import processor

CHECKSUM = "sha256"


@cache
def fingerprint() -> str:
    """A hash of all that machine code depends on, apart from the kernel's name, shape and types."""
    digest = hashlib.sha256(SOURCES_AT_IMPORT)
    settings = (numba.__version__, llvmlite.__version__, processor.NAME, processor.FEATURES)
    digest.update(repr((settings, bool(config.BOUNDSCHECK), os.environ.get("NUMBA_OPT"))).encode())
    return digest.hexdigest()[:16]


@cache
def version_folder() -> Path | None:
    """This version's folder in the first cache that can be written, or None."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    temporary = None
    with suppress(OSError):  # a read-only container has no such folder
        temporary = Path(tempfile.gettempdir(), f"thiele-{user}")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("thiele"), temporary):
        if not root:
            continue
        folder = Path(root, fingerprint())
        try:
            Path(root).mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is executed, so another user must not be able to plant it.
            if root is temporary and Path(root).lstat().st_uid != user:
                continue
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@contextmanager
def kernel_folder(name: str) -> Iterator[Path | None]:
    """A kernel's folder, which is empty or as it was last left; or None if there can be none.

    Other processes wait meanwhile, and then find the kernel compiled.
    """
    root = version_folder()
    folder = None
    with ExitStack() as held:
        if root:
            with suppress(OSError):  # a full disk costs a compile, and no more
                held.enter_context(FileLock(root / f"{name}.lock"))
                folder = _intact_or_emptied(root / name)
        yield folder
        with suppress(OSError):
            # After an upgrade, this process may hold modules of both versions. Code with no checksum is never read.
            if folder and not _is_intact(folder) and sources_now() == SOURCES_AT_IMPORT:
                (folder / CHECKSUM).write_bytes(_checksum(folder))


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Numba reads its cache's place when a function is decorated. The user's own functions keep theirs."""
    before = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = before


def _intact_or_emptied(folder: Path) -> Path:
    if folder.exists() and not _is_intact(folder):
        shutil.rmtree(folder)
    folder.mkdir(exist_ok=True)
    return folder


def _is_intact(folder: Path) -> bool:
    try:
        return (folder / CHECKSUM).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.nb[ci]")):
        digest.update(path.read_bytes())
    return digest.digest()
