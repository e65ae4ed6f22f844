"""A hash of the package's sources. It is taken as the package is imported, since an upgrade can change them later."""

import hashlib
from pathlib import Path


def sources_now() -> bytes:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


SOURCES_AT_IMPORT = sources_now()
