"""Policies whose premiums are known, and the one interface for their amounts by policy and step."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from thiele_kernels.arrays import Floats, Ints, Numbers

from ..policies.model_points import Fields, ModelPoints
from ..product.model import ProductModel
from .payment_paths import StepAmounts


class PathSource(Protocol):
    """Works out some of a product's `paths`, such as the reserve that a surrender pays a share of.

    It is called after pricing, for the few policies of one task, so nothing is ever held for the whole book by step.
    A new kind needs a `PolicyPath` on the components that it multiplies, and an entry in `pool.PATH_SOURCES`.
    """

    def __call__(self, policies: "PricedPolicies", steps: int) -> StepAmounts: ...


@dataclass(frozen=True)
class PricedPolicies:
    """Of one product, with a model point each."""

    product: ProductModel
    points: ModelPoints
    amounts: Floats  # [policy][unit payment]
    count: Floats
    technical_amounts: Floats | None = None  # the same on the technical basis, if its reserves are read
    path_sources: Sequence[PathSource] = ()
    given: dict[str, Numbers] = field(default_factory=dict)  # what else an analysis is told of each

    def take(self, chosen: Ints) -> "PricedPolicies":
        return replace(
            self,
            points=self.points.take(chosen),
            amounts=self.amounts[chosen],
            count=self.count[chosen],
            technical_amounts=None if self.technical_amounts is None else self.technical_amounts[chosen],
            given={name: values[chosen] for name, values in self.given.items()},
        )

    def changed(self, fields: Fields) -> "PricedPolicies":
        return replace(self, points=self.points.changed(fields))

    def step_amounts(self, *others: PathSource) -> StepAmounts:
        """Each of the product's paths, to the step after the last term. Other sources can stand for its own."""
        steps, sources = int(self.points.horizons.max()) + 2, others or self.path_sources
        return {path: amounts for source in sources for path, amounts in source(self, steps).items()}
