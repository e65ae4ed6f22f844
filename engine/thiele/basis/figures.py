"""The figures that a valuation gives each policy, and the results that a basis works out from them."""

import re
from collections.abc import Collection, Mapping

from ..errors import suggest
from ..expressions import Expression, parse
from .accounts import ACCOUNT, CHARGES, GUARANTEES

STD, BOOKED, EXCHANGE_RATE = "reserve_std", "booked", "exchange_rate"
NET_PREMIUM, TECHNICAL_RESERVE, SURRENDER_VALUE = "net_premium", "technical_reserve", "surrender_value"
TECHNICAL_FIGURES = (NET_PREMIUM, TECHNICAL_RESERVE, SURRENDER_VALUE)
PREMIUMS = ("equivalence_premium", "premium", NET_PREMIUM)
OF_EACH_KIND = {"pv_benefits": "benefit", "pv_expenses": "expense", "pv_premiums": "premium", "pv_ceded": "ceded"}
FIGURES = ("count", *PREMIUMS, *OF_EACH_KIND, "reserve", "net_reserve", STD, *TECHNICAL_FIGURES[1:], EXCHANGE_RATE)
NON_UNIT_RESERVE = "non_unit_reserve"
OF_ACCOUNTS = (f"pv_{GUARANTEES}", f"pv_{CHARGES}", ACCOUNT, NON_UNIT_RESERVE)
# The other names that stand beside a result, in some table or in run.json.
_TAKEN = (
    "policy_id product state age duration policies rejected scenario difference table curve"
    " reserve_75 reserve_99_5 percentiles_assume"
)

Results = Mapping[str, Expression]  # by name, each after those that it may read
Addends = Mapping[str, int]  # figures, each with its sign


def sums_of(kinds: Mapping[str, str], has_accounts: bool) -> dict[str, Addends]:
    """The figures that add up others, for payments of these kinds. Each comes after its addends."""
    sums: dict[str, Addends] = {
        total: {f"pv_{name}": 1 for name in kinds if kinds[name] == kind} for total, kind in OF_EACH_KIND.items()
    }
    sums["reserve"] = {"pv_benefits": 1, "pv_expenses": 1, "pv_premiums": -1}
    sums["net_reserve"] = {"reserve": 1} | dict.fromkeys(sums["pv_ceded"], -1)
    return sums | ({NON_UNIT_RESERVE: {"reserve": 1, ACCOUNT: -1}} if has_accounts else {})


def in_order(shared: Results, own: Results, has_booked: bool) -> Results:
    """A product's `own` replace the basis's where those stand. Its others keep their places among its own."""
    names, place = list(shared), len(shared)
    for name in reversed(list(own)):
        if name in shared:
            place = min(place, names.index(name))
        else:
            names.insert(place, name)
    results = {name: own.get(name) or shared[name] for name in names}
    return {BOOKED: parse("reserve"), **results} if has_booked and BOOKED not in results else results


def check_results(results: Results, figures: Collection[str]) -> None:
    """`figures` are all that the basis gives a policy, but for the results. Raises ValueError with the cause."""
    names = list(results)
    for place, (name, expression) in enumerate(results.items()):
        if not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise ValueError(f"{name}: a result's name is of small letters, digits and _, so that others can read it")
        if name in (*figures, *_TAKEN.split()) or name.startswith("pv_"):
            raise ValueError(f"{name}: the results of a valuation use that name already; choose another")
        for column, role in expression.columns.items():
            if column in names[place:]:
                what = "itself" if column == name else f"'{column}', which comes after it"
                raise ValueError(f"{name}: reads {what}; a result sees only those above it")
            if column.startswith("pv_") and column not in figures:
                raise ValueError(f"{name}: there is no result column '{column}'{suggest(column, figures)}")
            if column in (*figures, *names) and role not in ("number", "flag"):
                raise ValueError(f"{name}: reads {column} as {role}, and it is a number")
