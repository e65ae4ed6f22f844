"""What a fit gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl
import tomli_w

from ..errors import InputError
from ..files.export import write_table, write_text
from ..files.locations import Location, display, is_remote
from ..files.run_record import Content
from ..files.writer import Output

BASIS, TABLE = "basis.toml", "fitted.csv"
_HEADING = "# Written by thiele fit. Extend it from a basis of your own: once it is edited, no fit replaces it."


def moves(*rates: tuple[str, str, str]) -> list[Content]:
    """Each has its two states and its rate."""
    return [dict(zip(("from", "to", "rate"), move, strict=True)) for move in rates]


@dataclass(frozen=True)
class Fit:
    """Attributes:
    table: the fitted rates by age, with the fit's error where it has one.
    parameters: of a fitted law, a row for each key; otherwise empty.
    warnings: inconsistencies in the data.
    """

    table: pl.DataFrame
    _sections: Content = field(repr=False)  # of the basis: its rates and its product
    parameters: pl.DataFrame = field(default_factory=pl.DataFrame)
    warnings: list[str] = field(default_factory=list)
    _inputs: Sequence[Location] = field(default=(), repr=False)

    def write(self, folder: Location, interest: float = 0.05, *, force: bool = False) -> Path:
        """Write fitted.csv and basis.toml, which has the rates and an example product. Returns the basis's path.

        With `force`, it also replaces files that no fit wrote, or that have been changed since.
        """
        if is_remote(folder):
            raise InputError(f"a basis is read from local files, so a fit cannot be written to {display(folder)}")
        basis, table = (Output(Path(folder, name), self._inputs, force) for name in (BASIS, TABLE))
        write_table(self.table, table)
        content = {"format": 1, "interest": {"rate": interest}, **self._sections}
        write_text(f"{_HEADING}\n{tomli_w.dumps(content)}", basis)
        return Path(folder, BASIS)
