"""A plain solver of Thiele's and Norberg's backward equations, on SciPy. It shares nothing with the engine.

All values are discounted to the valuation date. A product is written as in a basis, with numbers for expressions.
"""

import numpy as np
from scipy.integrate import solve_ivp


def solve(product, per_year, force, discount, duration, premium):
    """Each payment's present value from each state, and the loss's standard deviation.

    `force(transition, step, time)` counts both from issue; `discount(time)` counts from the valuation date.
    `duration` is in steps, and is taken to be exact.
    """
    states, payments = product["states"], list(product["payments"].values())
    term, n = round(product["term"] * per_year), len(states)
    signs = np.array([-1 if payment.get("kind") == "premium" else 1 for payment in payments])

    def terms(payment):
        start = round(payment.get("start", 0) * per_year)
        end = min(round(payment.get("end", product["term"]) * per_year), term)
        timing = payment.get("timing", "continuous" if "on" in payment else "advance")
        return start, end, per_year // payment.get("frequency", 1), timing

    def amount(payment, period_start):
        steps, rises = max(period_start - terms(payment)[0], 0), payment.get("growth_frequency", 1)
        first = payment["amount"] if "amount" in payment else premium * payment.get("share_of_premium", 1)
        grown = (1 + payment.get("growth", 0)) ** (steps * rises // per_year / rises)
        return (
            first + steps // per_year * payment.get("increase", 0) * (premium if "share_of_premium" in payment else 1)
        ) * grown

    def v(step):
        return discount((step - duration) / per_year)

    def lump(payment, date):
        start, end, period, timing = terms(payment)
        if "at" in payment:
            at = term if payment["at"] == "maturity" else round(payment["at"] * per_year)
            return amount(payment, date) * (date == at)
        if "on" in payment or timing == "continuous" or (date - start) % period:
            return 0
        if timing == "advance":
            return amount(payment, date) * (start <= date < end)
        return amount(payment, date - period) * (start < date <= end and date > duration)

    def flow(payment, step, time):
        """What a move pays, or a year in a state."""
        start, end, period, timing = terms(payment)
        if not start <= step < end or "at" in payment:
            return 0
        began = step - (step - start) % period
        dated = {"advance": v(max(began, duration)), "arrears": v(began + period)} if "on" in payment else {}
        return amount(payment, began) * {"continuous": v(time * per_year), **dated}.get(timing, 0)

    def inside(payment):
        return np.array([state in payment.get("while_in", ()) for state in states])

    def slope(time, y, step):
        values, second = y[:-n].reshape(-1, n), y[-n:]
        sizes, loss = np.array([flow(payment, step, time) for payment in payments]), signs @ values
        rates = sizes[:, None] * np.array([inside(payment) for payment in payments])
        d_values, d_second = -rates, -2 * (signs @ rates) * loss
        for transition in product["transitions"]:
            i, j, mu = states.index(transition["from"]), states.index(transition["to"]), force(transition, step, time)
            paid = sizes * [f"{states[i]} -> {states[j]}" in payment.get("on", ()) for payment in payments]
            d_values[:, i] -= mu * (paid + values[:, j] - values[:, i])
            d_second[i] -= mu * ((signs @ paid) * (signs @ paid + 2 * loss[j]) + second[j] - second[i])
        return np.append(d_values, d_second)

    values, second = np.zeros((len(payments), n)), np.zeros(n)
    for step in range(term, duration - 1, -1):
        if step < term:
            span = ((step + 1) / per_year, step / per_year)
            y = solve_ivp(slope, span, np.append(values, second), "DOP853", args=(step,), rtol=1e-12, atol=1e-12).y[
                :, -1
            ]
            values, second = y[:-n].reshape(-1, n), y[-n:]
        lumps = np.array([lump(payment, step) * v(step) * inside(payment) for payment in payments])
        second = second + (signs @ lumps) * (signs @ lumps + 2 * signs @ values)
        values = values + lumps
    return dict(zip(product["payments"], values, strict=True)), np.sqrt(np.maximum(second - (signs @ values) ** 2, 0))


def equivalence_premium(product, per_year, force, discount):
    def loss(premium):
        values, _ = solve(product, per_year, force, discount, 0, premium)
        return sum(
            (-1 if product["payments"][name].get("kind") == "premium" else 1) * v[0] for name, v in values.items()
        )

    return loss(0) / (loss(0) - loss(1))
