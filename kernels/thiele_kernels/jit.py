"""Compile options and the compile cache, in one place."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
F = TypeVar("F", bound=Callable[..., Any])

# No fastmath, so results are reproducible.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def cache_folder() -> Path | None:
    """The first writable cache folder, or None.

    It is named after all the sources, because Numba's own check misses an edit to a callee.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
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


def kernel(function: F) -> F:
    """Compile a function on its first call, and cache it on disk."""
    folder = cache_folder()
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        return cast(F, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = before


class _Announcer(event.Listener):  # type: ignore[misc]
    """Logs each compile that the cache could not spare."""

    def on_start(self, compiling: Any) -> None:
        function = compiling.data["dispatcher"].py_func
        if function.__module__.startswith(__package__):
            logging.getLogger(__package__).info("compiling %s", function.__qualname__)

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
