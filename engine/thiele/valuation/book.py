"""Open a book of policies, with the columns that some products read."""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from ..doubts import Doubt
from ..errors import InputError, suggest
from ..files import cells
from ..files.arrow_types import is_text
from ..files.book import Book, Kinds
from ..files.format import FileFormat
from ..files.names import Role, plain_name, table_key
from ..files.source import Data
from ..files.unread import passed_over
from ..messages import Message, Text
from ..runs.job import LABEL
from .policies.times import has_duration
from .product.model import ProductModel
from .product.needs import (
    CURRENCY,
    DERIVED,
    EXACT_ISSUE_AGES,
    ISSUE_AGES,
    UNLESS_GIVEN,
    ColumnUse,
    key_use,
    merged_roles,
)

POLICY_ID = "policy_id"
_COLUMNS: dict[str, Role] = {
    POLICY_ID: "id",
    **dict.fromkeys(("product", "state"), "text"),
    **dict.fromkeys(("age", "issue_age", "duration", "premium", "count"), "number"),
    **dict.fromkeys(("birth_date", "issue_date"), "date"),
}
_SOJOURN: dict[str, Role] = {"time_in_state": "number", "state_date": "date"}
_PARTNER: dict[str, Role] = {"partner_age": "number", "partner_birth_date": "date"}


def group_names(by: Sequence[str], reserved: Sequence[str]) -> dict[str, str]:
    """Each column to group by, and how the user wrote it."""
    groups = {plain_name(label): label for label in ([by] if isinstance(by, str) else by)}
    groups.pop("product", None)
    if clash := groups.keys() & set(reserved):
        raise InputError(f"cannot group by '{min(clash)}': the results have such a column; map it to another name")
    return groups


def open_book(
    policies: Data, products: Sequence[ProductModel], groups: list[str], form: FileFormat, threads: int | None
) -> Book:
    has_partner = any(product.has_partner for product in products)
    uses = [*map(key_use, groups), *(use for product in products for use in product.needs.uses)]
    issue_ages = {*groups, *(column for product in products for column in product.needs.issue_ages)} & {*ISSUE_AGES}
    roles = merged_roles(
        [
            *(use for use in uses if use.column not in EXACT_ISSUE_AGES),
            *(ColumnUse(c, "number") for c in sorted(issue_ages)),
        ]
    )
    roles |= (_PARTNER if has_partner else {}) | _COLUMNS
    if any(model.sojourn_dependent for product in products for model in product.on_each_basis):
        roles |= _SOJOURN
    labels = {use.column for use in uses if use.role == "text"}
    roles.setdefault(CURRENCY, "text")
    spare = {} if "issue_age" in issue_ages else {"issue_age": [("age", "birth_date"), ("duration", "issue_date")]}
    names = products[0].basis.spec.products
    book = Book(policies, roles, POLICY_ID, form, labels, spare, threads, kinds=Kinds("product", list(names)))

    book.require("age", "birth_date", "issue_age")
    if len(names) > 1:
        book.require("product", why=f", to choose among {', '.join(names)}")
    derived = [column for column in (*DERIVED, *UNLESS_GIVEN) if has_partner or not column.startswith("partner_")]
    for column in groups:
        if column not in ("state", *derived):
            book.require(column, why=" to group by")
    states = list(dict.fromkeys(state for product in products for state in product.states))
    book.defaults = _defaulted(book, products)
    book.messages += passed_over(book, states, also=[] if CURRENCY in book else [CURRENCY])
    if not all(product.basis.spec.currency for product in products):
        book.messages += _mixed_currencies(book)
    return book


def currencies_of(book: Book) -> set[str]:
    found: set[str] = set()
    for table in book.all.tables([CURRENCY]) if CURRENCY in book else ():
        found.update(table_key(label).upper() for label in cells.series(table[CURRENCY].unique()).drop_nulls())
    return found


def _mixed_currencies(book: Book) -> list[Message]:
    if len(found := currencies_of(book)) < 2:
        return []
    first, *others = sorted(found)[:10]
    seen = Text(
        "the book has several currencies ({names}), and the basis has no exchange rates", ", ".join([first, *others])
    )
    rates = ", ".join(f"{other} = RATE" for other in others)
    return [
        Doubt.MIXED_CURRENCIES(
            seen, Text('add currency = {{ reporting = "{first}", rates = {{ {rates} }} }} to the basis', first, rates)
        )
    ]


def _defaulted(book: Book, products: Sequence[ProductModel]) -> list[str]:
    """The columns that the book lacks, and that a default stands in for."""
    optional = ["state", "count"]
    if any(product.has_premium for product in products):
        optional.append("premium")
    if not has_duration(book):
        optional += ["duration", "issue_date"]
    for product in products:
        optional += [column for column in product.needs.roles if not product.needs.requires(column)]
    return [column for column in dict.fromkeys(optional) if column not in book]


def carried_fields(book: Book, groups: Mapping[str, str]) -> list[pa.Field]:
    """For the columns of `group_names`, in the table of policies, which is laid out before any row is read."""
    fields = []
    for column, label in groups.items():
        if column in ISSUE_AGES or (column in (*DERIVED, *UNLESS_GIVEN) and column not in book):
            kind = pa.int64()
        elif column in book and book.all.roles[column] != "sex" and column != "state":
            kind = book.type_of(column)
        else:
            kind = LABEL
        fields.append(pa.field(label, LABEL if is_text(kind) else pa.int64() if pa.types.is_integer(kind) else kind))
    return fields


def lacking_columns(products: Mapping[str, ProductModel], book: Book) -> dict[str, str]:
    """Why each product could not be valued. A missing column matters only once a policy of its product turns up."""
    lacking: dict[str, str] = {}
    for name, product in products.items():
        needs = product.needs
        wanted: list[tuple[str, ...]] = [(c,) for c in needs.roles if needs.requires(c) and c not in UNLESS_GIVEN]
        if product.account and product.has_premium:
            wanted.append(("premium",))
        if product.has_partner:
            wanted.append(tuple(_PARTNER))
        for alternatives in wanted:
            if not any(column in book for column in alternatives):
                lacking.setdefault(name, _lack(product, book, alternatives))
    return lacking


def _lack(product: ProductModel, book: Book, alternatives: tuple[str, ...]) -> str:
    column, spec = alternatives[0], product.basis.spec
    for name in (name for name, result in product.results.items() if column in result.columns):
        fact = f"{product.basis.document.name}: the result {name} of {product.name} reads '{column}'"
        hint = suggest(column, [*spec.figures, *spec.result_names, *book.unread])
        return f"{fact}, which is no result column and no column of {book.source.name}{hint}"
    return book.lack(*alternatives, why=f", which the product {product.name} needs")
