"""Which code this is: its version, which comes from git, and a fingerprint of its sources.

The build runs this file by itself to name the wheel, so it imports nothing of the package.
"""

import hashlib
import re
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

SERIES = "0.1"
FIRST_RELEASES = "0.1.0"  # what every release called itself, before versions came from git
_CHECKOUT = Path(__file__).resolve().parents[2]


@cache
def version() -> str:
    """As 0.1.212+g1a2b3c4: the number of commits, and the last of them. Uncommitted changes add `.dirty`.

    A checkout is asked each time, since an editable install keeps the version of the day that it was made.
    """
    import subprocess
    from importlib import metadata

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.run(command, cwd=_CHECKOUT, capture_output=True, text=True, check=True).stdout.strip()

    if (_CHECKOUT / ".git").exists() and (_CHECKOUT / "engine").is_dir():
        with suppress(OSError, subprocess.CalledProcessError):
            dirty = ".dirty" if git("status", "--porcelain", "--", "engine", "kernels") else ""
            return f"{SERIES}.{git('rev-list', '--count', 'HEAD')}+g{git('rev-parse', 'HEAD')[:7]}{dirty}"
    with suppress(metadata.PackageNotFoundError):
        return metadata.version("thiele")
    return f"{SERIES}+unknown"


def commit() -> str | None:
    """The commit that the version names, or None for a copy of the sources that has no history."""
    found = re.search(r"\+g([0-9a-f]+)", version())
    return found[1] if found else None


@cache
def fingerprint() -> str:
    """A hash of the sources of the engine and the kernels. Line endings do not count."""
    kernels = find_spec("thiele_kernels")
    assert kernels and kernels.origin
    digest = hashlib.sha256()
    for package in (Path(__file__).parent, Path(kernels.origin).parent):
        for path in sorted(package.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
