"""BasicTerm_M by thiele: FOLDER_OF_TABLES BOOK OUT.

Its premium is 1.5 times the net one, rounded to cents, so a first run prices and a second one values.
"""

import shutil
import sys
from pathlib import Path

import polars as pl

import thiele

tables, book, out = map(Path, sys.argv[1:])
gross = Path(shutil.copy(Path(__file__).with_suffix(".toml"), tables))
net = tables / "net.toml"
net.write_text(gross.read_text().partition("\ncommission =")[0])

premiums = thiele.value(book, net).policies["premium"]
thiele.value(pl.read_parquet(book).with_columns(premium=(1.5 * premiums).round(2)), gross, out=out)
