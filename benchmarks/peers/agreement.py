"""Exit with an error unless thiele's run agrees with a peer's answers: PEER RUN [ANSWERS]."""

import sys

import polars as pl

import thiele

PUBLISHED = 14_489_630.53  # BasicTerm_M's present value of net cash flows, on its own 10,000 policies
TOLERANCE = 1e-9

peer, run = sys.argv[1], thiele.open_run(sys.argv[2])
if peer == "published":
    total = -run.summary["portfolio"]["reserve"]
    print(f"  BasicTerm_M's total is {PUBLISHED:,.2f}; thiele gives {total:,.2f}")
    sys.exit(not abs(total - PUBLISHED) < 0.005)

theirs = pl.read_parquet(sys.argv[3]).drop("policy_id", strict=False)
if peer == "pyprotolinc":  # it books a month's payments in one row, and thiele each on its date
    income, death = (run.cashflows.filter(name=name)["amount"] for name in theirs.columns)
    ours = pl.DataFrame({"income": income[:-1], "death": death[1:]})
else:
    ours = run.policies.select(theirs.columns)
gap = max(
    abs(ours[name].to_numpy() - theirs[name].to_numpy()).max() / theirs[name].abs().mean() for name in theirs.columns
)
print(f"  {peer} agrees on {', '.join(theirs.columns)} to {gap:.0e} of their mean")
sys.exit(not gap < TOLERANCE)
