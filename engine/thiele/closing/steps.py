"""The steps from the opening reserve to the closing one, each with the source of surplus that it counts in."""

from typing import NamedTuple

from .sources import INVESTMENT, Source


class Step(NamedTuple):
    name: str
    source: Source | None  # None if it is shared out among several, by payment or by state


OPENING, CLOSING = Step("opening", "margins"), Step("closing", "margins")
EXPECTED_PAYMENTS = Step("expected_payments", None)
INTEREST, ACCOUNTS = Step("interest", INVESTMENT), Step("accounts", INVESTMENT)
EXITS, POLICY_CHANGES, REJECTED_ROWS = Step("exits", "data"), Step("policy_changes", "data"), Step("rejected", "data")
INTEREST_CHANGE = Step("interest_change", "assumptions")
EXCHANGE_RATES = Step("exchange_rates", "assumptions")
OTHER = Step("other", "assumptions")
NEW_BUSINESS = Step("new_business", "new_business")


def experience(state: str) -> Step:
    return Step(f"experience_{state}", None)


def change_of_rate(rate: str) -> Step:
    return Step(f"rate_{rate}", "assumptions")
