"""Fill in the ages that an abridged table leaves out."""

from typing import Any

import numpy as np
import polars as pl

HOW = (
    "set fill to 'spread' if each rate is the chance over its whole band, 'hold' if it is a yearly rate for each age"
    " of the band, or 'interpolate' if it is the yearly rate at that age alone"
)


def is_abridged(ages: pl.Series) -> bool:
    return bool((np.diff(ages.unique().sort().to_numpy()) > 1).sum() > 1)


def fill_ages(frame: pl.DataFrame, age: str, value: str, others: list[str], how: str) -> pl.DataFrame:
    """`others` are the columns that tell the table's runs of ages apart. The last band is as wide as the one before."""
    runs = frame.sort(age).partition_by(others, maintain_order=True) if others else [frame.sort(age)]
    return pl.concat(_filled(run, age, value, how) for run in runs)


def _filled(run: pl.DataFrame, age: str, value: str, how: str) -> pl.DataFrame:
    starts, values = run[age].to_numpy().astype(int), run[value].to_numpy()
    widths = np.diff(starts)
    if not widths.all():  # duplicates, which are refused later
        return run
    widths = np.append(widths, widths[-1] if len(widths) and how != "interpolate" and values[-1] != 1 else 1)
    band = np.repeat(np.arange(len(starts)), widths)
    ages = starts[0] + np.arange(len(band))
    filled: Any = values[band]
    with np.errstate(all="ignore"):
        if how == "spread":
            filled = -np.expm1(np.log1p(-filled) / widths[band])
        elif how == "interpolate":  # geometrically, as mortality runs, unless an end is 0
            after, part = values[np.minimum(band + 1, len(starts) - 1)], (ages - starts[band]) / widths[band]
            filled = np.where(filled * after > 0, filled * (after / filled) ** part, filled + (after - filled) * part)
    return run[band].with_columns(pl.Series(age, ages, pl.Float64), pl.Series(value, filled))
