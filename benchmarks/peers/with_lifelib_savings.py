"""The cost of maturity guarantees by lifelib's CashValue_ME_EX4: BOOK OUT.

It also writes the model's own scenarios beside OUT, as an economy.
"""

import sys
from pathlib import Path

import lifelib
import modelx
import numpy as np
import pandas as pd

CHUNK = 9  # policies, as in its own table; it keeps every month's vectors in memory
SCENARIOS, MONTHS = 1000, 120
model = modelx.read_model(Path(lifelib.__file__).parent / "libraries/savings/CashValue_ME_EX4").Projection
model.scen_size = SCENARIOS
example = model.model_point_table.iloc[0].to_dict()


def value(policies):
    points = pd.DataFrame(example | {"spec_id": "A", "policy_count": 1, "policy_term": 10}, policies.index)
    model.model_point_table = points.assign(sum_assured=policies["amount"], premium_pp=policies["premium"])
    return np.asarray(model.pv_claims_over_av("MATURITY")).reshape(len(policies), SCENARIOS).mean(1)


book = pd.read_parquet(sys.argv[1]).rename(columns={"account_value": "premium"}).set_index("policy_id")
book.index.name = model.model_point_table.index.name
costs = np.concatenate([value(book[start : start + CHUNK]) for start in range(0, len(book), CHUNK)])
pd.DataFrame({"pv_guarantees": costs}).to_parquet(sys.argv[2], index=False)

growths = 1 + np.column_stack([np.asarray(model.inv_return_mth(month))[:SCENARIOS] for month in range(MONTHS)])
times = np.tile(np.arange(MONTHS + 1) / 12, SCENARIOS)
economy = {
    "scenario": np.arange(SCENARIOS).repeat(MONTHS + 1),
    "time": times,
    "discount": np.exp(-0.02 * times),
    "fund": np.column_stack([np.ones(SCENARIOS), growths.cumprod(1)]).ravel(),
}
pd.DataFrame(economy).to_parquet(Path(sys.argv[2]).with_name("lifelib_economy.parquet"), index=False)
