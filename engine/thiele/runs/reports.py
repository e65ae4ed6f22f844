"""Tell a report that thiele wrote from a user's file of the same name."""

import io
import zipfile
from contextlib import suppress
from pathlib import Path

from pyarrow import fs

from ..files.export import CREATOR

REPORTS = ("report.html", "report.xlsx")
_LARGEST = 200 << 20  # bytes


def is_report(system: fs.FileSystem, path: str) -> bool:
    """A workbook that a spreadsheet program has saved since is the user's."""
    info = system.get_file_info(path)
    if not info.is_file or info.size > _LARGEST:
        return False
    with system.open_input_file(path) as stream:
        data = stream.read()
    if not path.endswith(".xlsx"):
        return b'<main class="report">' in data and b">thiele " in data and data.rstrip().endswith(b"</html>")
    with suppress(zipfile.BadZipFile, KeyError):
        archive = zipfile.ZipFile(io.BytesIO(data))
        sheets = archive.read("xl/workbook.xml").decode(errors="replace").rpartition("<sheet ")[2]
        untouched = b"Openpyxl" in archive.read("docProps/app.xml")
        return untouched and any(f'name="{last}' in sheets for last in ("Assumptions", "Hip"))
    return False


def is_untouched_workbook(path: Path) -> bool:
    """Whether thiele wrote it, and no spreadsheet program has saved it since."""
    with suppress(zipfile.BadZipFile, KeyError, OSError), zipfile.ZipFile(path) as archive:
        is_ours = f">{CREATOR}<".encode() in archive.read("docProps/core.xml")
        return is_ours and b"Openpyxl" in archive.read("docProps/app.xml")
    return False
