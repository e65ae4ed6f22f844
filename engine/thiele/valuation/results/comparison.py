"""A stress is compared with the base over the policies that both valued."""

from ...runs.job import Summary

BASE_ONLY = "base_only"  # in a scenario's summary: the base's totals of the rows that the scenario rejected


def comparable(base: Summary, scenario: Summary, figure: str, product: str | None = None) -> float:
    """The base's total, of a product or of the portfolio, without the rows that the scenario rejected."""

    def total(summary: Summary) -> float:
        figures = summary.get("portfolio", {}) if product is None else summary.get("totals", {}).get(product, {})
        return float(figures.get(figure, 0.0))

    return total(base) - total(scenario.get(BASE_ONLY, {}))


def is_comparable(base: Summary, scenario: Summary) -> bool:
    """A stored run may have no record of what the base gave the rows that a scenario rejected."""
    return BASE_ONLY in scenario or scenario["portfolio"]["policies"] == base["portfolio"]["policies"]
