"""`thiele.life_table`."""

import warnings
from collections.abc import Mapping
from typing import Annotated

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats, Ints

from ..arguments import About, documented
from ..basis.basis import Basis, load_basis
from ..basis.ranges import OLDEST
from ..basis.rates import Rate
from ..basis.understood import table_messages, tables_of
from ..doubts import stop_on_doubts
from ..errors import InputError, suggest
from ..files.names import sex_of, table_key
from ..options import Accepted, BasisArgument

LAST_AGE = 130  # of a formula, or of an extended table
_MONTHS = 12


@documented
def life_table(
    basis: BasisArgument,
    rate: Annotated[str | None, About("The name of one of its rates; the only one by default.")] = None,
    keys: Annotated[Mapping[str, object] | None, About('The values of its `by` columns, as {"sex": "F"}.')] = None,
    *,
    interest: Annotated[float | None, About("Of the commutation columns; the basis's, if that is one number.")] = None,
    first_age: Annotated[int | None, About("Where l is the radix.")] = None,
    radix: Annotated[float, About("The lives at the first age.")] = 100_000,
    issue_age: Annotated[int | None, About("For a select rate's own table, joined to the ultimate one.")] = None,
    born: Annotated[int | None, About("The year of birth, for a rate that depends on the calendar year.")] = None,
    accept: Accepted = (),
) -> pl.DataFrame:
    """A rate's life table, as if it acted alone: l, d, q, e (curtate), e_complete, D, N, S, C, M and R.

    It warns if lives are left after the last age, since sums to the end of life then stop short.

    >>> round(thiele.life_table("textbook").filter(age=65)["l"].item())
    83668
    """
    loaded = load_basis(basis)
    if rate not in loaded.rates and (rate or len(loaded.rates) != 1):
        raise InputError(f"name one of the rates of {loaded.document.name}{suggest(rate or '', loaded.rates)}")
    chosen = loaded.rates[rate or next(iter(loaded.rates))]
    if interest is None:
        interest = _flat_interest(loaded)
    if not (-0.99 <= interest <= 1 and radix > 0):
        raise InputError("the interest rate should be from -0.99 to 1 (5% is 0.05), and the radix positive")
    if "year" in chosen.clocks and born is None:
        raise InputError(f"rate {chosen.name} depends on the calendar year; give the year of birth")
    if chosen.by_sojourn:
        raise InputError(f"rate {chosen.name} depends on the time in a state, so it has no life table by age")

    stop_on_doubts(table_messages(tables_of({chosen.name: chosen})), loaded.spec.accept, accept)
    key = _key(chosen, dict(keys or {}) | ({"birth_year": born} if born and "birth_year" in chosen.by else {}))
    ultimate = _monthly_survival(chosen, key, None, born)
    select = ultimate if issue_age is None else _monthly_survival(chosen, key, issue_age, born)
    radix_age = int(np.isnan(ultimate[:, 0]).argmin()) if first_age is None else first_age
    start = radix_age if issue_age is None else issue_age
    if not 0 <= start <= LAST_AGE or np.isnan(select[start, 0]):
        raise InputError(f"{chosen.label} has no rate for age {start}")

    p = _until_it_ends(select[start:].prod(axis=1))
    ages = start + np.arange(len(p))
    alive = np.cumprod([1, *p])
    select_years = np.flatnonzero((select[ages] != ultimate[ages]).any(axis=1))
    select_period = select_years[-1] + 1 if len(select_years) else 0
    alive *= radix * _joining_factor(ultimate, radix_age, start + select_period, alive[select_period])
    if alive[-1] > 1e-6 * radix:
        warnings.warn(f"{chosen.label} is not closed: e, N, S, M and R stop at age {start + len(p)}", stacklevel=2)
    return _columns(ages, alive, select[ages], interest)


def _flat_interest(basis: Basis) -> float:
    given = basis.spec.interest
    if given.rate is None or given.rate.constant is None:
        raise InputError(f"the interest of {basis.document.name} is not one number; give the interest rate")
    return given.rate.constant + given.shift


def _until_it_ends(p: Floats) -> Floats:
    """Yearly chances of survival, up to the first that is missing or through the first that is 0."""
    return p[: min([*np.flatnonzero(np.isnan(p)), *(np.flatnonzero(p == 0) + 1), len(p)])]


def _joining_factor(ultimate: Floats, radix_age: int, joining_age: int, alive_then: float) -> float:
    """Makes a select table's l meet the ultimate table's at the end of the select period, where it can."""
    if joining_age < radix_age or not alive_then:
        return 1
    factor = ultimate[radix_age:joining_age].prod() / alive_then
    return 1 if np.isnan(factor) else float(factor)


def _key(rate: Rate, keys: Mapping[str, object]) -> int:
    if set(keys) != set(rate.by):
        raise InputError(f"rate {rate.name} is keyed by {', '.join(rate.by) or 'nothing'}; give a value for just that")
    wanted = tuple(table_key(sex_of(str(keys[c]), "MF") if c == "sex" else keys[c]) for c in rate.by)
    if wanted not in rate.keys:
        raise InputError(f"{rate.label} has no rates for {dict(keys)}")
    return rate.keys.index(wanted)


def _monthly_survival(rate: Rate, key: int, issue_age: int | None, born: int | None) -> Floats:
    """[age][month]."""
    months = np.arange((LAST_AGE + 1) * _MONTHS)
    since = OLDEST * _MONTHS + months % _MONTHS if issue_age is None else months - issue_age * _MONTHS
    clocks = {"age": months, "duration": since, "year": (born or 0) * _MONTHS + months}
    if rate.spec.kind == "probability":
        raise InputError(f"rate {rate.name} is a chance per step of a chain, which has no life table of its own")
    survival: Floats = np.exp(-rate.forces(key, clocks, _MONTHS, 1)[0] / _MONTHS).reshape(-1, _MONTHS)
    return survival


def _columns(ages: Ints, alive: Floats, monthly: Floats, interest: float) -> pl.DataFrame:
    def onward(values: Floats) -> Floats:
        return np.cumsum(values[::-1])[::-1]

    lives, deaths = alive[:-1], -np.diff(alive)
    ends = np.cumprod(monthly, axis=1)
    lived = lives * (ends.sum(axis=1) + (1 - ends[:, -1]) / 2) / _MONTHS  # the trapezoid rule, by months
    d, c = lives * (1.0 + interest) ** -ages, deaths * (1.0 + interest) ** -(ages + 1)
    with np.errstate(invalid="ignore"):
        table = {"age": ages, "l": lives, "d": deaths, "q": 1 - ends[:, -1]}
        table |= {"e": onward(alive[1:]) / lives, "e_complete": onward(lived) / lives}
    table |= {"D": d, "N": onward(d), "S": onward(onward(d)), "C": c, "M": onward(c), "R": onward(onward(c))}
    return pl.DataFrame(table).filter(pl.col("l") > 0)
