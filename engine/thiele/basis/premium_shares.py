"""A share of the premium is of the premium as that is paid: on its dates, and with its growth and its schedules."""

from ..expressions import Expression, parse
from .products import Payment
from .ranges import Time

_OWN_DATES = {"frequency", "timing"}
_IN_STATE = ("after", "until", "growth_in_state")
_NEAR = 0.01  # periods; a start of 0.1667 is the second month


class PremiumShare(Payment):
    """A payment that has taken from its product's premium all that it does not state."""

    stated: Payment
    origin: Time = None  # what its rises count from
    has_premiums_increase: bool = False  # its `increase` is then a share of the premium's, and so is money

    @property
    def increase_is_share(self) -> bool:
        return not self.has_premiums_increase

    @property
    def rises_from(self) -> Expression | None:
        return self.origin or parse(0)


def as_paid(share: Payment, premium: Payment) -> PremiumShare:
    keys = dict(share) | _size(share, premium) | (_dates(share, premium) if _follows_dates(share, premium) else {})
    keys["origin"] = share.start if share.start and not _rises(premium) else premium.start
    return PremiumShare.model_construct(share.model_fields_set, stated=share, **keys)


def check_rises(share: Payment, premium: Payment) -> None:
    """Raise ValueError where the share rises in one way and the premium in another. `share` is as it was stated."""
    both_grow = share.growth.constant != 0 and premium.growth.constant != 0
    is_alike = (share.growth.tree, share.growth_frequency) == (premium.growth.tree, premium.growth_frequency)
    has_own_rises = share.increase or (_rises(share) and not both_grow)
    if both_grow and not is_alike:
        fact, example = "its growth is not the premium's", "power(1.02, floor(duration))"
    elif (share.increase and premium.increase) or (has_own_rises and share.start and _rises(premium)):
        fact, example = "it rises in another way than the premium", "1 + 0.5 * floor(duration)"
    else:
        return
    mend = f'leave that out to follow the premium, or shape the share by a schedule such as value = "{example}"'
    raise ValueError(f"it is a share of the premium as that is paid, and {fact}; {mend}")


def outlasts_its_premium(share: Payment, premium: Payment) -> bool:
    """Whether it can be due when a premium that changes with time is not, so that there is none to be a share of."""
    if _follows_dates(share, premium) or not (_rises(premium) or premium.schedule):
        return False
    if share.at and not share.at_maturity and not premium.at:
        return share.at.constant != 0 and bool(premium.start or premium.end)
    windows = [[time and time.tree for time in (each.start, each.end, each.at)] for each in (share, premium)]
    return share.at_maturity or (any(windows[1]) and windows[0] != windows[1])


def _rises(payment: Payment) -> bool:
    return payment.growth.constant != 0 or payment.increase is not None


def _follows_dates(share: Payment, premium: Payment) -> bool:
    """A claim, or a payment on one date, has an occasion of its own. So has a trail on a single premium."""
    is_trail = premium.at and share.model_fields_set & _OWN_DATES
    return bool(share.on) == bool(premium.on) and not share.at and not is_trail


def _size(share: Payment, premium: Payment) -> dict[str, object]:
    """What both state counts once."""
    keys: dict[str, object] = {"schedule": [*share.schedule, *(s for s in premium.schedule if s not in share.schedule)]}
    if premium.growth.constant != 0:
        keys |= {"growth": premium.growth, "growth_frequency": premium.growth_frequency}
    if premium.increase and share.share_of_premium:
        keys["increase"] = parse(f"({share.share_of_premium.text}) * ({premium.increase.text})")
        keys["has_premiums_increase"] = True
    return keys


def _dates(share: Payment, premium: Payment) -> dict[str, object]:
    """Its own `start` and `end` only narrow the premium's."""
    if premium.at:
        return _on_one_date(share, premium.at)
    keys: dict[str, object] = {"start": _start(share, premium), "end": _either("least", share.end, premium.end)}
    if "frequency" not in share.model_fields_set:
        keys["frequency"] = premium.frequency
    if share.timing is None and ("frequency" in keys or premium.timing != "continuous"):
        keys["timing"] = premium.timing
    if share.kind != "benefit" and not share.by_sojourn:  # a waiver is paid just when the premium is not
        keys |= {key: getattr(premium, key) for key in _IN_STATE}
    return keys


def _on_one_date(share: Payment, date: Expression) -> dict[str, object]:
    limits = {">=": share.start, "<": share.end}
    tests = [f"({date.text}) {sign} ({limit.text})" for sign, limit in limits.items() if limit]
    keys: dict[str, object] = {"at": date, "start": None, "end": None}
    if tests and share.share_of_premium and date.text != "maturity":
        keys["share_of_premium"] = parse(f"if({' and '.join(tests)}, {share.share_of_premium.text}, 0)")
    return keys


def _start(share: Payment, premium: Payment) -> Expression | None:
    """The first date of a premium from its own start on."""
    later = _either("greatest", share.start, premium.start)
    if not (share.start and later) or "frequency" in share.model_fields_set or premium.is_continuous:
        return later
    if not premium.start and share.start.constant is not None and share.start.constant % 1 == 0:
        return later
    first, frequency = f"({premium.start.text if premium.start else 0})", f"({premium.frequency.text})"
    return parse(f"{first} + ceil((({later.text}) - {first}) * {frequency} - {_NEAR}) / {frequency}")


def _either(function: str, one: Expression | None, other: Expression | None) -> Expression | None:
    return parse(f"{function}({one.text}, {other.text})") if one and other and one != other else one or other
