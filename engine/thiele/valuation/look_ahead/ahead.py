"""Some policies and the assumptions that they are followed on."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from thiele_kernels.arrays import Floats, Ints, Mask
from thiele_kernels.markov.model import EXTRA, FIRST, GROWTH, INTEREST, MULTIPLIER

from ...basis.basis import Basis
from ...basis.curve import NO_INTEREST, Curves
from ...workers import Workers
from ..policies.model_points import Fields, PerPolicy
from ..product.account import BALANCE
from ..product.model import ProductModel
from ..solving.backward import BackwardTask, Start, Wanted, backward_tasks
from ..solving.payment_sizes import payment_sizes
from ..solving.priced import PricedPolicies
from .future import Future
from .later_date import LaterDate

T = TypeVar("T")


def look_ahead(policies: PricedPolicies, work: Callable[["LookAhead"], T], workers: Workers) -> Iterator[T]:
    """Yield what `work` makes of a few of the policies at a time, in a fixed order.

    `work` may be stopped and called again for half as many, if they are too many to lay out.
    """
    return backward_tasks(policies, lambda task: work(LookAhead(task)), workers)


@dataclass(frozen=True)
class LookAhead:
    """A few policies of one product, on the best estimate until a variation is asked for.

    Each variation is another `LookAhead`, and costs nothing until `at` or `today` is called. Surrender values, paid-up
    sums and accounts are the contract's, so they follow no variation but that of the premium.
    """

    _task: BackwardTask

    @property
    def policies(self) -> PricedPolicies:
        return self._task.policies

    @property
    def product(self) -> ProductModel:
        return self._task.task.product

    @property
    def rows(self) -> Ints:
        """The policies' places in the figures of an analysis."""
        return self.policies.rows

    @property
    def horizons(self) -> Ints:
        """The steps that each policy has left."""
        return self._task.task.horizons

    @property
    def anniversaries(self) -> range:
        """The steps of those of the valuation date, itself included, that come before the last term ends."""
        return range(0, max(int(self.horizons.max()), 1), self.product.per_year)

    # What it gives.

    def at(
        self, steps: Sequence[int], *, probabilities: bool = False, due: bool = False, then: Future | None = None
    ) -> Future:
        """The reserves at these steps, and whatever else is named. One sweep gives them all.

        With `then`, which is at the same steps, this variation lasts from each step to the next, and that one follows.
        """
        swept = self._task.sweep(Wanted(steps, probabilities, due), then.reserves if then else None)
        return Future(self._task, np.array(steps), swept.reserves, swept.probabilities, swept.due)

    def today(self) -> Floats:
        """[policy]: the reserve on the valuation date."""
        future = self.at([0])
        return future.in_present_state(future.reserves)

    def paid_until(self, date: LaterDate) -> Floats:
        """[policy]: the payments that are expected before a later date, signed as in the reserve, with no interest."""
        undiscounted = self.at_interest(0)
        later = undiscounted.starting(date).at([date.step], probabilities=True)
        return undiscounted.today() - later.expected(later.reserves)[:, 0]

    def paid_for_moves(self, steps: Sequence[int]) -> dict[str, Floats]:
        """[policy][step], by payment: what it pays for one move out of the policy's state, with no interest."""
        product, paid = self.product, dict[str, Floats]()
        due = self._counting(self.policies.amounts).at_interest(0).at(steps, due=True).due
        for a, component in enumerate(product.components):
            if component.spec.on and component.name in product.payments:
                can_move = np.isin(self.policies.states, [product.transitions[e].source for e in component.unit.edges])
                paid[component.name] = paid.get(component.name, 0) + due[:, :, a] * can_move[:, None]
        return paid

    def discount(self, steps: Sequence[int]) -> Floats:
        """[policy][date]: the discount factors from the valuation date."""
        times = np.array(steps) / self.product.per_year
        flat = np.exp(-np.reshape(self._task.task.points[INTEREST], (-1, 1)) * times)
        return np.broadcast_to(flat * self._task.curve.discount(times), (len(self.rows), len(times)))

    def account(self, steps: Sequence[int]) -> Floats:
        """[policy][date]: the balance of a life that stays in the first state; 0 if the product has no account."""
        if not self.product.account:
            return np.zeros((1, 1))
        return self._task.paths[BALANCE].take(steps, axis=1, mode="clip")

    def initial_expenses(self) -> Floats:
        """[policy]: the single expenses that are due at issue, for those that are new."""
        policies, expenses = self.policies, np.zeros(len(self.rows))
        for a, component in enumerate(self.product.components):
            if component.spec.kind == "expense" and component.spec.at:
                is_due = (policies.points[FIRST, a] == 0) & np.isin(policies.states, component.unit.states)
                sizes = payment_sizes(self.product, a, policies.points, np.zeros(1, int))[:, 0]
                expenses += np.where(is_due & policies.are_new, policies.amounts[:, a] * sizes, 0)
        return expenses

    def can_make(self, edge: int) -> Mask:
        """[policy]: whether its multiplier leaves it that move."""
        return np.broadcast_to(self._task.task.points[MULTIPLIER, edge] > 0, len(self.rows))

    def yearly_growth(self, payment: str) -> Floats:
        """[policy], or one for all: the factor by which a payment grows in a year."""
        rise = self._task.task.points[GROWTH, self.product.first_component(payment)]
        return np.asarray((1 + rise) ** self.product.payments[payment].growth_frequency)

    # The payments that count.

    def of(self, figure: str) -> "LookAhead":
        """With a present value or a sum of them, such as `pv_premiums`, in place of the reserve."""
        signs = self.product.flows_in(figure)
        return self._counting(self.policies.amounts * [signs.get(each.name, 0) for each in self.product.components])

    def only(self, factors: Mapping[str, float]) -> "LookAhead":
        """With these payments alone, each times its factor."""
        return self._counting(self._task.amounts * [factors.get(each.name, 0) for each in self.product.components])

    def at_premium(self, premium: Floats) -> "LookAhead":
        """The best estimate, if the policies paid these premiums."""
        return LookAhead(BackwardTask.of(self._task.task, replace(self.policies, premium=premium)))

    def _counting(self, amounts: Floats) -> "LookAhead":
        return LookAhead(replace(self._task, amounts=amounts))

    # The assumptions.

    def under(self, basis: Basis) -> "LookAhead":
        """On the rates of a `Basis.changed`, whose tables have the same keys and clocks."""
        return LookAhead(replace(self._task, task=replace(self._task.task, product=self.product.on(basis))))

    def with_extra_forces(self, by_edge: Mapping[int, PerPolicy]) -> "LookAhead":
        return self._with({(EXTRA, edge): force for edge, force in by_edge.items()})

    def with_extra_interest(self, force: PerPolicy) -> "LookAhead":
        return self._with({INTEREST: self._task.task.points[INTEREST] + force})

    def at_interest(self, rate: float) -> "LookAhead":
        """With one yearly rate in place of the policies' own rates and curve."""
        return LookAhead(replace(self._task, curve=NO_INTEREST))._with({INTEREST: np.log1p(rate)})

    def on_curves(self, curves: Curves) -> "LookAhead":
        """The curves have the keys of the basis's own."""
        return LookAhead(replace(self._task, curve=curves[self._task.task.curve[0]]))

    def starting(self, date: LaterDate) -> "LookAhead":
        """As a valuation on a later date would see them: earlier payments are gone, and the curve starts there."""
        return LookAhead(replace(self._task, start=Start(date.step, date.rounding[self.rows])))

    def _with(self, fields: Fields) -> "LookAhead":
        task = self._task.task
        return LookAhead(replace(self._task, task=replace(task, points=task.points.changed(fields))))
