"""The file that marks a folder as a run's."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Final, NotRequired, TypedDict, cast

from pyarrow import fs

from ..messages import StoredText

RECORD = "run.json"
FILES_IN: Final = "files_in"  # a key of it while its files are in a folder below, and not yet in their places
Summary = Mapping[str, object]  # a part of it
Content = dict[str, Any]  # as a TOML file gives it


class InputRecord(TypedDict):
    """How a file was read."""

    path: str | None
    columns: dict[str, str]  # the file's name for each of ours
    file_format: Content
    defaults: list[str]
    unread_columns: list[str]
    ignored_columns: list[str]
    sheets: list[str]
    unread_sheets: list[str]
    skipped_lines: list[str]
    sha256: NotRequired[str]  # of a local file
    rows: NotRequired[int]  # of the next two, which go with the old book of a change
    new: NotRequired["InputRecord"]
    ledger: NotRequired["InputRecord"]


class BasisRecord(TypedDict):
    name: str
    sha256: str
    extends: dict[str, str]  # by name, the hash of each
    tables: dict[str, str]
    definition: Content
    understood: NotRequired[Content | None]  # what its tables held
    path: NotRequired[str | None]


class RunRecord(TypedDict):
    """What every job's has. Each kind of `Run` adds its figures."""

    format: int
    version: str
    commit: str | None
    fingerprint: str | None
    processors: list[str]
    command: str
    options: Content
    basis: BasisRecord
    table_files: list[str]
    input: InputRecord
    rows_read: int
    rows_valued: int
    rows_rejected: int
    rejected_by_reason: dict[str, int]
    rejected_in_scenarios: dict[str, int]
    repeated_ids: Content
    accepted: list[dict[str, str]]
    warnings: list[str]
    notes: list[str]
    currency: str | None
    wording: dict[str, StoredText]  # of each message and reason
    files: list[str]
    timings: Content
    checksums: NotRequired[dict[str, str]]  # in a folder
    files_in: NotRequired[str]
    scenario_bases: NotRequired[dict[str, BasisRecord]]
    old_basis: NotRequired[BasisRecord]
    economy_file: NotRequired[InputRecord]
    ledger_rejected: NotRequired[dict[str, dict[str, float]]]  # by reason: the lines, and their amount


def read_record(system: fs.FileSystem, folder: str) -> RunRecord | None:
    """The run.json of a folder, if it has one that thiele wrote. Its files are named as in their own places."""
    if system.get_file_info(f"{folder}/{RECORD}").type != fs.FileType.File:
        return None
    with system.open_input_stream(f"{folder}/{RECORD}") as stream, suppress(ValueError):
        record = json.loads(stream.read())
        if isinstance(record, dict) and {"format", "command", "files", "rows_read"} <= record.keys():
            below = f"{record[FILES_IN]}/" if FILES_IN in record else ""
            return cast(RunRecord, record | {"files": [file.removeprefix(below) for file in record["files"]]})
    return None


def record_text(record: RunRecord, files_in: str | None = None) -> str:
    """With `files_in`, its files are named as they stand in that folder, so that any reader can find them."""
    stated = {key: value for key, value in record.items() if key != FILES_IN}
    if files_in:
        stated |= {"files": [f"{files_in}/{file}" for file in record["files"]], FILES_IN: files_in}
    return json.dumps(stated, indent=2, ensure_ascii=False) + "\n"


def is_inside(file: str) -> bool:
    """Of the folder. A record that has been tampered with could name any file."""
    return not Path(file).anchor and ".." not in Path(file).parts


def inputs_read(record: RunRecord) -> dict[str, InputRecord]:
    """By what each is: "book", and perhaps "new", "ledger" and "economy"."""
    book = record["input"]
    every = {"book": book, "new": book.get("new"), "ledger": book.get("ledger"), "economy": record.get("economy_file")}
    return {name: each for name, each in every.items() if each}


def inputs_of(record: RunRecord) -> list[str]:
    """The files that a run read."""
    return [*(path for each in inputs_read(record).values() if (path := each["path"])), *record["table_files"]]
