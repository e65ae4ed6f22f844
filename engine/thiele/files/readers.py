"""Open a file by what its bytes are, whatever it is called."""

import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path, PurePosixPath

import pyarrow as pa
from pyarrow import fs

from ..errors import InputError, failing_as
from . import footers
from .columnar import ArrowFile, MemoryTable, ParquetFile
from .format import FileFormat
from .locations import is_hidden, natural_order
from .spool import writing_temporary_files
from .text import Score, TextFile
from .workbook import Sheet, open_sheets

Reader = ParquetFile | ArrowFile | MemoryTable | TextFile | Sheet
MOST_PACKED = 1000  # times its own size that a zip may unpack to
_DAMAGED = (zipfile.BadZipFile, RuntimeError, EOFError)  # or encrypted, or packed by an unknown method


def naming(name: str) -> AbstractContextManager[None]:
    return failing_as(InputError, f"cannot read {name}", pa.ArrowException, OSError)


def lines_left_out(reader: Reader) -> list[str]:
    """Above the header and below the records."""
    if not isinstance(reader, TextFile | Sheet):
        return []
    return [*filter(None, map(footers.shown, reader.above)), *reader.skipped]


class Opener:
    """It keeps what it unpacks for as long as it lives."""

    def __init__(self, score: Score, form: FileFormat) -> None:
        self._score, self._form = score, form
        self.unpacked: list[tempfile.TemporaryDirectory[str]] = []

    def open(
        self, system: fs.FileSystem, path: str, name: str, packed: bool = False
    ) -> Iterator[tuple[str, str, Reader]]:
        """Each table in the file: its name, its path within any archive, and its reader."""
        with naming(name), system.open_input_file(path) as stream:
            magic = stream.read(6)
            if magic.startswith(b"PAR1") or path.endswith(".parquet"):
                yield name, "", ParquetFile(system, path)
            elif magic.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
                yield name, "", ArrowFile(system, path)
            elif magic.startswith(b"\xd0\xcf\x11\xe0"):
                raise InputError(f"{name} is an old or password-protected Excel file; save it as plain xlsx or CSV")
            elif not magic.startswith(b"PK\x03\x04"):
                yield name, "", TextFile(system, path, name, self._score, self._form.encoding)
            elif not packed and _is_archive(stream):
                yield from self._unpack(stream, name)
            else:
                stream.seek(0)
                sheets = open_sheets(stream.read(), name, self._score, self._form.sheet)
                yield from ((f"{name}, sheet {s.title}" if len(sheets) > 1 else name, "", s) for s in sheets)

    def _unpack(self, stream: pa.NativeFile, name: str) -> Iterator[tuple[str, str, Reader]]:
        archive = zipfile.ZipFile(stream)
        if "mimetype" in archive.namelist():
            raise InputError(f"{name} is an OpenDocument file; save it as xlsx or CSV")
        parts = [p for p in archive.infolist() if not p.is_dir() and not is_hidden(PurePosixPath(p.filename).parts)]
        if not parts or sum(part.file_size for part in parts) > max(MOST_PACKED * stream.size(), 1 << 26):
            raise InputError(f"{name} holds no data file, or unpacks to over {MOST_PACKED} times its size")
        with writing_temporary_files():
            self.unpacked.append(folder := tempfile.TemporaryDirectory(prefix="thiele-"))
        for part in sorted(parts, key=lambda part: natural_order(part.filename)):
            with failing_as(InputError, f"cannot unpack {name}/{part.filename}", *_DAMAGED), writing_temporary_files():
                path = Path(archive.extract(part, folder.name)).as_posix()
            for unpacked, _, reader in self.open(fs.LocalFileSystem(), path, f"{name}/{part.filename}", packed=True):
                yield unpacked, part.filename, reader


def _is_archive(stream: pa.NativeFile) -> bool:
    try:
        return "[Content_Types].xml" not in zipfile.ZipFile(stream).namelist()
    except (zipfile.BadZipFile, pa.ArrowException, OSError):
        return False
