"""The bytes of a text file, as UTF-8."""

import codecs
import re
from collections.abc import Iterator

import charset_normalizer
import pyarrow as pa
from pyarrow import fs

from ..errors import InputError, failing_as

START = 1 << 18  # bytes in which the header is looked for
_NARROW = ["utf_8", "cp1252"]
_WIDE = ["utf_32", "utf_16", "utf_16_le", "utf_16_be"]  # in which every comma and digit has a zero byte
# What an accent in UTF-8, or a word of another script, comes to when it is read as cp1252.
_MISREAD = re.compile(r"[ÂÃ][^\x00-\x7f]|[^\x00-\x7f]{4}")


def _encoding_of(sample: bytes, name: str) -> str:
    """The encoding of a sample. The threshold lets a table be mostly punctuation."""
    possible = _WIDE if b"\0" in sample else _NARROW
    matches = charset_normalizer.from_bytes(sample, cp_isolation=possible, threshold=1, preemptive_behaviour=False)
    for match in sorted(matches, key=lambda match: match.encoding == "cp1252"):  # which nearly any bytes fit
        return codecs.lookup(match.encoding).name
    raise unreadable(name)


def unreadable(name: str, near: str = "") -> InputError:
    where = f" near {near!r}" if near else ""
    return InputError(f"{name} is neither UTF-8 nor cp1252{where}; save it as UTF-8, or give its --encoding")


def decode(data: bytes, name: str) -> str:
    return data.decode(_encoding_of(data, name)).lstrip("\ufeff")


class Decoded:
    def __init__(self, system: fs.FileSystem, path: str, name: str, encoding: str | None) -> None:
        self._system, self._path, self._name, self._is_stated = system, path, name, bool(encoding)
        self.encoding = encoding or _encoding_of(self._sample(), name)

    def _sample(self) -> bytes:
        """Its first piece that is not all ASCII, or else its last. It does not end within a letter."""
        with self._system.open_input_stream(self._path) as stream:  # it decompresses .gz and the like
            sample = b""
            while sample.isascii() and (more := stream.read(START)):
                sample = more
            while not sample[-1:].isascii() and len(sample) < 2 * START and (more := stream.read(4)):
                sample += more
            return sample

    def start(self) -> str:
        return next(self.chunks(START), b"").decode(errors="ignore")

    def chunks(self, size: int) -> Iterator[bytes]:
        """Without any byte-order mark."""
        mark, stream = codecs.BOM_UTF8, self._system.open_input_stream(self._path)
        failing = failing_as(InputError, f"cannot read {self._name} as {self.encoding} text", UnicodeError)
        with failing, pa.transcoding_input_stream(stream, self.encoding, "utf-8") as text:
            while chunk := text.read(size):
                if self.encoding == "cp1252" and not self._is_stated and not chunk.isascii():
                    self._refuse_misread(chunk.decode(errors="ignore"))
                yield chunk.removeprefix(mark).removeprefix(mark)
                mark = b""

    def _refuse_misread(self, text: str) -> None:
        if odd := _MISREAD.search(text):
            raise unreadable(self._name, text[max(odd.start() - 20, 0) : odd.end()])
