"""The bytes of a text file, as UTF-8."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from pyarrow import fs

from ..errors import InputError, first_line

START = 1 << 18  # bytes in which the header is looked for
# An accent in UTF-8, or a run of letters that no Western word has.
_NOT_WESTERN = re.compile(rb"[\xc2\xc3][\x80-\xbf]|[\x80-\xff]{4}")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _encoding_of(chunks: Iterator[bytes]) -> str | None:
    """By the byte-order mark; else UTF-8 if all of it is; else None."""
    start = next(chunks, b"")
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start[:200].count(0) > len(start[:200]) // 3:
        return "utf-16-le" if start[1:200:2].count(0) > start[:200:2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for chunk in chain([start], chunks):
            if not chunk.isascii() or decoder.getstate()[0]:
                decoder.decode(chunk)
        decoder.decode(b"", True)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(data: bytes) -> str:
    """A file whose letters beyond ASCII hardly matter."""
    return data.decode(_encoding_of(iter([data])) or "cp1252", errors="replace").lstrip("\ufeff")


class Decoded:
    def __init__(self, system: fs.FileSystem, path: str, name: str, encoding: str | None) -> None:
        self._system, self._path, self._name = system, path, name
        self.encoding = encoding or _encoding_of(self._bytes(1 << 20)) or self._western()

    def _bytes(self, size: int) -> Iterator[bytes]:
        with self._system.open_input_stream(self._path) as stream:  # it decompresses .gz and the like
            yield from iter(lambda: stream.read(size), b"")

    def _western(self) -> str:
        """Windows' code page for Spanish and English, unless the bytes speak against it."""
        for chunk in self._bytes(1 << 20):
            if odd := _NOT_WESTERN.search(chunk):
                raise InputError(
                    f"{self._name} is neither UTF-8 nor cp1252 near {chunk[max(odd.start() - 20, 0) : odd.end()]!r};"
                    " save it as UTF-8, or give its --encoding"
                )
        return "cp1252"

    def start(self) -> str:
        return next(self.chunks(START), b"").decode()

    def chunks(self, size: int) -> Iterator[bytes]:
        """Without any byte-order mark."""
        decoder, mark = codecs.getincrementaldecoder(self.encoding)(), codecs.BOM_UTF8
        try:
            for chunk in self._bytes(size):
                as_it_is = self.encoding in ("utf-8", "cp1252") and chunk.isascii() and not decoder.getstate()[0]
                chunk = chunk if as_it_is else decoder.decode(chunk).encode()
                yield chunk.removeprefix(mark).removeprefix(mark)
                mark = b""
            decoder.decode(b"", True)
        except UnicodeError as error:
            raise InputError(f"cannot read {self._name} as {self.encoding} text: {first_line(error)}") from None
