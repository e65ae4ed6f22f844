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
from ..basis.curve import Curve
from ..valuation.policies.model_points import CURVE, GROUP
from ..valuation.product.account import ProductAccount, multiplier_path
from ..valuation.product.model import ProductModel
from ..valuation.product.parts import PaymentComponent
from ..valuation.solving.accounts import account_data
from ..valuation.solving.forward import ForwardSolver
from ..valuation.solving.payment_paths import StepAmounts
from ..valuation.solving.priced import PricedPolicies
from ..valuation.solving.rates import mean_forces
from ..workers import Workers
from .control_variate import holdings, steps_held
from .economy import EconomicScenarios, lay_tiles
from .mean_flows import Forces, MeanFlows, UnitFlows

CERTAIN = 50.0  # a hazard; a larger one leaves nobody either
LARGEST_EXPONENT = 600.0  # well short of an overflow


class TaskValues(NamedTuple):
    means: dict[str, Floats]  # by the name of a payment or a memorandum: [policy]
    reserves: Floats  # [policy][scenario]
    guarantees: Floats  # the same
    controls: Floats  # the same; their true mean is 0
    accounts: Floats  # [year][scenario], by the policies' weights
    cash_flows: list[Floats]  # for each life: [the lives in each state, each payment, the reserve][policy][date]
    is_sound: Mask


class ProductInEconomy:
    """Its flows are the components of its payments."""

    def __init__(
        self, product: ProductModel, account: ProductAccount, economy: EconomicScenarios, bonds: Curve | None
    ) -> None:
        """`bonds` is the curve that the discount factors are known to have as their mean."""
        self._bonds = bonds
        self._product = product
        self._account = account
        self._economy = economy
        self._paid = [a for a, each in enumerate(product.components) if each.name in product.payments]
        flows = tuple(self._flow(product.components[a]) for a in self._paid)
        with_middle = any(flow.moment == Moment.MIDDLE for flow in flows)
        self._period = steps_held(account.kernel_model, product.per_year)
        self._tiled = lay_tiles(economy, product.fund, product.per_year, with_middle, self._period)
        self._tiles = self._tiled.tiles
        self._model = ScenarioModel(account.kernel_model, flows, self._tiled.is_even)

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
        return Flow(moment, unit.sign, payment, multiplier, unit.timing not in (Timing.ADVANCE, Timing.ON_ADVANCE))

    @cached_property
    def _by_component(self) -> Model:
        """For the forward sweep: with 1 for each of the account's paths, and a column for each component."""
        model, components = self._product.kernel_model, self._product.components
        units = (each.unit._replace(part_of=a, has_path=bool(each.schedules)) for a, each in enumerate(components))
        edges = tuple(edge._replace(has_path=False) for edge in model.edges)
        return replace(model, edges=edges, payments=tuple(units), cash_flows=True)

    @cached_property
    def _mean_discount(self) -> Floats:
        """By date."""
        return np.asarray(np.einsum("tdvl,tvl->d", self._tiles.discount, self._tiles.weight))

    def value(self, policies: PricedPolicies) -> TaskValues:
        unit = self._unit_flows(policies)
        _, size, dates = unit.paid.shape
        forces = self._forces(policies, dates) if self._account.multipliers else None
        data = account_data(policies, dates)
        data.by_step[np.isnan(data.by_step)] = 0  # a rate that is missing where it matters has rejected the row
        expected = self._expected(policies, unit, forces, data.by_step)
        lanes = (len(self._tiles.discount), kernels.VECTORS, WIDTH)
        out = ScenarioOutputs(
            values=np.zeros((size, len(self._paid) + 1)),
            reserves=np.empty((size, *lanes)),
            guarantees=np.empty((size, *lanes)),
            controls=np.zeros((size, *lanes)),
            means=np.zeros((len(self._model.tallies), size, dates)),
            lowest=np.zeros(size),
            accounts=np.zeros((int(expected.year[-1]) + 1, *lanes)),
        )
        kernels.value_in_scenarios(self._model, data, expected, self._tiles, out)

        by_scenario = (out.reserves, out.guarantees, out.controls, out.accounts)
        reserves, guarantees, controls, accounts = map(self._tiled.in_order, by_scenario)
        if self._bonds:
            prices = self._bonds.discount(np.arange(dates - 1) / self._product.per_year)
            controls -= np.einsum("pd,d->p", expected.by_step[kernels.IN_BONDS], prices)[:, None]
        means = {name: np.zeros(size) for name in self._product.payments}
        for f, a in enumerate(self._paid):
            means[self._product.components[a].name] += out.values[:, f]
        means |= {CHARGES: out.values[:, -1], GUARANTEES: self._economy.sampling.mean(guarantees)}

        mean = MeanFlows(self._product, unit, dict(zip(self._model.tallies, out.means, strict=True)), forces)
        cash_flows = [
            *self._lives(policies, mean, dates),
            *mean.payments(self._paid, self._model.flows, data.by_step),
            mean.reserve(expected.dates.astype(int), self._mean_discount),
        ]
        is_sound = np.isfinite(out.values).all(1) & (out.lowest >= 0)
        return TaskValues(means, reserves, guarantees, controls, accounts, cash_flows, is_sound)

    def _expected(
        self, policies: PricedPolicies, unit: UnitFlows, forces: Forces | None, account: Floats
    ) -> ExpectedFlows[Floats]:
        product, flows = self._product, unit.paid
        dates = np.arange(flows.shape[2] - 1)
        first_flow = kernels.HAZARDS + len(self._account.multipliers)
        rows = np.zeros((first_flow + len(self._paid), flows.shape[1], len(dates)))
        rows[kernels.CHARGED] = flows[product.first_component(CHARGES), :, :-1]
        years = slice(0, len(dates), product.per_year)
        rows[kernels.IN_FORCE, :, years] = flows[product.first_component(ACCOUNT), :, years] * policies.weight[:, None]

        for row, a, flow in zip(rows[first_flow:], self._paid, self._model.flows, strict=True):
            row[:] = flows[a, :, 1:] if flow.moment in (Moment.MIDDLE, Moment.END) else flows[a, :, :-1]
            if flow.moment == Moment.MIDDLE:
                row *= self._to_middle(row, unit.values[a], policies)
        held = holdings(self._model.flows, rows[first_flow:], account, self._period)
        rows[kernels.IN_FUND, :, :: self._period] = held.in_fund
        rows[kernels.IN_BONDS, :, :: self._period] = held.in_bonds if self._bonds else 0
        if forces:  # the kernel applies them again, with each scenario's multipliers
            for (_, m), hazard in forces.hazards.items():
                rows[kernels.FIXED_HAZARD if m is None else kernels.HAZARDS + m] += hazard[:, :-1]
            rows[: kernels.IN_FUND] *= forces.on_date[:, :-1]
            for row, flow in zip(rows[first_flow:], self._model.flows, strict=True):
                row *= (forces.on_date if flow.moment == Moment.DATE else forces.in_step)[:, :-1]
        lengths = (rows[first_flow:].any(0) | (rows[kernels.CHARGED] != 0)) * (dates + 1)
        return ExpectedFlows(rows, lengths.max(1).astype(np.int32), (dates // product.per_year).astype(np.int32))

    def _unit_flows(self, policies: PricedPolicies) -> UnitFlows:
        model, dates = self._by_component, int(policies.points.horizons.max()) + self._product.per_year + 3
        flows, unit_values = self._swept(model, policies, dates)
        return UnitFlows(flows[: model.states], flows[model.states :], (unit_values * policies.amounts).T)

    def _swept(self, model: Model, policies: PricedPolicies, dates: int) -> tuple[Floats, Floats]:
        """Each policy's own cash flows, [column][policy][date], with no reserve; and its unit values."""
        size = len(policies.points)
        points = policies.points.changed({GROUP: np.arange(size, dtype=float)})
        solver, flows = (
            ForwardSolver(self._product, model, points, Workers()),
            np.zeros((model.cash_columns - 1, size, dates)),
        )
        with_paths = policies if any(edge.has_path for edge in model.edges) else None
        for by_policy in solver.solve_with_flows(np.column_stack([policies.amounts, np.ones(size)]), with_paths):
            for policy, cash in by_policy.items():
                flows[:, policy, : len(cash)] = cash[:, :-1].T
        return flows, solver.unit_values

    def _lives(self, policies: PricedPolicies, mean: MeanFlows, dates: int) -> list[Floats]:
        """With dated moves, or moves between later states, a sweep follows the lives at their mean multipliers."""
        product, keys = self._product, self._account.multipliers
        if not keys or all(move.source == 0 and not move.spec.at for move in product.transitions):
            return mean.lives(policies.points.horizons)
        multipliers = {multiplier_path(key): mean.multiplier(m) for m, key in enumerate(keys)}

        def paths(policies: PricedPolicies, steps: int) -> StepAmounts:
            rows, nothing = policies.rows, np.zeros((len(policies.points), steps))
            return {path: multipliers[path][rows, :steps] if path in multipliers else nothing for path in product.paths}

        at_means = replace(policies, path_sources=[paths], rows=np.arange(len(policies)))
        return list(self._swept(product.cash_flow_model(), at_means, dates)[0][: len(product.states)])

    def _to_middle(self, paid: Floats, value: Floats, policies: PricedPolicies) -> Floats:
        """A continuous payment is not quite at its step's middle. This makes up for that, on the basis's interest."""
        points, times = policies.points, (np.arange(paid.shape[1]) + 0.5) / self._product.per_year
        of_curves = np.array([curve.discount(times) for curve in self._product.curves.of_key.values()])
        discount = of_curves[points.whole(CURVE)] * np.exp(-np.reshape(points[INTEREST], (-1, 1)) * times)
        at_middle = (paid * discount).sum(1)
        return np.asarray(np.divide(value, at_middle, out=np.ones(len(value)), where=at_middle != 0)[:, None])

    def _forces(self, policies: PricedPolicies, steps: int) -> Forces:
        product, points = self._product, policies.points
        dynamic, in_force = list(self._account.multipliers), np.arange(steps) < points.horizons[:, None]
        hazards: dict[tuple[int, int | None], Floats] = {}
        for e, move in enumerate(product.transitions):
            if move.source == 0 and not move.spec.at:
                key = points.whole((KEY, product.intensities.index(move.intensity)))
                forces = np.nan_to_num(mean_forces(move.rate, key, move.prefix, points, steps, product.per_year))
                hazard = np.minimum(forces / product.per_year, 1e9) * np.reshape(points[MULTIPLIER, e], (-1, 1))
                kind = move.target, dynamic.index(move.key) if move.key in dynamic else None
                hazards[kind] = hazards.get(kind, 0) + np.minimum(hazard, CERTAIN) * in_force
        total = sum(hazards.values(), np.zeros(in_force.shape))
        on_date = np.exp(np.minimum(total.cumsum(1) - total, LARGEST_EXPONENT))
        exposure = np.divide(np.expm1(-total), -total, out=np.ones(total.shape), where=total > 0)
        return Forces(hazards, on_date, on_date / exposure)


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
