"""The code that a run is made by."""

from typing import NamedTuple

from ..version import commit, fingerprint, version


class Release(NamedTuple):
    version: str
    commit: str | None
    fingerprint: str  # parts of a run are joined only if they have the same

    def __str__(self) -> str:
        return f"{self.version} (code {self.fingerprint})"


# Taken as the code is loaded, since a process can outlive an upgrade of its files.
THIS_RELEASE = Release(version(), commit(), fingerprint())
