"""Kernels in the cache, with real processes. Each runs a copy of the kernels' package, with two small ones added."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT, SAMPLES, cli

PROBE = """
from .jit.plain import kernel
from .lanes import staged
from .probe_helper import doubled, tripled

@kernel
def plain(x):
    return doubled(x[0])

@staged
def in_stages(_, x):
    x[0] = tripled(x[0])
"""
HELPER = """
from .jit.plain import formula

@formula
def doubled(x):
    return 2 * x

def tripled(x):
    return 3 * x
"""
PROGRAM = """
import logging, numpy
from thiele_kernels.probe import in_stages, plain
logging.basicConfig(level="INFO")
x = numpy.ones(1)
in_stages(None, x)
print(int(x[0]), int(plain(x)))
"""


@pytest.fixture
def package(tmp_path):
    copy = shutil.copytree(ROOT / "kernels/thiele_kernels", tmp_path / "thiele_kernels")
    (copy / "probe.py").write_text(PROBE)
    (copy / "probe_helper.py").write_text(HELPER)
    return copy


def run(package, program=PROGRAM, **more):
    """What the program prints, and how many kernels it compiles."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")} | more
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=package.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr.count("compiling")


def test_kernels_are_compiled_once_and_again_after_an_upgrade_of_any_file(package):
    assert run(package) == ("3 6", 2)
    assert run(package) == ("3 6", 0)
    (package / "probe_helper.py").write_text(HELPER.replace("2 *", "5 *").replace("3 *", "7 *"))
    assert run(package) == ("7 35", 2)
    assert not list(package.rglob("*.nb[ci]"))


@pytest.mark.parametrize("loaded", ["thiele_kernels.probe", "thiele_kernels"])
def test_a_process_that_began_before_an_upgrade_stores_no_code_for_either_version(package, loaded):
    helper, upgraded = package / "probe_helper.py", HELPER.replace("2 *", "5 * 1 *")
    run(package, f"import {loaded}\nopen({str(helper)!r}, 'w').write({upgraded!r})\n{PROGRAM}")
    assert not list((package.parent / "cache").rglob("sha256"))


def test_kernels_need_no_temporary_folder_and_are_compiled_even_if_numba_is_told_not_to(package):
    program = f"import tempfile\ntempfile._candidate_tempdir_list = list\n{PROGRAM}"
    assert run(package, program, NUMBA_DISABLE_JIT="1") == ("3 6", 2)


def test_checked_mode_never_reads_unchecked_kernels(package):
    assert run(package, NUMBA_BOUNDSCHECK="0") == ("3 6", 2)
    out_of_bounds = "\ntry:\n    plain(x[:0])\nexcept IndexError:\n    print('refused')"
    assert run(package, PROGRAM + out_of_bounds, NUMBA_BOUNDSCHECK="1") == ("3 6\nrefused", 2)


def test_a_damaged_cache_is_compiled_again_and_mended(package):
    def cut_short(data):
        return data[:100]

    def one_bit_flipped(data):
        middle = len(data) // 2
        return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]

    run(package)
    for damage, pattern in ((cut_short, "*.nbi"), (one_bit_flipped, "*.nbc")):
        for path in (package.parent / "cache").rglob(pattern):
            path.write_bytes(damage(path.read_bytes()))
        assert run(package) == ("3 6", 2)
    assert run(package) == ("3 6", 0)


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is moved as Linux does it")
def test_a_run_needs_nowhere_to_keep_compiled_kernels_and_says_that_it_compiles(tmp_path):
    """A file stands where each cache folder would be, which stops even root."""
    (tmp_path / "file").touch()
    before = f"import os, tempfile; tempfile.tempdir = file = {str(tmp_path / 'file')!r}\n"
    before += "os.environ.update(XDG_CACHE_HOME=file, NUMBA_CACHE_DIR=file)"
    done = cli("value", SAMPLES / "imss.csv", "--basis", "imss", "--out", tmp_path / "out", before=before, fresh=True)
    assert (done.returncode, "compiling" in done.stderr) == (0, True)
    assert not list((ROOT / "kernels").rglob("*.nb[ci]"))
