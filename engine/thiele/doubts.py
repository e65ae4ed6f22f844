"""Doubts: a run has reason to think that a figure is wrong, and cannot tell the right one. So it stops."""

from collections.abc import Callable, Collection, Iterable
from enum import Enum

from .errors import InputError, suggest
from .messages import Message, Text, distinct


class Doubt(Enum):
    """Each one's value says what it would do to the figures. Users write the names in small letters."""

    # Of a book.
    UNREAD_COLUMN = "A default would stand in for that column in every row."
    COUNT = "Each policy would be counted that many times."
    REPEATED_ID = "Each of those rows would be counted in the totals."
    MIXED_CURRENCIES = "The totals would add up amounts of different currencies."
    NO_PREMIUMS = "Premiums that nobody pays would be worked out, and taken off the reserves."
    NO_ROWS = "Every total would be 0."
    LEFT_OUT = "Those rows would be in no figure."
    SECOND_HEADER = "The rows below it would be read under the wrong names."
    CONTROL_TOTAL = "Rows may be missing from the totals, or counted twice."
    THOUSANDS = "The amounts would be a thousand times too small."
    ISSUE_AGE = "Rates and terms would be those of another age."
    MISSED_MOVE = "Those policies would never make the move, nor be paid what follows it."
    # Of units.
    MONTHS = "Each month would be taken for a year."
    PERCENT = "It would be taken as a hundred times too large."
    # Of a basis.
    CHAIN_STEPS = "Each probability would be taken twelve times a year."
    PAYMENT_KIND = "It would be valued as a benefit to the policyholder."
    PRICING = "The move, and so that benefit, would be left out of the premium."
    SHARE_OF_PREMIUM = "It would be a share of a premium that is never paid."
    TODAYS_AGE = "The value of the valuation date would be kept for all time."
    NEGATIVE_BENEFIT = "The payment would go the other way, and lower the reserve."
    NEVER_DUE = "It would be worth nothing."
    LIVES_LEFT = "What is owed to those lives would be in no figure."
    HELD_BAND = "The last band's value would be used beyond its end."
    TABLE_LAYOUT = "Each rate would be read at the wrong time, or as another kind."
    COMPARISON = "Policies would get the wrong side of the comparison."
    LOGARITHM = "Some dialects of SQL give the base first, and the value would then be wrong."
    UNKNOWN_RISK = "The move would be left out of each figure that goes by risk."
    # Of the other jobs.
    OPERATIONAL_RISK = "The risk margin would be on life risk alone, and so too small."
    RULES_DATE = "The risk margin could be by the rules of another period."
    MARTINGALE = "Accounts and guarantees would not be valued at market prices."
    CENTRAL_SCENARIO = "It would count as one more scenario, and lower the cost of guarantees."
    SWAPPED_BOOKS = "The steps of the change would be wrong, or run backwards."
    UNMATCHED_IDS = "Policies that go on would be shown as exits and as new business."
    PART_STEPS = "Interest and experience would be those of another period."
    REVERSED_SIGN = "That cash would count on the wrong side of the surplus."
    OPENING_FUND = "The balance would start from a fund that is not these members' on this date."
    DATED_RULE = "A rule would apply in years, or to pensions, that it was not meant for."

    def __call__(self, seen: Text, mend: Text, examples: str = "") -> Message:
        """`mend` names the very key or flag that settles it. Ids and lines of the input go in `examples` alone."""
        return Message("doubt", seen, self.name.lower(), mend, examples=examples)


NAMES = [each.name.lower() for each in Doubt]


class DoubtError(InputError):
    """A run stopped on its doubts.

    Attributes:
        doubts: each has its `name`, what was seen as `text`, and what settles it as `mend`.
    """

    def __init__(self, doubts: list[Message]) -> None:
        self.doubts = doubts
        heading = "there is reason to think that the figures would be wrong, so none are given"
        super().__init__("\n\n".join([heading, *map(in_full, doubts)]))

    def __reduce__(self) -> tuple[object, ...]:
        return DoubtError, (self.doubts,)


def in_full(doubt: Message, translate: Callable[[str], str] = str) -> str:
    """What was seen, what it would do, and what settles it."""
    lines = [
        f"{doubt.name}: {translate(doubt.told)}",
        translate(Text(Doubt[doubt.name.upper()].value)),
        translate(Text("To settle it, {mend}.", doubt.mend)),
        translate(Text("If all is as it was meant, give --accept {name}.", doubt.name)),
    ]
    return "\n  ".join(lines)


def known_names(names: str | Iterable[str]) -> list[str]:
    """Raises ValueError for one that is no doubt's."""
    listed = [names] if isinstance(names, str) else list(names)
    for name in (name for name in listed if name not in NAMES):
        raise ValueError(f"'{name}' is not the name of a doubt{suggest(str(name), NAMES)}")
    return listed


def accepted_names(*given: str | Iterable[str]) -> set[str]:
    try:
        return {name for names in given for name in known_names(names)}
    except ValueError as error:
        raise InputError(f"accept: {error}") from None


def open_doubts(messages: Iterable[Message], accept: Collection[str]) -> list[Message]:
    return [each for each in distinct(messages) if each.level == "doubt" and each.name not in accept]


def stop_on_doubts(messages: Iterable[Message], *accept: str | Iterable[str]) -> None:
    """Raise with all the doubts among the messages, apart from those of the names that are accepted."""
    if doubts := open_doubts(messages, accepted_names(*accept)):
        raise DoubtError(doubts)
