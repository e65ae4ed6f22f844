"""A date after the valuation date, as the policies' own steps meet it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask
from thiele_kernels.markov.model import AGE, DATE_ROUNDING, DURATION, SOJOURN, STATE, TERM

from ...basis.steps import to_steps
from ..policies.model_points import also_technical
from ..policies.times import rounded_duration
from ..solving.priced import PricedPolicies


@dataclass(frozen=True)
class LaterDate:
    policies: PricedPolicies  # those for which it falls on this step
    step: int
    rounding: Ints  # its date rounding, by row

    @property
    def is_past_term(self) -> Mask:
        """[policy]."""
        points = self.policies.points
        return np.broadcast_to(points[DURATION] + self.step >= points[TERM], len(points))

    def cut_short(self) -> PricedPolicies:
        """The policies, ending a year after it. They pay the same until then, and are swept sooner."""
        points, per_year = self.policies.points, self.policies.product.per_year
        return self.policies.changed({TERM: np.minimum(points[TERM], points[DURATION] + self.step + per_year)})

    def as_found(self, states: Ints, years_in_state: Floats) -> PricedPolicies:
        """The policies with this as their valuation date, in the states that they were found in. Arrays are by row."""
        points, rows = self.policies.points, self.policies.rows
        duration = points[DURATION] + self.step
        sojourn = np.minimum(to_steps(years_in_state[rows], self.policies.product.per_year), points[AGE] + duration)
        fields = also_technical(
            {DURATION: duration, DATE_ROUNDING: self.rounding[rows], STATE: states[rows], SOJOURN: sojourn}
        )
        return self.policies.changed(fields)


def later_dates(policies: PricedPolicies, durations: Floats) -> Iterator[LaterDate]:
    """The date on which a pool's policies have these durations. It falls on the nearest step, which can differ."""
    later = rounded_duration(np.where(policies.weight > 0, durations, 0), policies.product.per_year)
    steps = np.maximum(later.steps - policies.points[DURATION], 0).astype(int)
    for step in np.unique(steps).tolist():
        yield LaterDate(policies.take(np.flatnonzero(steps == step)), step, later.date_rounding)
