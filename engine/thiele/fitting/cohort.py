"""One-year probabilities of a married-widowed-dead chain, from a cohort's yearly counts."""

from pathlib import Path
from typing import Annotated

import numpy as np
import polars as pl

from ..arguments import About, documented
from ..errors import InputError
from ..files.source import Data
from ..options import BookFormat
from ..tables.reading import read_table
from .options import Tolerance
from .result import TABLE, Fit, moves

_STOCKS = ("age", "married", "widowed", "died_already_widowed")
_FLOWS = ("newly_widowed", "widowed_in_year", "died_married", "died_newly_widowed")
_RATES = {"widowing": "married_to_widowed", "married_death": "married_to_dead", "widowed_death": "widowed_to_dead"}
_PRODUCT = {
    "steps_per_year": 1,
    "states": ["married", "widowed", "dead"],
    "transitions": moves(
        ("married", "widowed", "widowing"), ("married", "dead", "married_death"), ("widowed", "dead", "widowed_death")
    ),
    "payments": {
        "retirement": {"while_in": ["married", "widowed"], "amount": "12 * monthly_pension", "timing": "arrears"},
        "survivor": {"while_in": ["widowed"], "amount": "12 * survivor_pension", "timing": "arrears"},
    },
}


@documented
def fit_cohort(
    counts: Annotated[Data, About("A row for each age: `married`, `widowed`, and the flows of the year before it.")],
    *,
    tolerance: Tolerance = 1,
    file_format: BookFormat = None,
) -> Fit:
    """One-year probabilities of being widowed and of dying, from a cohort's counts.

    The flows are `died_already_widowed`, and either `newly_widowed` (alive at the year's end) or `widowed_in_year`, who
    are taken to be widowed at mid-year. `died_married` and `died_newly_widowed` are only checked.

    >>> stocks = pl.DataFrame({"age": [60, 61], "married": [1000, 970], "widowed": [100, 118]})
    >>> thiele.fit_cohort(stocks.with_columns(newly_widowed=20, died_already_widowed=2)).table["widowed_to_dead"].item()
    0.02
    """
    frame = read_table(
        counts, dict.fromkeys(_STOCKS, "number"), dict.fromkeys(_FLOWS, "number"), file_format
    ).frame.sort("age")
    now, then = ({name: part[name].to_numpy() for name in frame.columns} for part in (frame[:-1], frame[1:]))
    ages = now["age"]
    if "newly_widowed" not in then and "widowed_in_year" not in then:
        raise InputError("the counts need a column newly_widowed or widowed_in_year")
    if not len(ages) or (then["age"] - ages != 1).any() or ages[0] % 1:
        raise InputError("the counts need one row for each of two or more consecutive whole ages")
    for name, values in then.items():
        if not (values >= 0).all():
            raise InputError(f"{name} is missing or negative at age {then['age'][~(values >= 0)][0]:g}")

    with np.errstate(all="ignore"):
        q = then["died_already_widowed"] / now["widowed"]
        new = then["newly_widowed"] if "newly_widowed" in then else then["widowed_in_year"] * (1 - q) / (1 - q / 2)
        table = {"married_to_widowed": new / now["married"], "survives": (then["married"] + new) / now["married"]}
    table |= {"married_to_dead": 1 - table["survives"], "widowed_to_dead": q}
    for name, values in table.items():
        if not (sound := (values >= 0) & (values <= 1)).all():
            raise InputError(
                f"the counts at age {ages[~sound][0]:g} are inconsistent: {name} would be {values[~sound][0]:g}"
            )

    gaps = {"widowed": then["widowed"] - (now["widowed"] + new - then["died_already_widowed"])}
    if "died_married" in then and ("widowed_in_year" in then or "died_newly_widowed" in then):
        widowed = then["widowed_in_year"] if "widowed_in_year" in then else new + then["died_newly_widowed"]
        gaps["married"] = then["married"] - (now["married"] - widowed - then["died_married"])
    warnings = [
        f"age {age:g}: the number {name} is inconsistent with the year's flows, by {gap:+g}"
        for name, values in gaps.items()
        for age, gap in zip(then["age"], values, strict=True)
        if abs(gap) > tolerance
    ]
    rates = {name: {"table": TABLE, "probability": column, "ignore": ["survives"]} for name, column in _RATES.items()}
    products = {"concurrent_pension": {"term": f"{int(ages[-1]) + 1} - issue_age", **_PRODUCT}}
    fitted = pl.DataFrame({"age": ages.astype(int), **table}).select("age", *_RATES.values(), "survives")
    inputs = [counts] if isinstance(counts, str | Path) else []
    return Fit(fitted, {"rates": rates, "products": products}, warnings=warnings, _inputs=inputs)
