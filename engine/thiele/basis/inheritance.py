"""Products that extend others.

They are made whole only after a basis has been merged with its overlays, so a change to one reaches all that extend it.
"""

import copy

from ..errors import suggest
from ..files.run_record import Content
from .documents import merge


def with_whole_products(content: Content) -> Content:
    """A basis's content, in which no product has `extends` left. Raises ValueError with the cause."""
    stated = content.get("products")
    if not isinstance(stated, dict) or not all(isinstance(product, dict) for product in stated.values()):
        return content  # the schema says what is wrong
    return content | {"products": {name: _whole(stated, name) for name in stated}}


def _whole(products: dict[str, Content], name: str) -> Content:
    line = [name]  # each extends the next
    while (parent := products[line[-1]].get("extends")) is not None:
        key = f"products.{line[-1]}.extends"
        if not isinstance(parent, str) or parent not in products:
            raise ValueError(f"{key}: unknown product {parent!r}{suggest(str(parent), products)}")
        if parent in line:
            circle = " -> ".join([*line[line.index(parent) :], parent])
            raise ValueError(f"{key}: the products extend each other in a circle: {circle}")
        line.append(parent)

    whole: Content = {}
    for each in reversed(line):
        whole = merge(whole, {key: value for key, value in products[each].items() if key != "extends"})
    return copy.deepcopy(whole)  # a stress changes each product's tables in place
