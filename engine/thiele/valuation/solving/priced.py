"""Policies whose premiums are known, and the one interface for their amounts by policy and step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask
from thiele_kernels.markov.model import DATE_ROUNDING, DURATION, STATE

from ..policies.model_points import GROUP, Fields, ModelPoints
from ..product.model import ProductModel
from .as_read import AsRead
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
    stated: Floats  # [policy][unit payment]: its amount, or its share of the premium
    premium: Floats
    weight: Floats  # in the book's totals of money: the count, times any exchange rate
    rows: Ints  # each one's place among the pool's policies
    as_read: AsRead  # of the whole pool
    technical_stated: Floats | None = None  # for its technical reserves, if it has them
    net_premium: Floats | None = None  # which those take in place of the premium, if it has one
    path_sources: Sequence[PathSource] = ()

    @cached_property
    def amounts(self) -> Floats:
        """[policy][unit payment]."""
        of_premium = [component.of_premium for component in self.product.components]
        return np.where(of_premium, self.stated * self.premium[:, None], self.stated)

    @property
    def technical(self) -> "PricedPolicies":
        """As the product's reserve method takes them."""
        assert self.technical_stated is not None
        premium = self.premium if self.net_premium is None else self.net_premium
        product, points = self.product.technical, self.points.technical
        return PricedPolicies(product, points, self.technical_stated, premium, self.weight, self.rows, self.as_read)

    @property
    def groups(self) -> Ints:
        """Each one's place among the groups of --by."""
        return np.broadcast_to(self.points.whole(GROUP), len(self))

    @property
    def states(self) -> Ints:
        """The one that each is in on the valuation date."""
        return np.broadcast_to(self.points.whole(STATE), len(self))

    @property
    def are_new(self) -> Mask:
        """A policy that was issued a few days ago has a duration of 0 too, but its first payments are past."""
        return np.broadcast_to((self.points[DURATION] == 0) & (self.points[DATE_ROUNDING] >= 0), len(self))

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Ints) -> "PricedPolicies":
        return replace(
            self,
            points=self.points.take(chosen),
            stated=self.stated[chosen],
            premium=self.premium[chosen],
            weight=self.weight[chosen],
            rows=self.rows[chosen],
            technical_stated=None if self.technical_stated is None else self.technical_stated[chosen],
            net_premium=None if self.net_premium is None else self.net_premium[chosen],
        )

    def changed(self, fields: Fields) -> "PricedPolicies":
        return replace(self, points=self.points.changed(fields))

    def step_amounts(self, *others: PathSource) -> StepAmounts:
        """Each of the product's paths, to the step after the last term. Other sources can stand for its own."""
        steps, sources = int(self.points.horizons.max()) + 2, others or self.path_sources
        return {path: amounts for source in sources for path, amounts in source(self, steps).items()}
