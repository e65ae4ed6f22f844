"""Where a run's rows go while it is under way: memory, or a staging folder that can be resumed."""

import io
import json
import os
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

import polars as pl
import pyarrow as pa
from pyarrow import fs

from ..errors import RunError
from ..files import splice
from ..files.checksums import checksum_of_end
from ..files.disk import force_to_disk, replacing, start_writing
from ..files.run_record import RECORD, Content, RunRecord, record_text
from ..workers import Workers
from .job import LABEL, Stream, Summary
from .series import Series, Term, write_terms

_PROGRESS, _TERMS = "progress", "terms"


class MemoryStore:
    def __init__(self, schemas: dict[str, pa.Schema]) -> None:
        self._rows = {name: [self.encode(schema.empty_table())] for name, schema in schemas.items()}
        self._terms = io.BytesIO()
        self.frames: dict[str, pl.DataFrame] = {}

    @staticmethod
    def encode(table: pa.Table) -> pl.DataFrame:
        return pl.DataFrame(table).cast({field.name: pl.String for field in table.schema if field.type == LABEL})

    def append(self, table: str, frame: pl.DataFrame, rows: int) -> None:
        self._rows[table].append(frame)

    def add(self, terms: Sequence[Term]) -> None:
        write_terms(self._terms, terms)

    def series(self) -> Series:
        return Series(self._terms)

    def checkpoint(self, state: Summary) -> None:
        """A run in memory cannot be resumed."""

    def put(self, name: str, table: pl.DataFrame | Stream, workers: Workers) -> None:
        if isinstance(table, Stream):
            pieces = [table.schema.empty_table, *table.pieces]
            self._rows[name] = list(workers.map(lambda piece: self.encode(piece()), pieces))
        else:
            self._rows[name] = [table]

    def finish(self, record: RunRecord) -> None:
        self.frames = {name: pl.concat(frames) for name, frames in self._rows.items()}


class StagingStore:
    """Each table grows as one file of Parquet pages, which gets its name and footer only at the end."""

    encode = staticmethod(splice.encode)

    def __init__(self, folder: Path, schemas: dict[str, pa.Schema]) -> None:
        self._folder, self._schemas, self._progress = folder, dict(schemas), folder / _PROGRESS
        self._groups: dict[str, list[str]] = {}  # each row group's description, in hex
        self._sizes: dict[str, int] = {}
        self._rows: dict[str, int] = {}
        self._checkpoints, self._reading = 0, list[IO[bytes]]()

    def _pages(self, table: str) -> Path:
        return self._progress / (f"{list(self._schemas).index(table)}.pages" if table != _TERMS else table)

    def start(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(0o700)  # until its files have the permissions of those that they replace
        self._progress.mkdir()
        self._pages(_TERMS).touch()
        self._sizes[_TERMS] = 0
        for table in self._schemas:
            self._begin(table)

    def _begin(self, table: str) -> None:
        self._pages(table).write_bytes(splice.MAGIC)
        self._sizes[table], self._groups[table], self._rows[table] = len(splice.MAGIC), [], 0

    def resume(self, identity: Summary) -> Content | None:
        """The state at the last checkpoint, with all that came after it dropped; None if there is none."""
        try:
            saved = json.loads((self._progress / "checkpoint.json").read_text())
            if changed := [key for key, value in identity.items() if saved["state"]["identity"].get(key) != value]:
                raise RunError(f"cannot resume: the {changed[0]} changed since the run began; run it without --resume")
            if _TERMS not in saved["sizes"] or any(
                self._pages(t).stat().st_size < n for t, n in saved["sizes"].items()
            ):
                return None
        except (FileNotFoundError, json.JSONDecodeError):
            return None
        for table, size in saved["sizes"].items():
            os.truncate(self._pages(table), size)
        self._sizes, self._groups, self._rows, self._checkpoints = (
            saved[k] for k in ("sizes", "groups", "rows", "number")
        )
        return dict(saved["state"])

    def append(self, table: str, encoded: splice.Encoded, rows: int) -> None:
        with self._pages(table).open("ab") as pages:
            pages.write(encoded.body)
            start_writing(pages)
        self._groups[table].append(splice.row_group(encoded.footer, self._sizes[table]).hex())
        self._sizes[table] += len(encoded.body)
        self._rows[table] += rows

    def add(self, terms: Sequence[Term]) -> None:
        with self._pages(_TERMS).open("ab") as file:
            write_terms(file, terms)
            self._sizes[_TERMS] = file.tell()

    def series(self) -> Series:
        self._reading.append(self._pages(_TERMS).open("rb"))
        return Series(self._reading[-1])

    def checkpoint(self, state: Summary) -> None:
        self._checkpoints += 1
        saved = {"number": self._checkpoints, "sizes": self._sizes, "groups": self._groups, "rows": self._rows}
        for table in self._sizes:
            force_to_disk(self._pages(table))
        with replacing(self._progress / "checkpoint.json") as scratch:
            scratch.write_text(json.dumps(saved | {"state": state}))

    def put(self, name: str, table: pl.DataFrame | Stream, workers: Workers) -> None:
        """A table that is made at the end."""
        (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
        if not isinstance(table, Stream):
            table.write_parquet(whole := io.BytesIO())  # so that a full disk is an OSError, as elsewhere
            (self._folder / f"{name}.parquet").write_bytes(whole.getbuffer())
            return
        self._schemas[name] = table.schema
        self._begin(name)

        def encode(piece: Callable[[], pa.Table]) -> tuple[splice.Encoded, int]:
            rows = piece()
            return splice.encode(rows, True), len(rows)

        for encoded, rows in workers.map(encode, table.pieces):
            self.append(name, encoded, rows)

    def keep_only(self, tables: Sequence[str]) -> None:
        """Make whole files of these tables, and drop all else."""
        for file in self._reading:
            file.close()
        for table in tables:
            (self._folder / table).parent.mkdir(parents=True, exist_ok=True)
            groups = list(map(bytes.fromhex, self._groups[table]))
            with self._pages(table).open("ab") as pages:
                pages.write(splice.ending(self._schemas[table], groups, self._rows[table]))
        for table in tables:
            self._pages(table).replace(self._folder / f"{table}.parquet")
        shutil.rmtree(self._progress)

    def finish(self, record: RunRecord) -> None:
        """Leave a complete run in the folder, and on the disk. Its record gains the checksums, and comes last."""
        self.keep_only(list(self._schemas))
        for path in self._folder.rglob("*"):
            force_to_disk(path)
        record["checksums"] = {
            file: checksum_of_end(fs.LocalFileSystem(), str(self._folder / file)) for file in record["files"]
        }
        with replacing(self._folder / RECORD) as scratch:
            scratch.write_text(record_text(record), encoding="utf-8")
            force_to_disk(scratch)
        force_to_disk(self._folder)
