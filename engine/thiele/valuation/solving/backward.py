"""The backward sweep over priced policies: each one's reserve in every state, at chosen steps."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from thiele_kernels.arrays import Floats, Ints, Numbers
from thiele_kernels.lanes import WIDTH
from thiele_kernels.markov.backward import ThieleInputs, ThieleOutputs
from thiele_kernels.markov.model import DATE_ROUNDING
from thiele_kernels.markov.reserve_paths import PathRequests
from thiele_kernels.sweeps import backward

from ...basis.curve import Curve
from ...basis.ranges import OLDEST
from ...workers import Workers
from ..policies.model_points import Fields
from ..product.model import ProductModel
from .payment_paths import StepAmounts
from .priced import PricedPolicies
from .sojourns import cohort_rows
from .sorting import POINTS_WITH_COHORTS, POINTS_WITH_STEPS, cut_tasks
from .tasks import Task

T = TypeVar("T")
N = TypeVar("N", bound=np.generic)
COPIES_OF_OUTPUTS = 6  # the reserves, the probabilities, and what an analysis makes of them
_NO_RESTART = np.empty((0, 0, 0, WIDTH))
_NO_PATHS: PathRequests[Numbers] = PathRequests(np.empty(0, np.int32), np.empty((0, 2, 0)))


class BackwardSolver:
    """One task's policies, ready for any number of sweeps. What those give is by block, with a last axis of lanes.

    Attributes:
        members: their places among the policies that the task was cut from.
        amounts: [member][unit payment], signed as in the reserve.
        paths: its members' own.
    """

    def __init__(self, task: Task, policies: PricedPolicies) -> None:
        self.members = task.members
        self.policies = policies.take(task.members)
        self.task = task.on(self.policies.points)
        self.product = task.product
        self.model = task.model
        self.points = self.policies.points
        self.amounts = self.policies.amounts * [payment.sign for payment in task.model.payments]
        self.paths = self.policies.step_amounts()
        places = task.bounds[:-1, None] + np.arange(WIDTH)
        self._is_filled = places < task.bounds[1:, None]
        self._member_in_lane = np.minimum(places, task.bounds[1:, None] - 1)

    def in_lanes(self, values: NDArray[N]) -> NDArray[N]:
        """[block][step][state][lane], from [member][step][state], [member] or one value for all; 0 in spare lanes."""
        by_member = values if values.ndim > 1 else np.reshape(values, (-1, 1, 1))
        lanes: NDArray[N] = np.broadcast_to(by_member, (len(self.members), *by_member.shape[1:]))[self._member_in_lane]
        lanes[~self._is_filled] = 0
        return np.moveaxis(lanes, 1, -1)

    def by_member(self, values: Floats) -> Floats:
        """[member][...], from [block][...][lane]."""
        return np.moveaxis(values, -1, 1)[self._is_filled]

    def sweep(
        self,
        output_steps: Sequence[int] = (),
        *,
        product: ProductModel | None = None,
        fields: Fields | None = None,
        amounts: Floats | None = None,
        paths: StepAmounts | None = None,
        curve: Curve | None = None,
        begin: int = 0,
        begin_rounding: Numbers | None = None,
        until: int = 0,
        restart: Floats = _NO_RESTART,
        probabilities: bool = False,
        due: bool = False,
        by_cohort: bool = False,
        reserve_paths: PathRequests[Numbers] = _NO_PATHS,
    ) -> ThieleOutputs[Floats]:
        """Args:
        product, fields, amounts, paths, curve: in place of the policies' own. Paths do not follow the others.
        begin, begin_rounding, until, restart: as in `ThieleInputs`. The rounding is that of step 0 unless it is given.
        probabilities, due: whether those outputs are wanted.
        by_cohort: whether sojourn-dependent states are expanded by the step of entry.
        reserve_paths: those that are wanted, from step 0.
        """
        task, model = self.task, self.model
        if product or fields:
            task = replace(task, product=product or task.product, points=self.points.changed(fields or {}))
        blocks, steps = len(task.bounds) - 1, max(int(task.horizons.max()), until)
        cohorts = len(model.sojourn_dependent) * cohort_rows(model, steps) if by_cohort else 0
        by_state = (len(output_steps), model.states + cohorts, WIDTH)
        output_bytes = 8 * blocks * math.prod(by_state) * COPIES_OF_OUTPUTS
        data = task.data({**self.paths, **(paths or {})}, until, output_bytes)
        discount = task.discount(curve, until, begin)

        output_place = np.full(max(len(discount.factor), max(output_steps, default=0) + 1), -1, np.int32)
        output_place[list(output_steps)] = range(len(output_steps))
        counted = np.column_stack([self.amounts if amounts is None else amounts, self.policies.weight])
        rounding = np.empty((len(counted), 1))
        rounding[:, 0] = task.points[DATE_ROUNDING] if begin_rounding is None else begin_rounding
        inputs = ThieleInputs(counted, int(begin), rounding, int(until), output_place, restart, reserve_paths)

        years = steps // model.steps_per_year + 1
        out = ThieleOutputs(
            reserves=np.zeros((blocks, *by_state)),
            probabilities=np.zeros((blocks if probabilities else 0, *by_state)),
            due=np.zeros((blocks if due else 0, len(output_steps), len(model.payments), WIDTH)),
            variance=np.zeros((blocks, WIDTH)),
            tangents=np.zeros((blocks, model.directions, WIDTH)),
            tangents_by_age=np.zeros((len(task.groups.codes), model.directions, OLDEST + 3, years)),
            paths=np.zeros((len(reserve_paths.state), len(counted), steps + 1)),
        )
        backward(model, data, discount, task.blocks(), inputs, out)
        return out


def solve_tasks(
    policies: PricedPolicies,
    work: Callable[[BackwardSolver], T],
    workers: Workers,
    *,
    by_cohort: bool = False,
    second_moments: bool = False,
    tangents: bool = False,
) -> Iterator[T]:
    """Yield what `work` makes of each task, in a fixed order. Sweeps `by_cohort` need smaller tasks."""
    product = policies.product
    model = product.backward_model(second_moments, tangents)
    most = POINTS_WITH_COHORTS if by_cohort and product.sojourn_dependent else POINTS_WITH_STEPS

    def solve(task: Task) -> list[T]:
        return task.run(lambda part: work(BackwardSolver(part, policies)))

    for results in workers.map(solve, cut_tasks(product, model, policies.points, most)):
        yield from results


def solve_each(
    policies: PricedPolicies, work: Callable[[BackwardSolver], None], workers: Workers, *, second_moments: bool = False
) -> None:
    """For work that stores its own results."""
    for _ in solve_tasks(policies, work, workers, by_cohort=True, second_moments=second_moments):
        pass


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
        blocks = len(task.bounds) - 1
        states = model.states + len(model.sojourn_dependent) * cohort_rows(model, self.last_step)
        by_state = (len(wanted.steps), states, WIDTH)
        data = task.data(self.paths, begin, 8 * blocks * math.prod(by_state) * COPIES_OF_OUTPUTS)
        discount = task.discount(self.curve, begin, begin)

        output_place = np.full(max(len(discount.factor), max(wanted.steps, default=0) + 1), -1, np.int32)
        output_place[list(wanted.steps)] = range(len(wanted.steps))
        counted = np.column_stack([self.amounts, self.policies.weight])
        rounding = np.full(size, self.start.rounding, float)[:, None]
        places = task.bounds[:-1, None] + np.arange(WIDTH)
        is_filled = places < task.bounds[1:, None]
        restart = _NO_RESTART if restart is None else np.moveaxis(restart[np.minimum(places, size - 1)], 1, -1).copy()
        inputs = ThieleInputs(counted, begin, rounding, begin, output_place, restart, wanted.reserve_paths)

        years = self.last_step // model.steps_per_year + 1
        out = ThieleOutputs(
            reserves=np.zeros((blocks, *by_state)),
            probabilities=np.zeros((blocks if wanted.probabilities else 0, *by_state)),
            due=np.zeros((blocks if wanted.due else 0, len(wanted.steps), len(model.payments), WIDTH)),
            variance=np.zeros((blocks, WIDTH)),
            tangents=np.zeros((blocks, model.directions, WIDTH)),
            tangents_by_age=np.zeros((len(task.groups.codes), model.directions, OLDEST + 3, years)),
            paths=np.zeros((len(wanted.reserve_paths.state), size, self.last_step + 1)),
        )
        backward(model, data, discount, task.blocks(), inputs, out)
        by_policy = (np.moveaxis(each, -1, 1)[is_filled[: len(each)]] for each in out[:5])
        return out._replace(**dict(zip(out._fields, by_policy, strict=False)))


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
