"""A social security pension fund, projected member by member."""
