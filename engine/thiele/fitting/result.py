"""What a fit gives."""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from ..errors import RunError
from ..files.export import replacing, write_table
from ..files.locations import Location

TABLE = "fitted.csv"
_MARK = "# Written by thiele fit."


@dataclass(frozen=True)
class Fit:
    """Attributes:
    table: the fitted rates by age, with the fit's error where it has one.
    parameters: of a fitted law, a row for each key; otherwise empty.
    warnings: inconsistencies in the data.
    """

    table: pl.DataFrame
    _sections: str = field(repr=False)
    parameters: pl.DataFrame = field(default_factory=pl.DataFrame)
    warnings: list[str] = field(default_factory=list)

    def write(self, folder: Location, interest: float = 0.05) -> Path:
        """Write fitted.csv and basis.toml, which has the rates and an example product. Returns the basis's path."""
        basis, table = Path(folder, "basis.toml"), Path(folder, TABLE)
        ours = basis.is_file() and basis.read_bytes().startswith(_MARK.encode())
        if not ours and (basis.exists() or table.exists()):
            raise RunError(f"{folder} holds a basis.toml or {TABLE} that is not from a fit; choose another folder")
        with replacing(basis) as scratch:
            text = f"{_MARK} The next fit replaces it, so extend it from a basis of your own.\nformat = 1\n"
            scratch.write_text(f"{text}\n[interest]\nrate = {interest!r}\n{self._sections}", encoding="utf-8")
            write_table(self.table, table)
        return basis
