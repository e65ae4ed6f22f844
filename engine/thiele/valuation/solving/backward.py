"""The backward sweep over priced policies: each one's reserve in every state, at chosen steps."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Numbers
from thiele_kernels.lanes import WIDTH
from thiele_kernels.markov.backward import ThieleInputs, ThieleOutputs
from thiele_kernels.markov.model import DATE_ROUNDING
from thiele_kernels.markov.reserve_paths import PathRequests
from thiele_kernels.sweeps import backward

from ...basis.curve import Curve
from ...basis.ranges import OLDEST
from ...workers import Workers
from .payment_paths import StepAmounts
from .priced import PricedPolicies
from .sojourns import cohort_rows
from .sorting import POINTS_WITH_COHORTS, POINTS_WITH_STEPS, cut_tasks
from .tasks import Task

T = TypeVar("T")
COPIES_OF_OUTPUTS = 6  # the reserves, the probabilities, and what an analysis makes of them
_NO_PATHS: PathRequests[Numbers] = PathRequests(np.empty(0, np.int32), np.empty((0, 2, 0)))


class Start(NamedTuple):
    """The date that is valued. What was due before it is gone, and the curve starts there."""

    step: int
    rounding: Numbers  # its date rounding, for each policy or for all


class Wanted(NamedTuple):
    """What a sweep is to give, beside the reserves at these steps."""

    steps: Sequence[int] = ()
    probabilities: bool = False
    due: bool = False
    reserve_paths: PathRequests[Numbers] = _NO_PATHS  # from step 0


@dataclass(frozen=True)
class BackwardTask:
    """One task's policies, ready for any number of sweeps. A copy with other fields sweeps a variation of them."""

    task: Task  # on these policies alone
    places: Ints  # theirs, among the policies that the task was cut from
    policies: PricedPolicies
    amounts: Floats  # [policy][unit payment], as they count in what is swept
    paths: StepAmounts
    curve: Curve
    start: Start

    @classmethod
    def of(cls, task: Task, every: PricedPolicies) -> "BackwardTask":
        """For the reserve on the valuation date."""
        policies = every.take(task.members)
        curve, today = task.product.curves[task.curve[0]], Start(0, policies.points[DATE_ROUNDING])
        amounts = policies.amounts * [payment.sign for payment in task.model.payments]
        return cls(task.on(policies.points), task.members, policies, amounts, policies.step_amounts(), curve, today)

    @property
    def last_step(self) -> int:
        return max(int(self.task.horizons.max()), self.start.step)

    def sweep(self, wanted: Wanted, restart: Floats | None = None) -> ThieleOutputs[Floats]:
        """Its outputs by date are [policy][output step][expanded state or unit payment], and so is `restart`."""
        task, model, size, begin = self.task, self.task.model, len(self.places), self.start.step
        states = model.states + len(model.sojourn_dependent) * cohort_rows(model, self.last_step)
        dates, width = len(wanted.steps), size + WIDTH  # the last block's spare lanes need room
        data = task.data(self.paths, begin, 8 * dates * states * width * COPIES_OF_OUTPUTS)
        discount = task.discount(self.curve, begin, begin)

        output_place = np.full(max(len(discount.factor), max(wanted.steps, default=0) + 1), -1, np.int32)
        output_place[list(wanted.steps)] = range(len(wanted.steps))
        counted = np.column_stack([self.amounts, self.policies.weight])
        rounding = np.full(size, self.start.rounding, float)[:, None]
        restarts = np.zeros((0 if restart is None else dates, states, width))
        if restart is not None:
            restarts[:, :, :size] = np.moveaxis(restart, 0, -1)
        inputs = ThieleInputs(counted, begin, rounding, output_place, restarts, wanted.reserve_paths)

        years = self.last_step // model.steps_per_year + 1
        out = ThieleOutputs(
            reserves=np.zeros((dates, states, width)),
            probabilities=np.zeros((dates * wanted.probabilities, states, width)),
            due=np.zeros((dates * wanted.due, len(model.payments), width)),
            variance=np.zeros((1, width)),
            tangents=np.zeros((model.directions, width)),
            tangents_by_age=np.zeros((len(task.groups.codes), model.directions, OLDEST + 3, years)),
            paths=np.zeros((len(wanted.reserve_paths.state), size, self.last_step + 1)),
        )
        backward(model, data, discount, task.blocks(), inputs, out)

        def by_policy(values: Floats) -> Floats:
            return np.moveaxis(values[..., :size], -1, 0)  # a view, so that NumPy still runs along the policies

        return out._replace(
            reserves=by_policy(out.reserves),
            probabilities=by_policy(out.probabilities),
            due=by_policy(out.due),
            variance=by_policy(out.variance[0]),
            tangents=by_policy(out.tangents),
        )


def backward_tasks(
    policies: PricedPolicies,
    work: Callable[[BackwardTask], T],
    workers: Workers,
    second_moments: bool = False,
    tangents: bool = False,
) -> Iterator[T]:
    """Yield what `work` makes of each task, in a fixed order. Reserves by cohort need smaller tasks than tangents."""
    product = policies.product
    model = product.backward_model(second_moments, tangents)
    most = POINTS_WITH_COHORTS if product.sojourn_dependent and not tangents else POINTS_WITH_STEPS

    def solve(task: Task) -> list[T]:
        return task.run(lambda part: work(BackwardTask.of(part, policies)))

    for results in workers.map(solve, cut_tasks(product, model, policies.points, most)):
        yield from results
