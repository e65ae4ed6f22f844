"""A finished run, in memory or in a folder."""

import math
from collections.abc import Iterator, Sequence
from pkgutil import resolve_name
from typing import Annotated, cast

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from ..arguments import About, documented
from ..errors import RunError, failing_as, suggest
from ..files.checksums import checksum_of_end
from ..files.locations import Location, display, locate
from ..files.run_record import RunRecord
from ..jobs import JOBS
from ..messages import Text
from .folder import whole_run
from .job import in_scenario
from .upgrade import upgrade

FORMAT = 1


class NoSuchTable(RunError, AttributeError):
    """It is an AttributeError too, so that `hasattr` tells whether a run has a table."""


class Published:
    """A table as an attribute of a run. Its name is the attribute's, unless another is given."""

    def __init__(self, about: str, name: str = "") -> None:
        self.__doc__, self._name = about, name

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = self._name or name

    def __get__(self, run: "Run | None", owner: type) -> pl.DataFrame:
        return cast(pl.DataFrame, self) if run is None else run.table(self._name)


class Run:
    """Tables in a folder are read when they are first asked for.

    Attributes:
        summary: the contents of run.json.
    """

    summary: RunRecord
    rejected = Published("The rows that were not valued, each with its reason.")

    def __init__(self, summary: RunRecord, frames: dict[str, pl.DataFrame], folder: Location | None) -> None:
        self.summary, self._frames, self._folder = summary, frames, folder

    def __repr__(self) -> str:
        from ..reporting.overview import as_plain_text

        return as_plain_text(self)

    def _repr_html_(self) -> str:
        from ..reporting.overview import as_html

        return as_html(self)

    @property
    def _names(self) -> list[str]:
        return [file.removesuffix(".parquet") for file in self.summary["files"]]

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

    def _weighted(self, name: str, figures: list[str], beside: Sequence[str] = ()) -> Iterator[pl.DataFrame]:
        """The same, with figures per life as they count in the run's totals."""
        weight = math.prod(map(pl.col, self._weights), start=pl.lit(1.0))
        for frame in self._batches(name, list(dict.fromkeys([*beside, *figures, *self._weights]))):
            yield frame.select(*beside, (pl.col(figures) * weight).fill_null(0).name.keep())

    @property
    def _weights(self) -> list[str]:
        return ["count"]

    def _file(self, name: str) -> pq.ParquetFile:
        if name not in self._names or self._folder is None:
            raise NoSuchTable(f"the run has no table '{name}'{suggest(name, self._names)}")
        system, path = locate(self._folder)
        with failing_as(RunError, f"cannot read {name}.parquet in {display(self._folder)}", OSError, pa.ArrowException):
            places = [f"{folder}/{name}.parquet" for folder in whole_run(system, path)[1]]
            place = next((each for each in places if system.get_file_info(each).is_file), places[-1])
            file = pq.ParquetFile(place, filesystem=system, pre_buffer=False)
            checksum = checksum_of_end(system, place)
        if (now := whole_run(system, path)[0]) is None or upgrade(now) != self.summary:
            raise RunError(f"a later run has taken this one's place in {display(self._folder)}")
        if self.summary.get("checksums", {}).get(f"{name}.parquet", checksum) != checksum:
            raise self._changed(name, "its checksum differs")
        return file

    def _changed(self, name: str, how: str) -> RunError:
        return RunError(f"{name}.parquet in {display(self._folder or '')} is not the file that the run wrote: {how}")


@documented
def open_run(folder: Annotated[Location, About("A path, or an s3:// URL.")]) -> Run:
    """The `Valuation`, `Capital`, `Profit`, `Change` or `Projection` that was published in a folder.

    >>> published = thiele.value("sample_data/imss.csv", "imss", out="out/imss")
    >>> thiele.open_run("out/imss").policies.equals(published.policies)
    True
    """
    with failing_as(RunError, f"cannot read {display(folder)}", OSError):
        record, _ = whole_run(*locate(folder))
    if record is None:
        raise RunError(Text("{folder} holds no complete run: it has no run.json", display(folder)))
    if record["format"] != FORMAT or record["command"] not in JOBS:
        what = f"has format {record['format']}" if record["format"] != FORMAT else f"is a run of {record['command']}"
        raise RunError(f"{display(folder)} {what}, from a later release of thiele")
    return cast(Run, resolve_name(JOBS[record["command"]].result)(upgrade(record), {}, folder))


def as_run(run: Run | Location) -> Run:
    return run if isinstance(run, Run) else open_run(run)
