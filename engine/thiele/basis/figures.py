"""The names of the figures that a valuation gives each policy."""

STD = "reserve_std"
NET_PREMIUM, TECHNICAL_RESERVE, SURRENDER_VALUE = "net_premium", "technical_reserve", "surrender_value"
