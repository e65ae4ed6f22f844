"""Read every table of the Society of Actuaries that the pymort package ships, and compare with pymort's own reading.

    python benchmarks/soa_tables.py [NUMBER ...]

Where a table is refused for want of a key, it is tried again with that key, as its user would. Each cell that pymort
finds must then be in thiele's table, at the place that the file's axes give it. The exit status is 1 if one is not.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pymort

from thiele import InputError
from thiele.basis.rates import Rate, load_rate
from thiele.basis.schema import RateSpec

FOLDER = Path(pymort.__file__).parent / "table_xml"
PERIODS = {"week": 1 / 52, "month": 1 / 12, "year": 1, "years": 1}
# What a refusal says, and the keys that answer it.
ANSWERS = {
    "set select_ages": {"select_ages": "attained"},
    "give table_number": {"table_number": 1},
    "is abridged": {"fill": "interpolate"},
    "has no column 'q'": {"q": None, "survivors": "l"},
}


def read(path: Path, scale: bool) -> tuple[Rate, dict]:
    keys = {"q": "0.5 + q / 2" if scale else "q"}  # improvement can be negative
    while True:
        try:
            given = {key: value for key, value in keys.items() if value}
            return load_rate("rate", RateSpec.model_validate({"table": str(path), **given})), given
        except (ValueError, InputError) as error:
            more = next((more for cause, more in ANSWERS.items() if cause in str(error)), {})
            if more.items() <= keys.items():
                raise
            keys |= more


def pairs(tables: list, rate: Rate, keys: dict, content: str):
    """For each of pymort's tables: its values, and thiele's in their places."""

    def at(key=0, **clocks):
        return rate.table.at(key, clocks, False)

    if "survivors" in keys:
        alive = np.concatenate([table.Values["vals"].to_numpy() for table in tables])
        ages = np.concatenate([table.Values.index.to_numpy() for table in tables])
        yield alive, alive[0] * np.cumprod([1, *(1 - at(age=np.arange(ages[0], ages[-1])))])[ages - ages[0]]
        return
    for table in tables:
        axes = [axis.AxisName.strip().lower().replace("duation", "duration") for axis in table.MetaData.AxisDefs]
        values, index = table.Values["vals"].to_numpy(), table.Values.index
        cell = {axis: index.get_level_values(place).to_numpy() for place, axis in enumerate(axes[: index.nlevels])}
        if "time_in_state" in rate.axes:
            unit = next(axis for axis in axes if axis in PERIODS)
            middle = (cell[unit] - 0.5) * PERIODS[unit]
            forces = rate.hazard(0, {"time_in_state": middle, "entry_age": cell["age"]})
            yield values, -np.expm1(-forces * PERIODS[unit])
        elif "birth_year" in rate.by:
            key = np.array([rate.keys.index((str(year),)) for year in cell["year"]])
            first = {year: cell["age"][cell["year"] == year].min() for year in set(cell["year"])}
            spans = (np.arange(first[year], age) for year, age in zip(cell["year"], cell["age"], strict=True))
            yield values, np.array([np.prod(1 - at(k, age=ages)) for k, ages in zip(key, spans, strict=True)])
        elif "duration" in cell:
            cell["duration"] = cell["duration"] - min(cell["duration"].min(), 1)
            by_issue = "select_ages" not in keys and "q[x-t]+t" not in table.MetaData.TableDescription
            if "age" in cell and by_issue:
                cell["age"] = cell["age"] + cell["duration"]
            yield values, at(**cell)
        else:
            yield values, at(**cell, duration=999 if table is tables[-1] else 0)


def verdict(path: Path) -> str:
    theirs = pymort.MortXML(path.read_text(encoding="utf-8-sig"))
    content = theirs.ContentClassification.ContentType
    scale = content == "Projection Scale"
    try:
        rate, keys = read(path, scale)
    except (ValueError, InputError) as error:
        return f"refused: {' '.join(str(error).split())[:130]}"
    for values, ours in pairs(theirs.Tables[: keys.get("table_number")], rate, keys, content):
        if not np.allclose(2 * ours - 1 if scale else ours, values, rtol=1e-9, atol=1e-12):
            return "misread"
    return f"read, with {', '.join(sorted(keys.keys() - {'q'})) or 'no key'}"


def main() -> int:
    paths = [FOLDER / f"t{number}.xml" for number in sys.argv[1:]] or sorted(FOLDER.glob("*.xml"))
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        verdicts = dict(zip(paths, pool.map(verdict, paths, chunksize=20), strict=True))
    for path, said in verdicts.items():
        if not said.startswith("read"):
            print(path.stem, said)
    for said, count in sorted(Counter(said.partition(":")[0] for said in verdicts.values()).items()):
        print(f"{count:5,} {said}")
    return "misread" in verdicts.values()


if __name__ == "__main__":
    sys.exit(main())
