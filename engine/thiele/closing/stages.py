"""The bases that lie between an old one and a new one, each a single change from the one before."""

from collections.abc import Iterator
from typing import NamedTuple

from ..basis.basis import Basis
from ..basis.documents import by_contents
from ..files.run_record import Content
from .steps import ACCOUNTS, INTEREST_CHANGE, POLICY_CHANGES, Step, change_of_rate


class Stage(NamedTuple):
    step: Step
    basis: Basis
    products: list[str]  # those that it can change


def stages(old: Basis, new: Basis, years: float) -> Iterator[Stage]:
    """The first is the old basis, `years` later."""
    basis, products = old.changed(curves=old.curves.later(years)), old.spec.products
    yield Stage(POLICY_CHANGES, basis, list(products))
    if old.spec.has_accounts:  # until here, each account stands as it was expected to
        yield Stage(ACCOUNTS, basis, [name for name, product in products.items() if product.account])
    old_rates, new_rates = _meanings(old), _meanings(new)
    for name, rate in new.rates.items():
        before, after = old_rates.get(name), new_rates[name]
        # A chain cannot become a model of forces one rate at a time.
        if before and before != after and ("probability" in before) == ("probability" in after):
            basis = basis.changed(rates={name: rate})
            users = [key for key, product in products.items() if any(move.rate == name for move in product.transitions)]
            yield Stage(change_of_rate(name), basis, users)
    basis = basis.changed(interest=new.spec.interest, curves=new.curves)
    moved = old.spec.interest.curve or old.document.content["interest"] != new.document.content["interest"]
    yield Stage(INTEREST_CHANGE, basis, list(products) if moved else [])


def _meanings(basis: Basis) -> dict[str, Content]:
    """Of its rates. A table counts by its contents, and a remark not at all."""
    rates = by_contents({"rates": basis.document.content.get("rates", {})})["rates"]
    return {name: {key: value for key, value in rate.items() if key != "source"} for name, rate in rates.items()}
