"""An economy as an analysis within a valuation: it puts the means over its scenarios in place of the figures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from thiele_kernels.arrays import Floats, Ints

from ..basis.accounts import ACCOUNT, CHARGES, GUARANTEES
from ..basis.basis import Basis
from ..basis.figures import STD
from ..errors import InputError, suggest
from ..files.format import FileFormat
from ..files.names import plain_name
from ..files.source import Data
from ..messages import Message, Text
from ..runs.job import Outcome, Piece, Summary
from ..runs.series import Series, Term, added
from ..valuation.product.model import ProductModel
from ..valuation.results.analysis import AnalysedPolicies, Analysis
from ..valuation.results.summary import BookTotals
from ..valuation.results.tables import CASH
from ..workers import Workers
from .economy import SAME_TIME, EconomicScenarios
from .martingale import curve_of_means, has_control_variate, in_months, martingale_messages
from .reading import read_economy
from .statistics import ACCOUNTS, COSTS, RESERVE_ERROR, RESERVES, TIME_VALUE, TIME_VALUE_ERROR, economy_outcome
from .task import ProductInEconomy, TaskValues, cannot_value

POLICIES_PER_TASK = 256
UNSOUND = Text("in some scenario, a multiplier that reads the account is negative or not finite")


class TaskSums(NamedTuple):
    """By the policies' weights."""

    reserves: dict[int, Floats]  # by group: [RESERVES' rows][scenario]
    cash_flows: dict[int, Floats]  # by group: [date][column]
    guarantees: Floats  # [scenario]
    accounts: Floats  # [year][scenario]

    def plus(self, other: "TaskSums") -> "TaskSums":
        """It may change this one."""
        for own, more in ((self.reserves, other.reserves), (self.cash_flows, other.cash_flows)):
            own.update({group: added([own[group], each]) if group in own else each for group, each in more.items()})
        return self._replace(
            guarantees=self.guarantees + other.guarantees, accounts=added([self.accounts, other.accounts])
        )


@dataclass(frozen=True)
class InEconomy(Analysis):
    economy: EconomicScenarios
    interest: object  # as the basis states it
    reserved = ("scenario", "weight", "reserve", RESERVE_ERROR, TIME_VALUE, TIME_VALUE_ERROR)
    rejects = True
    revalues = True

    @property
    def messages(self) -> list[Message]:
        return self.economy.messages

    def doubts(self, product: ProductModel) -> list[Message]:
        fund = product.fund
        return martingale_messages(self.economy, fund) if fund in self.economy.indexes else []

    def describe(self) -> Summary:
        return {"economy_file": self.economy.record}

    def prepare(self, basis: Basis) -> Basis:
        """A stress of the basis's interest would leave the economy's as it is."""
        if _interest(basis) != self.interest:
            fact = f"{basis.document.name} changes the interest, and an economy has its own"
            raise InputError(f"{fact}; generate one for the changed curve, and run that")
        if basis.spec.results_read(STD):
            raise InputError(f"{basis.document.name}: a result reads {STD}, which an economy does not give")
        return basis

    def objection(self, product: ProductModel) -> str | None:
        fund = product.fund
        if fund and fund not in self.economy.indexes:
            fact = f"{self.economy.name} has no index '{fund}', which is the fund of {product.name}"
            return f"{fact}{suggest(fund, self.economy.indexes)}"
        return cannot_value(product)

    def columns(self, products: Mapping[str, ProductModel]) -> list[str]:
        return [RESERVE_ERROR, TIME_VALUE, TIME_VALUE_ERROR]

    def field(self, column: str) -> pa.Field:
        """One scenario has no standard error."""
        return pa.field(column, pa.float64(), nullable=column != TIME_VALUE)

    def gives_cash_flows(self, product: ProductModel) -> bool:
        return product.account is not None

    def run(self, analysed: AnalysedPolicies, workers: Workers) -> Iterator[Piece]:
        policies, product, figures = analysed.policies, analysed.policies.product, analysed.figures
        group, with_no_economy = policies.groups, analysed.before("reserve")
        if product.account is None:
            sums = np.bincount(group, with_no_economy * policies.weight)
            by_group = {code: np.array([[sums[code]], [0], [0]]) for code in np.unique(group[analysed.valued]).tolist()}
            yield Piece(terms=_terms(RESERVES, analysed, by_group))
            return
        self._refuse_what_it_does_not_cover(analysed)
        is_controlled = has_control_variate(self.economy, product.fund)
        bonds = curve_of_means(self.economy, product.basis) if is_controlled else None
        valuing, is_sound = ProductInEconomy(product, product.account, self.economy, bonds), np.ones(len(group), bool)
        figures |= {f"pv_{name}": np.zeros(len(group)) for name in (*product.payments, GUARANTEES, CHARGES)}
        figures["reserve"], sampling = np.zeros(len(group)), self.economy.sampling

        def value(members: Ints) -> TaskSums:
            members = members[np.argsort(group[members], kind="stable")]
            with np.errstate(all="ignore"):  # the rows that are not sound are rejected, and all is run again
                values = valuing.value(policies.take(members))
                controlled = sampling.controlled(values.reserves, values.controls * is_controlled)
                for name, means in values.means.items():
                    figures[f"pv_{name}"][members] = means
                figures["reserve"][members], is_sound[members] = sampling.mean(values.reserves), values.is_sound
                figures[TIME_VALUE][members] = sampling.mean(controlled.values) - with_no_economy[members]
                figures[RESERVE_ERROR][members] = controlled.plain_error
                figures[TIME_VALUE_ERROR][members] = controlled.error
                return _task_sums(
                    values, controlled.values, with_no_economy[members], policies.weight[members], group[members]
                )

        chosen = np.flatnonzero(analysed.valued)
        chosen = chosen[np.argsort(policies.points.horizons[chosen], kind="stable")]
        tasks = [chosen[first : first + POLICIES_PER_TASK] for first in range(0, len(chosen), POLICIES_PER_TASK)]
        total = TaskSums({}, {}, np.zeros(len(self.economy)), np.zeros((1, len(self.economy))))
        for members, of_task in zip(tasks, workers.map(value, tasks), strict=True):
            total = total.plus(of_task)
            yield Piece(worked=len(members))
        analysed.reject(~is_sound, ACCOUNT, UNSOUND)
        for values in figures.values():
            values[~is_sound] = 0

        cash_flows = {
            code: flows[: last.max() + 1]
            for code, flows in total.cash_flows.items()
            if len(last := np.flatnonzero(flows.any(1)))
        }
        terms = [Term(f"{COSTS}/{product.name}", (), total.guarantees), Term(ACCOUNTS, (), total.accounts)]
        yield Piece(terms=[*_terms(RESERVES, analysed, total.reserves), *_terms(CASH, analysed, cash_flows), *terms])

    def _refuse_what_it_does_not_cover(self, analysed: AnalysedPolicies) -> None:
        product, years = (
            analysed.policies.product,
            analysed.policies.points.horizons / analysed.policies.product.per_year,
        )
        for late in np.flatnonzero(analysed.valued & (years > self.economy.times[-1] + SAME_TIME))[:1].tolist():
            fact = f"{self.economy.name} is too short: it ends at {self.economy.times[-1]:g} years"
            raise InputError(
                f"{fact}, and policy {analysed.ids[late]} of {product.name} runs for {years[late]:.4g} more"
            )
        currency = product.basis.spec.currency
        for rows in (each.rows for each in analysed.batches):
            if currency and rows.exchange_rate is not None and (rows.exchange_rate[rows.batch.good] != 1).any():
                fact = (
                    f"an economy is of one currency, {currency.reporting}, and {product.name} has accounts in another"
                )
                raise InputError(f"{fact}; value those on a basis and an economy of their own")

    def finish(
        self, products: Mapping[str, ProductModel], series: Series, labels: list[str], totals: BookTotals
    ) -> Outcome:
        return economy_outcome(self.economy, products, series, labels)


def open_economy(data: Data, basis: Basis, form: FileFormat, threads: int | None) -> InEconomy:
    accounts = (product.account for product in basis.spec.products.values() if product.account)
    funds = dict.fromkeys(plain_name(account.fund) for account in accounts if account.fund)
    economy = read_economy(data, funds, form, threads)
    economy.messages.extend(in_months(economy, basis))
    return InEconomy(economy, _interest(basis))


def _interest(basis: Basis) -> object:
    return {"shift": 0} | basis.document.content["interest"]


def _task_sums(
    values: TaskValues, controlled: Floats, with_no_economy: Floats, weights: Floats, group: Ints
) -> TaskSums:
    """Of policies that are in the order of their groups. A matrix product's order could change with the threads."""
    codes, starts = np.unique(group, return_index=True)
    reserves, cash_flows = {}, {}
    for code, rows in zip(codes.tolist(), map(slice, starts, [*starts[1:], None]), strict=True):
        plain, adjusted, *columns = (
            np.einsum("p,ps->s", weights[rows], each[rows])
            for each in (values.reserves, controlled, *values.cash_flows)
        )
        time_value = adjusted - (weights[rows] * with_no_economy[rows]).sum()
        reserves[code], cash_flows[code] = np.array([plain, time_value, plain - adjusted]), np.column_stack(columns)
    return TaskSums(reserves, cash_flows, np.einsum("p,ps->s", weights, values.guarantees), values.accounts)


def _terms(name: str, analysed: AnalysedPolicies, by_group: Mapping[int, Floats]) -> list[Term]:
    of_product = f"{name}/{analysed.policies.product.name}"
    return [Term(of_product, analysed.groups[group], each) for group, each in by_group.items()]
