"""Fill in the ages that an abridged table leaves out."""

import numpy as np
import polars as pl

from thiele_kernels.arrays import Ints

from .reading import band_end

HOW = (
    "set fill to 'spread' if each rate is the chance over its whole band, 'hold' if it is a yearly rate for each age"
    " of the band, or 'interpolate' if it is the yearly rate at that age alone"
)


def is_abridged(ages: pl.Series) -> bool:
    return bool((np.diff(ages.unique().sort().to_numpy()) > 1).sum() > 1)


def fill_ages(frame: pl.DataFrame, age: str, value: str, others: list[str], how: str) -> pl.DataFrame:
    """`others` are the columns that tell the table's runs of ages apart. A duration can stand for the age."""
    runs = frame.sort(age).partition_by(others, maintain_order=True) if others else [frame.sort(age)]
    return pl.concat(_filled(run, age, value, how) for run in runs)


def _filled(run: pl.DataFrame, age: str, value: str, how: str) -> pl.DataFrame:
    starts, values = run[age].to_numpy().astype(int), run[value].to_numpy()
    widths = np.diff(starts)
    if not widths.all():  # duplicates, which are refused later
        return run
    # The last band is as wide as the one before, unless it says otherwise. The last duration is the ultimate one.
    is_one_year = not len(widths) or how == "interpolate" or values[-1] == 1 or age == "duration"
    widths = np.append(widths, 1 if is_one_year else widths[-1])
    if band_end(age) in run.columns and how != "interpolate" and age != "duration":
        widths = _stated_widths(starts, run[band_end(age)], widths)
    band = np.repeat(np.arange(len(starts)), widths)
    ages = starts[band] + np.arange(len(band)) - (np.cumsum(widths) - widths)[band]
    filled = values[band]
    with np.errstate(all="ignore"):
        if how == "spread":
            filled = -np.expm1(np.log1p(-filled) / widths[band])
        elif how == "interpolate":  # geometrically, as mortality runs, unless an end is 0
            after, part = values[np.minimum(band + 1, len(starts) - 1)], (ages - starts[band]) / widths[band]
            filled = np.where(filled * after > 0, filled * (after / filled) ** part, filled + (after - filled) * part)
    return run[band].with_columns(pl.Series(age, ages, pl.Float64), pl.Series(value, filled))


def _stated_widths(starts: Ints, band_ends: pl.Series, otherwise: Ints) -> Ints:
    """30-34 has five ages. So has 30-35, where each band starts with the number that ends the one before."""
    ends = band_ends.to_numpy()
    inner = ~np.isnan(ends[:-1])
    overlap = inner.any() and (ends[:-1] == starts[1:])[inner].all()
    return np.where(np.isnan(ends), otherwise, np.maximum(ends - starts + (not overlap), 1)).astype(int)
