"""Value some of one product's policies in every scenario."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thiele_kernels.accounts import scenarios as kernels
from thiele_kernels.accounts.scenarios import ExpectedFlows, Flow, Moment, ScenarioModel, ScenarioOutputs
from thiele_kernels.arrays import Floats, Mask
from thiele_kernels.lanes import WIDTH
from thiele_kernels.markov.model import INTEREST, KEY, MULTIPLIER, Method, Model, Timing

from ..basis.accounts import ACCOUNT, CHARGES, GUARANTEES
from ..files.names import plain_name
from ..valuation.policies.model_points import CURVE, GROUP
from ..valuation.product.account import ProductAccount
from ..valuation.product.model import ProductModel
from ..valuation.product.parts import PaymentComponent
from ..valuation.solving.accounts import account_data
from ..valuation.solving.forward import ForwardSolver
from ..valuation.solving.priced import PricedPolicies
from ..valuation.solving.rates import mean_forces
from ..workers import Workers
from .economy import EconomicScenarios, lay_tiles

CERTAIN = 50.0  # a hazard; a larger one leaves nobody either
LARGEST_EXPONENT = 600.0  # well short of an overflow


class TaskValues(NamedTuple):
    means: dict[str, Floats]  # by the name of a payment or a memorandum: [policy]
    reserves: Floats  # [policy][scenario]
    guarantees: Floats  # the same
    accounts: Floats  # [year][scenario], by the policies' weights
    is_sound: Mask


class ProductInEconomy:
    """Its flows are the components of its payments."""

    def __init__(self, product: ProductModel, account: ProductAccount, economy: EconomicScenarios) -> None:
        self._product = product
        self._account = account
        self._economy = economy
        self._paid = [a for a, each in enumerate(product.components) if each.name in product.payments]
        self._model = ScenarioModel(account.kernel_model, tuple(self._flow(product.components[a]) for a in self._paid))
        with_middle = any(flow.moment == Moment.MIDDLE for flow in self._model.flows)
        self._tiles = lay_tiles(economy, plain_name(account.spec.fund or ""), product.per_year, with_middle)

    def _flow(self, component: PaymentComponent) -> Flow:
        unit, moves = component.unit, [self._product.transitions[e] for e in component.unit.edges]
        dynamic, is_fixed = list(self._account.multipliers), not component.spec.share_of_account
        is_dated = not unit.accrues or any(move.spec.at for move in moves)
        if is_dated or (is_fixed and not dynamic and unit.timing != Timing.CONTINUOUS):
            moment = Moment.DATE
        else:
            moment = {Timing.ON_ADVANCE: Moment.START, Timing.ON_ARREARS: Moment.END}.get(unit.timing, Moment.MIDDLE)
        payment = None if is_fixed else list(self._account.payments).index(component.name)
        multiplier = next((dynamic.index(move.key) for move in moves if move.key in dynamic), None)
        return Flow(moment, unit.sign, payment, multiplier)

    @cached_property
    def _by_component(self) -> Model:
        """For the forward sweep: with 1 for each of the account's paths, and a column for each component."""
        model, components = self._product.kernel_model, self._product.components
        units = (each.unit._replace(part_of=a, has_path=bool(each.schedules)) for a, each in enumerate(components))
        edges = tuple(edge._replace(has_path=False) for edge in model.edges)
        return replace(model, edges=edges, payments=tuple(units), cash_flows=True)

    def value(self, policies: PricedPolicies) -> TaskValues:
        expected, size, scenarios = self._expected(policies), len(policies.points), len(self._economy)
        lanes = (len(self._tiles.discount), kernels.VECTORS, WIDTH)
        out = ScenarioOutputs(
            values=np.zeros((size, len(self._paid) + 1)),
            reserves=np.empty((size, *lanes)),
            guarantees=np.empty((size, *lanes)),
            lowest=np.zeros(size),
            accounts=np.zeros((int(expected.year[-1]) + 1, *lanes)),
        )
        data = account_data(policies, len(expected.year) + 1)
        data.by_step[np.isnan(data.by_step)] = 0  # a rate that is missing where it matters has rejected the row
        kernels.value_in_scenarios(self._model, data, expected, self._tiles, out)

        reserves, guarantees, accounts = (
            each.reshape(len(each), -1)[:, :scenarios] for each in (out.reserves, out.guarantees, out.accounts)
        )
        means = {name: np.zeros(size) for name in self._product.payments}
        for f, a in enumerate(self._paid):
            means[self._product.components[a].name] += out.values[:, f] / scenarios
        means |= {CHARGES: out.values[:, -1] / scenarios, GUARANTEES: guarantees.mean(1)}
        return TaskValues(means, reserves, guarantees, accounts, np.isfinite(out.values).all(1) & (out.lowest >= 0))

    def _expected(self, policies: PricedPolicies) -> ExpectedFlows[Floats]:
        product, points = self._product, policies.points
        flows, values = self._cash_flows(policies)
        dates = np.arange(flows.shape[2] - 1)
        first_flow = kernels.HAZARDS + len(self._account.multipliers)
        rows = np.zeros((first_flow + len(self._paid), len(points), len(dates)))
        rows[kernels.CHARGED] = flows[product.first_component(CHARGES), :, :-1]
        years = slice(0, len(dates), product.per_year)
        rows[kernels.IN_FORCE, :, years] = flows[product.first_component(ACCOUNT), :, years] * policies.weight[:, None]

        for row, a, flow in zip(rows[first_flow:], self._paid, self._model.flows, strict=True):
            row[:] = flows[a, :, 1:] if flow.moment in (Moment.MIDDLE, Moment.END) else flows[a, :, :-1]
            if flow.moment == Moment.MIDDLE:
                row *= self._to_middle(row, values[a], policies)
        if self._account.multipliers:
            self._fill_hazards(rows[kernels.FIXED_HAZARD : first_flow], policies)
            self._undo_forces(rows, first_flow)
        lengths = (rows[first_flow:].any(0) | (rows[kernels.CHARGED] != 0)) * (dates + 1)
        return ExpectedFlows(rows, lengths.max(1).astype(np.int32), (dates // product.per_year).astype(np.int32))

    def _cash_flows(self, policies: PricedPolicies) -> tuple[Floats, Floats]:
        """[component][policy][date], and their present values on the basis: [component][policy]."""
        size, model = len(policies.points), self._by_component
        points = policies.points.changed({GROUP: np.arange(size, dtype=float)})
        solver = ForwardSolver(self._product, model, points, Workers())
        flows = np.zeros((len(model.payments), size, int(points.horizons.max()) + self._product.per_year + 2))
        for by_policy in solver.solve_with_flows(np.column_stack([policies.amounts, np.ones(size)]), None):
            for policy, cash in by_policy.items():
                flows[:, policy, : len(cash)] = cash[:, model.states : -1].T
        return flows, (solver.unit_values * policies.amounts).T

    def _to_middle(self, paid: Floats, value: Floats, policies: PricedPolicies) -> Floats:
        """A continuous payment is not quite at its step's middle. This makes up for that, on the basis's interest."""
        points, times = policies.points, (np.arange(paid.shape[1]) + 0.5) / self._product.per_year
        of_curves = np.array([curve.discount(times) for curve in self._product.curves.of_key.values()])
        discount = of_curves[points.whole(CURVE)] * np.exp(-np.reshape(points[INTEREST], (-1, 1)) * times)
        at_middle = (paid * discount).sum(1)
        return np.asarray(np.divide(value, at_middle, out=np.ones(len(value)), where=at_middle != 0)[:, None])

    def _fill_hazards(self, rows: Floats, policies: PricedPolicies) -> None:
        """The first row has the fixed forces, and each other one those of a multiplier."""
        product, points, steps = self._product, policies.points, rows.shape[2]
        dynamic, in_force = list(self._account.multipliers), np.arange(steps) < points.horizons[:, None]
        for e, move in enumerate(product.transitions):
            if move.source == 0 and not move.spec.at:
                key = points.whole((KEY, product.intensities.index(move.intensity)))
                forces = np.nan_to_num(mean_forces(move.rate, key, move.prefix, points, steps, product.per_year))
                hazards = np.minimum(forces / product.per_year, 1e9) * np.reshape(points[MULTIPLIER, e], (-1, 1))
                row = 1 + dynamic.index(move.key) if move.key in dynamic else 0
                rows[row] += np.minimum(hazards, CERTAIN) * in_force

    def _undo_forces(self, rows: Floats, first_flow: int) -> None:
        """The kernel applies them again, with each scenario's multipliers."""
        hazard = rows[kernels.FIXED_HAZARD : first_flow].sum(0)
        on_date = np.exp(np.minimum(hazard.cumsum(1) - hazard, LARGEST_EXPONENT))
        in_step = on_date * np.divide(-hazard, np.expm1(-hazard), out=np.ones(hazard.shape), where=hazard > 0)
        rows[: kernels.FIXED_HAZARD] *= on_date
        for row, flow in zip(rows[first_flow:], self._model.flows, strict=True):
            row *= on_date if flow.moment == Moment.DATE else in_step


def cannot_value(product: ProductModel) -> str | None:
    """Why its policies cannot be valued in an economy, if they cannot."""
    if not product.account:
        return None
    fact = f"{product.basis.document.name}: products.{product.name}"
    if not product.account.spec.fund:
        return f"{fact}.account: in an economy it needs a `fund`, the index that it follows"
    if not product.account.multipliers:
        return None
    fact += ": its forces depend on the account, so in an economy"
    if product.kernel_model.method == Method.CHAIN:
        return f"{fact} they must be forces, not the probabilities of a chain"
    first = product.states[0]
    for name, payment in product.payments.items():
        if later := payment.states - {first}:
            return f"{fact} nothing can be paid once a life has left '{first}', and {name} is paid in '{min(later)}'"
        is_late = payment.on and not payment.share_of_account and not payment.is_continuous
        if is_late and payment.frequency.constant != product.per_year:
            return f"{fact} a move must be paid for within its step, and {name} is not"
    return None
