"""A book states a term of its policies, nothing in the basis reads it, and a product takes the default."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache

from ..basis.scenarios import ByProduct
from ..doubts import Doubt
from ..files.book import Book
from ..files.names import plain_name
from ..files.unread import first_values, ignoring, named_like
from ..messages import Message, Text
from .product.model import ProductModel

_AS_THE_DEFAULT = {
    "term": {"0"},
    "premium_term": {"0"},
    "frequency": {"0", "1", "a", "y", "an", "ann", "annual", "annually", "year", "yearly", "anual"},
}


def unread_terms(products: Mapping[str, ProductModel], book: Book, groups: Sequence[str]) -> ByProduct:
    """A run tells a product's only if the book has such policies."""
    read = {column for product in products.values() for column in product.needs.roles}
    only_grouped = [book.source.columns[column] for column in groups if column in book and column not in read]
    unread = [*book.unread, *only_grouped]

    @cache  # the book is sampled once, however many products ask
    def stating(ours: str) -> list[str]:
        return [name for name in named_like(ours, unread) if first_values(book, name) - _AS_THE_DEFAULT[ours]]

    return {name: list(_of_product(product, book, stating)) for name, product in products.items()}


def _of_product(product: ProductModel, book: Book, stating: Callable[[str], list[str]]) -> Iterator[Message]:
    """`stating` gives the unread columns that are named like one of ours, and go against its default."""

    def doubts(ours: str, key: str, whose: str) -> Iterator[Message]:
        for name in stating(ours):
            seen = Text(
                "{product}: column '{name}' was not read, and {whose} states no {key}", product.name, name, whose, key
            )
            line = f'{key} = "{plain_name(name)}"'
            mend = Text("add {line} to it, or an expression of that, or give {flag}", line, ignoring(book, name))
            yield Doubt.UNREAD_COLUMN(seen, mend)

    spec, premium = product.spec, product.spec.premium
    if not spec.term:
        yield from doubts("term", "term", Text("the product"))
    if premium and not premium.at:
        if not premium.end and not premium.schedule:
            yield from doubts("premium_term", "end", Text("its premium"))
        if not premium.model_fields_set & {"frequency", "timing"}:
            yield from doubts("frequency", "frequency", Text("its premium"))
