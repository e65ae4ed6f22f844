"""The bases that lie between an old one and a new one, each a single change from the one before."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..basis.basis import Basis


class Stage(NamedTuple):
    step: str
    basis: Basis
    products: list[str]  # those that it can change


def stages(old: Basis, new: Basis, years: float) -> Iterator[Stage]:
    """The first is the old basis, `years` later."""
    basis, products = replace(old, curve=old.curve.later(years)), old.spec.products
    yield Stage("policy_changes", basis, list(products))
    for name, spec in new.spec.rates.items():
        before, after = (_meaning(each.document.content.get("rates", {}).get(name)) for each in (old, new))
        # A chain cannot become a model of forces one rate at a time.
        if before and before != after and ("probability" in before) == ("probability" in after):
            changed = basis.spec.model_copy(update={"rates": basis.spec.rates | {name: spec}})
            basis = replace(basis, spec=changed, rates=basis.rates | {name: new.rates[name]})
            users = [key for key, product in products.items() if any(move.rate == name for move in product.transitions)]
            yield Stage(f"rate_{name}", basis, users)
    basis = replace(basis, spec=basis.spec.model_copy(update={"interest": new.spec.interest}), curve=new.curve)
    moved = old.spec.interest.curve or old.document.content["interest"] != new.document.content["interest"]
    yield Stage("interest_change", basis, list(products) if moved else [])


def _meaning(section: Any) -> Any:
    """A table counts by its contents, and a remark not at all."""
    if not isinstance(section, dict):
        return section
    return {
        key: hashlib.sha256(Path(value).read_bytes()).digest() if key == "table" else _meaning(value)
        for key, value in section.items()
        if key != "source"
    }
