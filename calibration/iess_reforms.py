"""Set the years that the fund lasts under the draft valuation's reforms beside the draft's own.

    python calibration/iess_reforms.py

The draft does not say outright which State share its last three reforms assume, so they are run under both.
"""

import tempfile
from pathlib import Path

import thiele
from iess_bridge import ROWS, Trials, billions

REFORMS = ("draft_base", "draft_service", "draft_both")
SHARES = (0.3133, 0.4)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        trials = Trials(thiele.sample("members", ROWS), Path(folder))
        for share in SHARES:
            print(f"with a State share of {share:.2%}")
            table = trials.project({"fund.state_share": share}, REFORMS).table("scenarios")
            for row in table.iter_rows(named=True):
                year, gain = row["last_year_with_positive_fund"], row["last_year_with_positive_fund_difference"]
                balance = billions(row["actuarial_balance_difference"], "+")
                print(f"  {row['scenario']}: to {year}, {gain:+} years, {balance} billion")


if __name__ == "__main__":
    main()
