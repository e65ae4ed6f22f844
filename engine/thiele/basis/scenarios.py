"""Scenarios: named changes to a basis or a scheme."""

import copy
import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from typing import Any, Self

from pydantic import Field, model_validator

from ..errors import BasisError
from ..files.locations import Location
from ..files.names import plain_name
from .documents import Document, Section, read_document
from .schema import BasisSpec

BASE = "base"


class Names(Section):
    """Picks each transition whose rate's name, or whose target state, fits a pattern."""

    rates: list[str] = Field([])
    to: list[str] = Field([])

    def fits(self, rate: str, to: str) -> bool:
        pairs = [(rate, pattern) for pattern in self.rates] + [(to, pattern) for pattern in self.to]
        return any(fnmatchcase(plain_name(name), pattern.lower()) for name, pattern in pairs)


class Scale(Names):
    by: float = Field(ge=0)  # multiplies their forces


class Scenario(Section):
    description: str = ""
    interest_shift: float = 0.0
    scale: list[Scale] = Field([])
    expenses: float = Field(1.0, ge=0)
    overlay: dict[str, Any] = Field({})
    optional: bool = False  # leave it out, with a warning, where it scales nothing


class ScenarioFile(Section):
    scenarios: dict[str, Scenario] = Field(min_length=1, max_length=1000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_names(list(self.scenarios))
        return self


def check_names(names: list[str]) -> None:
    """They become the names of folders."""
    folded = [BASE, *(name.casefold() for name in names)]
    for name in names:
        if not re.fullmatch(r"\w[\w+%. -]{0,79}", name) or folded.count(name.casefold()) > 1:
            raise ValueError(
                f"'{name}' cannot name a scenario: use letters, digits, _ and -, once each, and not '{BASE}'"
            )


# Changes a document's content in place, and returns the parts of the scenario that found nothing to change.
Stress = Callable[[Document, Scenario], list[str]]


def apply_scenarios(location: Location, base: Document, stress: Stress) -> tuple[dict[str, Document], list[str]]:
    """Each scenario's document, and warnings."""
    file = read_document(location, "scenarios")
    documents, warnings = {}, []
    for name, scenario in file.validate(ScenarioFile).scenarios.items():
        document = copy.deepcopy(base.overlaid(f"{file.name}: scenario {name}", scenario.overlay))
        if not (idle := stress(document, scenario)):
            documents[name] = document
        elif scenario.optional:
            warnings.append(f"scenario {name} was left out: its {idle[0]} finds nothing to change in {base.name}")
        else:
            raise BasisError(f"{file.name}: scenarios.{name}.{idle[0]}: finds nothing to change in {base.name}")
    return documents, warnings


def scale_transitions(transitions: list[dict[str, Any]], scenario: Scenario) -> list[str]:
    """Scale on top of each transition's own multiplier. Returns the scales that fit none."""
    idle = []
    for number, scale in enumerate(scenario.scale, 1):
        chosen = [move for move in transitions if scale.fits(move["rate"], move["to"])]
        for move in chosen:
            move["multiplier"] = times(move.get("multiplier", 1), scale.by)
        if not chosen:
            idle.append(f"scale[{number}]")
    return idle


def times(expression: str | float, factor: float) -> str | float:
    return f"({expression}) * {factor!r}" if isinstance(expression, str) else expression * factor


def stress_basis(document: Document, scenario: Scenario) -> list[str]:
    document.validate(BasisSpec)
    content = document.content
    content["interest"]["shift"] = content["interest"].get("shift", 0) + scenario.interest_shift
    products = content["products"].values()
    expenses = [p for product in products for p in product["payments"].values() if p.get("kind") == "expense"]
    for payment in expenses:
        for key in payment.keys() & {"amount", "increase", "share_of_premium", "share_of_reserve"}:
            payment[key] = times(payment[key], scenario.expenses)
    idle = scale_transitions([move for product in products for move in product.get("transitions", [])], scenario)
    if scenario.expenses != 1 and not expenses:
        idle.append("expenses")
    return idle
