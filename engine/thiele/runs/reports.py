"""Tell a report that thiele wrote from a user's file of the same name."""

import io
import os
import zipfile
from contextlib import suppress

from pyarrow import fs

from ..files.checksums import is_as_written
from ..files.locations import Location
from ..version import FIRST_RELEASES

REPORTS = ("report.html", "report.xlsx")
_LARGEST = 200 << 20  # bytes


def report_in(folder: Location) -> str:
    return f"{os.fspath(folder).rstrip('/')}/{REPORTS[0]}"


def is_report(system: fs.FileSystem, path: str) -> bool:
    """A report that has been edited, or saved by a spreadsheet program, is the user's."""
    info = system.get_file_info(path)
    if not info.is_file or info.size > _LARGEST:
        return False
    return is_as_written(system, path) or (info.base_name in REPORTS and _is_of_first_releases(system, path))


def _is_of_first_releases(system: fs.FileSystem, path: str) -> bool:
    """Their reports have no checksum. One that was left in place would pass for that of the next run."""
    with system.open_input_file(path) as stream:
        data = stream.read()
    version = f">thiele {FIRST_RELEASES}<".encode()
    if not path.endswith(".xlsx"):
        return b'<main class="report">' in data and version in data and data.rstrip().endswith(b"</html>")
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(io.BytesIO(data)) as archive:
        is_unsaved = b"Openpyxl" in archive.read("docProps/app.xml")
        return is_unsaved and any(version in archive.read(part) for part in archive.namelist())
    return False
