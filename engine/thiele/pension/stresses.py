"""What a scenario does to a scheme."""

from collections.abc import Callable

from ..basis.documents import Document
from ..basis.scenarios import Scenario, StressOutcome, scale_transitions
from ..files.run_record import Content
from .scheme import RATES, SchemeSpec

_RISKS: dict[str, str | bool] = {"dead": "mortality", "disabled": "disability"}
# Shares that a scale can name among its `rates`, and their sections. No pattern picks them.
_SHARES = {"density": "actives", "stop": "inactive", "resume": "inactive", "loading": "pension"}


def stress_scheme(document: Document, scenario: Scenario) -> StressOutcome:
    document.validate(SchemeSpec)
    content = document.content
    content["description"] = scenario.description or content.get("description", "")
    content["economy"]["interest"] = _each(content["economy"]["interest"], lambda rate: rate + scenario.interest_shift)
    content["fund"]["administration"] *= scenario.expenses
    moves = [
        {"rate": name, "to": to, "multiplier": content["rates"][name].get("multiplier", 1)}
        for name, to in RATES.items()
    ]
    idle = scale_transitions(moves, [_RISKS.get(to, False) for to in RATES.values()], scenario)
    for move in moves:
        content["rates"][move["rate"]]["multiplier"] = move["multiplier"]
    for number, scale in enumerate(scenario.scale, 1):
        if _scale_shares(content, scale.rates, scale.by):
            idle = [part for part in idle if part != f"scale[{number}]"]
    return StressOutcome(idle, {})


def _scale_shares(content: Content, names: list[str], factor: float) -> bool:
    """Up to 1 at most. Returns whether the scheme has any of them."""
    found = [name for name in _SHARES if name in names and content.get(_SHARES[name], {}).get(name)]
    for name in found:
        section = content[_SHARES[name]]
        section[name] = _each(section[name], lambda share: min(share * factor, 1.0))
    return bool(found)


def _each(rule: float | dict[str, float], change: Callable[[float], float]) -> float | dict[str, float]:
    return {key: change(value) for key, value in rule.items()} if isinstance(rule, dict) else change(rule)
