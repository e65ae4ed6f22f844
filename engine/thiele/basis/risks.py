"""What risk each transition is: as the basis states it, or else by a whole, unmistakable word in its names."""

import re
from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

from pydantic import Field

from ..doubts import Doubt
from ..files.names import name_words, plain_name
from ..messages import Message, Text
from .basis import Basis
from .documents import Section
from .products import RISKS, Risk, Transition
from .schema import BasisSpec


class Names(Section):
    """Picks each transition whose rate's name, or whose target state, fits a pattern."""

    rates: list[str] = Field([])
    to: list[str] = Field([])

    def fits(self, rate: str, to: str) -> bool:
        pairs = [(rate, pattern) for pattern in self.rates] + [(to, pattern) for pattern in self.to]
        return any(fnmatchcase(plain_name(name), pattern.lower()) for name, pattern in pairs)


class RiskWords(NamedTuple):
    """Patterns for one whole word."""

    of_rate: str
    of_state: str


_WORDS: dict[Risk, RiskWords] = {
    "mortality": RiskWords("q?x?(deaths?|mortality|mortalidad|muertes?)(rates?)?", "dead|muert[oae]s?|fallecid[oa]s?"),
    "disability": RiskWords(
        "disablements?(rates?)?", "disabled|sick(ness)?|invalid([oa]s?|ez|ity)?|enferm([oa]s?|edad)"
    ),
    "recovery": RiskWords("recover(y|ies|ed)?(rates?)?|recupera(cion(es)?|d[oa]s?)", "recovered|recuperad[oa]s?"),
    "lapse": RiskWords(
        "(lapse[sd]?|surrender(s|ed)?)(rates?)?|caidas?|rescates?",
        "lapse[sd]?|surrender(s|ed)?|caduc(ad[oa]s?|[oa]|idad)|rescat(ad[oa]s?|e)",
    ),
}
_NEGATIONS = {"non", "not", "no", "never", "sin"}


class Risks:
    """Of a basis's transitions. A user's own `names` come before the words above."""

    def __init__(self, spec: BasisSpec, names: Mapping[Risk, Names] | None = None) -> None:
        self._names = names or {}
        self._on_rate: dict[str, list[tuple[Transition, set[str | bool]]]] = {}
        for move in (move for product in spec.products.values() for move in product.transitions):
            if told := self._told(move):
                self._on_rate.setdefault(move.rate, []).append((move, told))

    def of(self, move: Transition) -> str | bool:
        """Its risk; False if it has none; or True if that cannot be told.

        A transition whose names say nothing is what the others on its rate are, if they agree and it undoes none.
        """
        risks = self._told(move)
        if not risks:
            others = self._on_rate.get(move.rate, [])
            if not any((other.to, other.source) == (move.source, move.to) for other, _ in others):
                risks = {risk for _, told in others for risk in told} - {False, *_already(move)}
        return next(iter(risks)) if len(risks) == 1 else True

    def _told(self, move: Transition) -> set[str | bool]:
        if move.risk is not True:
            return {move.risk}
        if move.paid_up:
            return {"lapse"}
        fitting: set[str | bool] = {risk for risk, names in self._names.items() if names.fits(move.rate, move.to)}
        return fitting or {*_by_words(move)}


def _by_words(move: Transition) -> set[Risk]:
    entered = {risk for risk, words in _WORDS.items() if _has(move.to, words.of_state)}
    if "mortality" in entered:
        # The state may go on to say what the life died as. If it was left with such a word too, only a new one tells.
        is_new = _count(move.to, _WORDS["mortality"].of_state) > _count(move.source, _WORDS["mortality"].of_state)
        entered = {"mortality"} if is_new else entered - {"mortality"}
    of_rate = {risk for risk, words in _WORDS.items() if _has(move.rate, words.of_rate)}
    return (entered | of_rate) - _already(move)


def _already(move: Transition) -> set[Risk]:
    """One who has lapsed, or is disabled, does not do that again."""
    risks: tuple[Risk, ...] = ("lapse", "disability")
    source = [risk for risk in risks if _has(move.source, _WORDS[risk].of_state)]
    new_words = " ".join(word for word in name_words(move.to) if word not in name_words(move.source))
    return {risk for risk in source if not _has(new_words, _WORDS[risk].of_state)}


def _has(name: str, pattern: str) -> bool:
    return _count(name, pattern) > 0


@lru_cache(maxsize=4096)
def _count(name: str, pattern: str) -> int:
    """Its words that fit, and do not follow a negation."""
    words = name_words(name)
    after = zip(["", *words], words, strict=False)
    return sum(bool(re.fullmatch(pattern, word)) and before not in _NEGATIONS for before, word in after)


def unknown_risk(product: str, number: int, move: Transition, rate: str, figure: str) -> Message:
    """Transitions are numbered from 1. `figure` is what goes by their risks."""
    choices = ", ".join(f'"{risk}"' for risk in RISKS)
    key, named = f"products.{product}.transitions[{number}]", f"{move.source} -> {move.to}"
    seen = Text(
        "{key}: cannot tell what risk '{named}' on rate {rate} is, and {figure} depends on it", key, named, rate, figure
    )
    return Doubt.UNKNOWN_RISK(seen, Text("add risk = {choices} or false to the move", choices))


def untold(
    basis: Basis, product: str, figure: str, counts: Callable[[Transition], bool] = lambda _: True
) -> list[Message]:
    """A doubt for each of the product's moves that `counts` in the figure, and whose risk cannot be told."""
    moves, risks = enumerate(basis.spec.products[product].transitions, 1), Risks(basis.spec)
    unknown = [(number, move) for number, move in moves if risks.of(move) is True and counts(move)]
    return [unknown_risk(product, number, move, basis.rates[move.rate].name, figure) for number, move in unknown]
