"""Future orphans. At the end of the year of a death they are equally likely to be of any age below the limit.

Their pensions run from the middle of that year to the middle of the one in which they reach the limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thiele_kernels.arrays import Floats, Mask
from thiele_kernels.pension.layout import Tables, Years

from .scheme import Orphans


class OrphanYear(NamedTuple):
    """One year of the families whose children were of one age when they were orphaned."""

    awarded: Mask  # the years of death that it is for: those with its age limit
    later: int  # years after the death
    age: int
    drawing: float  # the share of all the families that it is, if they still draw at its end
    paid: float  # the same share, times the part of the year that is paid


@dataclass(frozen=True)
class Orphanhood:
    spec: Orphans
    years: Years
    first_year: int

    def _orphan_years(self) -> Iterator[OrphanYear]:
        limits = self.spec.until_age.steps(self.first_year + np.arange(len(self.years.months))).astype(int)
        for limit in np.unique(limits).tolist():
            for later in range(limit + 1):
                for age in range(later, min(later + limit, limit + 1)):
                    paid = 0.5 if later == 0 or age == limit else 1.0
                    yield OrphanYear(limits == limit, later, age, (age < limit) / limit, paid / limit)

    @property
    def _worth(self) -> Floats:
        """Of 1 at each month's end, by year."""
        discount, months = self.years.discount, self.years.months
        monthly = np.append(discount[1:] / discount[:-1], 1) ** (1 / months)
        return np.asarray(discount * sum(monthly**month * (month <= months) for month in range(1, 13)))

    def priced(self) -> Years:
        count = len(self.years.months)
        shares = np.zeros((count, count))  # [year of death][year of payment]
        for each in self._orphan_years():
            died = np.flatnonzero(each.awarded[: count - each.later])
            shares[died, died + each.later] += each.paid
        worth = shares * self._worth
        return self.years._replace(
            orphan_pension=(worth * self.years.pension_index).sum(axis=1),
            orphan_wage=(worth * self.years.basic_wage).sum(axis=1),
        )

    def flows(self, families: Floats, pensions: Floats, tables: Tables) -> dict[str, Floats]:
        """[age][year], from the families orphaned in each year and their monthly pensions before indexing."""
        horizon = len(families)
        tranches = np.asarray(tables.tranches)[np.asarray(tables.law)["tranche"][:horizon]]
        loaded = pensions * tranches["loading"]
        thirteenths = loaded * tranches["thirteenth"]
        fourteenths = families * tranches["fourteenth"]

        heads, monthly, thirteenth, fourteenth = np.zeros((4, int(self.spec.until_age.values.max()) + 1, horizon))
        for each in (each for each in self._orphan_years() if each.later < horizon):
            died = np.flatnonzero(each.awarded[: horizon - each.later])
            place = each.age, died + each.later
            heads[place] += families[died] * each.drawing * self.spec.per_family
            monthly[place] += loaded[died] * each.paid
            thirteenth[place] += thirteenths[died] * each.paid
            fourteenth[place] += fourteenths[died] * each.paid

        index, months = self.years.pension_index[:horizon], self.years.months[:horizon]
        survivor = monthly * index
        bonuses = thirteenth * index + fourteenth * self.years.basic_wage[:horizon]
        worth = (survivor + bonuses) * self._worth[:horizon]
        return {"orphans": heads, "survivor": survivor * months, "bonuses": bonuses * months, "pv_pensions": worth}
