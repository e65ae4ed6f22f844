"""The portfolio's cash flows by pyprotolinc's C++ kernel, in two processes: BOOK OUT RATES."""

import multiprocessing
import sys

import numpy as np
import pandas as pd
import pyprotolinc._actuarial as kernel
from pyprotolinc.models.state_models import MultiStateDisabilityStates as States
from pyprotolinc.portfolio import Portfolio

CHUNK, YEARS = 4000, 20
HEALTHY, DISABLED, DEAD = 0, 1, 2
book, out, rates = sys.argv[1:]
yearly = pd.read_csv(rates).query("sex == 'M'").set_index("age").reindex(range(121), fill_value=0)


def flows(policies):
    assumptions = kernel.AssumptionSet(3)
    for move, name in {
        (HEALTHY, DISABLED): "disablement",
        (HEALTHY, DEAD): "active_death",
        (DISABLED, DEAD): "disabled_death",
    }.items():
        table = kernel.StandardRateProvider(
            [kernel.CRiskFactors.Age], np.array(yearly[name], float), np.zeros(1, np.int32)
        )
        assumptions.add_provider_std(*move, table)
    today = pd.Timestamp("2026-12-31")
    records = {
        "ID": policies["policy_id"],
        "DATE_OF_BIRTH": pd.to_datetime({"year": today.year - policies["age"], "month": 12, "day": 31}),
        "SUM_INSURED": policies["amount"],
        "RESERVING_RATE": policies["interest"],
        "DATE_PORTFOLIO": today,
        "DATE_START_OF_COVER": today,
        "DATE_OF_DISABLEMENT": today,
        "CURRENT_STATUS": "ACTIVE",
        "PRODUCT": "disability",
        "PRODUCT_PARAMETERS": "",
        "SEX": "M",
        "SMOKERSTATUS": "U",
    }
    portfolio = kernel.build_c_portfolio(Portfolio(None, States, pd.DataFrame(records)))
    runner = kernel.RunnerInterfaceWrapper(assumptions, portfolio, kernel.TimeStep.MONTHLY, 119, False, YEARS)
    amounts = np.outer(policies["amount"], np.ones(len(runner.get_time_axis()[0])))
    runner.add_cond_state_payment(DISABLED, 0, amounts / 100)
    runner.add_transition_payment(HEALTHY, DEAD, 1, amounts)
    names, result = runner.run()
    return result[1 : 12 * YEARS + 1, [names.index(f"STATE_PAYMENT_TYPE_{n}") for n in (0, 1)]]


if __name__ == "__main__":
    whole = pd.read_parquet(book)
    with multiprocessing.Pool(2) as pool:
        total = sum(pool.imap(flows, (whole[start : start + CHUNK] for start in range(0, len(whole), CHUNK))))
    pd.DataFrame(total, columns=["income", "death"]).to_parquet(out)
