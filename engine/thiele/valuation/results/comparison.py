"""A stress is compared with the base over the policies that both valued."""

from .summary import BookTotals


def comparable(base: BookTotals, scenario: BookTotals, figure: str, product: str | None = None) -> float:
    """The base's total, of a product or of the portfolio, without the rows that the scenario rejected."""

    def total(summary: BookTotals) -> float:
        return (summary["portfolio"] if product is None else summary["totals"].get(product, {})).get(figure, 0.0)

    return total(base) - (total(scenario["base_only"]) if "base_only" in scenario else 0)


def is_comparable(base: BookTotals, scenario: BookTotals) -> bool:
    """A stored run may have no record of what the base gave the rows that a scenario rejected."""
    return "base_only" in scenario or scenario["portfolio"]["policies"] == base["portfolio"]["policies"]
