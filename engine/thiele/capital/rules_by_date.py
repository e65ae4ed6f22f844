"""Which of the bundled rules of capital apply on a valuation date."""

import datetime as dt
from functools import cache
from typing import NamedTuple

from ..basis.documents import Document, GivenDocument, bundled_names, read_document
from ..doubts import Doubt
from ..messages import Message, Text, note
from .rules import CapitalRules


class ChosenRules(NamedTuple):
    document: Document
    rules: CapitalRules
    messages: tuple[Message, ...]


def choose_rules(stated: GivenDocument | None, date: dt.date | None) -> ChosenRules:
    document = read_document(stated or _in_force(date or _today()), "rules")
    rules = document.validate(CapitalRules)
    messages = []
    if date and rules.applies_from and (due := _in_force(date)) != _in_force(rules.applies_from):
        messages.append(
            note(Text("the rules {document} are of another period; on {date}, {due} applies", document.name, date, due))
        )
    if not (stated or date) and document.name != _in_force(dt.date.min):  # the book may be of either period
        seen = Text(
            "there is no valuation date, and the rules of capital changed on {applies_from}", rules.applies_from
        )
        messages.append(Doubt.RULES_DATE(seen, Text("give --valuation-date, or --rules")))
    return ChosenRules(document, rules, tuple(messages))


def _today() -> dt.date:
    return dt.date.today()


def _in_force(date: dt.date) -> str:
    """The earliest rules serve for any date before them."""
    starts = _starts()
    return starts[max((start for start in starts if start <= date), default=min(starts))]


@cache
def _starts() -> dict[dt.date, str]:
    return {read_document(name, "rules").content["applies_from"]: name for name in bundled_names("rules")}
