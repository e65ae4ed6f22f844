"""The way from the best estimate to the booked reserve, whatever expression gives that."""

from collections.abc import Iterable, Iterator

import numpy as np

from thiele_kernels.arrays import Floats

from ...basis.figures import BOOKED, SURRENDER_VALUE
from ...runs.series import Series, Term
from ..policies.contracts import PolicyRows
from .figures import Figures
from .summary import ByName

MARGINS = ("negative_reserves", "surrender_values", "other_margins")


def margin_terms(product: str, figures: Figures, rows: PolicyRows) -> Iterator[Term]:
    """What is booked above the best estimate goes first to bring it to 0, and then to the surrender value."""
    if BOOKED not in figures:
        return
    good = rows.batch.good
    reserve, booked, weight = figures["reserve"][good], figures[BOOKED][good], rows.weight[good]

    def raised_to(floor: Floats | float) -> Floats:
        return np.maximum(reserve, np.minimum(floor, booked))

    surrender_value = figures[SURRENDER_VALUE][good] if SURRENDER_VALUE in figures else 0.0
    levels = np.array([reserve, raised_to(0.0), raised_to(np.maximum(surrender_value, 0)), booked])
    yield Term(f"margins/{product}", (), (np.diff(levels, axis=0) * weight).sum(1))


def margins(products: Iterable[str], series: Series) -> dict[str, ByName]:
    """By product, if the basis books a reserve of its own."""
    sums = {name: each.tolist() for name in products for _, each in series.sums(f"margins/{name}")}
    return {name: dict(zip(MARGINS, each, strict=True)) for name, each in sums.items()}
