"""Rates as the kernels read them."""

from functools import lru_cache

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Numbers
from thiele_kernels.integrators.propagator import INFINITE
from thiele_kernels.markov.inputs import RateTable, StepPath, YearlyRate
from thiele_kernels.markov.model import Model, RateForm

from ...basis.lookup import CLOCKS
from ...basis.ranges import OLDEST
from ...basis.rates import Rate
from ..policies.model_points import ModelPoints
from ..product.intensities import form_of, stated_clocks
from .step_paths import Clocks, lay_path, rate_clocks

_NO_IMPROVEMENT: RateTable[Numbers] = RateTable(np.ones((1, 1, 1, 1)), 0.0)


@lru_cache(maxsize=64)
def yearly_rate(rate: Rate) -> YearlyRate[Numbers]:
    """All but improvement, and the time within a year, is worked out here."""
    if rate.table:  # with a year before and after its own, in which it may have no rate
        durations, years, ages = rate.table.values.shape[-3:]
        sizes, first_year = {"duration": durations, "year": years + 2, "age": ages}, rate.table.first_year - 1
    else:
        sizes, first_year = {"duration": OLDEST + 2, "year": 1, "age": OLDEST + 2}, 0
    shape = (len(rate.keys), *(sizes[clock] if clock in stated_clocks(rate) else 1 for clock in CLOCKS))
    key, duration, year, age = np.indices(shape, sparse=True)
    with np.errstate(all="ignore"):
        values = rate.stated(key, {"duration": duration, "year": first_year + year, "age": age})
        if form_of(rate) == RateForm.YEARLY_FORCE:
            values = np.minimum(rate.as_force(rate.shocked(values, values)), INFINITE)
    stated: RateTable[Numbers] = RateTable(np.array(np.broadcast_to(values, shape), order="C"), float(first_year))

    improvement = _NO_IMPROVEMENT
    if rate.scale:
        improvement = RateTable(np.array(rate.scale.values[:, 0, 0], order="C"), float(rate.scale.first_year))
    return YearlyRate(stated, improvement, float(rate.shock.scale), float(rate.shock.fall))


def rate_path(rate: Rate, key: Ints, today: Clocks, horizons: Ints, model: Model) -> StepPath[Numbers]:
    def forces(traits: list[Floats], clocks: Clocks) -> Floats:
        found = rate.forces(traits[0].astype(int), clocks, model.steps_per_year, model.forces_per_step)
        return np.minimum(found, INFINITE)

    return lay_path(forces, [key], today, horizons, times_per_step=model.forces_per_step)


def mean_forces(rate: Rate, key: Ints, prefix: str, points: ModelPoints, steps: int, per_year: int) -> Floats:
    """[point][step]: the mean over each step. Those after a point's term are not its own."""

    def forces(traits: list[Floats], clocks: Clocks) -> Floats:
        return rate.forces(traits[0].astype(int), clocks, per_year, 1)

    path = lay_path(forces, [key], rate_clocks(rate, prefix, points), points.horizons)
    return np.asarray(path.values[0].take(np.reshape(path.start, (-1, 1)) + np.arange(steps), mode="clip"), float)
