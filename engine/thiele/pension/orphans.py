"""Future orphans. At the end of the year of a death they are equally likely to be of any age below the limit.

Their pensions run from the middle of that year to the middle of the one in which they reach the limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thiele_kernels.arrays import Floats
from thiele_kernels.pension.layout import SchemeRules, Years

from .scheme import Orphans


@dataclass(frozen=True)
class Orphanhood:
    spec: Orphans
    years: Years

    def _ages(self) -> Iterator[tuple[int, int, float]]:
        """The years since the death, the age then, and the share of that year which is paid."""
        limit = self.spec.until_age
        for later in range(limit + 1):
            for age in range(later, min(later + limit, limit + 1)):
                yield later, age, 0.5 if later == 0 or age == limit else 1.0

    @property
    def _worth(self) -> Floats:
        """Of 1 at each month's end, by year."""
        discount, months = self.years.discount, self.years.months
        monthly = np.append(discount[1:] / discount[:-1], 1) ** (1 / months)
        return np.asarray(discount * sum(monthly**month * (month <= months) for month in range(1, 13)))

    def priced(self) -> Years:
        shares = np.zeros(self.spec.until_age + 1)
        for later, _, share in self._ages():
            shares[later] += share / self.spec.until_age

        def ahead(amounts: Floats) -> Floats:
            return np.correlate(np.append(amounts * self._worth, np.zeros(len(shares) - 1)), shares)

        return self.years._replace(
            orphan_pension=ahead(self.years.loaded_index), orphan_wage=ahead(self.years.basic_wage)
        )

    def flows(self, families: Floats, awarded: Floats, rules: SchemeRules) -> dict[str, Floats]:
        """[age][year], from the families orphaned in each year and their monthly pensions before indexing."""
        limit, horizon = self.spec.until_age, len(families)
        heads, paid, pensions = np.zeros((3, limit + 1, horizon))
        for later, age, share in (each for each in self._ages() if each[0] < horizon):
            heads[age, later:] += families[: horizon - later] * (age < limit) * self.spec.per_family / limit
            paid[age, later:] += families[: horizon - later] * share / limit
            pensions[age, later:] += awarded[: horizon - later] * share / limit
        monthly, months = pensions * self.years.loaded_index[:horizon], self.years.months[:horizon]
        bonuses = monthly * rules.thirteenth + paid * self.years.basic_wage[:horizon] * rules.fourteenth
        worth = (monthly + bonuses) * self._worth[:horizon]
        return {"orphans": heads, "survivor": monthly * months, "bonuses": bonuses * months, "pv_pensions": worth}
