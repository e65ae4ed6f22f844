"""A finished run, in memory or in a folder."""

from collections.abc import Iterator
from typing import Self

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import RunError, first_line, suggest
from ..files.checksums import checksum_of_end
from ..files.locations import Location, display, locate
from .folder import whole_run
from .job import REJECTED, Summary, in_scenario

FORMAT = 1


class Run:
    """Tables in a folder are read when they are first asked for.

    Attributes:
        summary: the contents of run.json.
    """

    def __init__(self, summary: Summary, frames: dict[str, pl.DataFrame], folder: Location | None) -> None:
        self.summary, self._frames, self._folder = summary, frames, folder

    @classmethod
    def _open(cls, folder: Location) -> Self:
        try:
            record, _ = whole_run(*locate(folder))
        except OSError as error:
            raise RunError(f"cannot read {display(folder)}: {first_line(error)}") from None
        if record is None:
            raise RunError(f"{display(folder)} holds no complete run: it has no run.json")
        if record["format"] != FORMAT:
            raise RunError(f"{display(folder)} has format {record['format']}, from a later release of thiele")
        return cls(record, {}, folder)

    def table(self, name: str, scenario: str | None = None) -> pl.DataFrame:
        """The table that is published as `name`.parquet, of the base run or of a scenario."""
        name = in_scenario(scenario, name)
        if name not in self._frames:
            self._frames[name] = pl.DataFrame(self._file(name).read())
        return self._frames[name]

    def _batches(self, name: str, columns: list[str] | None) -> Iterator[pl.DataFrame]:
        """Some columns of a large table, or all, piece by piece; at least one."""
        if self._folder is None:
            yield self.table(name).select(columns or pl.all())
            return
        file = self._file(name)
        for column in (column for column in columns or () if column not in file.schema_arrow.names):
            raise self._changed(name, f"it has no column {column}")
        yield pl.DataFrame(file.schema_arrow.empty_table().select(columns or file.schema_arrow.names))
        yield from (pl.DataFrame(file.read_row_group(group, columns)) for group in range(file.num_row_groups))

    def _file(self, name: str) -> pq.ParquetFile:
        names = [file.removesuffix(".parquet") for file in self.summary["files"]]
        if name not in names or self._folder is None:
            raise RunError(f"the run has no table '{name}'{suggest(name, names)}")
        system, path = locate(self._folder)
        try:
            places = [f"{folder}/{name}.parquet" for folder in whole_run(system, path)[1]]
            place = next((each for each in places if system.get_file_info(each).is_file), places[-1])
            file = pq.ParquetFile(place, filesystem=system, pre_buffer=False)
            checksum = checksum_of_end(system, place)
        except (OSError, pa.ArrowException) as error:
            raise RunError(f"cannot read {name}.parquet in {display(self._folder)}: {first_line(error)}") from None
        if whole_run(system, path)[0] != self.summary:
            raise RunError(f"a later run has taken this one's place in {display(self._folder)}")
        if self.summary.get("checksums", {}).get(f"{name}.parquet", checksum) != checksum:
            raise self._changed(name, "its checksum differs")
        return file

    def _changed(self, name: str, how: str) -> RunError:
        return RunError(f"{name}.parquet in {display(self._folder or '')} is not the file that the run wrote: {how}")

    @property
    def rejected(self) -> pl.DataFrame:
        """The rows that were not valued, each with its reason."""
        return self.table(REJECTED)
