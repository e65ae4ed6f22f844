"""Work out the results that a basis gives as expressions."""

from collections.abc import Callable, Mapping

import numpy as np

from thiele_kernels.arrays import Floats, Mask

from ...basis.figures import BOOKED, PREMIUMS
from ...expressions import Column
from ..product.model import ProductModel
from ..product.needs import ColumnUse


class ResultValues:
    """Each is worked out when it is first asked for, and so is each figure that it reads. Arrays broadcast."""

    def __init__(
        self,
        product: ProductModel,
        is_booked: Mask | bool,
        figure: Callable[[str], Floats | None],
        columns: Mapping[ColumnUse, Column],
    ) -> None:
        """`is_booked` says where a reserve is held at all. `figure` gives None for one that the product lacks."""
        self._results = product.results
        self._is_booked = is_booked
        self._figure = figure
        self._columns = columns
        self._known: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        """NaN where it has no value."""
        if name not in self._known:
            expression = self._results[name]
            read = {column: self._read(ColumnUse(column, role)) for column, role in expression.columns.items()}
            values = np.asarray(expression(read), float)
            self._known[name] = np.where(self._is_booked, values, 0) if name == BOOKED else values
        return self._known[name]

    def _read(self, use: ColumnUse) -> Column:
        if use in self._columns:
            return self._columns[use]
        values = self[use.column] if use.column in self._results else self._figure(use.column)
        if values is None:
            return Column(np.float64(np.nan), True)
        return Column(values, np.isnan(values) if use.column in PREMIUMS else False)


def not_finite(product: ProductModel, name: str) -> str:
    """The reason to reject a row."""
    return f"the result {name} ({product.results[name].text[:80]}) is empty or not finite"
