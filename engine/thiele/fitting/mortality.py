"""Fits to a mortality table: the laws of Gompertz and Makeham, and sub-states in place of select rates."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Numbers

from ..arguments import About, documented
from ..basis.basis import load_rates
from ..basis.documents import Document, table_path
from ..basis.lookup import Lookup
from ..basis.schema import RateSpec
from ..doubts import stop_on_doubts
from ..errors import InputError, require
from ..files.locations import Location
from ..options import Accepted
from .options import BySex, Q, RateTable, Survivors, Where
from .result import TABLE, Fit, moves

_WHOLE_LIFE = {
    "states": ["alive", "dead"],
    "transitions": moves(("alive", "dead", "death")),
    "payments": {
        "death": {"on": ["alive -> dead"], "amount": "amount", "timing": "arrears"},
        "premium": {"kind": "premium", "while_in": ["alive"]},
    },
}
_SUB_STATES = (
    ("select", "ultimate", "select_to_ultimate"),
    ("select", "dead", "select_death"),
    ("ultimate", "dead", "ultimate_death"),
)
_TERM = {
    "states": ["select", "ultimate", "dead"],
    "term": "term",
    "transitions": moves(*_SUB_STATES),
    "payments": {
        "death": {"on": ["select -> dead", "ultimate -> dead"], "amount": "amount"},
        "premium": {"kind": "premium", "while_in": ["select", "ultimate"]},
    },
}


def _forces(
    table: Location, q: str | None, survivors: str | None, by_sex: bool, where: str | None, accept: Sequence[str]
) -> tuple[Lookup, Floats]:
    """The table, and its yearly forces as [sex][duration][age]."""
    keys = {"q": q or (None if survivors else "q"), "survivors": survivors, "where": where}
    content = {"table": table_path(str(table), Path()), "by": ["sex"] * by_sex} | {k: v for k, v in keys.items() if v}
    document = Document("the fit", content, {})
    lookup = load_rates(document, {"table": document.validate(RateSpec)})["table"].table
    if lookup is None or "age" not in lookup.clocks or set(lookup.clocks) - {"age", "duration"}:
        raise InputError(f"{table} should be keyed by age, and be of one calendar year: pick one with where")
    stop_on_doubts(lookup.summary.left_out.messages if lookup.summary else (), accept)
    with np.errstate(divide="ignore"):
        return lookup, -np.log1p(-lookup.values[:, 0, 0, :, 0])


def _sex(key: tuple[str, ...]) -> dict[str, str]:
    return {"sex": key[0].upper()} if key else {}


@documented
def fit_law(
    table: RateTable,
    law: Annotated[str, About('"makeham", or "gompertz", in which A is 0.')] = "makeham",
    *,
    q: Q = None,
    survivors: Survivors = None,
    by_sex: BySex = False,
    where: Where = None,
    ages: Annotated[tuple[int, int], About("The first and the last to fit.")] = (0, 150),
    accept: Accepted = (),
) -> Fit:
    """Fit the force A + B c^age by least squares on the log of each year's integrated force.

    >>> pl.select(age=pl.int_range(40, 60)).with_columns(q=1e-5 * 1.1 ** pl.col("age")).write_csv("q.csv")
    >>> thiele.fit_law("q.csv", "gompertz").parameters["c"].round(3).item()
    1.1
    """
    if law not in ("gompertz", "makeham"):
        raise InputError(f"the law must be gompertz or makeham, not {law!r}")
    lookup, forces = _forces(table, q, survivors, by_sex, where, accept)
    laws, frames, formulas = [], [], []
    for key, observed in zip(lookup.keys, forces[:, -1], strict=True):
        used = np.flatnonzero(np.isfinite(observed) & (observed > 0))
        used = used[(used >= ages[0]) & (used <= ages[1])]
        if len(used) < 4:
            raise InputError(f"{lookup.name} has fewer than 4 rates between 0 and 1 at ages {ages[0]} to {ages[1]}")
        (a, b, c), fitted = _fit_law(used, observed[used], law == "makeham")
        rates = {"q": -np.expm1(-observed[used]), "fitted_q": -np.expm1(-fitted)}
        error = rates["fitted_q"] / rates["q"] - 1
        frames.append(pl.DataFrame({**_sex(key), "age": used, **rates, "relative_error": error}))
        laws.append({**_sex(key), "A": a, "B": b, "c": c, "largest_relative_error": float(np.abs(error).max())})
        formula = f"{a!r} + {b!r} * power({c!r}, age)"
        formulas.append(f"when sex = '{key[0].upper()}' then {formula}" if key else formula)
    force = f"case {' '.join(formulas)} end" if by_sex else formulas[0]
    sections = {"rates": {"death": {"force": force}}, "products": {"whole_life": _WHOLE_LIFE}}
    return Fit(pl.concat(frames), sections, pl.DataFrame(laws), _inputs=[table])


def _fit_law(ages: Numbers, observed: Floats, constant: bool) -> tuple[tuple[float, float, float], Floats]:
    def yearly(x: Floats) -> Floats:
        level, slope, *rest = x
        integrated: Floats = sum(rest) + np.exp(level + slope * ages) * np.expm1(slope) / slope
        return integrated

    slope, level = np.polyfit(ages, np.log(observed), 1)
    start, low = [level, max(slope, 1e-3), observed.min() / 2][: 2 + constant], [-np.inf, 1e-9, 0][: 2 + constant]
    found = _least_squares(lambda x: np.log(yearly(x) / observed), start, low)
    return (float(sum(found[2:])), float(np.exp(found[0])), float(np.exp(found[1]))), yearly(found)


def _least_squares(errors: Callable[[Floats], Floats], start: list[float], low: list[float]) -> Floats:
    optimize = require("scipy.optimize", "fit")
    result = optimize.least_squares(
        errors, start, bounds=(low, np.inf), x_scale="jac", xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=5000
    )
    if not result.success:
        raise InputError(f"the fit did not converge: {result.message}")
    found: Floats = result.x
    return found


@documented
def fit_select(
    table: RateTable,
    *,
    q: Q = None,
    survivors: Survivors = None,
    by_sex: BySex = False,
    where: Where = None,
    accept: Accepted = (),
) -> Fit:
    """Replace a select table by the states select and ultimate, with forces by attained age (Jones, 1994).

    With tabulated forces m0, m1, ... in the select years, select lives die at m0 - (m1 - m0) / 2. The force from select
    to ultimate is fitted by least squares to those forces, at durations 0.5, 1.5, ...

    >>> pl.DataFrame({"age": 50, "duration": [0, 1, 2], "q": [0.002, 0.003, 0.004]}).write_csv("select.csv")
    >>> thiele.fit_select("select.csv").table["age"].to_list()
    [50]
    """
    lookup, forces = _forces(table, q, survivors, by_sex, where, accept)
    rows = [
        {**_sex(key), "age": age, **_sub_states(by_duration[:, age], lookup.name, age)}
        for key, by_duration in zip(lookup.keys, forces, strict=True)
        for age in np.flatnonzero(np.isfinite(by_duration).all(axis=0) & (len(by_duration) > 2)).tolist()
    ]
    if not rows:
        raise InputError(f"{lookup.name} has no age with two or more select years and an ultimate rate")
    keys = {"table": TABLE, "ignore": ["largest_relative_error"]} | ({"by": ["sex"]} if by_sex else {})
    rates = {name: keys | {"force": name} for _, _, name in _SUB_STATES}
    return Fit(pl.DataFrame(rows), {"rates": rates, "products": {"term": _TERM}}, _inputs=[table])


def _sub_states(forces: Floats, name: str, age: int) -> dict[str, float]:
    select, ultimate = forces[:-1], forces[-1]
    early, durations = select[0] - (select[1] - select[0]) / 2, np.arange(len(select)) + 0.5
    if early < 0 or not (forces > 0).all():
        raise InputError(f"{name}, age {age}: the rates are 0, or rise too steeply for select lives to have a force")

    def modelled(wearing_off: float) -> Floats:
        """The force of mortality among those still alive; `odds` is ultimate lives to select ones."""
        gap = np.clip((wearing_off + early - ultimate) * durations, -700, 700)
        odds = wearing_off * durations * np.divide(np.expm1(gap), gap, out=np.ones(len(gap)), where=gap != 0)
        mixed: Floats = ultimate + (early - ultimate) / (1 + odds)
        return mixed

    (found,) = _least_squares(lambda x: (modelled(x[0]) - select) / ultimate, [0.5], [0])
    error = float(np.abs(modelled(found) / select - 1).max())
    return {
        "select_to_ultimate": found,
        "select_death": early,
        "ultimate_death": ultimate,
        "largest_relative_error": error,
    }
