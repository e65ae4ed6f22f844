"""Work out the figures that follow from others: the sums, and the results that a basis gives as expressions."""

from collections.abc import Callable, Mapping

import numpy as np

from thiele_kernels.arrays import Floats, Mask

from ...basis.figures import BOOKED, PREMIUMS
from ...expressions import Column
from ...messages import Text
from ..product.model import ProductModel
from ..product.needs import ColumnUse


class FigureValues:
    """Each is worked out when it is first asked for, and so is each figure that it reads. Arrays broadcast."""

    def __init__(
        self,
        product: ProductModel,
        is_booked: Mask | bool,
        figure: Callable[[str], Floats | None],
        columns: Mapping[ColumnUse, Column],
    ) -> None:
        """`is_booked` says where a reserve is held at all. `figure` gives those that are known, and else None."""
        self._product = product
        self._is_booked = is_booked
        self._figure = figure
        self._columns = columns
        self._known: dict[str, Column] = {}

    def __getitem__(self, name: str) -> Floats:
        """NaN where it has no value."""
        return np.asarray(self._column(name).values, float)

    def _column(self, name: str) -> Column:
        if name not in self._known:
            self._known[name] = self._worked_out(name)
        return self._known[name]

    @np.errstate(all="ignore")
    def _worked_out(self, name: str) -> Column:
        if expression := self._product.results.get(name):
            uses = (ColumnUse(*use) for use in expression.columns.items())
            values = expression({use.column: self._columns.get(use) or self._column(use.column) for use in uses})
            return Column(np.where(self._is_booked, values, 0) if name == BOOKED else values)
        if (known := self._figure(name)) is not None:
            return Column(known, np.isnan(known) if name in PREMIUMS else False)
        if (addends := self._product.sums.get(name)) is not None:
            return Column(sum((sign * self[addend] for addend, sign in addends.items()), np.zeros(())))
        return Column(np.array(np.nan), True)


def not_finite(product: ProductModel, name: str) -> Text:
    """The reason to reject a row."""
    return Text("the result {name} ({expression}) is empty or not finite", name, product.results[name].text[:80])
