"""The columns of the table of policies."""

from collections.abc import Collection, Mapping, Sequence

import pyarrow as pa

from ...basis.accounts import ACCOUNT
from ...basis.figures import EXCHANGE_RATE, NET_PREMIUM, OF_ACCOUNTS, STD, SURRENDER_VALUE, TECHNICAL_RESERVE
from ...errors import BasisError
from ...runs.job import LABEL
from ..product.model import ProductModel

POLICIES = "policies"


class ResultColumns:
    """Attributes:
    currency: the reporting one, if the basis has currencies.
    states: those of all products.
    results: those that the basis gives as expressions, for any product.
    sums: the figures that are added up over products, apart from the standard deviation.
    """

    def __init__(
        self,
        products: Mapping[str, ProductModel],
        id_field: pa.Field,
        std: bool,
        contractual: bool,
        more: Sequence[pa.Field],
        carried: Sequence[pa.Field],
    ) -> None:
        """`contractual` says that the book gives premiums, `more` are an analysis's, and `carried` those of --by."""
        basis, every = next(iter(products.values())).basis, products.values()
        self.products = products
        self.id_field = id_field
        self.std = std
        self.more = [field.name for field in more]
        self.carried = carried
        self.currency = basis.spec.currency.reporting if basis.spec.currency else None
        self.states = list(dict.fromkeys(state for product in every for state in product.states))
        self._by_kind = ["pv_benefits", "pv_expenses", "pv_premiums", "reserve"]
        if any(payment.kind == "ceded" for product in every for payment in product.payments.values()):
            self._by_kind += ["pv_ceded", "net_reserve"]
        shows_technical = any(product.shows_technical_reserves for product in every)
        self._technical = [TECHNICAL_RESERVE, SURRENDER_VALUE] if shows_technical else []
        self.results = list(dict.fromkeys(name for product in every for name in product.results))
        self.has_accounts = basis.spec.has_accounts
        self._of_accounts = list(OF_ACCOUNTS) if self.has_accounts else []
        self.sums = [*self._by_kind, *self._of_accounts, *self._technical, *self.results]
        for name in set(self.results) & set(self.more):
            raise BasisError(f"{basis.document.name}: results.{name}: this run has such a column; choose another name")

        self.figure_fields = [*self._figure_fields(contractual), *more]
        own = pa.schema([id_field, ("product", LABEL), ("state", LABEL), *self.figure_fields])
        self.schema = pa.schema([*own, *(beside(field, own.names) for field in carried if field.name != "state")])

    def totalled(self, product: ProductModel) -> list[str]:
        """A product's figures that are added up. Its flows come first; the account's place takes today's balance."""
        flows = (name if kind == ACCOUNT else f"pv_{name}" for name, kind in product.flows.items())
        linear = [*flows, *self._by_kind]
        of_accounts = (name for name in self._of_accounts if name not in linear)
        return [*linear, *of_accounts, *self._technical, *product.results, *([STD] if self.std else [])]

    @property
    def amounts(self) -> list[str]:
        """What is totalled for any product."""
        payments = dict.fromkeys(f"pv_{name}" for product in self.products.values() for name in product.payments)
        return [*(name for name in payments if name not in self.sums), *self.sums, *([STD] if self.std else [])]

    def _figure_fields(self, contractual: bool) -> list[pa.Field]:
        products = self.products.values()
        has_net_premium = bool(self._technical) or any(product.has_net_premium for product in products)
        names = ["count", "equivalence_premium", "premium", *([NET_PREMIUM] if has_net_premium else [])]
        names += [*self.amounts, *([EXCHANGE_RATE] if self.currency else [])]

        # Parquet writes a column several times faster if it is declared to have no nulls.
        never_null = {"count", EXCHANGE_RATE} | set.intersection(*(set(self.totalled(each)) for each in products))
        if all(product.has_premium for product in products):
            never_null |= {"premium"} if contractual else {"premium", "equivalence_premium"}
        return [pa.field(name, pa.float64(), nullable=name not in never_null) for name in names]


def beside(group: pa.Field, others: Collection[str]) -> pa.Field:
    """A column of --by, in a table that may have one of its name."""
    return group.with_name(f"by_{group.name}") if group.name in others else group
