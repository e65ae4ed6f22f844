"""A basis, or any such document, that is given as a mapping. It is stored as files, and then read like any other.

Each file is kept under its hash, in the user's state folder, so that a run on it can be resumed and shown again.
"""

import datetime as dt
import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import platformdirs
import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w

from ..errors import BasisError, InputError, first_line
from ..files.disk import replacing
from ..files.run_record import Content
from ..files.source import in_arrow, is_frame


def as_toml_values(given: Mapping[str, object], name: str) -> Content:
    """What a TOML file with the same keys would hold. A frame becomes the path of a Parquet file."""

    def of_table(table: Mapping[str, object], place: str) -> Content:
        return {str(key): plain(value, f"{place}{key}") for key, value in table.items() if value is not None}

    def plain(value: object, place: str) -> object:
        if isinstance(value, Mapping):
            return of_table(value, f"{place}.")
        if is_frame(value):
            return str(_stored_frame(value, place))
        if isinstance(value, np.generic):
            return plain(value.item(), place)
        if isinstance(value, str | int | float | dt.date | os.PathLike):
            return os.fspath(value) if isinstance(value, os.PathLike) else value
        if isinstance(value, Iterable) and not isinstance(value, set | bytes):
            return [plain(each, f"{place}[{number}]") for number, each in enumerate(value, 1)]
        raise InputError(f"{place}: should be a number, a text, a list, a mapping or a frame, not {value!r:.60}")

    try:
        return of_table(given, "")
    except InputError as error:
        raise BasisError(f"{name}: {error}") from None


def stored_toml(content: Content) -> Path:
    return _stored(tomli_w.dumps(content).encode(), "given.toml")


def _stored_frame(frame: object, place: str) -> Path:
    """Messages will call it by its place in the mapping."""
    try:
        pq.write_table(in_arrow(frame).replace_schema_metadata(), sink := pa.BufferOutputStream())
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    name = "".join(letter if letter.isalnum() or letter == "." else "_" for letter in place.removesuffix(".table"))
    return _stored(sink.getvalue().to_pybytes(), f"{name[-100:].lstrip('._')}.parquet")


def _stored(data: bytes, name: str) -> Path:
    home = platformdirs.user_state_path("thiele") / "given"
    path = home / hashlib.sha256(data).hexdigest() / name
    try:
        if not (path.is_file() and path.read_bytes() == data):
            home.mkdir(0o700, parents=True, exist_ok=True)
            path.parent.mkdir(exist_ok=True)
            with replacing(path) as scratch:
                scratch.write_bytes(data)
    except OSError as error:
        raise BasisError(f"cannot keep a mapping in {home}: {first_line(error)}; set XDG_STATE_HOME") from None
    return path
