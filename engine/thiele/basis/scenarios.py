"""Scenarios: named changes to a basis or a scheme."""

import copy
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from ..errors import BasisError
from ..files.run_record import Content
from ..messages import Message, Text, distinct, note
from .documents import Document, GivenDocument, Section, read_document
from .inheritance import with_whole_products
from .products import Risk
from .risks import Names, Risks, unknown_risk
from .schema import BasisSpec

BASE = "base"


class Scale(Names):
    risks: list[Risk] = Field([])  # it also picks each transition of these
    by: float = Field(ge=0)  # multiplies their forces


class Scenario(Section):
    description: str = ""
    interest_shift: float = 0.0
    scale: list[Scale] = Field([])
    expenses: float = Field(1.0, ge=0)
    overlay: Content = Field({})
    optional: bool = False  # leave it out, with a note, where it scales nothing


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


ByProduct = dict[str, list[Message]]  # a run tells them only if its book has such policies


class StressOutcome(NamedTuple):
    idle: list[str]  # the parts of the scenario that found nothing to change
    doubts: ByProduct


Stress = Callable[[Document, Scenario], StressOutcome]  # it changes the document's content in place


class Scenarios(NamedTuple):
    documents: dict[str, Document]
    doubts: ByProduct
    notes: list[Message]


def apply_scenarios(given: GivenDocument | None, base: Document, stress: Stress) -> Scenarios:
    found = Scenarios({}, {}, [])
    if not given:
        return found
    file = read_document(given, "scenarios")
    for name, scenario in file.validate(ScenarioFile).scenarios.items():
        document = copy.deepcopy(base.overlaid(f"{file.name}: scenario {name}", scenario.overlay))
        idle, doubts = stress(document, scenario)
        for product, more in doubts.items():
            found.doubts[product] = distinct([*found.doubts.get(product, []), *more])
        if not idle:
            found.documents[name] = document
        elif scenario.optional:
            why = Text("its {idle} finds nothing to change in {base}", idle[0], base.name)
            found.notes.append(note(Text("scenario {variant} was left out: {why}", name, why)))
        else:
            raise BasisError(f"{file.name}: scenarios.{name}.{idle[0]}: finds nothing to change in {base.name}")
    return found


def scale_transitions(transitions: list[Content], risks: Sequence[str | bool], scenario: Scenario) -> list[str]:
    """Scale on top of each transition's own multiplier. Returns the scales that fit none."""
    idle = []
    for number, scale in enumerate(scenario.scale, 1):
        with_risks = zip(transitions, risks, strict=True)
        chosen = [move for move, risk in with_risks if risk in scale.risks or scale.fits(move["rate"], move["to"])]
        for move in chosen:
            move["multiplier"] = times(move.get("multiplier", 1), scale.by)
        if not chosen:
            idle.append(f"scale[{number}]")
    return idle


def times(expression: str | float, factor: float) -> str | float:
    return f"({expression}) * {factor!r}" if isinstance(expression, str) else expression * factor


def stress_basis(document: Document, scenario: Scenario) -> StressOutcome:
    spec = document.validate(BasisSpec)
    content = document.content
    content.update(with_whole_products(content))
    content["interest"]["shift"] = content["interest"].get("shift", 0) + scenario.interest_shift
    products = content["products"].values()
    expenses = [p for product in products for p in product["payments"].values() if p.get("kind") == "expense"]
    for payment in expenses:
        for key in payment.keys() & {"amount", "increase", "share_of_premium", "share_of_reserve", "share_of_account"}:
            payment[key] = times(payment[key], scenario.expenses)

    moves = [(name, *move) for name, product in spec.products.items() for move in enumerate(product.transitions, 1)]
    risks = list(map(Risks(spec).of, (move for _, _, move in moves)))
    idle = scale_transitions([move for product in products for move in product.get("transitions", [])], risks, scenario)
    if scenario.expenses != 1 and not expenses:
        idle.append("expenses")
    doubts: ByProduct = {}
    for (name, number, move), risk in zip(moves, risks, strict=True):
        if risk is True and any(scale.risks and not scale.fits(move.rate, move.to) for scale in scenario.scale):
            doubts.setdefault(name, []).append(unknown_risk(name, number, move, move.rate, Text("a stress")))
    return StressOutcome(idle, doubts)
