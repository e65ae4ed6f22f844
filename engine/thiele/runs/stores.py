"""Where a run's rows go while it is under way: memory, or a staging folder that can be resumed."""

import io
import json
import os
import shutil
from collections import Counter
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from ..errors import RunError
from ..files import splice
from ..files.export import force, replacing, start_writing
from .job import LABEL

RECORD = "run.json"
_PROGRESS = "progress"


class MemoryStore:
    def __init__(self, schemas: dict[str, pa.Schema]) -> None:
        self._rows = {name: [self.encode(schema.empty_table())] for name, schema in schemas.items()}
        self.frames: dict[str, pl.DataFrame] = {}

    @staticmethod
    def encode(table: pa.Table) -> pl.DataFrame:
        return pl.DataFrame(table).cast({field.name: pl.String for field in table.schema if field.type == LABEL})

    def append(self, table: str, frame: pl.DataFrame) -> None:
        self._rows[table].append(frame)

    def checkpoint(self, state: dict[str, Any], sums: dict[str, pl.DataFrame]) -> None:
        """A run in memory cannot be resumed."""

    def finish(self, tables: dict[str, pl.DataFrame], rows: Counter[str], record: dict[str, Any]) -> None:
        self.frames = {name: pl.concat(frames) for name, frames in self._rows.items()} | tables


class StagingStore:
    """Each table grows as one file of Parquet pages, which gets its name and footer only at the end."""

    encode = staticmethod(splice.encode)

    def __init__(self, folder: Path, schemas: dict[str, pa.Schema]) -> None:
        self._folder, self._schemas, self._progress = folder, schemas, folder / _PROGRESS
        self._groups: dict[str, list[str]] = {}  # each row group's description, in hex
        self._sizes: dict[str, int] = {}
        self._checkpoints = 0

    def _pages(self, table: str) -> Path:
        return self._progress / f"{list(self._schemas).index(table)}.pages"

    def start(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        self._progress.mkdir(parents=True)
        for table in self._schemas:
            self._pages(table).write_bytes(splice.MAGIC)
            self._sizes[table] = len(splice.MAGIC)
            self._groups[table] = []

    def resume(self, identity: dict[str, Any]) -> tuple[dict[str, Any], dict[str, pl.DataFrame]] | None:
        """The state and sums of the last checkpoint, with all that came after it dropped; None if there is none."""
        try:
            saved = json.loads((self._progress / "checkpoint.json").read_text())
            if changed := [key for key, value in identity.items() if saved["state"]["identity"].get(key) != value]:
                raise RunError(f"cannot resume: the {changed[0]} changed since the run began; run it without --resume")
            if any(self._pages(table).stat().st_size < size for table, size in saved["sizes"].items()):
                return None
            sums = {name: pl.read_ipc((self._progress / file).read_bytes()) for name, file in saved["sums"].items()}
        except (FileNotFoundError, json.JSONDecodeError):
            return None
        for table, size in saved["sizes"].items():
            os.truncate(self._pages(table), size)
        self._sizes, self._groups, self._checkpoints = saved["sizes"], saved["groups"], saved["number"]
        return saved["state"], sums

    def append(self, table: str, encoded: splice.Encoded) -> None:
        with self._pages(table).open("ab") as pages:
            pages.write(encoded.body)
            start_writing(pages, self._sizes[table])
        self._groups[table].append(splice.row_group(encoded.footer, self._sizes[table]).hex())
        self._sizes[table] += len(encoded.body)

    def checkpoint(self, state: dict[str, Any], sums: dict[str, pl.DataFrame]) -> None:
        self._checkpoints += 1
        # Two sets of files take turns, so the last checkpoint's are whole until this one is.
        files = {name: f"{place}.{self._checkpoints % 2}.sums" for place, name in enumerate(sums)}
        for name, file in files.items():
            (self._progress / file).write_bytes(sums[name].write_ipc(None).getbuffer())
        saved = {
            "number": self._checkpoints,
            "state": state,
            "sizes": self._sizes,
            "groups": self._groups,
            "sums": files,
        }
        for path in [*map(self._pages, self._schemas), *(self._progress / file for file in files.values())]:
            force(path)
        with replacing(self._progress / "checkpoint.json") as scratch:
            scratch.write_text(json.dumps(saved))

    def finish(self, tables: dict[str, pl.DataFrame], rows: Counter[str], record: dict[str, Any]) -> None:
        """Leave a complete run in the folder. Its record comes last."""
        for table in [*self._schemas, *tables]:
            (self._folder / table).parent.mkdir(parents=True, exist_ok=True)
        for table, frame in tables.items():
            frame.write_parquet(encoded := io.BytesIO())  # so that a full disk is an OSError, as elsewhere
            (self._folder / f"{table}.parquet").write_bytes(encoded.getbuffer())
        for table, schema in self._schemas.items():
            with self._pages(table).open("ab") as pages:
                pages.write(splice.ending(schema, list(map(bytes.fromhex, self._groups[table])), rows[table]))
        for table in self._schemas:
            self._pages(table).replace(self._folder / f"{table}.parquet")
        shutil.rmtree(self._progress)
        for path in self._folder.rglob("*"):
            force(path)
        with replacing(self._folder / RECORD) as scratch:
            scratch.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
            force(scratch)
        force(self._folder)
