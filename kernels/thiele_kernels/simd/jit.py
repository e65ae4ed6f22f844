"""Compile options and the compile cache, in one place."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
import platformdirs
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Array = Any  # NumPy's for the caller, and `Memory` within a staged kernel

# No fastmath, so results are reproducible. Kernels make no arrays, so they need no reference counts.
_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True}


@cache
def cache_folder() -> Path | None:
    """The first writable cache folder, or None.

    It is named after all the sources, because Numba's own check misses an edit to a callee.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    name = hashlib.sha256(sources).hexdigest()[:16]
    user = os.getuid() if hasattr(os, "getuid") else 0
    shared = Path(tempfile.gettempdir(), f"thiele-{user}")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("thiele"), shared):
        if not root:
            continue
        folder = Path(root, name)
        try:
            Path(root).mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is executed, so another user must not be able to plant it.
            if root is shared and shared.lstat().st_uid != user:
                continue
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first load its whole library, a third of a second that finished machine code does not need."""
        try:
            found = self._load_overload(signature, context)
        except Exception:  # a damaged file
            found = self.flush()
        if found is None:
            logging.getLogger(__package__).info("compiling %s", self._py_func.__qualname__)
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs the next run a compile, and no more
            super().save_overload(signature, compiled)


def compile_cached(function: Callable[..., None]) -> Callable[..., None]:
    """Compile a function on its first call, and keep it on disk under its qualified name."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    if folder := cache_folder():
        config: Any = numba.config
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            dispatcher._cache = _Cache(function)
        finally:
            config.CACHE_DIR = before
    else:
        logging.getLogger(__package__).info("compiling %s", function.__qualname__)
    return cast(Callable[..., None], dispatcher)
