"""From LLVM's text to a function that can be called, with a cache of machine code on disk.

This is the only file that touches the compiler: llvmlite, which is Numba's, through its public `binding` alone.
"""

import ctypes
import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import platformdirs

Kernel = Callable[[bytes], int]  # takes its arguments as 64-bit words, and returns 0 unless memory ran out
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_char_p)


def _processor() -> tuple[str, str]:
    """The same variables as for Numba choose another, such as the oldest of a cluster."""
    name = os.environ.get("NUMBA_CPU_NAME")
    try:
        features = "" if name else llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return name or llvm.get_host_cpu_name(), os.environ.get("NUMBA_CPU_FEATURES", features)


CPU, FEATURES = _processor()
INSTRUCTIONS = "AVX-512" if "+avx512f" in FEATURES else "AVX2" if "+avx2" in FEATURES else "128-bit SIMD"


@cache
def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        CPU,
        FEATURES,
        opt=2,
        reloc="static" if target.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


@cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())


@cache
def cache_folder() -> Path | None:
    """The first writable cache folder, or None. It is named after all that the machine code depends on."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    name = hashlib.sha256(sources + f"{llvmlite.__version__} {CPU} {FEATURES}".encode()).hexdigest()[:16]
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


def optimized(text: str) -> Any:
    """The lanes are vectors already, and loops are unrolled as they are written. There is no fast math."""
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = _machine().triple, str(_machine().target_data)
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = options.loop_interleaving = False
    builder = llvm.create_pass_builder(_machine(), options)
    builder.getModulePassManager().run(module, builder)
    return module


def assembly(text: str) -> str:
    return str(_machine().emit_assembly(optimized(text)))


def load(name: str, write: Callable[[], str], keep: bool = True) -> Kernel:
    """The function `name`, from the cache or else from the text that `write` gives. Callers take turns."""
    folder = cache_folder() if keep else None
    if not (code := folder and _cached(folder / name)):
        logging.getLogger("thiele_kernels").info("compiling %s", name)
        code = _machine().emit_object(optimized(write()))
        if folder:
            _keep(folder / name, code)
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _SIGNATURE(engine.get_function_address(name))


def _cached(path: Path) -> bytes | None:
    """A damaged file is no better than none."""
    with suppress(OSError):
        data = path.read_bytes()
        if hashlib.sha256(data[32:]).digest() == data[:32]:
            return data[32:]
    return None


def _keep(path: Path, code: bytes) -> None:
    with suppress(OSError):  # a full disk costs the next run a compile, and no more
        (scratch := path.with_suffix(f".{os.getpid()}")).write_bytes(hashlib.sha256(code).digest() + code)
        scratch.replace(path)
