"""The file that marks a folder as a run's."""

import json
from contextlib import suppress
from typing import Any

from pyarrow import fs

RECORD = "run.json"
Summary = dict[str, Any]  # a part of it


def read_record(system: fs.FileSystem, folder: str) -> Summary | None:
    """The run.json of a folder, if it has one that thiele wrote."""
    if system.get_file_info(f"{folder}/{RECORD}").type != fs.FileType.File:
        return None
    with system.open_input_stream(f"{folder}/{RECORD}") as stream, suppress(ValueError):
        record = json.loads(stream.read())
        if isinstance(record, dict) and {"format", "command", "files", "rows_read"} <= record.keys():
            return record
    return None


def inputs_of(record: Summary) -> list[str]:
    """The files that a run read, so far as its record names them."""
    book = record.get("input", {})
    sources = (book, book.get("new", {}), book.get("ledger", {}), record.get("economy_file", {}))
    return [*filter(None, (source.get("path") for source in sources)), *record.get("table_files", ())]
