"""A yearly endowment with surrenders, and its values by the textbook's recursions."""

from support import DEATH, PREMIUM, move

TERM, TECHNICAL, EARNED = 6, 0.03, 0.05
Q, PRUDENT, LAPSE = 0.01, 0.02, 0.1  # lapses are at each year's end
ALIVE = {"while_in": ["alive"]}
PAYMENTS = {
    "death": DEATH | {"amount": "amount"},
    "maturity": ALIVE | {"amount": "amount", "at": "maturity"},
    "surrender": {"on": ["alive -> lapsed"], "share_of_reserve": 0.9, "timing": "arrears"},
    "acquisition": ALIVE | {"kind": "expense", "amount": 40, "at": 0},
    "commission": ALIVE | {"kind": "expense", "share_of_premium": 0.05},
    "fee": PREMIUM | {"amount": 2},
    "premium": PREMIUM,
}
FLOORS = {"booked": "greatest(reserve, surrender_value, 0)"}


def endowment(results=None, **product):
    """The keys of its basis. It is a chain, so the recursions are exact."""
    moves = [move("alive", "dead", pricing="prudent"), move("alive", "lapsed", "lapse", pricing=False)]
    keys = {"states": ["alive", "dead", "lapsed"], "term": TERM, "transitions": moves, "payments": PAYMENTS}
    return {
        "steps_per_year": 1,
        "interest": {"rate": EARNED, "pricing_rate": TECHNICAL},
        "rates": {"death": {"probability": Q}, "prudent": {"probability": PRUDENT}, "lapse": {"probability": LAPSE}},
        "results": results or {},
        "products": {"endowment": keys | {"reserve_method": "net"} | product},
    }


def technical_reserves(amount, premium):
    """By year: (V + P)(1 + i) = q S + p V'."""
    reserves = [amount]
    for _ in range(TERM):
        reserves.insert(0, (PRUDENT * amount + (1 - PRUDENT) * reserves[0]) / (1 + TECHNICAL) - premium)
    return reserves


def net_premium(amount, zillmer=0):
    """The reserve at issue is linear in it."""
    at_0, at_1 = (technical_reserves(amount, premium)[0] for premium in (0, 1))
    return (at_0 + zillmer) / (at_0 - at_1)


def year_of(amount, premium, year):
    """For a life in force at its start: the net income then, and the outgo at its end."""
    net = net_premium(amount)
    surrender = 0.9 * max(technical_reserves(amount, net)[year + 1], 0)
    maturity = (1 - Q - LAPSE) * amount * (year == TERM - 1)
    return 0.95 * premium + 2 - 40 * (year == 0), Q * amount + LAPSE * surrender + maturity


def best_estimates(amount, premium):
    """By year. The maturity counts in the last year."""
    reserves = [0]
    for year in reversed(range(TERM)):
        income, outgo = year_of(amount, premium, year)
        reserves.insert(0, (outgo + (1 - Q - LAPSE) * reserves[0]) / (1 + EARNED) - income)
    return reserves


def booked_reserves(amount, premium):
    """By year, under FLOORS; 0 at the term."""
    pairs = zip(best_estimates(amount, premium), technical_reserves(amount, net_premium(amount)), strict=True)
    return [*(max(best, 0.9 * technical, 0) for best, technical in list(pairs)[:TERM]), 0]
