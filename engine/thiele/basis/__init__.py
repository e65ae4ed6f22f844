"""The assumptions of a valuation: TOML files, checked and turned into rates, interest and products."""
