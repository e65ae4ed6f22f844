"""What the working years come to for a member: salaries, and the contributions on them."""

from ..jit.plain import formula, routine
from .chances import View
from .state import BlockState, ServiceSums, WorkValues


@routine
def begin_work_values(n: int, values: WorkValues) -> None:
    for m in range(n):
        values.salaries[m] = values.contributions[m] = 0.0


@routine
def value_salaries(n: int, state: BlockState, worth: View, discounted_density: float, contribution_rate: float) -> None:
    if_waiting, if_eligible = worth.waiting.active * discounted_density, worth.eligible.active * discounted_density
    for m in range(n):
        salaries = of_actives(m, state.sums, if_waiting, if_eligible) * state.career.salary[m]
        state.values.salaries[m] += salaries
        state.values.contributions[m] += salaries * contribution_rate


@formula
def of_actives(m: int, sums: ServiceSums, if_waiting: float, if_eligible: float) -> float:
    """The chance of being active at the year's start, and then of an outcome."""
    eligible = sums.active_eligible[m]
    return float((sums.active[m] - eligible) * if_waiting + eligible * if_eligible)
