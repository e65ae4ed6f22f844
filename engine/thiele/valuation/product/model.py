"""A product on a basis, as a multi-state model."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from thiele_kernels.arrays import Mask
from thiele_kernels.integrators.generator import reachability
from thiele_kernels.markov.model import Edge, Method, Model

from ...basis import ranges
from ...basis.accounts import CHARGES, GUARANTEES
from ...basis.basis import Basis
from ...basis.curve import NO_CURVES, Curves
from ...basis.figures import OF_EACH_KIND, Addends, Results, sums_of
from ...basis.products import MOST_CLOCKS, Payment, Product
from ...basis.risks import Risks
from ...basis.schedules import Schedule
from ...errors import BasisError, InputError
from ...expressions import Expression, parse, text_column
from ...files.names import plain_name, table_key
from .account import ProductAccount, multiplier_path
from .intensities import intensity_of
from .needs import CURRENCY, ColumnNeeds, ColumnUse
from .paid_up import with_twins
from .parts import (
    KEPT,
    ONE,
    RESERVE_PATH,
    UNREDUCED,
    ZILLMER,
    PaymentComponent,
    PolicyExpression,
    PolicyPath,
    ProductGraph,
    ProductTransition,
    RateForLife,
    components_of,
    payment_expressions,
)


@dataclass(frozen=True, eq=False)
class ProductModel:
    basis: Basis
    name: str
    method: str
    today: dt.date | None
    priced_on: Basis | None = None  # if `basis` is a change of the one that the policies were priced on
    is_technical: bool = False
    reserve_only: bool = False  # nothing is asked of it beyond the best estimate

    @property
    def spec(self) -> Product:
        return self.basis.spec.products[self.name]

    @property
    def states(self) -> list[str]:
        return self.spec.states

    @property
    def per_year(self) -> int:
        """Steps."""
        return self.spec.steps_per_year or self.basis.spec.steps_per_year

    @property
    def curves(self) -> Curves:
        """A model point's CURVE is its place among these."""
        return NO_CURVES if self._has_pricing_rate else self.basis.curves

    @property
    def _has_pricing_rate(self) -> bool:
        return self.is_technical and self.basis.spec.interest.pricing_rate is not None

    @lru_cache(maxsize=256)  # noqa: B019
    def on(self, basis: Basis) -> "ProductModel":
        """The same product on a changed basis."""
        return replace(self, basis=basis)

    # Its transitions and payments.

    @cached_property
    def _graph(self) -> ProductGraph:
        transitions = []
        for number, move in enumerate(self.spec.transitions, 1):
            if rate := move.technical_rate if self.is_technical else move.rate:
                source, target = self.states.index(move.source), self.states.index(move.to)
                prefix = "partner_" if move.life == "partner" else ""
                key = f"transitions[{number}]"
                path = multiplier_path(key) if self.spec.is_dynamic(move) else None
                transitions.append(ProductTransition(source, target, self.basis.rates[rate], prefix, key, move, path))
        return ProductGraph(self.spec, *with_twins(self.spec, transitions), self.per_year)

    @property
    def transitions(self) -> Sequence[ProductTransition]:
        """One for each of the kernels' edges."""
        return self._graph.transitions

    @property
    def twins(self) -> Mapping[int, int]:
        """For each state whose benefits a conversion reduces, the kernels' further state in which there are none."""
        return self._graph.twins

    def copy_of(self, edge: int) -> int:
        """The same move into a twin state, or out of one."""
        key = self.transitions[edge].key
        return next(e for e, move in enumerate(self.transitions) if move.is_copy and move.key == key)

    @cached_property
    def intensities(self) -> list[RateForLife]:
        return list(dict.fromkeys(transition.intensity for transition in self.transitions))

    @cached_property
    def payments(self) -> dict[str, Payment]:
        every = self.spec.payments
        return {name: payment for name, payment in every.items() if payment.is_technical or not self.is_technical}

    @cached_property
    def components(self) -> list[PaymentComponent]:
        """One for each of the kernels' unit payments."""
        components = list(components_of(self.payments, self._graph, self.basis))
        return [*components, *(self.account.memorandum_components(components) if self.account else ())]

    def first_component(self, payment: str) -> int:
        return next(a for a, component in enumerate(self.components) if component.name == payment)

    @cached_property
    def flows(self) -> dict[str, str]:
        """The kind of each payment, and of each of an account's memoranda, in the order of the sweeps."""
        kinds: dict[str, str] = {name: payment.kind for name, payment in self.payments.items()}
        return kinds | (self.account.memoranda if self.account else {})

    @cached_property
    def account(self) -> ProductAccount | None:
        """Its cost of cover is the contract's, so no change of the basis reaches that."""
        if self.spec.account is None:
            return None
        cover, rates = self.spec.account.cover, self.basis.rates | (self.priced_on or self.basis).rates
        return ProductAccount(self.spec, self.spec.account, rates[cover.rate] if cover else None)

    @property
    def fund(self) -> str:
        """The name of the index that its account follows in an economy; empty if there is none."""
        return plain_name(self.spec.account.fund or "") if self.spec.account else ""

    @property
    def is_priced(self) -> bool:
        """A premium that goes into an account is never solved for."""
        return self.has_premium and not self.account

    @property
    def has_premium(self) -> bool:
        return self.spec.premium is not None

    @cached_property
    def premium_states(self) -> set[int]:
        """The places of those in which a premium or a fee falls due."""
        premiums = (payment for payment in self.payments.values() if payment.kind == "premium")
        return {self.states.index(state) for payment in premiums for state in payment.while_in or ()}

    @cached_property
    def schedules(self) -> list[Schedule]:
        names = (name for payment in self.payments.values() for name in payment.schedule)
        return [self.basis.schedules[name] for name in dict.fromkeys(names)]

    @cached_property
    def paths(self) -> list[PolicyPath]:
        paths = [each.path for each in self.components] + [each.path for each in self.transitions]
        for kept in [path for path in paths if path and path.source == KEPT]:
            paths += [PolicyPath(RESERVE_PATH, kept.state), PolicyPath(RESERVE_PATH, kept.target)]
            if self.spec.reserves_for_unreduced_payments:
                paths.append(PolicyPath(RESERVE_PATH, kept.target, name=UNREDUCED))
        return list(dict.fromkeys(filter(None, paths)))

    @cached_property
    def sojourn_dependent(self) -> tuple[int, ...]:
        """The states in which a rate or a payment depends on the time there."""
        states = {transition.source for transition in self.transitions if transition.rate.by_sojourn}
        for unit in (component.unit for component in self.components):
            if unit.waits or unit.changes:
                states |= {*unit.states, *(self.transitions[e].source for e in unit.edges)}
        return tuple(sorted(states))

    @cached_property
    def reach(self) -> Mask:
        """Whether state j can be reached from state i, in zero or more moves."""
        return reachability(
            len(self.states), [(move.source, move.target) for move in self.transitions if not move.is_copy]
        )

    @cached_property
    def causes_of_death(self) -> list[list[int]]:
        """For each state and life: the transitions of the risk mortality, apart from dated ones."""
        causes: dict[tuple[int, str], list[int]] = {}
        for e, move in enumerate(self.transitions):
            if move.spec.risk == "mortality" and not move.spec.at:
                causes.setdefault((move.source, move.prefix), []).append(e)
        return list(causes.values())

    @property
    def has_backward_variance(self) -> bool:
        """Whether its variance comes from the backward sweep, and not from the forward one."""
        return bool(self.sojourn_dependent or self.twins)

    # Its technical basis.

    @cached_property
    def technical(self) -> "ProductModel":
        """On the basis that prices, and that surrender values come from."""
        was_priced = self.priced_on is not None and self.name in self.priced_on.spec.products
        basis = self.priced_on if self.priced_on and was_priced else self.basis
        technical = replace(self, basis=basis, priced_on=None, is_technical=True)
        if self.has_technical_reserves and (technical.per_year, technical.states) != (self.per_year, self.states):
            fault = "has technical reserves from the base, so its states and steps_per_year cannot change"
            raise BasisError(f"{self.basis.document.name}: products.{self.name}: {fault}")
        return technical

    @property
    def reads_technical_reserves(self) -> bool:
        return any(path.source == RESERVE_PATH for path in self.paths)

    @cached_property
    def shows_technical_reserves(self) -> bool:
        """Whether its results have that of the valuation date, and the surrender value."""
        return self.basis.spec.shows_technical_reserves and not (self.is_technical or self.reserve_only)

    @property
    def has_technical_reserves(self) -> bool:
        return (self.reads_technical_reserves or self.shows_technical_reserves) and not self.account

    @property
    def has_net_premium(self) -> bool:
        return self.has_technical_reserves and self.technical.spec.reserve_method != "gross"

    @cached_property
    def lapses_with_benefits(self) -> list[int]:
        """Their edges, apart from dated ones, which can be made on their own dates alone."""
        risks = Risks(self.basis.spec)
        paid_on = {e for each in self.components if each.spec.kind == "benefit" for e in each.unit.edges}
        moves = {e: self.transitions[e].spec for e in sorted(paid_on)}
        return [e for e, move in moves.items() if risks.of(move) == "lapse" and not move.at]

    @cached_property
    def on_each_basis(self) -> list["ProductModel"]:
        """Itself, and then its technical model if that is needed."""
        needed = not self.is_technical and (self.is_priced or self.has_technical_reserves)
        return [self, self.technical] if needed else [self]

    # Its figures and results.

    @cached_property
    def sums(self) -> dict[str, Addends]:
        return sums_of({name: payment.kind for name, payment in self.payments.items()}, self.basis.spec.has_accounts)

    def is_present_value(self, figure: str) -> bool:
        """Of one of its payments or an account's memoranda, or of all of one kind."""
        return figure in (*OF_EACH_KIND, *(f"pv_{name}" for name in (*self.payments, GUARANTEES, CHARGES)))

    def flows_in(self, figure: str) -> dict[str, int]:
        """The sign of each of its flows in a present value, or in a sum of them."""
        if figure not in self.sums or figure in (f"pv_{name}" for name in self.payments):
            return {figure.removeprefix("pv_"): 1}
        signs = dict.fromkeys(self.flows, 0)
        for addend, sign in self.sums[figure].items():
            for name, inner in self.flows_in(addend).items():
                signs[name] += sign * inner
        return signs

    @cached_property
    def results(self) -> Results:
        return {} if self.is_technical or self.reserve_only else self.basis.spec.results_of(self.spec)

    @cached_property
    def is_booked_in(self) -> Mask:
        """For each state. Nothing is held once nothing more can be paid, unless a result names that state."""
        paying = [self.states.index(state) for payment in self.payments.values() for state in payment.states]
        named = {table_key(text) for result in self.results.values() for text in result.texts("state")}
        return np.logical_or(self.reach[:, paying].any(1), [table_key(state) in named for state in self.states])

    @cached_property
    def result_uses(self) -> list[ColumnUse]:
        """The policy's own columns that they read."""
        return list(dict.fromkeys(ColumnUse(*use) for each in self._result_columns for use in each.columns.items()))

    @cached_property
    def _result_columns(self) -> list[Expression]:
        """Its results, as they read the policy's own columns. A figure hides a column of the same name."""
        figures = {*self.basis.spec.figures, *self.basis.spec.result_names}
        return [expression.without(figures) for expression in self.results.values()]

    # What it reads of each policy.

    @cached_property
    def expressions(self) -> list[PolicyExpression]:
        found = [PolicyExpression("term", self.spec.term or self._term_for_life, ranges.TERM)]
        if self._flat_rate:
            key = "interest.pricing_rate" if self._has_pricing_rate else "interest.rate"
            found.append(PolicyExpression(key, self._flat_rate, ranges.YEARLY_RATE))
        for move in (move for move in self.transitions if not move.is_copy):
            multiplier = parse(1) if self.spec.is_dynamic(move.spec) else move.spec.multiplier
            found.append(PolicyExpression(f"{move.key}.multiplier", multiplier, ranges.MULTIPLIER))
            if move.spec.at:
                found.append(PolicyExpression(f"{move.key}.at", move.spec.at, ranges.TIME))
        for name, payment in self.payments.items():
            found += payment_expressions(name, payment)
        if self.account:
            found += [PolicyExpression(ONE, parse(1), ranges.ANY), *self.account.expressions]
        if self.is_technical and self.spec.zillmer:
            found.append(PolicyExpression(ZILLMER, self.spec.zillmer.without({"premium"}), ranges.AMOUNT))
        return [self._for_this_product(each) for each in found]

    @property
    def _flat_rate(self) -> Expression | None:
        interest = self.basis.spec.interest
        return interest.pricing_rate if self._has_pricing_rate else interest.rate

    def _for_this_product(self, given: PolicyExpression) -> PolicyExpression:
        """An expression of `product` alone is a constant."""
        if set(given.expression.columns) != {"product"}:
            return given
        value = float(given.expression({"product": text_column(0, [self.name])}))
        return given._replace(expression=parse(value)) if given.allowed.low <= value <= given.allowed.high else given

    @cached_property
    def last_age(self) -> int:
        """Where a product without a term ends: at 120, or where its tables do if that is later."""
        rates = (self.basis.rates[move.rate] for move in self.spec.transitions)
        return min(max([120, *(rate.closes_at or rate.last_age + 1 for rate in rates)]), ranges.OLDEST)

    @property
    def _term_for_life(self) -> Expression:
        youngest = "least(exact_issue_age, partner_exact_issue_age)" if self._partner_moves else "exact_issue_age"
        return parse(f"{self.last_age} - {youngest}")

    @property
    def _partner_moves(self) -> bool:
        return any(move.life == "partner" for move in self.spec.transitions)

    @cached_property
    def needs(self) -> ColumnNeeds:
        """With those of its technical basis."""
        keys = [column for model in self.on_each_basis for column in model.curves.by]
        return ColumnNeeds(
            [*(each.expression for model in self.on_each_basis for each in model.expressions), *self._result_columns],
            [intensity for model in self.on_each_basis for intensity in model._rates_read],
            [schedule for model in self.on_each_basis for schedule in model.schedules],
            [*keys, CURRENCY] if self.basis.spec.currency else keys,
        )

    @property
    def _rates_read(self) -> list[RateForLife]:
        cover = self.account and self.account.cover_rate
        return [*self.intensities, *([RateForLife(cover, "")] if cover else [])]

    @property
    def has_partner(self) -> bool:
        return self.needs.mentions_partner or self._partner_moves

    @cached_property
    def is_generational(self) -> bool:
        dated = [f"rate {rate.name}" for rate, _ in self._rates_read if "year" in rate.clocks]
        dated += [f"schedule {schedule.name}" for schedule in self.schedules if "year" in schedule.clocks]
        if dated and self.today is None:
            raise InputError(f"{dated[0]} depends on the calendar year: give --valuation-date")
        return bool(dated)

    # Its shape, for the kernels.

    @cached_property
    def kernel_model(self) -> Model:
        """For unit values alone. A sweep that is to give more has other fields of it set."""
        if (clocks := len(self.sojourn_dependent)) > MOST_CLOCKS:
            fact = f"{self.basis.document.name}: products.{self.name} has {clocks} states with a clock"
            raise BasisError(f"{fact}, and the limit is {MOST_CLOCKS}; join states whose rates and payments are alike")
        edges = [
            Edge(move.source, move.target, self.intensities.index(move.intensity), bool(move.spec.at), bool(move.path))
            for move in self.transitions
        ]
        return Model(
            method=self._kernel_method,
            steps_per_year=self.per_year,
            states=len(self.states) + len(self.twins),
            intensities=tuple(intensity_of(*each) for each in self.intensities),
            edges=tuple(edges),
            payments=tuple(component.unit for component in self.components),
            sojourn_dependent=self.sojourn_dependent,
        )

    def backward_model(self, second_moments: bool, tangents: bool) -> Model:
        model = self.kernel_model
        markov = (tuple(e for e in edges if not model.by_sojourn(e)) for edges in self.causes_of_death)
        causes = tuple(edges for edges in markov if len(edges) > 1)
        return replace(model, backward=True, causes=causes, second_moments=second_moments, tangents=tangents)

    def cash_flow_model(self, second_moments: bool = False) -> Model:
        rates = [each.expression for each in self.expressions if each.key in ("interest.rate", "interest.pricing_rate")]
        shared = all(rate.constant is not None for rate in rates)
        return replace(self.kernel_model, cash_flows=True, shared_interest=shared, second_moments=second_moments)

    @property
    def _kernel_method(self) -> Method:
        gradual = [move.rate for move in self.transitions if not move.spec.at]
        if any(rate.spec.kind == "probability" for rate in gradual):
            return Method.CHAIN
        if self.method == "expm":
            return Method.EXPM
        # Entries to a sojourn-dependent state are taken to be even within a step, so forces must be too.
        varies = any(rate.varies_within_year for rate in gradual) and not self.sojourn_dependent
        return Method.RK4_VARYING if varies else Method.RK4


def product_models(
    basis: Basis, method: str | None, today: dt.date | None, priced_on: Basis | None = None, reserve_only: bool = False
) -> dict[str, ProductModel]:
    if method not in (None, "expm", "rk4"):
        raise InputError(f"the method must be expm or rk4, not {method!r}")
    chosen = method or basis.spec.method
    return {
        name: ProductModel(basis, name, chosen, today, priced_on, reserve_only=reserve_only)
        for name in basis.spec.products
    }
