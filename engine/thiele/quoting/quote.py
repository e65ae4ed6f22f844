"""A quotation: one new policy explained by both methods, as a page."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from thiele_kernels.arrays import Floats

from ..basis.basis import at_flat_interest, load_basis
from ..basis.products import Payment
from ..inspection.explain import Explanation, explain
from ..reporting.language import Language
from ..reporting.parts import CENTS, COLOURS, TEXT, Details, Page, PageSection, Table, series_chart
from ..valuation.book import POLICY_ID
from ..valuation.product.model import ProductModel
from .form import INTEREST

METHODS = ("expm", "rk4")


def quote(product: ProductModel, values: Mapping[str, object], method: str, t: Language) -> Page:
    """Raises RejectedPolicy if the engine would reject such a policy."""
    columns = {name: value for name, value in values.items() if name != INTEREST}
    rate = values.get(INTEREST)
    basis = load_basis(at_flat_interest(product.basis.document, rate)) if isinstance(rate, float) else product.basis
    policy = pl.DataFrame(
        [{POLICY_ID: 1, "product": product.name, "state": product.states[0], "time_in_state": 0, **columns}]
    )
    both = {name: explain(policy, basis, 1, valuation_date=product.today, method=name) for name in METHODS}
    totals, first = both[method].policy, product.states[0]
    headlines = [(t("Value of benefits"), t.number(totals["pv_benefits"], CENTS))]
    if premium := product.spec.premium:
        headlines = [(_premium_label(premium, columns, t), t.number(totals["premium"], CENTS)), *headlines]
        headlines.append((t("Value of premiums"), t.number(totals["pv_premiums"], CENTS)))
    if any(payment.kind == "ceded" for payment in product.payments.values()):
        headlines.append((t("Ceded"), t.number(totals["pv_ceded"], CENTS)))

    def over_time(**series: str) -> Table:
        return Table(
            both[method].steps, {"time": (t("Years"), TEXT)} | {name: (label, CENTS) for name, label in series.items()}
        )

    # The first state's probability would flatten the others on one axis.
    groups = [{f"p_{state}": state for state in states} for states in ([first], product.states[1:]) if states]
    charts = [
        series_chart(
            t, "line", over_time(**group), t("Probability"), y_format=",.3~%", showlegend=True, colorway=COLOURS[i:]
        )
        for i, group in enumerate(groups)
    ]
    reserve = series_chart(t, "line", over_time(**{f"reserve_{first}": first}), t("Reserve"))
    note = t("For a life that is then in the state {state}, before that date's premium.", state=first)
    sections: list[PageSection | Details] = [
        PageSection(t("What each benefit costs"), table=_costs(product, totals, t)),
        PageSection(t("State probabilities"), charts=charts),
        PageSection(t("The reserve's path"), note, charts=[reserve]),
        PageSection(t("RK4 beside the matrix exponential"), table=_methods(product, both, t)),
    ]
    return Page(t("Quotation"), headlines, sections)


def _premium_label(premium: Payment, columns: Mapping[str, Any], t: Language) -> str:
    if premium.at or premium.on:
        return t("Single premium") if premium.at else t("Premium for each claim")
    if premium.timing == "continuous":
        return t("Annual premium, paid continuously")
    if (frequency := premium.frequency.constant or columns.get(premium.frequency.text)) is None:
        return t("Premium for each payment")
    return t("Annual premium") if frequency == 1 else t("Premium, paid {n} times a year", n=t.number(frequency))


def _costs(product: ProductModel, totals: dict[str, float], t: Language) -> Table:
    """Fixed income and the account count against them. The margin is what is left: the premium has its own basis."""
    payments = product.spec.payments
    signs = {name: -1 if each.kind == "premium" else 1 for name, each in payments.items() if each.kind != "ceded"}
    rows = [(name, sign * totals[f"pv_{name}"]) for name, sign in signs.items() if not payments[name].is_the_premium]
    if product.account and totals["account"]:
        rows.append((t("Opening account"), -totals["account"]))
    costs = math.fsum(value for _, value in rows)
    of_premium = math.fsum(totals[f"pv_{name}"] for name, payment in payments.items() if payment.is_the_premium)
    columns = {"name": (t("Payment"), TEXT), "value": (t("Present value"), CENTS)}
    if not of_premium:
        return Table(pl.DataFrame([*rows, (t("Total"), costs)], list(columns), orient="row"), columns, total=True)

    if abs(of_premium - costs) >= 0.005:
        rows.append((t("Margin"), of_premium - costs))
    frame = pl.DataFrame([*rows, (t("Premium"), of_premium)], list(columns), orient="row")
    values = frame["value"].to_numpy()
    frame = frame.with_columns(value=_in_cents(values), part=_in_cents(values * totals["premium"] / of_premium))
    return Table(frame, columns | {"part": (t("Part of the premium"), CENTS)}, total=True)


def _in_cents(amounts: Floats) -> Floats:
    """The last is the total of the others. They are rounded by largest remainder, so that they still add up to it."""
    total = round(round(float(amounts[-1]), 2) * 100)
    cents, remainders = np.divmod(amounts[:-1] * 100, 1)
    cents[np.argsort(-remainders, kind="stable")[: max(total - int(cents.sum()), 0)]] += 1
    return np.asarray(np.append(cents, total) / 100)


def _methods(product: ProductModel, both: dict[str, Explanation], t: Language) -> Table:
    figures = [("premium", t("Premium"))] * product.has_premium + [("pv_benefits", t("Value of benefits"))]
    rows = [(label, *(both[method].policy[key] for method in METHODS)) for key, label in figures]
    frame = pl.DataFrame(rows, ["name", *METHODS], orient="row").with_columns(gap=pl.col("rk4") - pl.col("expm"))
    columns = {"name": ("", TEXT), "expm": (t("Matrix exponential"), ",.6f"), "rk4": ("RK4", ",.6f")}
    return Table(frame, columns | {"gap": (t("Difference"), ".1e")})
