"""The tests of an economy itself: whether its discounted funds are martingales, and its curve is the basis's."""

from collections.abc import Iterator

import numpy as np

from thiele_kernels.arrays import Floats

from ..basis.basis import Basis
from ..basis.curve import Curve
from ..doubts import Doubt
from ..messages import Message, Text, warning
from ..valuation.results.summary import MartingaleMean
from .economy import EconomicScenarios

TEST_YEARS = (1, 2, 5, 10, 15, 20, 30, 40, 50, 75, 100)
STRAY, STANDARD_ERRORS = 0.005, 4  # a mean that is this share away, and so many of its errors, is warned of
DOUBTFUL_ERRORS, FEWEST_SCENARIOS = 5, 100  # with these, it is no chance


def martingale_tests(economy: EconomicScenarios, basis: Basis) -> dict[str, list[MartingaleMean]]:
    """Each mean should be 1: of a discounted index, and of the discount factor over the basis's."""
    tests = {name: _of_index(economy, name) for name in economy.indexes}
    return {"discount": _of_discount(economy, curve), **tests} if (curve := basis.single_curve) else tests


def _test_times(economy: EconomicScenarios) -> Floats:
    last = economy.times[-1]
    return np.array([*(year for year in TEST_YEARS if year < last), last])


def _of_index(economy: EconomicScenarios, name: str) -> list[MartingaleMean]:
    return _means(economy, economy.at(economy.indexes[name], _test_times(economy)))


def _of_discount(economy: EconomicScenarios, curve: Curve) -> list[MartingaleMean]:
    return _means(economy, -curve.log_discount(_test_times(economy)))


def _means(economy: EconomicScenarios, logs: Floats) -> list[MartingaleMean]:
    """Of the discounted levels that have these logarithms at the times of the test."""
    times, sampling = _test_times(economy), economy.sampling
    by_time = zip(times.tolist(), np.exp(logs + economy.at(economy.discount, times)).T, strict=True)
    return [
        {"time": time, "mean": float(sampling.mean(each)), "error": or_none(sampling.error(each))}
        for time, each in by_time
    ]


def or_none(error: Floats) -> float | None:
    return None if np.isnan(error) else float(error)


def _stray(means: list[MartingaleMean], errors: float) -> Text | None:
    """By how much the last of them strays from 1, of those that are so many standard errors away."""
    strays = [row for row in means if abs(row["mean"] - 1) > max(STRAY, errors * (row["error"] or 0))]
    return Text("by {share:+.1%} at {time:g} years", strays[-1]["mean"] - 1, strays[-1]["time"]) if strays else None


def discount_warnings(economy: EconomicScenarios, means: list[MartingaleMean]) -> Iterator[Message]:
    if by := _stray(means, STANDARD_ERRORS):
        fact = Text("{economy}: its mean discount factors stray from the basis's interest, {by}", economy.name, by)
        yield warning(Text("{fact}; products with no account are valued on the basis's", fact))


def martingale_messages(economy: EconomicScenarios, fund: str) -> list[Message]:
    """Of an index that a product follows. Any other need be no asset, and so need not earn the short rate."""
    means = _of_index(economy, fund)
    fact = Text("{economy}: {fund} fails the martingale test", economy.name, fund)
    if len(economy) >= FEWEST_SCENARIOS and (by := _stray(means, DOUBTFUL_ERRORS)):
        mend = Text("give risk-neutral scenarios, such as those of thiele economy, with total returns")
        return [Doubt.MARTINGALE(Text("{fact}, {by}", fact, by), mend)]
    if len(economy) > 1 and (by := _stray(means, STANDARD_ERRORS)):
        return [warning(Text("{fact}, {by}, so its values are not market-consistent", fact, by))]
    return []


def has_control_variate(economy: EconomicScenarios, fund: str) -> bool:
    """The discounted fund serves as one where there are enough scenarios to test it, and it passes."""
    return len(economy) >= FEWEST_SCENARIOS and not _stray(_of_index(economy, fund), STANDARD_ERRORS)


def curve_of_means(economy: EconomicScenarios, basis: Basis) -> Curve | None:
    """The basis's, unless the mean discount factors stray from it."""
    curve = basis.single_curve
    return None if curve is None or _stray(_of_discount(economy, curve), STANDARD_ERRORS) else curve


def in_months(economy: EconomicScenarios, basis: Basis) -> Iterator[Message]:
    """Whole times, which discount as the basis does over so many months."""
    last, curve = economy.times[-1:], basis.single_curve
    if curve and last[0] >= 12 and not (economy.times % 1).any():
        own = np.log(economy.sampling.mean(np.exp(economy.discount[:, -1])))
        as_months, as_years = (float(curve.log_discount(years)[0]) for years in (last / 12, last))
        if abs(as_months) > STRAY and 0.5 < own / as_months < 2 and own / as_years < 0.2:
            seen = Text(
                "{economy}: its times run to {last:g}, and by its discount factors they look like months",
                economy.name,
                last[0],
            )
            yield Doubt.MONTHS(seen, Text("name their column months"))
