"""Premiums and present values by lifelib's BasicTerm_M, with each policy's lapses rated: BOOK OUT."""

import sys

import pandas as pd
from lifelib_inputs import projection

CHUNK = 50_000  # it keeps every month's vectors in memory
model = projection()
lapses = model.pols_lapse.formula.source.replace("def pols_lapse", "def unrated_lapses")
model.new_cells("unrated_lapses", lapses)
model.pols_lapse.formula = 'lambda t: unrated_lapses(t) * model_point()["rating"]'


def value(policies):
    model.model_point_table = policies
    return pd.DataFrame({"premium": model.premium_pp(), "pv_claims": model.pv_claims(), "reserve": -model.pv_net_cf()})


names = {"age": "age_at_entry", "term": "policy_term", "amount": "sum_assured"}
book = pd.read_parquet(sys.argv[1]).set_index("policy_id").rename(columns=names)
results = pd.concat(value(book[start : start + CHUNK]) for start in range(0, len(book), CHUNK))
results.to_parquet(sys.argv[2], index=False)
