"""The file that marks a folder as a run's."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyarrow import fs

RECORD = "run.json"
FILES_IN = "files_in"  # a key of it while its files are in a folder below, and not yet in their places
Summary = dict[str, Any]  # a part of it


def read_record(system: fs.FileSystem, folder: str) -> Summary | None:
    """The run.json of a folder, if it has one that thiele wrote. Its files are named as in their own places."""
    if system.get_file_info(f"{folder}/{RECORD}").type != fs.FileType.File:
        return None
    with system.open_input_stream(f"{folder}/{RECORD}") as stream, suppress(ValueError):
        record = json.loads(stream.read())
        if isinstance(record, dict) and {"format", "command", "files", "rows_read"} <= record.keys():
            below = f"{record[FILES_IN]}/" if FILES_IN in record else ""
            return record | {"files": [file.removeprefix(below) for file in record["files"]]}
    return None


def record_text(record: Summary, files_in: str | None = None) -> str:
    """With `files_in`, its files are named as they stand in that folder, so that any reader can find them."""
    stated = {key: value for key, value in record.items() if key != FILES_IN}
    if files_in:
        stated |= {"files": [f"{files_in}/{file}" for file in record["files"]], FILES_IN: files_in}
    return json.dumps(stated, indent=2, ensure_ascii=False) + "\n"


def is_inside(file: str) -> bool:
    """Of the folder. A record that has been tampered with could name any file."""
    return not Path(file).anchor and ".." not in Path(file).parts


def inputs_of(record: Summary) -> list[str]:
    """The files that a run read, so far as its record names them."""
    book = record.get("input", {})
    sources = (book, book.get("new", {}), book.get("ledger", {}), record.get("economy_file", {}))
    return [*filter(None, (source.get("path") for source in sources)), *record.get("table_files", ())]
