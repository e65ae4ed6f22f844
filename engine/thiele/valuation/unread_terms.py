"""A book states a term of its policies, nothing in the basis reads it, and a product takes the default."""

from collections.abc import Iterator, Mapping, Sequence

from ..basis.scenarios import ByProduct
from ..doubts import Doubt
from ..files.book import Book
from ..files.names import plain_name
from ..files.unread import first_values, ignoring, named_like
from ..messages import Message
from .product.model import ProductModel

_NONE = {"0"}
_YEARLY = {"0", "1", "a", "y", "an", "ann", "annual", "annually", "year", "yearly", "anual"}


def unread_terms(products: Mapping[str, ProductModel], book: Book, groups: Sequence[str]) -> ByProduct:
    """A run tells a product's only if the book has such policies."""
    read = {column for product in products.values() for column in product.needs.roles}
    only_grouped = [book.source.columns[column] for column in groups if column in book and column not in read]
    unread = [*book.unread, *only_grouped]
    return {name: list(_of_product(product, book, unread)) for name, product in products.items()}


def _of_product(product: ProductModel, book: Book, unread: Sequence[str]) -> Iterator[Message]:
    def doubts(ours: str, harmless: set[str], key: str, whose: str) -> Iterator[Message]:
        for name in named_like(ours, unread):
            if first_values(book, name) - harmless:
                seen = f"{product.name}: column '{name}' was not read, and {whose} states no {key}"
                mend = f'add {key} = "{plain_name(name)}" to it, or an expression of that, or give {ignoring(name)}'
                yield Doubt.UNREAD_COLUMN(seen, mend)

    spec, premium = product.spec, product.spec.premium
    if not spec.term:
        yield from doubts("term", _NONE, "term", "the product")
    if premium and not premium.at:
        if not premium.end and not premium.schedule:
            yield from doubts("premium_term", _NONE, "end", "its premium")
        if not premium.model_fields_set & {"frequency", "timing"}:
            yield from doubts("frequency", _YEARLY, "frequency", "its premium")
