"""The processor that kernels are compiled for."""

import os

import llvmlite.binding as llvm
import numba.core.config


def _features() -> str:
    # Given a name alone, Numba would still use this machine's instructions, which the named processor may lack.
    if os.environ.get("NUMBA_CPU_NAME"):
        os.environ.setdefault("NUMBA_CPU_FEATURES", "")
        numba.core.config.reload_config()
    if "NUMBA_CPU_FEATURES" in os.environ:
        return os.environ["NUMBA_CPU_FEATURES"]
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


FEATURES = _features()
NAME: str = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
WIDTH = 8 if "+avx512f" in FEATURES else 4  # the lanes that fill one register; more would spill
