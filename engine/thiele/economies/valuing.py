"""An economy as an analysis within a valuation: it puts the means over its scenarios in place of the figures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from thiele_kernels.arrays import Floats, Ints, Mask

from ..basis.accounts import ACCOUNT, CHARGES, GUARANTEES
from ..basis.basis import Basis
from ..basis.figures import OF_EACH_KIND, STD
from ..errors import InputError, suggest
from ..files.format import FileFormat
from ..files.names import plain_name
from ..files.source import Data
from ..messages import Message
from ..runs.job import Outcome, Piece, Summary
from ..runs.series import Series, Term, added
from ..valuation.policies.model_points import GROUP
from ..valuation.product.model import ProductModel
from ..valuation.results.analysis import AnalysedPolicies, Analysis
from ..valuation.solving.priced import PricedPolicies
from ..workers import Workers
from .economy import SAME_TIME, EconomicScenarios
from .reading import read_economy
from .statistics import ACCOUNTS, COSTS, RESERVES, economy_outcome, martingale_messages, standard_error
from .task import ProductInEconomy, cannot_value

ERROR, TIME_VALUE = "reserve_error", "time_value"
POLICIES_PER_TASK = 256
UNSOUND = "in some scenario, a multiplier that reads the account is negative or not finite"


class TaskSums(NamedTuple):
    """By the policies' weights. Each ends in an axis of scenarios."""

    reserves: dict[int, Floats]  # by group
    guarantees: Floats
    accounts: Floats  # by year

    def plus(self, other: "TaskSums") -> "TaskSums":
        """It may change this one."""
        self.reserves.update({group: each + self.reserves.get(group, 0) for group, each in other.reserves.items()})
        return TaskSums(self.reserves, self.guarantees + other.guarantees, added([self.accounts, other.accounts]))


@dataclass(frozen=True)
class InEconomy(Analysis):
    economy: EconomicScenarios
    interest: object  # as the basis states it
    reserved = ("scenario", "reserve")
    rejects = True
    revalues = True

    @property
    def messages(self) -> list[Message]:
        return self.economy.messages

    def doubts(self, product: ProductModel) -> list[Message]:
        fund = plain_name(product.account.spec.fund or "") if product.account else ""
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
        fund = plain_name(product.account.spec.fund or "") if product.account else ""
        if fund and fund not in self.economy.indexes:
            fact = f"{self.economy.name} has no index '{fund}', which is the fund of {product.name}"
            return f"{fact}{suggest(fund, self.economy.indexes)}"
        return cannot_value(product)

    def columns(self, products: Mapping[str, ProductModel]) -> list[str]:
        return [ERROR, TIME_VALUE]

    def field(self, column: str) -> pa.Field:
        """One scenario has no standard error."""
        return pa.field(column, pa.float64(), nullable=column == ERROR)

    def run(self, analysed: AnalysedPolicies, workers: Workers) -> Iterator[Piece]:
        policies, product, figures = analysed.policies, analysed.policies.product, analysed.figures
        group, with_no_economy = _groups(policies), analysed.before("reserve")
        if product.account is None:
            yield Piece(
                terms=_reserve_terms(
                    analysed, _by_group(with_no_economy[:, None], policies.weight, group, analysed.valued)
                )
            )
            return
        self._refuse_what_it_does_not_cover(analysed)
        valuing, is_sound = ProductInEconomy(product, product.account, self.economy), np.ones(len(group), bool)
        figures |= {f"pv_{name}": np.zeros(len(group)) for name in (*product.payments, GUARANTEES, CHARGES)}
        figures["reserve"] = np.zeros(len(group))

        def value(members: Ints) -> TaskSums:
            with np.errstate(all="ignore"):  # the rows that are not sound are rejected, and all is run again
                values, weights = valuing.value(policies.take(members)), policies.weight[members]
                for name, means in values.means.items():
                    figures[f"pv_{name}"][members] = means
                figures["reserve"][members] = values.reserves.mean(1)
                figures[ERROR][members], is_sound[members] = standard_error(values.reserves), values.is_sound
                by_group = _by_group(values.reserves, weights, group[members], values.is_sound)
                return TaskSums(by_group, (values.guarantees * weights[:, None]).sum(0), values.accounts)

        chosen = np.flatnonzero(analysed.valued)
        chosen = chosen[np.argsort(policies.points.horizons[chosen], kind="stable")]
        tasks = [chosen[first : first + POLICIES_PER_TASK] for first in range(0, len(chosen), POLICIES_PER_TASK)]
        total = TaskSums({}, np.zeros(len(self.economy)), np.zeros((1, len(self.economy))))
        for members, sums in zip(tasks, workers.map(value, tasks), strict=True):
            total = total.plus(sums)
            yield Piece(worked=len(members))
        analysed.reject(~is_sound, ACCOUNT, UNSOUND)
        for values in figures.values():
            values[~is_sound] = 0
        _add_totals(product, figures, with_no_economy)

        time_value = (figures[TIME_VALUE] * policies.weight).sum(keepdims=True)
        sums_by_name = {f"{COSTS}/{product.name}": total.guarantees, f"{TIME_VALUE}/{product.name}": time_value}
        terms = [Term(name, (), each) for name, each in {**sums_by_name, ACCOUNTS: total.accounts}.items()]
        yield Piece(terms=[*_reserve_terms(analysed, total.reserves), *terms])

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
        self, products: Mapping[str, ProductModel], series: Series, labels: list[str], totals: Summary
    ) -> Outcome:
        time_values = {name: float(each[0]) for name in products for _, each in series.sums(f"{TIME_VALUE}/{name}")}
        return economy_outcome(self.economy, products, series, labels, time_values)


def open_economy(data: Data, basis: Basis, form: FileFormat, threads: int | None) -> InEconomy:
    accounts = (product.account for product in basis.spec.products.values() if product.account)
    funds = dict.fromkeys(plain_name(account.fund) for account in accounts if account.fund)
    return InEconomy(read_economy(data, funds, form, threads), _interest(basis))


def _interest(basis: Basis) -> object:
    return {"shift": 0} | basis.document.content["interest"]


def _groups(policies: PricedPolicies) -> Ints:
    return np.broadcast_to(policies.points.whole(GROUP), len(policies.points))


def _by_group(reserves: Floats, weights: Floats, group: Ints, counted: Mask) -> dict[int, Floats]:
    """From [policy][scenario]. Rows are added in turn, where a matrix product's order could change with the threads."""
    weighted = reserves * weights[:, None]
    return {code: weighted[counted & (group == code)].sum(0) for code in np.unique(group[counted]).tolist()}


def _reserve_terms(analysed: AnalysedPolicies, by_group: Mapping[int, Floats]) -> list[Term]:
    name = f"{RESERVES}/{analysed.policies.product.name}"
    return [Term(name, analysed.groups[group], each) for group, each in by_group.items()]


def _add_totals(product: ProductModel, figures: dict[str, Floats], with_no_economy: Floats) -> None:
    for total, kind in OF_EACH_KIND.items():
        of_kind = (figures[f"pv_{name}"] for name, payment in product.payments.items() if payment.kind == kind)
        figures[total] = sum(of_kind, np.zeros(len(with_no_economy)))
    figures["net_reserve"] = figures["reserve"] - figures["pv_ceded"]
    figures[TIME_VALUE] = figures["reserve"] - with_no_economy
