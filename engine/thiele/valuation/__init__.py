"""From policies to premiums, reserves and cash flows."""
