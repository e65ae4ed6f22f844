"""What the working years come to for a member: salaries, the contributions on them, and retirement."""

from ..jit.plain import formula, routine
from .chances import View, YearChances
from .state import BlockState, ServiceSums, WorkValues


@routine
def begin_work_values(n: int, values: WorkValues) -> None:
    for m in range(n):
        values.salaries[m] = values.contributions[m] = 0.0
        values.retirements[m] = values.ages[m] = values.first_pensions[m] = 0.0


@routine
def value_salaries(n: int, state: BlockState, worth: View, discounted_density: float, contribution_rate: float) -> None:
    if_waiting, if_eligible = worth.waiting.active * discounted_density, worth.eligible.active * discounted_density
    for m in range(n):
        salaries = of_actives(m, state.sums, if_waiting, if_eligible) * state.career.salary[m]
        state.values.salaries[m] += salaries
        state.values.contributions[m] += salaries * contribution_rate


@routine
def add_retirements(
    n: int, state: BlockState, chances: YearChances, must_retire: float, age: int, months: int, basic_wage: float
) -> None:
    """A pension starts with the month for which it is first paid. Those who `must_retire` do so at the year's end."""
    end, cash, sums, values = chances.end.eligible, chances.cash.eligible, state.sums, state.values
    chance = end.retired + end.died_retired + must_retire
    ages = chance * (age + months) - (cash.retired + cash.died_retired)  # less the month ends that follow the start
    for m in range(n):
        values.retirements[m] += sums.old_age.heads[m] * chance
        values.ages[m] += sums.old_age.heads[m] * ages
        values.first_pensions[m] += sums.first_pensions[m] * (chance * basic_wage)


@formula
def of_actives(m: int, sums: ServiceSums, if_waiting: float, if_eligible: float) -> float:
    """The chance of being active at the year's start, and then of an outcome."""
    eligible = sums.active_eligible[m]
    return float((sums.active[m] - eligible) * if_waiting + eligible * if_eligible)
