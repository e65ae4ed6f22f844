"""Write BasicTerm_M's tables and policies, from the installed lifelib, in the forms that thiele reads: FOLDER."""

import sys
from pathlib import Path

import lifelib
import modelx
import pandas as pd


def projection():
    return modelx.read_model(Path(lifelib.__file__).parent / "libraries/basiclife/BasicTerm_M").Projection


if __name__ == "__main__":
    model, folder = projection(), Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    model.mort_table.rename_axis(index="age", columns="duration").stack().rename("q").to_csv(folder / "mortality.csv")
    # It discounts each month at the spot rate of its completed years.
    months = range(1, 12 * 21)
    spot = {"term": [month / 12 for month in months], "rate": [model.disc_rate_ann[month // 12] for month in months]}
    pd.DataFrame(spot).to_csv(folder / "spot.csv", index=False)
    names = {"point_id": "policy_id", "age_at_entry": "age", "policy_term": "term", "sum_assured": "amount"}
    model.model_point_table.reset_index().rename(columns=names)[list(names.values())].to_parquet(
        folder / "policies.parquet"
    )
