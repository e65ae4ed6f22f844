"""Settings that are the command's to make, and not a library's."""

import ctypes
import gc
import os
import signal
import sys
from contextlib import suppress


def tune_process() -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that temporary files are cleared
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its matrices here are tiny, and its threads slow the start
    gc.set_threshold(200_000, 50, 50)  # most objects are the libraries' own, made once as they load
    if sys.platform == "linux":
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        # Each batch frees what the next one needs. Handing it back to the system in between costs a sixth of a run.
        trim_threshold, mmap_threshold, arenas = -1, -3, -8
        with suppress(AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(trim_threshold, 512 << 20)
            mallopt(mmap_threshold, 32 << 20)
            mallopt(arenas, 1 + (os.cpu_count() or 1) // 4)
